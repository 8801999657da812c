"""The public `Driver`, on a bicycle that takes acceleration and wheel angle at its own rate."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest

from mmdopt_carla import (
    Driver,
    EgoState,
    InputError,
    Light,
    Observation,
    RoadMap,
    RoadUsers,
    Vehicle,
    load_config,
)
from tests.roads import arc

BASELINE = load_config(overrides="driving.policy=follow_lane")
NOBODY = RoadUsers.nobody()


def drive(driver, step, seconds, speed=10.0, wheelbase=2.871, others=NOBODY, lights=None):
    """Rows of the rear axle's x and y, and the speed."""
    x, y, yaw, rows, part = 5.0, 0.0, 0.0, [], step / 10
    for time in np.arange(0.0, seconds, step):
        centre = x + wheelbase / 2 * math.cos(yaw), y + wheelbase / 2 * math.sin(yaw)
        command = driver.step(
            Observation(time, EgoState(*centre, 0, yaw, speed), others, lights or {})
        )
        for _ in range(10):
            x, y = x + part * speed * math.cos(yaw), y + part * speed * math.sin(yaw)
            yaw += part * speed * math.tan(command.wheel_angle) / wheelbase
            speed += part * command.acceleration
        rows.append((x, y, speed))
    return np.array(rows)


@pytest.mark.parametrize(("step", "tolerance"), [(0.05, 0.25), (0.2, 0.25), (1.0, 0.6)])
def test_it_rounds_a_bend_and_stops_at_its_destination_at_any_rate(step, tolerance):
    bend = arc(100.0, 1 / 50) + np.array([40.0, 0.0])
    road = RoadMap.from_lanes({"in": [(0, 0), (40, 0)], "bend": bend}, successors={"in": "bend"})
    driver = Driver(road, 10, vehicle=Vehicle(5, 2, wheelbase=4), config=BASELINE)
    driver.set_destination(bend[80])
    x, y, speed = drive(driver, step, 20, wheelbase=4).T
    assert np.abs(np.hypot(x - 40, y - 50) - 50)[x > 40].max() < tolerance
    assert speed.min() > -1e-9 and speed[-1] < 1e-9 and driver.done()
    assert math.dist((x[-1], y[-1]), bend[78]) < 1.5


def test_it_passes_a_stalled_car_where_there_is_a_lane_to_the_left():
    driver = Driver(RoadMap.straight(lanes=2, length=600, lane_width=4), target_speed=15)
    x, y, _ = drive(driver, 0.2, 14, speed=15, others=RoadUsers.of([(90, 0)])).T
    assert x[-1] > 110 and 2.3 < np.interp(90, x, y) < 5
    assert driver.report.fault is None


def test_it_waits_at_a_red_light_of_a_users_map():
    lines = [[(0, 0), (60, 0)], [(60, 0), (300, 0)]]
    road = RoadMap.from_lanes(lines, successors={0: [1]}, lights={0: "a"})
    ends = [
        drive(Driver(road, config=BASELINE), 0.2, 14, lights={"a": light})[-1, 0]
        for light in (Light.RED, Light.GREEN)
    ]
    assert 50 < ends[0] < 56 and ends[1] > 130


def test_a_clock_that_goes_back_starts_the_same_episode_again():
    driver = Driver(RoadMap.straight(), config=BASELINE)
    driver.set_destination((60, 0))
    np.testing.assert_array_equal(drive(driver, 0.2, 10), drive(driver, 0.2, 10))


def test_a_state_that_is_not_finite_gets_the_brake():
    driver = Driver(RoadMap.straight(), config=BASELINE)
    command = driver.step(Observation(0, EgoState(math.nan, 0, 0, 0, 5), NOBODY))
    assert (command.brake, command.acceleration, command.wheel_angle) == (1, -7, 0)


def test_the_example_of_a_planner_test():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "test_stopping.py"))
    example["test_it_stops_behind_a_stalled_car"]()


def at(x, y, others=NOBODY):
    return Observation(0, EgoState(x, y, 0, 0, 5), others)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda it: it.set_destination((50, 40)), r"\(50, 40\) is over 15 m from a lane"),
        (lambda it: it.set_destination(50), "shape"),
        (lambda it: it.step(at(20, 300)), r"no lane leads from \(20.0, 300.0\)"),
        (lambda it: (it.step(at(500, 0)), it.set_destination((9, 1))), r"to \(9.0, 1.0\)"),
        (lambda it: it.step(np.zeros(5)), "needs an Observation"),
        (lambda it: it.step(at(20, 0, [])), "must be RoadUsers, not list"),
        (lambda it: setattr(it, "target_speed", 100), r"m/s\] must be from 0 to 70"),
        (lambda it: Vehicle(length=4, wheelbase=5), "wheelbase"),
        (lambda it: RoadUsers.of([(1, 2), (3, 4)], yaw=[0, 0, 0]), r"yaw .* \(2,\), got \(3,\)"),
        (lambda it: RoadUsers.of([(1, 2), (3, 4)], ids=[7, 7]), "ids must"),
        (lambda it: RoadUsers.of([(1, 2)], kinds=9), "Kind"),
    ],
)
def test_a_mistake_names_its_cause(mistake, cause):
    with pytest.raises(InputError, match=cause):
        mistake(Driver(RoadMap.straight(), config=BASELINE))
