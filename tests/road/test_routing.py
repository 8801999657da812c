from dataclasses import replace

import numpy as np
import pytest

from mmdopt_carla.errors import InputError
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.routing import plan_route
from mmdopt_carla.world.lanes import Rule, StopLine
from tests.roads import arc, crossroads, lane, motorway, segment, two_way, way_through

ORIGIN = (10.0, 0.0, 0.0, 0.0)
FROM_WEST = (-90.0, -1.75, 0.0, 0.0)


def at(course, x):
    return int(np.argmin(np.abs(course.line.xy[:, 0] - x)))


def starts_at(course):
    return course.line.to_world(course.start)[0]


def flat(xy):
    return np.column_stack([xy, np.zeros(len(xy))])


def ring(**options):
    return LaneGraph([lane(arc(300.0, 2 * np.pi / 300), successors=(0,), **options)])


def test_a_leg_runs_up_and_runs_out_past_the_ends_of_the_map():
    (leg,) = plan_route(motorway(), ORIGIN, [(450, 0, 0)]).legs
    assert leg.is_last
    assert (leg.start, leg.end, leg.line.length) == pytest.approx((40, 480, 680), abs=2)
    assert leg.lanes[[at(leg, x) for x in (-5, 5, 495, 505)]].tolist() == [-1, 0, 0, -1]
    assert leg.corridor[at(leg, 100)] == pytest.approx([-1.75, 5.25])


@pytest.mark.parametrize(("keeps_left", "passing"), [(False, (-1.75, 5.25)), (True, (-5.25, 1.75))])
def test_the_oncoming_lane_is_only_for_passing(keeps_left, passing):
    (leg,) = plan_route(two_way(left_hand_traffic=keeps_left), ORIGIN, [(450, 0, 0)]).legs
    assert leg.corridor[at(leg, 100)] == pytest.approx([-1.75, 1.75])
    assert leg.passing_corridor[at(leg, 100)] == pytest.approx(passing)


def test_a_turn_has_its_stop_line_and_true_edges():
    graph = crossroads(rules=(Rule.LIGHT,) * 4)
    (leg,) = plan_route(graph, FROM_WEST, [(-1.75, -60, 0)]).legs
    (stop,) = leg.stop_lines
    assert (stop.rule, stop.signal) == (Rule.LIGHT, "0")
    assert leg.line.to_world(stop.s)[0] == pytest.approx(-11, abs=0.2)
    assert set(leg.lanes[leg.in_junction]) == {way_through(0, 1)}
    kerb = leg.line.to_world(leg.line.s, leg.lane_edges[:, 0])[leg.in_junction]
    assert np.hypot(*(kerb + 10).T) == pytest.approx(6.5, abs=0.05)
    assert np.abs(leg.line.curvature).max() < 1 / 8.25


def test_several_lanes_are_one_change_point_with_150_m_for_each():
    route = plan_route(motorway(3), ORIGIN, [(450, 7, 0)])
    _, second = route.legs
    assert starts_at(second) == pytest.approx(150, abs=2)
    assert second.corridor[at(second, 350)] == pytest.approx([-8.75, 1.75])
    assert route.length == pytest.approx(440, abs=0.5)


def with_broken_line(*ranges):
    right, left = motorway().lanes
    broken = np.any([(right.s >= low) & (right.s <= high) for low, high in ranges], axis=0)
    return LaneGraph([replace(right, may_cross_left=broken), replace(left, may_cross_right=broken)])


def test_a_change_takes_the_stretch_that_has_room_for_it():
    graph = with_broken_line((50, 60), (200, 280), (400, 410))
    _, second = plan_route(graph, ORIGIN, [(450, 3.5, 0)]).legs
    assert starts_at(second) == pytest.approx(200, abs=2)
    assert second.corridor[[at(second, 270), at(second, 290)], 0] == pytest.approx([-5.25, -1.75])


def test_a_dense_route_changes_lane_about_where_it_shows():
    x = np.arange(10.0, 450.0, 2.0)
    points = flat(np.column_stack([x, 3.5 * ((x > 100) & (x < 300))]))
    legs = plan_route(motorway(), ORIGIN, points).legs
    assert [starts_at(leg) for leg in legs[1:]] == pytest.approx([90, 290], abs=12)


def jump_at(x, forward):
    """Four lanes to the left as CARLA's planner has it: `forward` m a lane, each point twice."""
    before = [(along, 0.0) for along in np.arange(10.0, x)]
    across = [(x + forward * i, 3.5 * i) for i in range(5) for _ in range(2)]
    return flat([*before, *across, *((along, 14.0) for along in np.arange(x + 1.0, 400.0))])


def merge():
    """Five lanes from x = 100 on. Before that, the rightmost is a ramp, and no lane's neighbour."""
    road = motorway(5).lanes
    lanes = [replace(it, xy=it.xy + np.array([100.0, 0.0])) for it in road]
    ramp = lane(segment((0, 0), (100, 0)), successors=(0,))
    through = [lane(segment((0, 3.5 * i), (100, 3.5 * i)), successors=(i,)) for i in range(1, 5)]
    return LaneGraph([*lanes, ramp, *through])


def worst_distance_to_the_evaluator(points, path):
    """It takes the car to be at the nearest of the next five points, and fails it at 30 m."""
    index, worst = 0, 0.0
    for place in path:
        gaps = np.hypot(*(points[index : index + 6, :2] - place).T)
        index += np.flatnonzero(gaps == gaps.min())[-1]
        worst = max(worst, gaps.min())
    return worst


@pytest.mark.parametrize("forward", [0.0, 5.0], ids=["level", "ahead, then a step back"])
def test_a_jump_at_a_merge_is_driven_where_the_evaluator_looks_for_it(forward):
    points = jump_at(102.0, forward)
    (leg,) = plan_route(merge(), ORIGIN, points).legs
    path = leg.line.to_world(np.arange(leg.start, leg.end, 0.3))
    assert worst_distance_to_the_evaluator(points, path) < 15
    assert path[-1] == pytest.approx([399, 14], abs=0.4)
    assert np.abs(leg.line.curvature).max() < 1 / 6
    assert leg.corridor[at(leg, 300)] == pytest.approx([-15.75, 1.75], abs=0.1)


def test_a_jump_at_the_start_is_driven_from_where_the_car_is():
    (leg,) = plan_route(motorway(5), ORIGIN, jump_at(10.0, 0.0)).legs
    assert leg.line.to_world(leg.start) == pytest.approx([10, 0], abs=0.2)
    assert leg.line.xy[at(leg, 35), 1] == pytest.approx(14, abs=0.2)


def test_a_jump_with_room_before_it_is_a_lane_change_that_starts_early():
    _, second = plan_route(motorway(5), ORIGIN, jump_at(300.0, 5.0)).legs
    assert starts_at(second) == pytest.approx(300 - 4 * 30, abs=11)


def test_a_jump_neither_begins_before_a_stop_line_nor_loses_it():
    lanes = list(merge().lanes)
    lanes[5] = replace(lanes[5], stop_lines=(StopLine(95.0, Rule.LIGHT, "ramp"),))
    lanes[4] = replace(lanes[4], stop_lines=(StopLine(100.0, Rule.LIGHT, "road"),))
    (leg,) = plan_route(LaneGraph(lanes), ORIGIN, jump_at(102.0, 0.0)).legs
    places = leg.line.to_world([stop.s for stop in leg.stop_lines])
    assert places == pytest.approx(np.array([[95, 0], [200, 14]]), abs=0.2)


def test_a_jump_does_not_cut_across_the_grass():
    lanes = merge().lanes[:6]  # nothing lies beside the ramp
    (leg,) = plan_route(LaneGraph(lanes), ORIGIN, jump_at(102.0, 0.0)).legs
    assert np.abs(leg.line.xy[: at(leg, 99), 1]).max() < 1.75


def lane_drop():
    """The left lane narrows to nothing between x = 200 and 250."""
    x = np.arange(251.0)
    width = np.interp(x, (200, 250), (3.5, 0.0))
    closing = lane(np.column_stack([x, 1.75 + width / 2]), width=width, right=0)
    return LaneGraph(
        [lane(arc(250), left=1, successors=(2,)), closing, lane(segment((250, 0), (450, 0)))]
    )


def test_a_closing_lane_is_left_in_time_and_leaves_the_corridor():
    _, second = plan_route(lane_drop(), (10, 3.5, 0, 0), [(400, 0, 0)]).legs
    assert starts_at(second) == pytest.approx(218 - 150, abs=3)
    assert second.corridor[[at(second, 190), at(second, 230)], 1] == pytest.approx([5.25, 1.75])


def test_the_line_of_a_closing_lane_joins_its_neighbour():
    (leg,) = plan_route(lane_drop(), (10, 3.5, 0, 0), [(150, 3.5, 0)]).legs
    assert leg.line.xy[at(leg, 250), 1] == pytest.approx(0.0, abs=0.2)
    assert np.diff(leg.lane_edges).min() == pytest.approx(3.5)


@pytest.mark.parametrize(
    "x",
    [
        [200],
        [10, 10, 100, 100, 100, 200, 200],
        [20, 40, 60, 45, 62, 80, 200],
        [*range(10, 204, 2), 200],
        list(range(0, 201)),
    ],
    ids=["one point", "repeats", "a step back", "a last step back", "starts behind the car"],
)
def test_untidy_points_do_not_send_the_car_round_again(x):
    graph = ring()
    route = plan_route(graph, graph.pose_at(0, 10.0), [graph.pose_at(0, s)[:3] for s in x])
    assert route.length == pytest.approx(190, abs=3)


def test_a_dense_route_is_joined_where_the_car_is():
    graph = ring()
    points = [graph.pose_at(0, s)[:3] for s in range(0, 251, 2)]
    assert plan_route(graph, graph.pose_at(0, 120.0), points).length == pytest.approx(130, abs=1)


def test_a_loop_is_driven_round_and_meets_its_stop_line_each_time():
    graph = ring(stop_lines=(StopLine(50.0, Rule.STOP, "a"),))
    points = [graph.pose_at(0, s % 300)[:3] for s in range(0, 601, 100)]
    route = plan_route(graph, graph.pose_at(0, 0.0), points)
    (leg,) = route.legs
    assert route.length == pytest.approx(600, abs=1)
    assert [it.s - leg.start for it in leg.stop_lines] == pytest.approx([50, 350, 650], abs=1)

    progress = 0.0
    for s in np.arange(0.0, 600.0, 2.5):
        progress, distance = route.progress(*graph.pose_at(0, s % 300)[:3], progress)
        assert (progress, distance) == pytest.approx((s, 0), abs=0.3)
    assert route.progress(500, 500, 0, 100.0)[0] == 100.0


def test_a_destination_under_the_car_is_a_route_of_no_length():
    route = plan_route(ring(), (0, 0, 0, 0), [(0, 0, 0)])
    assert route.length == pytest.approx(0, abs=0.1)
    assert route.progress(0, 0, 0)[0] == pytest.approx(0, abs=0.1)


def test_a_point_in_a_junction_takes_the_lane_that_fits_the_next():
    route = plan_route(crossroads(), FROM_WEST, [(1.75, -1.75, 0), (60, -1.75, 0)])
    assert route.length == pytest.approx(150, abs=0.5)


def test_height_picks_between_a_bridge_and_the_road_under_it():
    lanes = [lane(arc(50), successors=(1, 2))]
    lanes += [lane(segment((50, 0), (150, 0)), z=np.linspace(0, top, 101)) for top in (0, 10)]
    for z, expected in ((0, 1), (9, 2)):
        (leg,) = plan_route(LaneGraph(lanes), ORIGIN, [(140, 0, z)]).legs
        assert leg.lanes[at(leg, 140)] == expected


def test_a_point_9_m_off_the_lanes_is_taken():
    assert plan_route(motorway(), ORIGIN, [(99, -9, 0), (200, 0, 0)]).length == pytest.approx(190)


def test_an_offset_moves_the_line_but_not_the_edges():
    (leg,) = plan_route(motorway(), ORIGIN, [(200, 0, 0)], offset=0.5).legs
    assert leg.line.xy[at(leg, 100), 1] == pytest.approx(0.5)
    assert leg.lane_edges[at(leg, 100)] == pytest.approx([-2.25, 1.25])


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(50, 0, 0), (100, 300, 0)], r"point 2 of 2 \(x=100.0, y=-300.0\) is over 15 m"),
        ([(300, 0, 0), (100, 0, 0)], r"no lanes lead from \(x=300.0, y=0.0\)"),
        ([(50, np.nan, 0)], "not finite"),
        ([], "at least one point"),
    ],
)
def test_a_refusal_names_its_cause(points, message):
    with pytest.raises(InputError, match=message):
        plan_route(motorway(), ORIGIN, points)
