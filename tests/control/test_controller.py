"""The parts against closed forms, and the whole against broken input."""

import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mmdopt_carla.control.config import ControlConfig
from mmdopt_carla.control.controller import Controller
from mmdopt_carla.control.estimation import FilterBank, History, Unknown
from mmdopt_carla.control.gains import gains_for
from mmdopt_carla.control.path import locate
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.control.steering import Steering
from mmdopt_carla.world import EgoState
from tests.control.manoeuvres import TOWN
from tests.control.plants import MKZ

MOTION = TOWN.plan(0.0, 20.0, 5.0)
EGO = EgoState(x=21.4, y=0.1, z=0.0, yaw=0.0, speed=5.0, gear=1)
ANY_FLOAT = st.floats() | st.floats(-50, 50)


def assert_in_range(command):
    assert 0 <= command.throttle <= 1
    assert 0 <= command.brake <= 1
    assert -1 <= command.steer <= 1


@given(st.floats(-0.2, 2.2), st.floats(-2, 2), st.floats(-1, 1))
def test_locates_exactly_on_a_coarsely_sampled_circle(angle, offset, heading_error):
    angles = np.arange(0, 2.1, 0.4)  # 4 m apart
    xy = 10 * np.c_[np.sin(angles), -np.cos(angles)]
    circle = Motion(10 * angles, xy, angles, np.full(6, 0.1), *np.zeros((3, 1)))
    x, y = (10 - offset) * math.sin(angle), -(10 - offset) * math.cos(angle)
    place = locate(circle, x, y, angle + heading_error - math.tau)
    assert place == pytest.approx((10 * angle, offset, heading_error), abs=1e-9)


def test_gains_without_tyre_lag_are_those_of_a_double_integrator():
    assert gains_for(0.0) == pytest.approx([1, math.sqrt(2.5), 0, 0], abs=0.02)


@pytest.mark.parametrize(("steer", "degrees"), [(0.1, 6.8), (0.5, 30.4), (1.0, 57.5)])
def test_steering_starts_from_the_law_measured_on_carla(steer, degrees):
    curvature = math.tan(math.radians(degrees)) / MKZ.wheelbase
    assert Steering(MKZ).curvature(steer, 0.0) == pytest.approx(curvature, rel=0.01)
    assert Steering(MKZ).command(-curvature, 0.0) == pytest.approx(-steer, rel=0.01)


def test_history_interpolates_long_after_it_has_filled():
    history = History(1)
    for step in range(1, 1001):
        history.push(0.01, 0.02 * step)
    assert history.before(np.array([0.0, 0.255]))[0] == pytest.approx([20.0, 19.49])


def test_a_filter_that_never_forgets_is_ridge_regression():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(50, 2))
    outputs = inputs @ (0.5, -1.0) + random.normal(0, 0.1, 50)
    bank = FilterBank([Unknown(0.0, 1.0, -9, 9, math.inf)] * 2, np.zeros(1))
    for row, output in zip(inputs, outputs, strict=True):
        bank.update(row[:, None], output, noise=1.0, dt=1.0)
    expected = np.linalg.solve(inputs.T @ inputs + np.eye(2), inputs.T @ outputs)
    assert bank.coefficients == pytest.approx(expected)


def test_the_lateral_error_is_the_rear_axles():
    controller = Controller(MKZ, ControlConfig())
    command = controller.step(0.0, replace(EGO, x=20.9, y=0.5, yaw=0.1), MOTION)
    assert controller.lateral_error == pytest.approx(0.5 - 1.398 * math.sin(0.1))
    assert command.steer < 0


@pytest.mark.parametrize(
    ("ego", "motion"),
    [
        (replace(EGO, speed=math.nan), MOTION),
        (replace(EGO, x=math.inf), MOTION),
        (EGO, replace(MOTION, speed=MOTION.speed * math.nan)),
        (EGO, replace(MOTION, xy=MOTION.xy[:3])),
        (EGO, replace(MOTION, times=np.zeros(0), distance=np.zeros(0), speed=np.zeros(0))),
    ],
)
def test_broken_input_brakes_and_leaves_no_trace(ego, motion):
    controller, fresh = Controller(MKZ, ControlConfig()), Controller(MKZ, ControlConfig())
    command = controller.step(0.0, ego, motion)
    assert (command.throttle, command.brake) == (0.0, 1.0)
    assert controller.step(0.05, EGO, MOTION) == fresh.step(0.05, EGO, MOTION)


def test_a_second_call_in_one_tick_steers_no_further():
    controller = Controller(MKZ, ControlConfig())
    ego = replace(EGO, y=2.0)
    assert controller.step(0.0, ego, MOTION).steer == controller.step(0.0, ego, MOTION).steer


@settings(max_examples=80)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0.05, 0.1, 0.1, 0.0, -1.0, 0.001, 0.45, 100.0]),
            st.dictionaries(
                st.sampled_from(["x", "y", "z", "yaw", "speed", "yaw_rate", "pitch"]),
                ANY_FLOAT,
                max_size=3,
            ),
            st.none() | st.integers(-1, 9),
            st.sampled_from(["arc", "xy", "heading", "curvature", "times", "distance", "speed"]),
            st.just(1.0) | ANY_FLOAT,
        ),
        max_size=12,
    )
)
def test_every_command_is_in_range_whatever_the_input(steps):
    controller, time = Controller(MKZ, ControlConfig()), 0.0
    for dt, changes, gear, column, factor in steps:
        time += dt
        with np.errstate(all="ignore"):
            motion = replace(MOTION, **{column: getattr(MOTION, column) * factor})
        assert_in_range(controller.step(time, replace(EGO, gear=gear, **changes), motion))
    assert np.isfinite(astuple(controller.identified)).all()
    assert math.isfinite(controller.lateral_error)
