"""Manoeuvres that reaction alone cannot drive: easing off in time, negotiating, committing."""

import numpy as np
import pytest

from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Kind
from tests.agent.drive import STEP, Actor, drive, eased, steady
from tests.roads import WIDTH, arc, crossroads, lane, motorway, segment, two_way


def speed_at(run, x):
    return np.interp(x, run.column("x"), run.column("speed"))


class Stream:
    """An endless lane of cars. If they `yield`, each stops behind whatever reaches into it."""

    def __init__(self, speed, spacing, count, yields):
        self.x, self.speed = 60.0 - spacing * np.arange(count), np.full(count, speed)
        self.cruise, self.yields, self.time = speed, yields, 0.0
        self.actors = [Actor(lambda t, row=row: self.place(row, t)) for row in range(count)]

    def place(self, row, time):
        return self.x[row] + self.speed[row] * (time - self.time), WIDTH

    def react(self, ego):
        gaps = np.append(np.inf, -np.diff(self.x)) - 4.8
        reaches = ego.y + 2.45 * abs(np.sin(ego.yaw)) + 1.06 * np.cos(ego.yaw)
        if self.yields and reaches > WIDTH - 1.0 - 0.25:
            gaps = np.where(self.x < ego.x, np.minimum(gaps, ego.x - self.x - 4.85), gaps)
        wanted = np.minimum(np.sqrt(4.0 * np.maximum(gaps - 1.5, 0.0)), self.cruise)
        self.speed += np.clip(wanted - self.speed, -5.0 * STEP, 2.0 * STEP)
        self.x, self.time = self.x + STEP * self.speed, self.time + STEP


def merge(stream, seconds):
    actors = [steady(55, 0, kind=Kind.STATIC), *stream.actors]
    return drive(motorway(), (95, 0), actors, speed=3, seconds=seconds, after_step=stream.react)


@pytest.mark.parametrize(("yaw", "slowest", "fastest"), [(np.pi / 2, 3.0, 10.0), (0.0, 11.5, 14.0)])
def test_eases_off_for_someone_who_faces_the_road_and_not_for_one_who_does_not(
    yaw, slowest, fastest
):
    walker = steady(85, -3.0, kind=Kind.PEDESTRIAN, yaw=yaw)
    run = drive(motorway(1), (400, 0), [walker], speed=13, target=13, seconds=11)
    assert run.states[-1].x > 85
    assert slowest < speed_at(run, 72) < fastest


def test_eases_off_beside_a_standing_queue():
    queue = [steady(80 + 10 * i, WIDTH) for i in range(6)]
    run = drive(motorway(), (400, 0), queue, speed=16, target=16, seconds=7)
    assert 7.0 < speed_at(run, 90) < 14.5


def test_signals_and_zips_into_a_jam_whose_drivers_yield():
    run = merge(Stream(3.0, 11.5, 14, yields=True), seconds=30)
    assert run.states[-1].x > 65
    assert run.clearance > 0.1
    assert run.commands[np.argmax(run.column("y") > 1.0)].turn_signal == 1


@pytest.mark.parametrize(("speed", "spacing"), [(3.0, 10.0), (8.0, 15.0)])
def test_merges_past_a_stream_that_never_yields_and_touches_nobody(speed, spacing):
    run = merge(Stream(speed, spacing, round(20 * speed / spacing), yields=False), seconds=36)
    assert run.states[-1].x > 65
    assert run.clearance > 0.05


def test_finishes_a_pass_when_an_oncoming_car_moves_off():
    oncoming = Actor(lambda t: (118 - 10 * 8 * eased(t, 4.0, 12.0), WIDTH), yaw=np.pi)
    run = drive(two_way(), (130, 0), [steady(65, 0), oncoming], speed=8, seconds=25)
    assert run.driver.done
    assert run.clearance > 0.4
    assert run.column("speed")[run.column("y") > WIDTH / 2].min() > 1.0


def test_passes_a_cyclist_once_and_widely():
    cyclist = steady(45, -0.6, vx=3, kind=Kind.CYCLIST)
    run = drive(two_way(), (180, 0), [cyclist], speed=8, target=12, seconds=11)
    assert run.states[-1].x > 45 + 3 * 11 + 10
    assert run.clearance > 1.5
    assert np.abs(np.diff((run.column("y") > 1.0).astype(int))).sum() == 2


def past_a_walker():
    walker = steady(70, -3.0, kind=Kind.PEDESTRIAN, yaw=np.pi / 2)
    return drive(motorway(1), (400, 0), [walker], speed=13, target=13, seconds=6)


def true_risks(run):
    """Of each plan, on ten times as many samples as it was checked on, and all of them fresh."""
    risks = []
    for plan in run.plans:
        check, (group,) = plan.check, plan.check.groups
        fresh = (group.sampler.pool(0, key, is_even=False) for key in range(1000, 1010))
        risks.append(np.mean([check.against_one(group, 0, it).hits.sum() for it in fresh]))
    return np.array(risks)


def test_the_stated_risk_and_its_bound_agree_with_many_more_samples():
    run = past_a_walker()
    truth, (risk, bound, clear) = (
        true_risks(run),
        (
            np.array([getattr(report, name) for report in run.reports])
            for name in ("collision_probability", "collision_bound", "clear")
        ),
    )
    assert truth.max() > 0.001
    assert risk.mean() == pytest.approx(truth.mean(), rel=0.3)
    assert (truth <= bound).mean() >= 0.9
    assert bound[clear].max() < 0.04
    assert clear.mean() > 0.8


def test_mmds_five_samples_tell_the_chance_of_a_conflict_better_than_five_plain_ones():
    errors, variances = [], []
    for plan in past_a_walker().plans:
        group, (chosen, shares, _) = plan.check.groups[0], (it[0] for it in plan.reduced)
        checked, weights = plan.check.against(group, group.samples), group.samples.weights[0]
        conflicts = (checked.saved + checked.hits)[0] / np.maximum(weights, 1e-12)
        chance = weights @ conflicts
        errors.append(shares @ conflicts[chosen] - chance)
        variances.append(weights @ (conflicts - chance) ** 2 / len(chosen))  # of a plain mean
    assert np.mean(variances) > 1e-3
    assert np.mean(np.square(errors)) < 0.25 * np.mean(variances)


def left_through_a_stream(spacing):
    stream = [steady(spacing * number, WIDTH / 2, vx=-9) for number in range(9)]
    return drive(
        crossroads(half_size=8.0), (WIDTH / 2, 40.0), stream, start=(-32.0, -WIDTH / 2, 0.0),
        speed=3.0, target=8.3, seconds=19.0, until=lambda ego: ego.y > 12,
    )  # fmt: skip


def test_waits_out_of_the_way_of_a_stream_whose_gaps_no_careful_driver_would_take():
    # Cars come every 2.8 s. The Highway Capacity Manual's critical headway for this turn is 4.1 s.
    run = left_through_a_stream(25.0)
    assert run.column("y").max() < -0.9
    assert run.clearance > 0.3


def test_turns_left_through_a_stream_whose_gaps_are_all_too_short_for_comfort():
    run = left_through_a_stream(33.0)
    assert run.states[-1].y > 12
    assert run.clearance > 0.3
    assert np.abs(run.column("speed") * run.column("yaw_rate")).max() < 4.0
    assert np.diff(run.column("speed")).max() / STEP < 3.01


def test_takes_a_gap_in_a_slow_stream_early_to_pass_a_crash():
    crash = [steady(130.0 + ahead, -0.9) for ahead in (0, 10, 16)]
    stream = [steady(x, WIDTH, 8.0) for x in np.arange(-160.0, 90.0, 22.0)]
    run = drive(
        motorway(), (400, 0), crash + stream, speed=8, target=14, seconds=22,
        until=lambda ego: ego.x > 150,
    )  # fmt: skip
    assert run.states[-1].x > 150
    assert run.column("speed").min() > 4.0
    assert run.clearance > 0.5


def test_gathers_speed_before_it_is_asked_to_join_a_faster_lane():
    stream = [steady(60.0 - 45.0 * i, WIDTH, 19.0) for i in range(4)]
    options = {"speed": 14, "target": 14, "via": [(220, 0)], "until": lambda ego: ego.y > 3.0}
    run = drive(motorway(), (380, WIDTH), stream, **options)
    assert speed_at(run, 50) < 14.1 and speed_at(run, 200) == pytest.approx(19.0, abs=1.0)


@pytest.mark.parametrize(("behind", "merges"), [(35.0, True), (10.0, False)])
def test_moves_over_before_a_stop_only_if_it_leaves_a_safe_gap(behind, merges):
    """Whoever is left that gap has to keep their distance, when the car then brakes."""
    follower = steady(20.0 - behind, WIDTH, 15.0)
    options = {"speed": 15, "target": 15, "seconds": 12, "until": lambda ego: ego.y > 3.0}
    run = drive(motorway(), (130, WIDTH), [follower], **options)
    ahead = run.states[-1].x - follower.place(STEP * len(run.states))[0]
    assert run.states[-1].y > 3.0 and (ahead > 0.0) == merges and run.clearance > 1.0


def test_slows_in_time_for_a_turn_that_follows_closely_on_a_lane_change():
    """The line between the lanes is solid until 35 m before the left lane turns off."""
    solid, turn = (False, False), np.add(arc(19.0, 1 / 12), (200, WIDTH))
    lanes = [
        lane(segment((0, 0), (165, 0)), cross=solid, successors=(1,)),
        lane(segment((165, 0), (200, 0)), cross=(False, True), left=2),
        lane(segment((165, WIDTH), (200, WIDTH)), cross=(True, False), right=1, successors=(3,)),
        lane(turn, cross=solid, successors=(4,)),
        lane(segment(turn[-1], np.add(turn[-1], (0, 60))), cross=solid),
    ]
    run = drive(LaneGraph(lanes), np.add(turn[-1], (0, 40)), speed=17, target=17, seconds=20)
    assert run.states[-1].y > 20.0
    assert (-np.diff(run.column("speed")) / STEP).max() < 2.6
