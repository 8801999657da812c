"""Which future is expected, when the others show, and which ones the reduced set keeps."""

from functools import partial

import jax
import numpy as np
import pytest

from mmdopt_carla.agent.on_road import relevance
from mmdopt_carla.agent.params import Params
from mmdopt_carla.agent.safety import recognition
from mmdopt_carla.agent.safety.reactions import NEVER
from mmdopt_carla.mmd.config import PlannerConfig
from mmdopt_carla.mmd.task import Encounter
from mmdopt_carla.prediction.samples import STEP, TIMES, Samples

_expected, _recognised_at = (
    jax.jit(recognition.expected),
    jax.jit(partial(recognition.recognised_at, visible=0.5)),
)
_reduce = jax.jit(partial(relevance.reduce, search=Params().search), static_argnames="config")


def futures(velocity, weights=None):
    """One road user's, from complex velocities (step, sample)."""
    velocity = np.broadcast_to(velocity, (len(TIMES), np.shape(velocity)[-1]))[:, None]
    xy, yaw, count = STEP * velocity.cumsum(0), np.angle(velocity), velocity.shape[-1]
    poses = xy.real, xy.imag, 0 * yaw, np.cos(yaw), np.sin(yaw), abs(velocity)
    weights = np.full(count, 1 / count) if weights is None else weights
    return Samples(tuple(np.float32(poses)), np.float32([weights]), np.zeros((1, count), int))


@pytest.mark.parametrize("share", [0.1, 0.35, 0.65, 0.9])
def test_the_expected_sample_is_in_the_heavier_mode_and_not_between_the_two(share):
    spread = np.linspace(-0.5, 0.5, 21)
    mean = share * 10.0 + (1 - share) * 2.0
    speed = np.concatenate([10.0 + spread, 2.0 + spread, [mean]])
    weights = np.append(np.repeat([share, 1 - share], 21) / 21 * 0.999, 0.001)
    chosen = np.asarray(_expected(futures(speed, weights)))[0]
    assert chosen.sum() == 1.0
    assert chosen @ speed == pytest.approx(10.0 if share > 0.5 else 2.0, abs=0.3)


def test_a_future_is_recognised_once_its_velocity_differs_by_half_a_metre_a_second():
    since = np.maximum(TIMES - 2.0, 0.0)
    changes = [0 * since, 0 * since + 0.4, -3.0 * since, -0.3 * since, 0.8j * since, 0 * since - 1]
    truth = futures(10.0 + np.column_stack(changes))
    planned_on = futures(np.array([10.0, 10.0, 10.0, 4.0]))
    times = _recognised_at(truth, planned_on)[0].tolist()
    assert times == [NEVER, NEVER, 2.25, 3.75, 2.75, 0.25]


@pytest.mark.parametrize("harmful", [2, 20])
@pytest.mark.parametrize("chance", [1.0, 0.5])
def test_a_rare_harmful_mode_keeps_its_weight_in_the_reduced_set(harmful, chance):
    """Each of eight road users has 2 % of it, in a few samples or in many light ones."""
    rng, shape = np.random.default_rng(0), (4, 8, 100)  # trial plans, road users, samples
    is_harmful = rng.permuted(np.tile(np.arange(100) < harmful, (8, 1)), axis=1)
    weights = np.where(is_harmful, 0.02 / harmful, 0.98 / (100 - harmful))
    is_hit = is_harmful & (np.arange(4) < 3)[:, None, None]
    intrusion = np.where(is_hit, 1.0, -1.0) * rng.uniform(0.5, 2.0, shape)
    met = Encounter(intrusion, np.full(shape, chance), rng.exponential(0.5, shape))
    reduced = _reduce(met, weights, jax.random.key(0), PlannerConfig())
    kept = np.take_along_axis(is_harmful, np.asarray(reduced.indices), axis=1)
    np.testing.assert_allclose(np.sum(reduced.weights, 1), 1.0, atol=1e-5)
    np.testing.assert_allclose((kept * np.asarray(reduced.weights)).sum(1), 0.02, rtol=0.3)
