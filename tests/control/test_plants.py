"""One controller, never retuned, on every kind of car."""

from functools import cache

import numpy as np
import pytest

from tests.control.manoeuvres import IRREGULAR_STEPS, MOTORWAY, SUBURB, TOWN, drive, planned_once
from tests.control.plants import PLANTS, KinematicCar, MultiBodyCar, PhysxCar

COURSES = {"town": TOWN, "motorway": MOTORWAY}


@cache
def driven(plant, course):
    return drive(PLANTS[plant](), COURSES[course])


def assert_tracks(run, course):
    assert run.lateral_rms < 0.15
    assert np.abs(run.offset).max() < 0.5
    assert run.arc[-1] == pytest.approx(course.mark, abs=1.0)
    assert abs(run.speed[-1]) < 0.01
    assert run.rollback < 0.02


@pytest.mark.parametrize("course", COURSES)
@pytest.mark.parametrize("plant", PLANTS)
def test_holds_the_path_and_stops_on_the_mark(plant, course):
    assert_tracks(driven(plant, course), COURSES[course])


def test_multi_body_car_with_its_own_slow_steering():
    run = drive(MultiBodyCar(), SUBURB)
    assert run.lateral_rms < 0.3
    assert run.arc[-1] == pytest.approx(SUBURB.mark, abs=1.0)


@pytest.mark.parametrize("steps", [(0.02,), (0.1,), IRREGULAR_STEPS], ids=["0.02", "0.1", "mixed"])
@pytest.mark.parametrize("plant", ["MKZ", "0.2 s of delay", "0.10.0"])
def test_any_step(plant, steps):
    assert_tracks(drive(PLANTS[plant](), TOWN, steps=steps), TOWN)


@pytest.mark.parametrize("steps", [(0.1,), IRREGULAR_STEPS], ids=["0.1", "mixed"])
def test_long_steps_at_speed(steps):
    assert_tracks(drive(PhysxCar(delay=0.1), MOTORWAY, steps=steps), MOTORWAY)


@pytest.mark.parametrize("plant", [PhysxCar, KinematicCar])
def test_follows_one_motion_to_its_end(plant):
    assert_tracks(drive(plant(), TOWN, planner=planned_once(TOWN)), TOWN)


@pytest.mark.parametrize("plant", ["MKZ", "Model 3", "Patrol", "kinematic", "0.10.0"])
def test_ordinary_driving_is_comfortable(plant):
    acceleration = np.concatenate([driven(plant, course).acceleration for course in COURSES])
    assert np.percentile(acceleration, 99) < 3.5


@pytest.mark.parametrize(
    ("plant", "field", "expected"),
    [
        ("MKZ", "steering_delay", 0.0),
        ("MKZ", "steering_exponent", 1),
        ("MKZ", "throttle_exponent", 1),
        ("0.2 s of delay", "steering_delay", 0.2),
        ("0.2 s of delay", "pedal_delay", 0.2),
        ("tyre stiffness -30 %", "cornering_stiffness", 0.7 * 1.07 * 11.6),
        ("tyre stiffness +30 %", "cornering_stiffness", 1.3 * 1.07 * 11.6),
        ("kinematic", "full_throttle", 4.0),
        ("kinematic", "full_brake", 8.0),
        ("kinematic", "engine_braking", 0.0),
        ("0.10.0, unannounced", "steering_exponent", 2),
        ("0.10.0, unannounced", "throttle_exponent", 2),
        ("0.10.0, brake squared too", "brake_exponent", 2),
    ],
)
def test_identifies(plant, field, expected):
    identified = driven(plant, "motorway").controller.identified
    assert getattr(identified, field) == pytest.approx(expected, rel=0.1)


def test_a_linear_car_that_claims_squared_inputs_is_found_out():
    car = PhysxCar()
    car.reported = PLANTS["0.10.0"]().reported
    run = drive(car, TOWN)
    assert run.controller.identified.steering_exponent == 1
    assert run.lateral_rms < 0.3
    assert run.arc[-1] == pytest.approx(TOWN.mark, abs=1.0)
