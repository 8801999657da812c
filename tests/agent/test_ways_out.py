"""Dangers that braking alone does not answer."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from mmdopt_carla.world import Kind
from tests.agent.drive import STEP, Actor, drive, steady
from tests.control.plants import MKZ, OnIce
from tests.roads import WIDTH, crossroads, motorway, two_way


@pytest.mark.parametrize("own_lane", [0.0, WIDTH])
def test_changes_lane_for_a_driver_who_comes_the_wrong_way(own_lane):
    wrong_way = steady(170, own_lane, -12)
    run = drive(
        motorway(), (480, own_lane), [wrong_way], start=(20, own_lane, 0), speed=14, target=14,
        seconds=10,
    )  # fmt: skip
    assert run.clearance > 0.5
    assert run.states[-1].x > 100


@pytest.mark.parametrize("can_reverse", [True, False])
def test_backs_away_from_a_van_that_reverses_at_it_if_it_can(can_reverse):
    van = Actor(lambda t: (70.0 - 1.5 * np.clip(t - 1.0, 0.0, 6.0), 0.0), faces=0.0)
    run = drive(
        motorway(1), (400, 0), [van], start=(60, 0, 0), speed=0, seconds=9,
        vehicle=replace(MKZ, can_reverse=can_reverse),
    )  # fmt: skip
    assert (run.clearance > 0.3) == can_reverse
    assert (run.column("speed").min() < -0.5) == can_reverse


@pytest.mark.parametrize("pause", [0.3, 1.0])
def test_misses_a_pedestrian_who_halts_beyond_its_lane_and_turns_back(pause):
    def place(t):
        return 75.0, -3.0 + 1.6 * (np.clip(t, 0.0, 3.3) - max(t - 3.3 - pause, 0.0))

    run = drive(
        two_way(), (400, 0), [Actor(place, Kind.PEDESTRIAN)], speed=11, target=12, seconds=13
    )
    assert run.clearance > 0.5
    assert run.states[-1].x > 80


def test_asks_no_more_of_its_tyres_than_snow_gives():
    grip = 0.2 * 9.81
    run = drive(
        crossroads(), (WIDTH / 2, 60.0), start=(-70, -WIDTH / 2, 0), speed=9, seconds=22,
        vehicle=replace(MKZ, grip=grip), until=lambda ego: ego.y > 20,
    )  # fmt: skip
    speed = run.column("speed")
    asked = np.hypot(np.diff(speed) / STEP, (speed * run.column("yaw_rate"))[1:])
    assert asked.max() < grip
    assert run.states[-1].y > 20


def test_once_it_has_slid_it_plans_within_the_grip_that_it_found():
    grip = 1.5
    run = drive(
        motorway(1), (400, 0), [Actor(lambda t: (60.0, 0.0))], speed=12,
        target=12, seconds=3, plant=partial(OnIce, grip),
    )  # fmt: skip
    hardest = [-np.diff(it.plan_speed).min() / 0.25 for it in run.reports]
    assert run.driver.controller.grip == pytest.approx(grip, rel=0.1)
    assert max(hardest) > grip > hardest[-1]
