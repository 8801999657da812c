"""Feedback holds the speed and delivers the braking, whatever is believed of the car."""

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


def test_a_car_drives_off_though_it_is_believed_to_need_no_throttle():
    assert_closes(Case.random(144))


def test_a_working_gearbox_is_believed_throughout():
    report = GearReport(MKZ)
    states = [ego for _, ego, _ in drive(PhysxCar(), MOTORWAY).inputs]
    believed = [report.credible(ego.gear, ego.speed, 0.05) for ego in states]
    assert believed == [ego.gear for ego in states]
    assert np.ptp(believed) == 6
