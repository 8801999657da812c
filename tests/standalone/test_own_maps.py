"""Routes, signs, turn lights, crosswalks and odd links on a map that a user builds."""

import math

import numpy as np
import pytest

from mmdopt_carla import Driver, EgoState, InputError, Kind, Observation, RoadMap, RoadUsers
from tests.roads import arc
from tests.standalone.test_standalone import BASELINE, drive

BEND = arc(40.0, 1 / 30) + np.array([60.0, 0.0])
FORK = {"in": [(0, 0), (60, 0)], "on": [(60, 0), (200, 0)], "left": BEND}


def fork(**more):
    return RoadMap.from_lanes(FORK, successors={"in": ["on", "left"]}, **more)


def test_a_route_is_followed_and_given_back():
    driver = Driver(fork(), 8, config=BASELINE)
    driver.set_route([(5, 0), (40, 0), BEND[30]])
    assert driver.route.length == pytest.approx(85, abs=2)
    x, y, speed = drive(driver, 0.2, 20)[-1]
    assert math.dist((x, y), BEND[30]) < 3 and speed < 0.1 and driver.done()
    assert driver.route.xy[-1] == pytest.approx(BEND[30], abs=1)


def test_a_route_may_be_driven_through_and_one_off_the_map_is_refused():
    driver = Driver(fork(), 10, config=BASELINE)
    driver.set_route([(5, 0), (80, 0)], stop=False)
    with pytest.raises(InputError, match="from a lane"):
        driver.set_route([(5, 0), (80, -90)])
    x, _, speed = drive(driver, 0.2, 10)[-1]
    assert x > 95 and speed > 9


def test_it_halts_at_a_stop_sign_and_goes_on():
    x, _, speed = drive(Driver(fork(signs={"in": "Stop"}), 10, config=BASELINE), 0.2, 18).T
    assert speed.min() < 0.15 and 50 < x[speed.argmin()] < 57 and x[-1] > 70


@pytest.mark.parametrize(("goal", "waits"), [(BEND[35], True), ((150, 0), False)])
def test_each_turn_obeys_its_own_light(goal, waits):
    driver = Driver(fork(lights={"in": {"left": "arrow", "on": "main"}}), 10, config=BASELINE)
    driver.set_destination(goal)
    x = drive(driver, 0.2, 12, lights={"arrow": "red", "main": "green"})[-1, 0]
    assert (x < 57) == waits


def test_a_link_of_no_length_is_driven_over():
    lines = [[(0, 0), (40, 0)], [(40, 0), (40, 0)], [(40, 0)], [(40, 0), (200, 0)]]
    road = RoadMap.from_lanes(lines, successors={0: 1, 1: 2, 2: 3})
    x, y, speed = drive(Driver(road, 10, config=BASELINE), 0.2, 8).T
    assert len(road.lanes) == 4 and x[-1] > 80 and speed.min() > 9.5 and abs(y).max() < 0.05


def test_someone_at_a_crosswalk_is_likelier_to_cross():
    def crossing(crosswalks):
        driver = Driver(RoadMap.from_lanes([[(0, 0), (200, 0)]], crosswalks=crosswalks), 8)
        walker = RoadUsers.of(
            [(40, -3)], yaw=math.pi / 2, kinds=Kind.PEDESTRIAN, half_size=(0.3, 0.3)
        )
        driver.step(Observation(0.0, EgoState(15, 0, 0, 0, 8), walker))
        (futures,) = driver.report.predictions
        return futures.weights[futures.xy[:, -1, 1] > -2.8].sum()

    outline = [(38.5, -3), (41.5, -3), (41.5, 3), (38.5, 3)]
    assert crossing([outline]) == pytest.approx(crossing([[(40, -3), (40, 3)]]))
    assert crossing([outline]) > 2 * crossing([[(90, -3), (90, 3)]]) == 2 * crossing([])


@pytest.mark.parametrize(
    ("lines", "links", "cause"),
    [
        ([[(0, 0), (0.3, 0)], [(0.3, 0), (0, 0)]], {"successors": {0: 1, 1: 0}}, "loop"),
        (FORK, {"signs": {"in": "slow"}}, "stop or yield"),
        (FORK, {"lights": {"in": {"on": "a"}}}, "no successor"),
        (FORK, {"crosswalks": [[(1, 1), (1, 1)]]}, "no length"),
    ],
)
def test_what_makes_no_sense_is_refused(lines, links, cause):
    with pytest.raises(InputError, match=cause):
        RoadMap.from_lanes(lines, **links)


def test_a_neighbour_for_part_of_the_way_still_loads_but_is_not_driven_into(caplog):
    road = RoadMap.from_lanes(
        {"long": [(0, 0), (300, 0)], 1: [(120, 3.5), (180, 3.5)]}, left={"long": 1}
    )
    assert (road.lanes[0].left, road.lanes[1].right) == (None, None)
    assert "only part of their length" in caplog.text
