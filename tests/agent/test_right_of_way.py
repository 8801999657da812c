"""Who goes first, who keeps their distance, and which ground may be used to pass."""

import numpy as np
import pytest

from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world.lanes import Rule
from tests.agent.drive import STEP, Actor, drive, eased, steady
from tests.control.plants import MKZ
from tests.roads import WIDTH, arc, crossroads, lane, motorway

WEST_LANE, SOUTH_LANE, EAST = -WIDTH / 2, WIDTH / 2, (60.0, -WIDTH / 2)
AT_THE_LINE = -11.0 - 2.4 - 0.5  # the centre of a car that waits there [m]


def times_across(run, x):
    """When the ego's nose reaches a lane that crosses at `x`, and when its tail leaves it."""
    reach = MKZ.half_length + 1.0
    inside = np.flatnonzero(np.abs(run.column("x") - x) < reach)
    return STEP * inside[0], STEP * inside[-1]


@pytest.mark.parametrize("due", [5.0, 6.0, 7.0])
def test_gives_way_at_a_sign_unless_it_is_across_two_seconds_sooner(due):
    main_road = steady(SOUTH_LANE, WEST_LANE - 9.0 * due, vy=9.0)
    road = crossroads(rules=(Rule.YIELD, None, Rule.YIELD, None))
    run = drive(road, EAST, [main_road], start=(-40, WEST_LANE, 0), speed=8, seconds=14)
    enters, leaves = times_across(run, SOUTH_LANE)
    assert enters > due or leaves - 0.5 < due - 2.0
    assert run.states[-1].x > 15.0


def test_keeps_its_speed_on_the_main_road_for_a_car_that_waits_at_its_sign():
    waiting = steady(SOUTH_LANE, AT_THE_LINE, yaw=np.pi / 2)
    road = crossroads(rules=(None, Rule.YIELD, None, Rule.YIELD))
    run = drive(road, (100.0, WEST_LANE), [waiting], start=(-60, WEST_LANE, 0), seconds=7)
    assert run.column("speed").min() > 7.5


@pytest.mark.parametrize(("sets_off", "goes_first"), [(7.0, False), (60.0, True)])
def test_waits_its_turn_at_an_all_way_stop_but_not_for_ever(sets_off, goes_first):
    def place(t):
        return SOUTH_LANE, AT_THE_LINE + max(t - sets_off, 0.0) ** 2

    run = drive(
        crossroads(rules=(Rule.STOP,) * 4), EAST, [Actor(place, yaw=np.pi / 2)],
        start=(-28, WEST_LANE, 0), speed=6, seconds=20, until=lambda ego: ego.x > 12,
    )  # fmt: skip
    enters, _ = times_across(run, SOUTH_LANE)
    assert (place(enters)[1] < WEST_LANE) == goes_first
    assert run.clearance > 1.0


def test_stays_in_a_queue_when_a_car_comes_over_behind_it():
    def comes_over(t):
        return -6.0 + 19.0 * eased(t + 3.0, 0.0, 9.0), WIDTH * (1 - eased(t, 0.5, 3.0))

    queue = [steady(27.0 + 7 * number, y) for number in range(3) for y in (0.0, WIDTH)]
    run = drive(motorway(), (400, 0), [*queue, Actor(comes_over)], speed=0, seconds=6)
    assert run.column("speed").max() < 0.5
    assert all(report.clear for report in run.reports)


def test_passes_flowing_traffic_on_the_side_away_from_the_kerb():
    truck = steady(70, WIDTH, 13)
    run = drive(
        motorway(3, 900), (880, WIDTH), [truck], start=(20, WIDTH, 0), speed=22, target=27,
        seconds=9,
    )  # fmt: skip
    assert run.column("y").max() > 1.7 * WIDTH
    assert run.column("y").min() > 0.7 * WIDTH


@pytest.mark.parametrize(("speed", "passes"), [(4.0, False), (0.0, True)])
def test_crosses_a_solid_centre_line_only_for_a_car_that_stands(speed, passes):
    solid = (False, False)
    there = lane(arc(500.0), cross=solid, oncoming=1)
    back = lane(arc(500.0, offset=WIDTH)[::-1], cross=solid, oncoming=0)
    run = drive(LaneGraph([there, back]), (480, 0), [steady(55, 0, speed)], seconds=13)
    assert (run.column("y").max() > WIDTH / 2) == passes
