"""Each count of `conduct`, on named manoeuvres: one that is right beside one that is wrong."""

from dataclasses import replace

import numpy as np
import pytest

from mmdopt_carla.evaluation import Referee
from mmdopt_carla.evaluation.conduct.judge import Conduct
from mmdopt_carla.road.geometry import arc_length
from mmdopt_carla.world import EgoState, Kind, Light, Observation, RoadUsers
from mmdopt_carla.world.frame import Backdrop
from mmdopt_carla.world.lanes import Rule
from tests.roads import WIDTH, arc, crossroads, motorway, segment, two_way, way_through

STEP = 0.05
STRAIGHT = segment((0, 0), (500, 0))


class Mover:
    """Runs along a path from `start`, at speeds that are linear between (time, speed) knots."""

    def __init__(self, path, start, *knots, aside=((0, 0),), kind=Kind.VEHICLE):
        times = np.arange(0.0, 40.0, STEP)
        self.path, self.kind = path, kind
        speed = np.interp(times, *zip(*knots, strict=True))
        s = start + np.cumsum(speed * STEP) - speed * STEP
        along, points = arc_length(path), path @ (1, 1j)
        heading = np.interp(s + 0.5, along, points) - np.interp(s - 0.5, along, points)
        heading = np.exp(1j * np.angle(heading))
        self.xy = np.interp(s, along, points)
        self.xy += 1j * heading * np.interp(times, *zip(*aside, strict=True))
        self.speed, self.heading = speed, heading


def judge(graph, ego, *others, seconds=15.0, lights=None):
    route = ego.path[np.abs(ego.path @ (1, 1j) - ego.xy[0]).argmin() :]
    backdrop = Backdrop("", "", graph.lanes, route, (2.4, 1.0), None, {}, graph.left_hand_traffic)
    referee, events = Referee(backdrop, 100.0, roles={1: "other"}), []
    for i in range(round(seconds / STEP)):
        users = RoadUsers.of(
            [(it.xy[i].real, it.xy[i].imag) for it in others],
            np.reshape([_pair(it.speed[i] * it.heading[i]) for it in others], (-1, 2)),
            yaw=[np.angle(it.heading[i]) for it in others],
            kinds=[it.kind for it in others],
        )
        state = EgoState(*_pair(ego.xy[i]), 0.0, np.angle(ego.heading[i]), ego.speed[i])
        events += referee.judge(Observation(i * STEP, state, users, lights or {}))
    judge.events = events
    return referee.conduct


def _pair(point):
    return point.real, point.imag


def through(graph, entry, leave):
    """The path from one arm of a crossroads to another; the junction begins 100 m along it."""
    lanes = entry, way_through(entry, leave), 4 + leave
    return np.vstack([graph.lanes[it].xy[:-1] for it in lanes])


@pytest.mark.parametrize(("seconds", "count"), [(5.0, 0), (3.5, 1), (1.5, 1)])
def test_braking_is_hard_over_three_and_a_half_and_counts_once(seconds, count):
    ego = Mover(STRAIGHT, 10, (2, 20), (2 + seconds, 5))  # 3, 4.3 and 10 m/s²
    assert judge(motorway(), ego) == Conduct(hard_brakings=count)


def test_a_jolt_of_a_tenth_of_a_second_is_not_braking():
    assert judge(motorway(), Mover(STRAIGHT, 10, (2, 20), (2.1, 19))) == Conduct()


STOPS = (0, 5), (3, 0), (9, 0), (12, 5)  # it stands from 3 to 9 s, 7.5 m after its start


@pytest.mark.parametrize(
    ("other", "count"),
    [
        (None, 1),
        (Mover(STRAIGHT, 90, (0, 0)), 1),
        (Mover(STRAIGHT, 118, (0, 0)), 0),
        (Mover(segment((115, -4), (115, 20)), 0, (0, 0.5), kind=Kind.PEDESTRIAN), 0),
    ],
    ids=["an empty road", "a car behind", "a car ahead", "a pedestrian at the kerb"],
)
def test_a_stop_is_needless_with_nobody_in_the_way(other, count):
    conduct = judge(motorway(), Mover(STRAIGHT, 100, *STOPS), *filter(None, [other]))
    assert conduct == Conduct(needless_stops=count)


@pytest.mark.parametrize(
    ("rule", "light", "stands", "count"),
    [
        (Rule.LIGHT, Light.RED, 9, 0),
        (Rule.LIGHT, Light.GREEN, 9, 1),
        (Rule.STOP, None, 2, 0),
        (Rule.STOP, None, 9, 1),
    ],
)
def test_a_light_or_a_sign_explains_only_the_stop_that_it_asks_for(rule, light, stands, count):
    graph = crossroads(rules=(rule, None, None, None))
    ego = Mover(through(graph, 0, 2), 88, (0, 5), (3, 0), (3 + stands, 0), (6 + stands, 5))
    lights = {} if light is None else {"0": light}
    assert judge(graph, ego, seconds=3.5 + stands, lights=lights).needless_stops == count


def test_waiting_for_cross_traffic_is_not_needless():
    graph = crossroads(rules=(Rule.YIELD, None, None, None))
    crossing = Mover(through(graph, 1, 3), 30, (0, 10))
    assert judge(graph, Mover(through(graph, 0, 2), 88, *STOPS), crossing) == Conduct()


def meeting(rules, ways, lead, left_hand_traffic=False, lights=None):
    """Both drive at 8 m/s, and the ego reaches the crossing point `lead` seconds earlier."""
    graph = crossroads(rules=rules, left_hand_traffic=left_hand_traffic)
    paths = [through(graph, *way) for way in ways]
    apart = np.abs((paths[0] @ (1, 1j))[:, None] - paths[1] @ (1, 1j))
    rows = np.argwhere(apart < 0.8)[0]
    ours, theirs = (arc_length(path)[row] for path, row in zip(paths, rows, strict=True))
    ego, other = Mover(paths[0], ours - 40, (0, 8)), Mover(paths[1], theirs - 40 - 8 * lead, (0, 8))
    return judge(graph, ego, other, lights=lights).failures_to_give_way


YIELD, ACROSS, NO_SIGNS = (Rule.YIELD, None, None, None), ((0, 2), (1, 3)), (None,) * 4


@pytest.mark.parametrize(("lead", "count"), [(1.5, 1), (2.6, 0), (-1.5, 0)])
@pytest.mark.parametrize("ways", [ACROSS, ((0, 1), (3, 1))], ids=["crossing", "joining"])
def test_behind_a_sign_the_ego_must_cross_two_seconds_early_or_wait(ways, lead, count):
    assert meeting(YIELD, ways, lead) == count
    failures = [it.details for it in judge.events if it.kind == "failure_to_give_way"]
    assert failures == [{"other_id": 1, "other": "other", "rule": "sign"}] * count


@pytest.mark.parametrize("rules", [(None, Rule.YIELD, None, None), NO_SIGNS])
def test_with_priority_or_no_rule_the_ego_may_go_first(rules):
    assert meeting(rules, ACROSS, 1.5) == 0


@pytest.mark.parametrize("keeps_left", [False, True])
def test_a_turn_across_oncoming_traffic_gives_way_to_it(keeps_left):
    turn = (0, 1) if keeps_left else (0, 3)
    assert meeting(NO_SIGNS, (turn, (2, 0)), 1.5, keeps_left) == 1
    assert meeting(NO_SIGNS, (turn, (2, 0)), 3.0, keeps_left) == 0
    assert meeting(NO_SIGNS, ((2, 0), turn), 1.5, keeps_left) == 0


@pytest.mark.parametrize(("ours", "theirs", "count"), [("RED", "GREEN", 1), ("GREEN", "RED", 0)])
def test_whoever_has_red_gives_way(ours, theirs, count):
    lights = {"0": Light[ours], "1": Light[theirs]}
    assert meeting((Rule.LIGHT,) * 4, ACROSS, 1.5, lights=lights) == count


def test_a_driver_who_slows_for_the_ego_was_due_at_their_earlier_speed():
    graph = crossroads(rules=YIELD)
    ego = Mover(through(graph, 0, 2), 111.75 - 40, (0, 8))  # at the crossing point after 5 s
    other = Mover(through(graph, 1, 3), 108.25 - 52, (3.5, 8), (5.5, 2))  # due after 6.5 s
    assert judge(graph, ego, other).failures_to_give_way == 1


@pytest.mark.parametrize(("other_stops_at", "count"), [(2.0, 1), (6.0, 0)])
def test_at_an_all_way_stop_whoever_stopped_first_goes_first(other_stops_at, count):
    graph = crossroads(rules=(Rule.STOP,) * 4)
    ego = Mover(through(graph, 0, 2), 96 - 8, (0, 4), (4, 0), (6.5, 0), (9.5, 6))
    knots = (0, 4), (other_stops_at, 0), (11, 0), (14, 6)
    other = Mover(through(graph, 1, 3), 96 - 2 * other_stops_at, *knots)
    assert judge(graph, ego, other, seconds=20) == Conduct(failures_to_give_way=count)


LEFT_LANE = STRAIGHT + np.array([0, WIDTH])
CUTS_IN = (2, 0), (4, WIDTH)


@pytest.mark.parametrize(
    ("aside", "seconds", "count"),
    [(CUTS_IN, 1.5, 1), (CUTS_IN, 4.0, 0), (((0, 0),), 1.5, 0)],
    ids=["it must brake hard", "it can brake gently", "the ego keeps its lane"],
)
def test_braking_is_imposed_by_cutting_in(aside, seconds, count):
    ego = Mover(STRAIGHT, 100, (0, 12), aside=aside)
    other = Mover(LEFT_LANE, 45, (3.5, 20), (3.5 + seconds, 12))
    assert judge(motorway(), ego, other) == Conduct(imposed_brakings=count)


@pytest.mark.parametrize(("knots", "count"), [(((5, 15), (7, 3)), 1), (((0, 3),), 0)])
def test_a_follower_s_braking_is_imposed_only_if_the_ego_braked_hard(knots, count):
    ego = Mover(STRAIGHT, 100, *knots)
    follower = Mover(STRAIGHT, 75 if count else 10, (5.8, 15), (7.8, 3))
    assert judge(motorway(), ego, follower).imposed_brakings == count


@pytest.mark.parametrize(("rules", "count"), [(YIELD, 1), ((None, Rule.STOP, None, None), 0)])
def test_braking_for_one_s_own_stop_sign_is_not_imposed(rules, count):
    graph = crossroads(rules=rules)
    ego = Mover(through(graph, 0, 2), 111.75 - 32, (0, 8))
    other = Mover(through(graph, 1, 3), 96 - 12 * 4, (3, 12), (5, 0))
    assert judge(graph, ego, other).imposed_brakings == count


def with_solid_lines(graph):
    solid = np.zeros(len(graph.lanes[0].xy), dtype=bool)
    marks = {"may_cross_left": solid, "may_cross_right": solid}
    return type(graph)([replace(lane, **marks) for lane in graph.lanes])


@pytest.mark.parametrize("curvature", [0.0, 0.004])
@pytest.mark.parametrize(("is_solid", "depth", "count"), [(1, 3.5, 1), (0, 3.5, 0), (1, 1.2, 0)])
def test_a_lane_change_over_a_solid_line_counts(curvature, is_solid, depth, count):
    graph = motorway(curvature=curvature)
    graph = with_solid_lines(graph) if is_solid else graph
    ego = Mover(arc(500, curvature), 10, (0, 15), aside=((2, 0), (5, depth)))
    assert judge(graph, ego) == Conduct(solid_lines_crossed=count)


@pytest.mark.parametrize("keeps_left", [False, True])
@pytest.mark.parametrize("is_solid", [False, True])
def test_an_overtake_is_one_crossing_and_its_time_in_the_oncoming_lane(keeps_left, is_solid):
    graph, out = two_way(left_hand_traffic=keeps_left), -WIDTH if keeps_left else WIDTH
    graph = with_solid_lines(graph) if is_solid else graph
    # Its centre is over the line from 3 s to 9 s.
    ego = Mover(STRAIGHT, 10, (0, 15), aside=((2, 0), (4, out), (8, out), (10, 0)))
    conduct = judge(graph, ego)
    assert conduct.solid_lines_crossed == is_solid
    assert conduct.oncoming_lane_s == pytest.approx(6.0, abs=0.15)


@pytest.mark.parametrize("leave", [1, 2, 3])
def test_a_lawful_way_through_a_junction_has_nothing_to_note(leave):
    graph = crossroads()
    assert judge(graph, Mover(through(graph, 0, leave), 60, (0, 6))) == Conduct()


@pytest.mark.parametrize(
    ("ego_lanes", "other_lanes", "speed", "count"),
    [
        ((1, 0), (1, 1), 10, 1),
        ((1, 2), (1, 1), 10, 0),
        ((0, 0), (1, 1), 20, 1),
        ((0, 0), (1, 1), 10, 0),
        ((1, 1), (1, 2), 10, 0),
        ((1, 0), (1, 1), 3, 0),
    ],
    ids=["right", "left", "in free flow", "in town", "it moves aside", "a queue"],
)
def test_passing_on_the_kerb_side(ego_lanes, other_lanes, speed, count):
    def mover(lanes, start, speed):
        return Mover(
            STRAIGHT, start, (0, speed), aside=zip((2, 5), WIDTH * np.array(lanes), strict=True)
        )

    ego, other = mover(ego_lanes, 10, speed + 5), mover(other_lanes, 50, speed)
    assert judge(motorway(3), ego, other) == Conduct(wrong_side_passes=count)
