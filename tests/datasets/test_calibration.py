"""The scores of a predictor, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from mmdopt_carla.datasets.calibration import Case, cases
from mmdopt_carla.datasets.recorded.replay import Replay, Track, causal_velocity
from mmdopt_carla.prediction.constant_velocity import ConstantVelocityPredictor
from mmdopt_carla.prediction.intent import IntentPredictor
from mmdopt_carla.world import Kind

TIMES = 0.1 * np.arange(31)
ACCELERATING = Track(
    1, Kind.VEHICLE, (2, 1), 0, 10.0, np.outer(10 * TIMES + TIMES**2, [1, 0]), 0 * TIMES
)


def test_the_best_of_two_draws():
    xy = np.array([[[0.0, 1.0], [0.0, 1.0]], [[0.0, 1.0], [0.0, 5.0]]])
    case = Case(xy, np.array([0.25, 0.75]), np.zeros((2, 2)))
    assert case.miss_rate(2) == pytest.approx(9 / 16)
    assert case.min_fde(2) == pytest.approx(7 / 16 * 1 + 9 / 16 * 5)
    assert case.min_ade(2) == pytest.approx(7 / 16 * 1 + 9 / 16 * 3)


def test_the_region_of_a_normal_distribution():
    xy = np.random.default_rng(0).normal(0.0, [3.0, 0.5], (20_000, 1, 2))
    edge = np.sqrt(-2.0 * np.log(0.1))

    def region(x, y):
        return Case(xy, np.full(len(xy), 1 / len(xy)), edge * np.array([[x, y]])).region()

    assert [region(*at)[0] for at in [(2.9, 0), (3.1, 0), (0, 0.48), (0, 0.52)]] == [1, 0, 1, 0]
    assert region(0, 0)[1] == pytest.approx(np.pi * 1.5 * edge**2, rel=0.03)


def test_constant_velocity_falls_behind_by_half_a_t_squared():
    found = list(cases(Replay([ACCELERATING], {}, 0.1), ConstantVelocityPredictor(), (1.0, 3.0)))
    assert [horizon for horizon, _ in found] == [1, 3, 1, 1, 1, 1]
    assert [case.min_fde(1) for _, case in found[:2]] == pytest.approx([1.0, 9.0])


def test_an_observed_velocity_owes_nothing_to_the_future():
    swerving = replace(ACCELERATING, xy=ACCELERATING.xy + np.outer(TIMES > 2.05, [0, 5]))
    assert np.array_equal(*(causal_velocity(it, 0.1)[:21] for it in (ACCELERATING, swerving)))


def test_the_predictor_covers_real_traffic_that_it_was_not_fitted_on(shared):
    pytest.importorskip("commonroad")
    from mmdopt_carla.datasets.recorded.reader import read_recording

    recording, inside = read_recording(shared / "traffic" / "USA_US101-4_1_T-1.xml"), {}
    for horizon, case in cases(recording.replay, IntentPredictor(recording.graph), (1, 3, 5)):
        inside.setdefault(horizon, []).append(case.region()[0])
    assert [0.85 <= np.mean(inside[horizon]) <= 0.97 for horizon in (1, 3, 5)] == [True] * 3
