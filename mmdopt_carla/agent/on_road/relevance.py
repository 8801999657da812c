"""Reduced sets whose kernel tells futures apart by what they would do to the ego.

Most futures are harmless, and alike in that. Compared by position they fill the reduced set, and
the rare ones that matter drop out of it.
"""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from mmdopt_carla.agent.params import Search
from mmdopt_carla.mmd import reduced_set
from mmdopt_carla.mmd.config import PlannerConfig
from mmdopt_carla.mmd.kernels import normalised
from mmdopt_carla.mmd.reduced_set import ReducedSet
from mmdopt_carla.mmd.repair import hit_weights
from mmdopt_carla.mmd.task import Encounter

_PRICE_OF_RISK = 400.0  # for each unit of probability [m/s]
_BANDWIDTH = 1.0  # kernel bandwidth: a difference of one collision over all the trial plans


def reduce(
    met: Encounter,
    weights: Float[Array, "slot sample"],
    key: PRNGKeyArray,
    config: PlannerConfig,
    search: Search,
) -> ReducedSet:
    """Choose the reduced sets from `met`, the trial plans' outcomes as (plan, slot, sample).

    This is importance sampling. The selection sees the harmful futures as heavier than they are,
    and the weights that it fits are scaled back.
    """
    assert met.cost is not None
    hit = hit_weights(met, jnp.ones_like(met.intrusion)) * (0.5 + 0.5 * jnp.tanh(met.intrusion))
    effect = hit + jnp.minimum(met.cost / search.cost_of_a_hit, 1.0)
    if config.reduced_set == "worst":
        return _worst(effect.mean(0), weights, config.reduced_set_size)
    if config.reduced_set == "importance":
        config = config.model_copy(update={"reduced_set": "plain"})
    usual = (effect * weights[None]).sum(-1, keepdims=True)
    importance = 1.0 + search.tilt * (effect / (usual + search.negligible_effect)).mean(0)
    tilted = weights * importance
    tilted /= tilted.sum(1, keepdims=True) + 1e-20
    chosen = reduced_set.select(effect.transpose(1, 2, 0), tilted, key, config, _BANDWIDTH)
    fitted = chosen.weights / jnp.take_along_axis(importance, chosen.indices, axis=1)
    return ReducedSet(chosen.indices, jax.vmap(normalised)(fitted), chosen.bandwidth)


def _worst(harm: Float[Array, "slot sample"], weights: Array, size: int) -> ReducedSet:
    """A baseline: the most harmful samples, as if there were no others."""
    _, indices = jax.lax.top_k(jnp.where(weights > 0.0, harm, -1.0), min(size, weights.shape[1]))
    shares = jax.vmap(normalised)(jnp.take_along_axis(weights, indices, axis=1))
    return ReducedSet(indices, shares, jnp.full(len(weights), _BANDWIDTH))


def hindrance(met: Encounter, weights: Array) -> Float[Array, "plan slot sample"]:
    """What each sample adds to the cost of each trial plan, roughly [m/s]."""
    assert met.cost is not None
    return weights[None] * met.cost + _PRICE_OF_RISK * hit_weights(met, weights[None])
