"""The estimators on what real CARLA servers did."""

import numpy as np
import pytest

from mmdopt_carla.control.pedals import Pedals
from mmdopt_carla.control.steering import Steering
from mmdopt_carla.world import EgoState
from tests.control.plants import MKZ


def recording(shared, name):
    rows = np.genfromtxt(shared / "carla" / "recorded" / f"{name}.csv", delimiter=",", names=True)
    return zip(rows[:-1], rows[1:], np.diff(rows["t_s"]), strict=True)


def test_the_slalom_shows_prompt_linear_steering(shared):
    steering = Steering(MKZ)
    for _, row, dt in recording(shared, "mkz2017_0913_slalom"):
        speed = max(row["v_forward_mps"], 0.0)
        steering.observe(row["steer"], speed, row["yaw_rate_radps"], (speed + 1) / 114, dt)
    assert (steering.law.exponent, steering.law.rate, steering.delay) == (1, 2.5, 0.0)
    assert steering.gain(10.0) == pytest.approx(1.0, abs=0.15)


def test_coasting_is_foreseen_as_hard_braking(shared):
    pedals, errors, coasted = Pedals(MKZ), [], 0.0
    for last, row, dt in recording(shared, "mkz2017_0913_launch_coast"):
        speed = row["v_forward_mps"]
        acceleration = (speed - last["v_forward_mps"]) / dt
        is_coasting = row["gear"] > 0 and speed > 3 and row["throttle"] == row["brake"] == 0
        coasted = coasted + dt if is_coasting else 0.0
        if coasted > 0.4:
            response = pedals.response()
            errors.append(response.free - response.engine_braking - acceleration)
        ego = EgoState(0.0, 0.0, 0.0, 0.0, speed, gear=int(row["gear"]))
        pedals.observe(row["throttle"], row["brake"], ego, acceleration, dt)
    assert len(errors) > 30
    assert abs(np.mean(errors)) < 0.5  # of a deceleration of 3 to 4 m/s²
    assert pedals.law.throttle == 1
