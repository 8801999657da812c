"""What the car does about those it cannot see."""

import numpy as np
import pytest

from mmdopt_carla.perception.hidden import EgoPath
from mmdopt_carla.perception.hidden_traffic import HiddenTraffic
from mmdopt_carla.perception.occlusion import Wait
from mmdopt_carla.perception.sight import look
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.road.navigator import Navigator
from mmdopt_carla.road.routing import plan_route
from mmdopt_carla.world import EgoState, Kind, Observation, RoadUsers
from mmdopt_carla.world.lanes import Rule
from mmdopt_carla.world.report import HIDDEN_PEDESTRIAN
from tests.agent.drive import Actor, drive, road_users, steady
from tests.control.plants import MKZ
from tests.roads import crossroads, motorway

OCCLUDED = ["perception.occlusion=true", "perception.range=80"]


def past_a_van(settings):
    """Someone runs out from behind it when the ego is 15 m away."""
    now, began = [0.0], [np.inf]

    def watch(ego):
        now[0] += 0.1
        began[0] = min(began[0], now[0] if ego.x > 58.0 else np.inf)

    runner = Actor(lambda t: (73.2, -3.0 + 2.4 * max(t - began[0], 0.0)), Kind.PEDESTRIAN)
    return drive(
        motorway(1), (300, 0), [steady(70, -2.9), runner], speed=14, target=14, seconds=9,
        settings=settings, after_step=watch, until=lambda ego: ego.x > 76,
    )  # fmt: skip


def test_it_slows_for_a_hiding_place_by_enough_to_stop():
    careful, careless = past_a_van(OCCLUDED), past_a_van([*OCCLUDED, "hidden.enabled=false"])
    assert careless.clearance == 0.0
    assert careful.clearance > 0.2
    ego = next(
        ego for ego, it in zip(careful.states, careful.reports, strict=True) if 2 in it.seen.ids
    )
    room = 73.2 - 0.25 - ego.x - MKZ.half_length
    assert 0.25 * room < ego.speed**2 / (2 * 7.0) < room  # it can stop, and does not crawl
    limits = {(it.limited_by.id, it.limited_by.intent) for it in careful.reports if it.limited_by}
    assert (HIDDEN_PEDESTRIAN, "steps out") in limits


def test_it_drives_no_faster_than_it_can_see():
    run = drive(
        motorway(1), (450, 0), [steady(170, 0)], speed=22, target=22, seconds=12,
        settings=["perception.range=30"], until=lambda ego: ego.speed < 0.5,
    )  # fmt: skip
    assert run.clearance > 0.2  # from 22 m/s, a stop takes 35 m
    assert np.interp(130.0, run.column("x"), run.column("speed")) > 10.0


def cross_traffic(rules, earlier_houses):
    """The odds of a hidden car from the west, 14 m before the junction, coming from the south."""
    graph, pose = crossroads(rules=rules), (1.75, -14.0, 0.0, np.pi / 2)
    route = plan_route(graph, pose, [(1.75, 60.0, 0.0)])
    course, s, _ = Navigator(graph, route, MKZ.body).update(*pose)
    ahead = s + 5.0 * np.append(0.0, TIMES)
    path = EgoPath(course, course.line.to_world(ahead[1:]), ahead, 0 * ahead, 2.4, False)
    house, nobody = RoadUsers.of([(-27, -27)], half_size=(20, 20)), RoadUsers.nobody()
    views = [
        look(time, pose[:3], nobody, houses, None, True)[0]
        for time, houses in ((0.0, house), (-0.5, house if earlier_houses else None))
    ]
    seen = Observation(0.0, EgoState(*pose, 5.0), nobody)
    return HiddenTraffic(graph).candidates(seen, views, path, 0.05)


def test_cross_traffic_is_sampled_where_it_has_priority_and_was_not_just_seen_to_be_absent():
    gives_way = (None, Rule.YIELD, None, Rule.YIELD)
    (west,) = cross_traffic(gives_way, True)
    assert west.poses[1] == pytest.approx(-1.75, abs=0.01)
    assert 0.05 * 4 < west.weights.sum() < 0.05 * 7  # the seconds of traffic that the house hides
    assert west.is_seen[-1].all()
    assert not west.is_seen[0].all()
    assert cross_traffic((Rule.YIELD, None, Rule.YIELD, None), True) == []
    # Only those could be there who were beyond the end of the road.
    assert sum(it.weights.sum() for it in cross_traffic(gives_way, False)) < 0.05 * 0.8


@pytest.mark.parametrize(("seconds", "passed"), [(6.0, 0), (60.0, 0), (120.0, 2)])
def test_hidden_traffic_fades_only_as_fast_as_bayes_rule_says(seconds, passed):
    rng = np.random.default_rng(0)
    rates = rng.exponential(0.05, 400_000)
    expected = rates[rng.poisson(rates * seconds) == passed].mean()
    wait, ego = Wait(), EgoState(0.0, 0.0, 0.0, 0.0, 0.0)
    cars = [steady(-100 - 200 * number, 3, vx=10) for number in range(passed)]
    for time in np.arange(0.0, seconds, 0.1):
        wait = wait.updated(0.1, Observation(time, ego, road_users(cars, time)))
    assert wait.rate(0.05) == pytest.approx(expected, rel=0.03)
