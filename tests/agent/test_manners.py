"""Junction manners, room for doors and beacons, and the reasons that the driver gives."""

import numpy as np
import pytest

from mmdopt_carla.prediction.constant_velocity import ConstantVelocityPredictor
from mmdopt_carla.world import Kind, Lamp, Light
from mmdopt_carla.world.lanes import Rule
from tests.agent.drive import STEP, Actor, drive, steady
from tests.control.plants import MKZ
from tests.roads import WIDTH, crossroads, motorway, two_way

LANE, EAST, STOP_LINE = -WIDTH / 2, (60.0, -WIDTH / 2), -11.0
FRONT = MKZ.rear_axle_offset + MKZ.half_length
LIGHTS = (Rule.LIGHT,) * 4


def reasons(run):
    return [report.limited_by and report.limited_by.kind for report in run.reports]


def test_waits_short_of_a_junction_until_there_is_room_beyond_it():
    jam = [Actor(lambda t, x=x: (x + 8 * max(t - 15, 0), LANE)) for x in (14, 21)]
    run = drive(crossroads(), EAST, jam, start=(-35, LANE, 0), speed=8, seconds=20)
    assert run.column("x")[: int(15 / STEP)].max() + MKZ.half_length < -10.0
    assert reasons(run)[int(6.5 / STEP)] == "junction"
    assert run.states[-1].x > 0.0


def test_waits_for_green_with_its_nose_over_the_line():
    start = (STOP_LINE + 3.0 - FRONT, LANE, 0.0)
    red = {"0": Light.RED}
    run = drive(
        crossroads(rules=LIGHTS), EAST, start=start, speed=0, lights=lambda t: red, seconds=2
    )
    assert run.column("speed").max() < 0.05
    assert (run.reports[-1].limited_by.kind, run.reports[-1].limited_by.signal) == ("light", "0")


def test_clears_a_yellow_that_only_an_emergency_stop_would_wait_for():
    start = (STOP_LINE - 24.0 - FRONT, LANE, 0.0)  # a stop takes 5.3 m/s²
    run = drive(
        crossroads(rules=LIGHTS), (100.0, LANE), start=start, speed=16, target=16, seconds=2,
        lights=lambda t: {"0": Light.YELLOW},
    )  # fmt: skip
    assert run.column("speed").min() > 15.0


@pytest.mark.parametrize("beacons", [True, False])
def test_moves_over_for_beacons_and_for_nobody_else(beacons):
    lamps = {1: Lamp.EMERGENCY} if beacons else {}
    run = drive(motorway(), (400, 0), [steady(-30, 0, vx=17)], seconds=5, lamps=lamps)
    assert (run.states[-1].y > 2.8) == beacons


def test_makes_way_behind_a_slower_car_alongside_and_does_not_race_it():
    actors, lamps = [steady(-45, 0, vx=13), steady(21, WIDTH, vx=8)], {1: Lamp.EMERGENCY}
    run = drive(motorway(), (400, 0), actors, speed=8, target=14, seconds=7, lamps=lamps)
    assert run.states[-1].y > 2.8
    assert run.states[-1].x < 21 + 8 * 7 - 5
    assert run.clearance > 0.5


def test_passes_a_parked_car_out_of_its_doors_reach():
    parked = steady(60, -(MKZ.half_width + 0.75 + 1.0))
    run = drive(two_way(), (200, 0), [parked], seconds=6)
    assert run.states[-1].x > 66
    assert run.clearance > 1.2


def test_goes_round_someone_who_stays_in_the_lane():
    person = steady(50, 0, kind=Kind.PEDESTRIAN)
    run = drive(two_way(), (200, 0), [person], speed=8, seconds=12)
    assert run.states[-1].x > 60
    assert run.clearance > 1.0


def test_names_who_holds_it_back_and_shows_its_way_out():
    walker = steady(60, -3.0, kind=Kind.PEDESTRIAN, yaw=np.pi / 2)
    run = drive(motorway(1), (400, 0), [walker], speed=13, target=13, seconds=1.5)
    limit, (way_out,) = run.reports[-1].limited_by, run.reports[-1].ways_out
    assert (limit.kind, limit.id, limit.intent) == ("road_user", 1, "cross")
    assert 0.0 < way_out.braking <= 7.0
    assert way_out.xy[-1, 0] < 60.0


def test_names_the_nearer_of_two_who_each_hold_it_back():
    walker = steady(25, -2.5, vy=0.8, kind=Kind.PEDESTRIAN)
    run = drive(motorway(1), (400, 0), [walker, steady(40, 0)], speed=8, target=13, seconds=1)
    assert {report.limited_by.id for report in run.reports[5:]} == {1}


@pytest.mark.parametrize(
    ("road", "goal", "reason"),
    [
        (motorway(1), (400, 0), None),
        (motorway(1, speed_limit=8.0), (400, 0), "speed_limit"),
        (motorway(1, 150.0, 1 / 30), (0, 60), "bend"),
        (motorway(1), (30, 0), "goal"),
    ],
)
def test_names_what_of_the_road_holds_it_back(road, goal, reason):
    run = drive(road, goal, start=(0, 0, 0), speed=8, target=12, seconds=2)
    assert reasons(run)[-1] == reason


def test_joins_the_back_of_a_queue_that_no_lane_leads_past():
    queue = [steady(95 + 7 * number, WIDTH) for number in range(4)]
    run = drive(motorway(2), (125.0, WIDTH), queue, speed=8, seconds=11)
    assert run.states[-1].x < 95 - 2.4 - MKZ.half_length
    assert run.states[-1].y == pytest.approx(WIDTH, abs=1.3)


def test_does_not_crawl_up_to_a_junction_for_traffic_that_will_be_gone():
    passing = steady(WIDTH / 2, -45, vy=12)
    run = drive(crossroads(), EAST, [passing], start=(-95, LANE, 0), speed=9, seconds=12)
    assert run.column("speed").min() > 7.0


def test_reports_only_the_samples_that_the_predictor_gave():
    run = drive(
        motorway(1),
        (400, 0),
        [steady(60, 0, 5)],
        seconds=0.2,
        predictor=ConstantVelocityPredictor(),
    )
    (user,) = run.reports[0].predictions
    np.testing.assert_allclose(user.xy[:, -1], [(90, 0)], atol=1e-3)
    assert user.xy[user.reduced_samples].shape[1:] == user.xy.shape[1:]
    assert user.reduced_weights.sum() == pytest.approx(1.0)


@pytest.mark.parametrize("aside", [1.3, -1.1])
def test_drives_on_from_a_car_that_has_run_into_its_tail(aside):
    behind = steady(20.0 + MKZ.rear_axle_offset - MKZ.half_length - 2.35, 0.0)
    run = drive(motorway(1), (400, 0), [behind], start=(20, aside, 0), speed=0, seconds=4)
    assert all(report.clear for report in run.reports)
    assert run.states[-1].x > 30.0


@pytest.mark.parametrize("speed", [10.0, 25.0])
def test_keeps_a_second_behind_a_leader_at_any_speed(speed):
    leader = steady(20 + 2.0 * speed, 0.0, speed)
    run = drive(motorway(1, 1500), (1400, 0), [leader], speed=speed, target=speed + 6, seconds=25)
    gap = leader.place(25.0 - STEP)[0] - run.states[-1].x - 2.4 - MKZ.half_length
    assert 1.0 < gap / speed < 1.8


def test_comes_down_from_motorway_speed_to_a_standing_queue_without_hard_braking():
    run = drive(motorway(1, 900), (800, 0), [steady(230, 0.0)], speed=30, target=30, seconds=16)
    assert run.clearance > 1.0
    assert np.diff(run.column("speed")).min() / STEP > -3.5


def test_drops_back_to_a_gap_and_crosses_a_stream_that_brakes_for_nobody():
    stream = [steady(x, WIDTH, 11.0) for x in (60, 42, 24, 6, -38, -56)]
    run = drive(
        motorway(3), (300, 2 * WIDTH), stream, speed=13, target=14, seconds=24,
        until=lambda ego: ego.y > 1.9 * WIDTH,
    )  # fmt: skip
    assert run.states[-1].y > 1.9 * WIDTH and run.states[-1].x < 230
    assert run.clearance > 0.5


def test_does_not_overtake_a_car_that_is_just_driving_off_again():
    """It stands for 4 s, and the oncoming lane comes free just as it sets off."""
    leader = Actor(lambda t: (45.0 + min(max(t - 4.0, 0.0), 7.0) ** 2 + 14 * max(t - 11, 0), 0.0))
    oncoming = [steady(x, WIDTH, -15.0, yaw=np.pi) for x in (60.0, 90.0, 120.0)]
    run = drive(two_way(), (450, 0), [leader, *oncoming], speed=5, target=15, seconds=14)
    assert run.column("y").max() < 0.8 and run.states[-1].speed > 10.0
