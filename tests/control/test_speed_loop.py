"""Feedback holds the speed at every instant, and delivers the braking, on cars that misreport.

The random drives are the first twenty of `benchmarks.speed_loop`, with a learning or a frozen
estimator. One frozen at a wrong belief is tried on named drives only: docs/controller.md lists
the misses that remain with it, and the one with a light, late car just above its first change up.
"""

import numpy as np
import pytest

from mmdopt_carla.control.gear_report import GearReport
from tests.control.manoeuvres import MOTORWAY, drive
from tests.control.plants import MKZ, PhysxCar
from tests.control.speed_loop import Case, drive_case


def assert_closes(case):
    outcome = drive_case(case)
    assert -1.0 < outcome.overspeed < 1.0
    assert -1.0 < outcome.past_the_mark < 1.0
    assert outcome.has_stopped


@pytest.mark.parametrize("estimator", ["learning", "frozen"])
def test_a_car_without_engine_braking_that_reports_neutral(estimator):
    assert_closes(Case(estimator=estimator))


@pytest.mark.parametrize("seed", range(20))
def test_any_reported_gear_response_and_delay(seed):
    assert_closes(Case.random(seed))


@pytest.mark.parametrize("response", [0.5, 2.0])
@pytest.mark.parametrize("has_gearbox", [False, True])
def test_the_extremes_with_a_frozen_estimator(has_gearbox, response):
    assert_closes(Case("stuck in first", has_gearbox, response, 0.2, "frozen", 11.0, False))


@pytest.mark.parametrize(
    "case",
    [
        Case("none", True, 1.4, 0.2, "learning", 8.3, False),
        Case("stuck in top", True, 1.75, 0.2, "learning", 12.8),
        Case("stuck in first", True, 2.0, 0.0, "learning", 8.3, False),
        Case("true", True, 1.2, 0.2, "frozen", 8.5, False),
    ],
    ids=lambda case: case.report,
)
def test_a_target_just_above_a_change_up_that_cannot_be_countered(case):
    assert_closes(case)


def test_a_car_that_can_counter_a_change_up_is_not_held_below_it():
    assert abs(drive_case(Case("true", True, target=8.7)).rows[150, 1] - 8.7) < 0.15


@pytest.mark.parametrize("seed", [56, 234])
def test_engine_braking_and_a_long_delay_are_believed_of_a_car_without_them(seed):
    assert_closes(Case.random(seed))


def test_a_strong_late_car_does_not_swing_with_a_frozen_estimator():
    times, speeds = drive_case(Case("none", True, 1.7, 0.2, "frozen", 18.2)).rows.T[:2]
    assert np.ptp(speeds[(times > 12) & (times < 15)]) < 0.5


def test_a_car_drives_off_though_it_is_believed_to_need_no_throttle():
    assert_closes(Case.random(144))


def test_a_working_gearbox_is_believed_throughout():
    report = GearReport(MKZ)
    states = [ego for _, ego, _ in drive(PhysxCar(), MOTORWAY).inputs]
    believed = [report.credible(ego.gear, ego.speed, 0.05) for ego in states]
    assert believed == [ego.gear for ego in states]
    assert np.ptp(believed) == 6
