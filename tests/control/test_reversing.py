"""Forwards along an arc, and back along another."""

import itertools
import math

import numpy as np
import pytest

from mmdopt_carla.control import kinematic
from mmdopt_carla.control.config import ControlConfig
from mmdopt_carla.control.controller import Controller
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.world import EgoState
from tests.control.plants import MKZ, PLANTS

STEP, LENGTH, DURATION = 0.05, 6.0, 7.5


def along_arc(x, y, heading, curvature, start, reverse):
    """Six metres at up to 1.5 m/s, after a second at rest."""
    arc, times = np.arange(0.0, 12.0, 0.5), np.arange(0.0, 12.0, 0.25)
    headings = heading + curvature * arc
    z = complex(x, y) + (np.exp(1j * headings) - np.exp(1j * heading)) / (1j * curvature)
    speed = np.interp(times, [1.0, 2.5, 5.0, 6.5], [0.0, 1.5, 1.5, 0.0])
    distance = np.append(0.0, np.cumsum(0.125 * (speed[1:] + speed[:-1])))
    xy, bend = np.column_stack([z.real, z.imag]), np.full_like(arc, curvature)
    return Motion(arc, xy, headings, bend, start + times, distance, speed, reverse)


@pytest.mark.parametrize(
    "plant", ["MKZ", "Patrol", "8 % uphill", "0.2 s of delay", "kinematic", "0.10.0"]
)
def test_a_three_point_turn_is_tracked(plant):
    car = PLANTS[plant]()
    controller, gears = Controller(car.reported, ControlConfig()), []
    for reverse in (False, True, False):
        motion = along_arc(car.x, car.y, car.yaw + math.pi * reverse, 0.2, car.time, reverse)
        for _ in range(round(DURATION / STEP)):
            command = controller.step(car.time, car.state, motion)
            assert not (command.reverse and command.engage_first_gear)
            gears.append((command.reverse, car.speed))
            car.advance(command, STEP)
        off = complex(*((car.x, car.y) - motion.xy[motion.arc == LENGTH][0]))
        off *= np.exp(-1j * (motion.heading[0] + 0.2 * LENGTH))
        assert abs(off.imag) < 0.15
        assert -0.5 < off.real < 0.25  # downhill, a car inches, and falls short
    assert car.yaw == pytest.approx(3 * 0.2 * LENGTH, abs=0.15)
    assert all(abs(b[1]) < 0.1 for a, b in itertools.pairwise(gears) if a[0] != b[0])


def test_a_rolling_car_is_stopped_before_it_is_put_into_reverse():
    motion = along_arc(0.0, 0.0, math.pi, 0.1, -2.0, True)
    command = Controller(MKZ, ControlConfig()).step(0.0, EgoState(1.4, 0, 0, 0, 2.0), motion)
    assert (command.reverse, command.throttle) == (False, 0.0)
    assert command.brake > 0.0


def test_acceleration_and_wheel_angle_reverse_a_bicycle_back_onto_its_path():
    motion, (x, y, yaw, speed) = along_arc(0.0, 0.0, math.pi, 0.1, 0.0, True), (0.0, 0.2, 0.0, 0.0)
    for time in np.arange(0.0, DURATION, STEP):
        centre = complex(x, y) + MKZ.rear_axle_offset * np.exp(1j * yaw)
        ego = EgoState(centre.real, centre.imag, 0.0, yaw, speed)
        yaw += (
            STEP * speed * math.tan(kinematic.wheel_angle(ego, motion, MKZ, STEP)) / MKZ.wheelbase
        )
        x, y = x + STEP * speed * math.cos(yaw), y + STEP * speed * math.sin(yaw)
        speed += STEP * kinematic.acceleration(time, ego, motion, STEP)
    assert math.dist((x, y), motion.xy[motion.arc == LENGTH][0]) < 0.1
