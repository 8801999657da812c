"""The goals of an ego that roams."""

from dataclasses import replace

import numpy as np
import pytest

from mmdopt_carla.errors import InputError
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.routing import plan_route
from mmdopt_carla.scenario.tour import Tour
from mmdopt_carla.world import EgoState
from tests.roads import arc, lane, motorway, segment

RADIUS = 300.0
CIRCLE = arc(2 * np.pi * RADIUS, 1 / RADIUS)
HALF = len(CIRCLE) // 2
# A ring road, with a long dead end that leaves it.
RING = LaneGraph(
    [
        lane(CIRCLE[: HALF + 1], successors=(1,)),
        lane(CIRCLE[HALF:], successors=(0, 2)),
        lane(segment((0, 0), (3000, -300))),
    ]
)


def ego_on(route, s, speed=10.0):
    (x, y, z), (next_x, next_y, _) = route.point_at(s), route.point_at(s + 1)
    return EgoState(x, y, z, float(np.arctan2(next_y - y, next_x - x)), speed)


@pytest.mark.parametrize("seed", range(5))
def test_goals_are_never_in_a_dead_end_and_lie_a_fair_way_apart(seed):
    tour, place = Tour(RING, seed, "ring"), 0j
    for _ in range(50):
        index, s = tour.goal_after(place)
        place, last = complex(*RING.pose_at(index, s)[:2]), place
        assert index in (0, 1) and 250 <= abs(place - last) <= 800


def test_the_seed_draws_the_tour():
    draws = [[Tour(RING, seed, "ring").goal_after(0j) for seed in range(4)] for _ in range(2)]
    assert draws[0] == draws[1] and len(set(draws[0])) == 4


def test_the_next_goal_comes_before_the_car_would_brake_and_keeps_the_last():
    tour, goal = Tour(RING, 0, "ring"), RING.pose_at(0, 600.0)[:3]
    route = plan_route(RING, RING.pose_at(0, 0.0), [goal])
    s, points = next(
        (s, it) for s in range(600) if (it := tour.onward(ego_on(route, s), route)) is not None
    )
    assert 600 - s > 10.0**2 / (2 * 1.5)
    assert len(points) == 2 and points[0] == pytest.approx(goal)


def test_a_car_that_has_strayed_gets_a_new_goal_at_once():
    route = plan_route(RING, RING.pose_at(0, 0.0), [RING.pose_at(0, 600.0)[:3]])
    assert len(Tour(RING, 0, "ring").onward(replace(ego_on(route, 0), y=-25.0), route)) == 1


def test_a_map_without_a_circuit_is_refused():
    with pytest.raises(InputError, match="highway cannot be roamed"):
        Tour(motorway(3), 0, "highway")
