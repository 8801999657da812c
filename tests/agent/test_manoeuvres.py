"""Named manoeuvres in closed loop, judged by geometry that the planner does not share."""

import numpy as np
import pytest

from mmdopt_carla.agent.setup import Rules
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Kind, Light
from mmdopt_carla.world.lanes import Rule
from tests.agent.drive import STEP, Actor, drive, eased, steady
from tests.control.plants import MKZ
from tests.roads import WIDTH, crossroads, lane, motorway, segment, two_way

WEST = (-60.0, -WIDTH / 2, 0.0)
EAST = (60.0, -WIDTH / 2)
STOP_LINE = -11.0


def bumper(run):
    return run.column("x") + MKZ.half_length


def test_cruises_on_a_bend_at_the_target_speed_and_stops_at_the_goal():
    goal = (200 * np.sin(1.0), 200 - 200 * np.cos(1.0))
    run = drive(motorway(1, 300.0, 1 / 200), goal, start=(0, 0, 0), speed=0, target=12, seconds=30)
    radius = np.hypot(run.column("x"), run.column("y") - 200)
    assert run.driver.done
    assert np.abs(radius - 200).max() < 0.15
    assert run.column("speed").max() == pytest.approx(12.0, abs=0.3)
    assert np.hypot(run.states[-1].x - goal[0], run.states[-1].y - goal[1]) < 1.0


def test_slows_for_a_bend_and_for_a_sign():
    bend = drive(motorway(1, 100.0, 1 / 20), (0, 40), start=(0, 0, 0), speed=5, target=20)
    assert bend.column("speed").max() == pytest.approx(np.sqrt(2.2 * 20), abs=0.4)
    signed = drive(motorway(1, speed_limit=8.0), (400, 0), speed=14, target=20, seconds=6)
    assert signed.states[-1].speed == pytest.approx(8.0, abs=0.3)


def test_with_every_rule_off_it_keeps_its_speed_past_signs_and_cars():
    heedless = Rules(speed_limits=False, lights=False, stop_signs=False, vehicles=False)
    road = motorway(1, speed_limit=8.0)
    run = drive(road, (400, 0), [steady(50, 0)], speed=14, target=14, seconds=4, rules=heedless)
    assert run.column("speed") == pytest.approx(14.0, abs=0.3)
    assert not any(report.fault for report in run.reports)


def test_stops_in_its_lane_when_a_slow_neighbour_leans_towards_it():
    leaning = Actor(lambda t: (22 + 0.6 * t, WIDTH - 0.3 - 0.05 * t))
    run = drive(motorway(), (400, 0), [leaning, steady(36, 0)], speed=2, seconds=2.9)
    assert run.column("y").min() > -0.5


def test_waits_where_its_lane_ends_and_merges_after_the_stream():
    stream = [steady(120 - 9 * i, WIDTH, vx=9) for i in range(20)]
    road = LaneGraph([
        lane(segment((0, 0), (150, 0)), cross=(False, True), left=1),
        lane(segment((0, WIDTH), (150, WIDTH)), cross=(True, False), right=0, successors=(2,)),
        lane(segment((150, WIDTH), (600, WIDTH)), cross=(False, False)),
    ])  # fmt: skip
    run = drive(road, (230, WIDTH), stream, seconds=50)
    assert run.driver.done
    assert run.clearance > 0.2
    assert run.column("y")[bumper(run) > 150.0].min() > WIDTH / 2


@pytest.mark.parametrize("risk", ["mmd", "cvar", "saa"])
def test_passes_a_stalled_car_and_comes_back(risk):
    run = drive(
        motorway(), (220, 0), [steady(90, 0)], seconds=30, settings=[f"planner.risk={risk}"]
    )
    assert run.driver.done
    assert run.clearance > 0.5
    assert abs(run.states[-1].y) < 0.2


def test_waits_behind_a_car_that_blocks_the_only_lane_without_rolling_back():
    run = drive(motorway(1), (300, 0), [steady(90, 0)], seconds=25)
    assert 2.0 < run.clearance < 9.0
    assert run.states[-1].speed == 0.0
    assert np.diff(run.column("x")).min() >= -1e-6


@pytest.mark.parametrize("kind", [Kind.STATIC, Kind.VEHICLE])
@pytest.mark.parametrize("ahead", [9.5, 11.0, 12.5])
def test_steers_out_from_rest_behind_a_parked_car(kind, ahead):
    run = drive(motorway(), (70, 0), [steady(20 + ahead, 0, kind=kind)], speed=0, seconds=25)
    assert run.driver.done
    assert run.clearance > 0.15


def test_brakes_for_a_cut_in():
    cutter = Actor(lambda t: (45 + 9 * t, WIDTH * (1 - eased(t, 1.0, 2.5))))
    run = drive(motorway(), (400, 0), [cutter], speed=15, target=15, seconds=10)
    assert run.clearance > 0.5
    assert run.reports[20].predictions[0].intents["change right"] > 0.9


def test_survives_an_emergency_stop_ahead():
    def lead(t):
        braking = min(max(t - 8, 0), 2)
        return 50 + 14 * min(t, 10) - 3.5 * braking**2, 0

    assert (
        drive(motorway(1), (400, 0), [Actor(lead)], speed=14, target=20, seconds=15).clearance > 1
    )


def test_a_tailgater_does_not_push_it_along():
    run = drive(motorway(1), (400, 0), [steady(12, 0, vx=10)], seconds=5)
    assert run.column("speed") == pytest.approx(10.0, abs=0.3)
    assert all(report.clear for report in run.reports)


def test_does_not_pull_out_in_front_of_a_faster_car():
    others = [steady(80, 0, vx=5), steady(-20, WIDTH, vx=22)]
    assert drive(motorway(), (400, 0), others, seconds=12).clearance > 0.5


def test_flags_a_collision_that_cannot_be_avoided_and_brakes():
    run = drive(motorway(1), (400, 0), [steady(36, 0)], speed=20, target=20, seconds=0.6)
    assert not run.reports[0].clear
    assert run.reports[0].collision_probability > 0.9
    assert run.reports[0].plan_speed[3] < 14.5


def test_a_stop_beyond_the_car_that_it_has_hit_does_not_lower_the_stated_risk():
    run = drive(motorway(1), (400, 0), [steady(30, 0)], speed=20, target=20, seconds=0.3)
    assert min(report.collision_probability for report in run.reports) > 0.99


def test_ignores_traffic_on_a_bridge_overhead():
    run = drive(motorway(1), (400, 0), [steady(60, -40, vy=10, z=6.0)], seconds=5)
    assert run.column("speed").min() > 9.7


def test_heeds_a_road_user_beyond_its_slots():
    crowd = [steady(40 + 4 * i, -3.3, kind=Kind.PEDESTRIAN) for i in range(14)]
    run = drive(motorway(1), (400, 0), [*crowd, steady(100, 0)], seconds=15)
    assert run.clearance > 0.5
    assert max(len(report.predictions) for report in run.reports) == 15


@pytest.mark.parametrize("left_hand_traffic", [False, True])
def test_passes_through_the_oncoming_lane_once_it_is_free(left_hand_traffic):
    side = -WIDTH if left_hand_traffic else WIDTH
    others = [steady(70, 0), steady(150, side, vx=-10)]
    run = drive(two_way(left_hand_traffic=left_hand_traffic), (130, 0), others, seconds=35)
    assert run.driver.done
    assert run.clearance > 0.3


def test_stays_out_of_the_oncoming_lane_if_told_to():
    forbidden = ["driving.pass_in_oncoming_lane=false"]
    run = drive(two_way(), (130, 0), [steady(70, 0)], seconds=15, settings=forbidden)
    assert np.abs(run.column("y")).max() < 1.0


def test_turns_into_an_endless_stream_with_gaps_of_five_seconds():
    stream = [steady(-WIDTH / 2, 30 + 35 * i, vy=-7) for i in range(14)]
    road, start = crossroads(400.0, rules=(Rule.YIELD, None) * 2), (-14.0, -WIDTH / 2, 0.0)
    run = drive(road, (-WIDTH / 2, -400), stream, start=start, speed=0, seconds=25)
    assert run.states[-1].y < -30.0
    assert run.clearance > 0.5


@pytest.mark.parametrize(("spacing", "speed"), [(7, 3), (6, 2)])
def test_stays_in_its_lane_when_a_stream_holds_it_up_in_a_turn(spacing, speed):
    corner, turned = 20.0, 0.7
    radius = corner - WIDTH / 2
    stream = [steady(-WIDTH / 2, y, vy=-speed) for y in range(-45, 90, spacing)]
    start = (radius * np.sin(turned) - corner, radius * np.cos(turned) - corner, -turned)
    run = drive(crossroads(half_size=corner), (-WIDTH / 2, -110), stream, start=start, speed=1.5)
    x, y, yaw = (run.column(name) for name in ("x", "y", "yaw"))
    nose = np.hypot(x + 2 * np.cos(yaw) + corner, y + 2 * np.sin(yaw) + corner)
    assert radius - nose.min() < WIDTH / 2 - MKZ.half_width + 0.2
    assert run.clearance > 0.3


def test_stops_at_a_red_light_and_leaves_on_green():
    def lights(time):
        return {"0": Light.RED if time < 12 else Light.GREEN}

    run = drive(crossroads(rules=(Rule.LIGHT,) * 4), EAST, start=WEST, lights=lights, seconds=30)
    assert STOP_LINE - 1.0 < bumper(run)[: int(12 / STEP)].max() <= STOP_LINE
    assert run.driver.done


@pytest.mark.parametrize(("yellow_at", "stops"), [(2.0, True), (4.0, False)])
def test_stops_for_yellow_only_if_it_comfortably_can(yellow_at, stops):
    def lights(time):
        return {"0": Light.GREEN if time < yellow_at else Light.YELLOW}

    run = drive(crossroads(rules=(Rule.LIGHT,) * 4), EAST, start=WEST, lights=lights, seconds=10)
    assert (bumper(run).max() <= STOP_LINE) == stops


def test_halts_at_a_stop_sign_and_drives_on():
    run = drive(crossroads(rules=(Rule.STOP,) * 4), EAST, start=WEST, seconds=30)
    assert run.column("speed")[np.abs(bumper(run) - STOP_LINE) < 2.0].min() < 0.05
    assert run.driver.done


def test_gives_way_when_turning_across_oncoming_traffic():
    oncoming = [steady(x, WIDTH / 2, vx=-10) for x in (60, 85)]
    run = drive(crossroads(), (WIDTH / 2, 40), oncoming, start=WEST, seconds=30)
    assert run.driver.done
    assert run.clearance > 0.5


def test_brakes_for_a_car_that_runs_its_red_light():
    def lights(time):
        return {"0": Light.GREEN, "1": Light.RED}

    runner = steady(WIDTH / 2, -72, vy=12)
    graph = crossroads(rules=(Rule.LIGHT,) * 4)
    assert drive(graph, EAST, [runner], start=WEST, lights=lights, seconds=10).clearance > 0.5


def test_stops_for_a_walker_who_crosses_but_not_for_one_who_stands():
    crossing = drive(motorway(1), (150, 0), [steady(70, -7, vy=1.4, kind=Kind.PEDESTRIAN)])
    assert crossing.clearance > 0.7
    standing = drive(motorway(1), (400, 0), [steady(70, -3.2, kind=Kind.PEDESTRIAN)], seconds=8)
    assert standing.column("speed").min() > 8.0


def test_the_baseline_follows_a_slow_car_and_never_passes():
    baseline = ["driving.policy=follow_lane"]
    run = drive(motorway(), (450, 0), [steady(60, 0, vx=5)], seconds=30, settings=baseline)
    assert run.states[-1].speed == pytest.approx(5.0, abs=0.2)
    assert np.abs(run.column("y")).max() < 0.05


def test_passes_a_stalled_car_with_imperfect_perception():
    errors = ["position_noise=0.1", "velocity_noise=0.1", "delay=0.2", "dropout=0.1"]
    settings = [f"perception.{error}" for error in errors]
    run = drive(motorway(), (220, 0), [steady(90, 0)], seconds=40, settings=settings)
    assert run.driver.done
    assert run.clearance > 0.3


def test_the_same_seed_gives_the_same_drive():
    first, second = (drive(motorway(), (220, 0), [steady(70, 0)], seconds=3) for _ in range(2))
    assert first.states == second.states
