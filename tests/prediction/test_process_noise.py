"""Futures widen in traffic whose accelerations keep swinging, and in no other."""

import numpy as np
import pytest

from mmdopt_carla.prediction.config import PredictionConfig
from mmdopt_carla.prediction.intent import IntentPredictor
from mmdopt_carla.prediction.process_noise import LateralNoiseLevel
from mmdopt_carla.world import EgoState, Kind, Observation, RoadUsers
from tests.roads import motorway

FAR_OFF = EgoState(-500.0, -500.0, 0.0, 0.0, 0.0)


def steady(time):
    return 15.0


def swinging(time):
    return 15.0 + 0.5 * np.sin(3.0 * time)


def braking_hard(time):
    return max(15.0 - 6.0 * max(time - 2.0, 0.0), 0.0)


def alternating(time):
    """By 3 m/s² from step to step, as a real server's speeds do."""
    return 15.0 + 0.075 * (-1) ** round(time / 0.05)


def watch(speed, cars, until):
    """Cars in a row, 40 m apart, who all have the same speed."""
    ones, ids = np.ones(cars), np.arange(cars)
    for time in np.arange(0.0, until + 0.01, 0.05):
        xy = np.outer(40.0 * ids + 15.0 * time + 10.0, [1.0, 0.0])
        velocity, size = np.outer(ones, [speed(time), 0.0]), np.outer(ones, [2.3, 1.0])
        others = RoadUsers(ids, np.full(cars, Kind.VEHICLE), xy, 0 * ones, 0 * ones, velocity, size)
        yield Observation(time, FAR_OFF, others, {})


def levels(speed, cars, until=6.0):
    predictor = IntentPredictor(motorway(1))
    return [predictor.watch(seen).context.noise_level for seen in watch(speed, cars, until)]


@pytest.mark.parametrize("cars", [1, 8])
@pytest.mark.parametrize("speed", [steady, braking_hard, alternating])
def test_one_manoeuvre_or_a_jittery_server_is_no_process_noise(speed, cars):
    assert max(levels(speed, cars)) == 0.0


@pytest.mark.parametrize(
    ("amplitude", "error", "level"), [(0, 0, 0.0), (0.3, 0, 1.0), (0.3, 0.15, 0.0)]
)
def test_drivers_wander_only_if_their_offsets_keep_changing(amplitude, error, level):
    lateral_noise = LateralNoiseLevel()
    for time in np.arange(0.0, 4.0, 0.05):
        lateral_noise = lateral_noise.updated(
            time, [(car, 0, amplitude * np.sin(time + car), error) for car in range(4)]
        )
    assert lateral_noise.noise.level == level


def test_a_crowd_is_noisy_until_it_is_seen_to_be_calm():
    crowd = levels(steady, 25, until=3.5)
    assert (crowd[0], crowd[-1]) == (1.0, 0.0)


def test_swinging_speeds_widen_the_futures_unless_that_is_turned_off():
    def spread_after_a_second(speed, scale=1.0):
        predictor = IntentPredictor(motorway(1), PredictionConfig(unrest_scale=scale), slots=10)
        *past, now = watch(speed, 3, until=3.0)
        for seen in past:
            predictor.watch(seen)
        forecast = predictor.predict(now)
        return np.sqrt(np.cov(forecast.xy[2, :, 3, 0], aweights=forecast.weights[2]))

    assert spread_after_a_second(swinging) > 0.8  # 0.75 m/s and 1.4 m/s² give 1 m
    assert spread_after_a_second(swinging, scale=0.0) < 0.5
    assert spread_after_a_second(steady) == spread_after_a_second(steady, scale=0.0)
