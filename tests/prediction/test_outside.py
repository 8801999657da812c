"""Forecasts from other predictors, on the planner's steps."""

import numpy as np
import pytest

from mmdopt_carla.errors import InputError
from mmdopt_carla.own_predictor import outside_predictor
from mmdopt_carla.prediction.config import PredictionConfig
from mmdopt_carla.prediction.forecast import Forecast
from mmdopt_carla.prediction.resampling import PredictorError, checked, resample
from mmdopt_carla.prediction.samples import TIMES, Sizes
from tests.agent.drive import road_users, steady
from tests.roads import motorway

CAR = road_users([steady(10, 0, vx=4)], 0.0)
ROW = np.array([0])


def test_a_short_coarse_forecast_is_interpolated_and_carried_on():
    xy = np.array([[[[14, 0], [14, 3]], [[14, 0], [14, 0]]]])
    samples = resample(checked(Forecast([1, 2], xy, [[3, 1]]), 1), CAR, ROW, 2, 8)
    x, y, _, cos, sin, speed = (np.asarray(column)[:, 0] for column in samples.poses)
    assert x[:, 0] == pytest.approx(np.minimum(10 + 4 * TIMES, 14))
    assert y[:, 0] == pytest.approx(np.maximum(3 * (TIMES - 1), 0))
    assert (sin[-1, 0], cos[-1, 1], speed[-1, 1]) == pytest.approx((1, 1, 0))
    assert samples.weights.tolist() == [[0.75, 0.25, *[0] * 6], [0] * 8]


def test_modes_keep_their_weight_when_there_are_too_many_samples():
    xy, weights = np.random.default_rng(0).normal(0.0, 0.3, (1, 500, 1, 2)), np.ones((1, 500))
    xy[:, 100:200, :, 1] += 5.0
    xy[:, 7, :, 1], weights[:, 7] = 10.0, 0.5
    xy[:, 8, :, 1], weights[:, 8] = 15.0, 0.0
    samples = resample(checked(Forecast([6], xy, weights), 1), CAR, ROW, 1, 64)
    modes = np.round(samples.poses[1][-1, 0] / 5.0).astype(int)
    assert 498.5 * np.bincount(modes, samples.weights[0]) == pytest.approx([398, 100, 0.5])


def test_thinning_copes_with_an_empty_road():
    nobody = checked(Forecast([6], np.zeros((0, 100, 1, 2))), 0)
    assert not resample(nobody, CAR, ROW[:0], 2, 64).weights.any()


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "not a Forecast"),
        (Forecast([2, 1], np.zeros((1, 1, 2, 2))), "times must rise"),
        (Forecast([1], np.zeros((2, 1, 1, 2))), "shape"),
        (Forecast([1], np.zeros((1, 1, 1, 2)), [[0.0]]), "weights"),
        (Forecast([1], np.zeros((1, 1, 1, 2)), None, [[1]], ["a"]), "sample_intents"),
    ],
)
def test_a_wrong_forecast_is_refused_with_the_cause(answer, cause):
    with pytest.raises(PredictorError, match=cause):
        checked(answer, 1)


@pytest.mark.parametrize(
    ("model", "cause"),
    [("intnet", "did you mean 'intent'"), ("no_such:Net", "cannot load"), ("math:pi", "float")],
)
def test_a_wrong_predictor_name_is_refused_with_the_cause(model, cause):
    with pytest.raises(InputError, match=cause):
        outside_predictor(motorway(), PredictionConfig(model=model), Sizes(4, 64, 64))
