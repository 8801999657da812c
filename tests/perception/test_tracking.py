"""The filter, against the truth that its detections were made from."""

from dataclasses import replace

import numpy as np
import pytest

from mmdopt_carla.config import load_config
from mmdopt_carla.perception.ego_error import EgoError
from mmdopt_carla.perception.estimator import Estimator
from mmdopt_carla.perception.sampler import UncertainSampler, errors_of
from mmdopt_carla.perception.sensor import Sensor
from mmdopt_carla.prediction.intent import IntentPredictor
from mmdopt_carla.world import EgoState, Kind, Lamp, Observation, RoadUsers
from tests.agent.drive import Actor, road_users, steady
from tests.roads import arc, motorway

EGO = EgoState(0.0, 0.0, 0.0, 0.0, 0.0)


def tracked(actors, seconds, name=None, settings=(), graph=None, detect=lambda seen: seen):
    """The truth and the estimate of each cycle."""
    config = load_config(name, settings)
    sensor = Sensor(config.perception, 0)
    estimator = Estimator(graph, config.perception, config.tracking)
    for time in np.arange(0.0, seconds, 0.05):
        truth = Observation(time, EGO, road_users(actors, time), lamps={1: Lamp.LEFT})
        yield truth, estimator.update(detect(sensor.see(truth)))


def row_of(estimate, identity):
    return estimate.others.take(estimate.others.ids == identity)


def braking(time):
    slowing = min(max(time - 3.0, 0.0), 2.0)
    return 14.0 * (min(time, 3.0) + slowing) - 3.5 * slowing**2, 0.0


def test_exact_detections_pass_unchanged_even_through_the_filter():
    actors = [Actor(braking), steady(5, 8, vy=-1.4, kind=Kind.PEDESTRIAN), steady(40, 4)]
    assert all(seen is truth for truth, seen in tracked(actors, 0.2))
    for truth, seen in tracked(actors, 5.5, settings=["tracking.enabled=true"]):
        for name, column in vars(truth.others).items():
            assert np.array_equal(getattr(seen.others, name), column), name
        assert not np.any(list(seen.errors.values()))


def test_noise_age_and_drop_outs_are_filtered_and_the_error_that_is_left_is_known():
    cycles = list(tracked([steady(10, 0, vx=15), steady(30, 8)], 10.0, "noisy"))[20:]
    assert all(sorted(seen.others.ids) == [1, 2] for _, seen in cycles)
    misses = np.array([row_of(seen, 1).xy[0] - truth.others.xy[0] for truth, seen in cycles])
    assert abs(misses[:, 0].mean()) < 0.1  # the detections are 3 m behind
    claimed = np.mean([seen.errors[1][0] for _, seen in cycles])
    assert 0.5 * claimed < np.sqrt((misses**2).mean()) < min(1.5 * claimed, 0.15)
    assert np.std([row_of(seen, 1).velocity[0, 0] for _, seen in cycles]) < 0.15
    assert np.mean([row_of(seen, 2).velocity.any() for _, seen in cycles]) < 0.02


def test_an_emergency_stop_is_followed_within_half_a_second_and_ends_at_rest():
    for truth, seen in list(tracked([Actor(braking)], 7.0, "noisy"))[20:]:
        lag = seen.others.velocity[0, 0] - truth.others.velocity[0, 0]
        assert abs(lag) < 0.5 * 7.0
        assert seen.others.velocity[0, 0] > -0.3
    assert not seen.others.velocity.any()


def test_tracks_keep_their_ids_and_lamps_when_the_detections_do_not():
    actors = [steady(10, 0, vx=10), steady(10, 3.5, vx=10), steady(17, 0, vx=10)]
    cycles = list(tracked(actors, 5.0, "noisy", ["perception.id_changes=0.3"]))[20:]
    ids = cycles[0][1].others.ids
    for truth, seen in cycles:
        assert np.array_equal(seen.others.ids, ids)
        assert np.abs(np.sort(seen.others.xy, 0) - np.sort(truth.others.xy, 0)).max() < 0.6
        assert all(
            np.hypot(*(row_of(seen, key).xy - truth.others.xy[0])[0]) < 1 for key in seen.lamps
        )
    assert np.mean([bool(seen.lamps) for _, seen in cycles]) > 0.8


def test_false_detections_make_no_tracks():
    counts = [
        len(seen.others)
        for _, seen in tracked(
            [steady(10, 0, vx=5)], 8.0, "noisy", ["perception.false_detections=1"]
        )
    ][30:]
    assert min(counts) == 1
    assert np.mean(counts) < 1.1  # the detections have 1.9


def test_a_road_user_who_is_gone_is_forgotten():
    def until_two(seen):
        return seen if seen.time < 2.0 else replace(seen, others=RoadUsers.nobody())

    cycles = tracked([steady(10, 0, vx=5)], 3.0, "noisy", detect=until_two)
    assert 2.1 < max(truth.time for truth, seen in cycles if len(seen.others)) < 2.5


def test_own_detections_without_velocities_or_lasting_ids_are_tracked():
    rng = np.random.default_rng(1)

    def detect(truth):
        xy = rng.normal(truth.others.xy - 0.1 * truth.others.velocity, 0.2)
        return replace(truth, others=RoadUsers.of(rng.permutation(xy)), age=0.1)

    declared = ["tracking.position_noise=0.2", "tracking.velocity_noise=50"]
    actors = [steady(10, 0, vx=12), steady(20, 7, vx=4)]
    *_, (truth, seen) = tracked(actors, 3.0, settings=declared, detect=detect)
    order = np.argsort(seen.others.xy[:, 1])
    np.testing.assert_allclose(seen.others.xy[order], truth.others.xy, atol=0.3)
    np.testing.assert_allclose(seen.others.velocity[order], truth.others.velocity, atol=0.5)


def test_a_car_is_carried_along_its_lane_behind_an_obstacle():
    path = arc(100, 0.02)
    car = Actor(lambda t: [np.interp(10 * t + 5, np.arange(101), axis) for axis in path.T])
    actors, graph = [car, steady(7, 3.4, yaw=2.0)], motorway(1, 100, 0.02)
    cycles = list(tracked(actors, 5.0, "occluded", graph=graph))
    hidden = [(truth, seen) for truth, seen in cycles if seen.errors.get(1, [0])[0] > 0.0]
    assert len(hidden) > 40
    assert max(np.hypot(*(row_of(seen, 1).xy[0] - it.others.xy[0])) for it, seen in hidden) < 1.0


def test_the_samples_spread_by_the_error_of_the_track():
    *_, (_, seen) = tracked([steady(20, 0, vx=10)], 0.1, "noisy")
    seen, rows = replace(seen, errors={1: (0.5, 0.2, 0.0)}), np.arange(1)
    plain = IntentPredictor(motorway()).watch(seen)
    unsure = UncertainSampler(plain, errors_of(seen), seed=0, pool_size=512)
    moved = (unsure.draw(rows).xy() - plain.draw(rows).xy())[0, :, 0]
    assert moved.std(0) == pytest.approx((0.5, 0.2), rel=0.1)


@pytest.mark.parametrize(
    ("too_fast", "aside", "expected"),
    [(0.1, 0.2, (0.0, 0.0)), (-1.0, -0.5, (0.0, 0.2)), (0.3, 0.0, (0.6, 0.0))],
)
def test_the_margins_are_the_tracking_error_beyond_the_usual_and_fade(too_fast, aside, expected):
    error = EgoError()
    for _ in range(600):
        error = error.updated(0.1, 10.0, too_fast, aside)
    assert error.margins == pytest.approx(expected, abs=1e-3)
    assert error.updated(30.0, 10.0, 0.0, 0.0).margins == (0.0, 0.0)


@pytest.mark.parametrize("radius", [60.0, -150.0])
def test_a_driver_who_follows_a_bend_does_not_seem_to_drift_out_of_it(radius):
    car = Actor(lambda t: (radius * np.sin(u := (5 + 12 * t) / radius), radius * (1 - np.cos(u))))
    cycles = list(tracked([car], 8.0, "noisy", graph=motorway(1, 150.0, 1 / radius)))[30:]
    sideways = [
        seen.others.velocity[0] @ [-np.sin(truth.others.yaw[0]), np.cos(truth.others.yaw[0])]
        for truth, seen in cycles
    ]
    assert np.sqrt(np.mean(np.square(sideways))) < 0.15
