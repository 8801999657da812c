from dataclasses import replace

import numpy as np
import pytest

from mmdopt_carla.errors import InputError
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.mission import Mission
from mmdopt_carla.road.navigator import Navigator
from mmdopt_carla.road.routing import plan_route
from mmdopt_carla.road.sides import LEFT, RIGHT
from mmdopt_carla.world.lanes import Rule
from tests.roads import arc, crossroads, lane, motorway, segment, two_way

START = (10.0, 0.0, 0.0, 0.0)


def navigator(graph, start, *points):
    return Navigator(graph, plan_route(graph, start, points))


def poses(graph, *lanes):
    return [graph.pose_at(i, s) for i in lanes for s in np.arange(0.0, graph.lanes[i].length)]


def new_route(mission, pose):
    mission.update(pose)
    return mission.take_route()


def test_the_next_leg_takes_over_with_the_car_beside_its_line():
    guide = navigator(motorway(), START, (450, 3.5, 0))
    for x in range(10, 400):
        course, s, d = guide.update(x, 0.0, 0.0, 0.0)
        assert course.line.to_world(s, d) == pytest.approx([x, 0])
        assert guide.remaining == pytest.approx(450 - x, abs=0.1)
    assert (course.is_last, d, guide.reroutes) == (True, pytest.approx(-3.5), 0)


def test_passing_in_the_oncoming_lane_is_not_leaving_the_route():
    guide = navigator(two_way(), START, (450, 0, 0))
    assert guide.update(30, 4.0, 0.0, 0.0)[2] == pytest.approx(4.0)
    assert guide.reroutes == 0


def test_a_missed_turn_is_made_up_for():
    lanes = list(crossroads().lanes)  # with a turning circle at the end of the east arm
    lanes[6] = replace(lanes[6], successors=(len(lanes),))
    lanes.append(lane(arc(np.pi * 1.75, 1 / 1.75) + np.array([110, -1.75]), successors=(2,)))
    graph = LaneGraph(lanes)
    guide = navigator(graph, graph.pose_at(0, 0.0), (1.75, 60, 0))
    for pose in poses(graph, 0, 9, 6)[:170]:
        guide.update(*pose)
    assert guide.reroutes == 1
    assert guide.remaining == pytest.approx(51 + 5.5 + 100 + 13 + 50, abs=5)


def test_without_a_way_back_the_route_is_kept_and_not_counted_as_driven():
    graph = crossroads()
    guide = navigator(graph, graph.pose_at(0, 0.0), (1.75, 60, 0))
    for pose in poses(graph, 0, 9, 6):
        guide.update(*pose)
    assert guide.reroutes == 0
    assert guide.remaining > 50


def test_without_a_destination_the_route_is_renewed_long_before_it_ends():
    graph = LaneGraph([lane(arc(300.0, 2 * np.pi / 300), successors=(0,))])
    mission = Mission(graph)
    renewals = [s for s in range(0, 2000, 2) if new_route(mission, graph.pose_at(0, s % 300))]
    assert np.diff(renewals) == pytest.approx([750, 750], abs=5)


def test_without_a_destination_the_car_goes_straight_on_and_stops_before_a_dead_end():
    graph = crossroads()
    mission = Mission(graph)
    first, *later = [new_route(mission, pose) for pose in poses(graph, 0, 9, 6)]
    assert first.xy[-1] == pytest.approx([105, -1.75], abs=0.1)
    assert not any(later)


@pytest.mark.parametrize("road_left", [0.0, 1.0, 4.0, 6.0, 30.0])
def test_a_plan_without_a_stop_is_driven_through_however_soon_the_road_ends(road_left):
    graph, last = motorway(length=100.0), 100.0 - road_left
    mission = Mission(graph)
    mission.go_through(START, np.array([(x, 0, 0) for x in np.arange(10, last + 1)]), stops=False)
    guide = Navigator(graph, new_route(mission, START))
    assert guide.reroute(50.0, 0.0, 0.0, 0.0)
    for leg in (mission.route.legs[-1], guide.route.legs[-1]):
        assert leg.line.to_world(leg.end) == pytest.approx([max(last + 2, 95), 0], abs=0.1)


@pytest.mark.parametrize("rule", [Rule.LIGHT, Rule.STOP])
def test_a_plan_without_a_stop_goes_on_through_a_stop_line_just_past_its_end(rule):
    graph = crossroads(rules=(rule,) * 4)
    mission, start = Mission(graph), graph.pose_at(0, 0.0)
    mission.go_through(start, np.array([graph.pose_at(0, s)[:3] for s in range(99)]), stops=False)
    (leg,) = new_route(mission, start).legs
    assert [it.s - leg.start for it in leg.stop_lines] == pytest.approx([99], abs=0.1)
    assert leg.end - leg.start > 200


def test_a_plan_given_before_the_car_is_seen_waits_for_it():
    mission = Mission(motorway())
    mission.go_through(None, np.array([(200.0, 0, 0)]), stops=True)
    assert not mission.is_done(has_arrived=True)
    assert new_route(mission, START).length == pytest.approx(190)
    assert mission.is_done(has_arrived=True)


def test_a_refused_plan_changes_nothing():
    mission = Mission(motorway())
    mission.go_through(START, np.array([(200.0, 0, 0)]), stops=True)
    with pytest.raises(InputError):
        mission.go_through(START, np.array([(200.0, 99, 0)]), stops=True)
    with pytest.raises(InputError, match="on the right"):
        mission.change_lane(START, RIGHT, 0.0, 30.0)
    assert new_route(mission, START).length == pytest.approx(190)


def test_a_lane_change_is_done_once_the_car_is_over_and_the_road_goes_on():
    mission = Mission(motorway())
    mission.change_lane(START, LEFT, 0.0, 30.0)
    assert new_route(mission, START).xy[-1] == pytest.approx([495, 3.5])
    for x in range(10, 100):
        new_route(mission, (x, 0.0, 0.0, 0.0))
    assert not mission.is_done(has_arrived=False)
    new_route(mission, (100, 3.4, 0.0, 0.0))
    assert mission.is_done(has_arrived=False)


def test_a_turn_that_is_missed_into_a_dead_end_is_made_good_by_turning_round():
    graph, start = crossroads(), (-30.0, -1.75, 0.0, 0.0)
    route = plan_route(graph, start, [(1.75, 50.0, 0.0)])
    navigator, cannot = Navigator(graph, route, may_turn_round=True), Navigator(graph, route)
    for x in range(-30, 20):
        course, s, _ = navigator.update(x, -1.75, 0.0, 0.0)
        cannot.update(x, -1.75, 0.0, 0.0)
    assert (navigator.reroutes, navigator.is_turning_round, cannot.reroutes) == (1, True, 0)
    assert course.line.to_world(s) == pytest.approx((19.0, 1.75), abs=0.5)
    assert navigator.take_detour() is None
    navigator.update(18.0, 1.75, 0.0, np.pi)
    assert navigator.take_detour().xy[-1] == pytest.approx((1.75, 50.0), abs=0.1)
    assert navigator.take_detour() is None


def test_a_long_route_is_rejoined_and_keeps_its_far_legs():
    """A ladder: the route's lane, and a longer bypass that leaves it and comes back."""
    bypass = np.vstack([segment((100, 0), (200, -40))[:-1], segment((200, -40), (300, 0))])
    lanes = [
        lane(segment((0, 0), (100, 0)), successors=(1, 2)),
        lane(segment((100, 0), (300, 0)), successors=(3,)),
        lane(bypass, successors=(3,)),
        lane(segment((300, 0), (5000, 0))),
    ]
    graph = LaneGraph(lanes)
    guide = navigator(graph, START, (2000, 0, 0), (4000, 0, 0))
    line = guide.route.legs[-1].line
    for pose in poses(graph, 0, 2)[10:]:
        guide.update(*pose)
    assert guide.reroutes == 1
    assert guide.route.legs[-1].line is line
    assert guide.route.points.tolist() == [[2000, 0, 0], [4000, 0, 0]]
    assert np.hypot(*np.diff(guide.route.xy, axis=0).T).max() < 2.0
    for x in range(300, 4000, 5):
        course, s, d = guide.update(x, 0.0, 0.0, 0.0)
        assert (*course.line.to_world(s), d) == pytest.approx((x, 0, 0), abs=0.5)
        assert guide.remaining == pytest.approx(4000 - x, abs=1.0)
        assert len(guide.points_ahead()) == (2 if x < 1999 else 1) or abs(x - 2000) < 5
    assert (course.is_last, guide.reroutes) == (True, 1)
