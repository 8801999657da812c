"""Whatever fails, the car comes to a stop in its lane and the report says why."""

import threading

import numpy as np
import pytest

from mmdopt_carla.agent.on_road import solver
from mmdopt_carla.prediction.constant_velocity import ConstantVelocityPredictor
from mmdopt_carla.prediction.forecast import Forecast
from tests.agent.drive import Actor, drive, steady
from tests.roads import motorway


def raises(observation):
    raise ValueError("no weights")


def talks_nonsense(observation):
    return Forecast(np.array([1.0]), np.full((len(observation.others), 3, 1, 2), np.nan))


def stalls(observation):
    threading.Event().wait(30)


def from_two_seconds(failing):
    sound = ConstantVelocityPredictor().predict
    return lambda observation: (failing if observation.time >= 2 else sound)(observation)


def assert_safe_stop(run, cause):
    assert cause in run.reports[21].fault
    assert not run.reports[-1].clear
    assert run.states[-1].speed == 0.0
    assert np.abs(np.hypot(run.column("x"), run.column("y") - 100) - 100).max() < 0.3


def on_a_bend(**options):
    graph, behind = motorway(1, 300.0, 0.01), [steady(-50, 0)]
    return drive(graph, (100, 100), behind, start=(0, 0, 0), seconds=10, **options)


@pytest.mark.parametrize(
    ("failing", "cause"),
    [(raises, "ValueError: no weights"), (talks_nonsense, "NaN"), (stalls, "no")],
)
def test_a_failing_predictor_stops_the_car(failing, cause, caplog):
    run = on_a_bend(predictor=from_two_seconds(failing), settings=["prediction.timeout=1"])
    assert_safe_stop(run, cause)
    assert len([record for record in caplog.records if "predictor" in record.message]) == 1


def test_a_planner_error_stops_the_car(monkeypatch):
    solve, calls = solver.solve, iter(range(1000))
    monkeypatch.setattr(
        solver, "solve", lambda *a, **k: solve(*a, **k) if next(calls) < 20 else 1 / 0
    )
    assert_safe_stop(on_a_bend(settings=["driving.replan_interval=0"]), "ZeroDivisionError")


def test_a_missed_deadline_stops_the_car():
    assert_safe_stop(on_a_bend(settings=["driving.deadline=1e-9"]), "deadline")


def test_it_drives_on_when_an_error_clears():
    sound = ConstantVelocityPredictor().predict
    run = on_a_bend(predictor=lambda seen: (raises if 2 <= seen.time < 3 else sound)(seen))
    assert run.reports[-1].fault is None
    assert run.states[-1].speed > 9.0


def test_a_road_user_that_reports_nan_is_left_out():
    run = drive(motorway(1), (400, 0), [Actor(lambda t: (np.nan, np.nan))], seconds=1)
    assert all(report.clear and report.fault is None for report in run.reports)
