"""A few weighted samples that stand for all of an obstacle's futures."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.parts import is_part
from mmdopt_carla.mmd import kernels, own_parts, selectors
from mmdopt_carla.mmd.config import CLOSED_LOOP_SELECTORS, PlannerConfig
from mmdopt_carla.mmd.herding import herd

# The kernel matrix is quadratic in the samples, so more than this many are first herded.
_LARGEST_POOL = 256
# MMD keeps falling as σ grows, so Algorithm 1 bounds σ: from this share of the scale to all of it.
_NARROWEST_BANDWIDTH = 0.1


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ReducedSet:
    """N′ samples of each obstacle, or all of them where there are fewer."""

    indices: Int[Array, "*obstacle reduced"]
    weights: Float[Array, "*obstacle reduced"]  # a row sums to one, or is zero for padding
    bandwidth: Float[Array, "*obstacle"]  # σ


@jax.default_matmul_precision("highest")
def select(
    points: Float[Array, "obstacle sample dim"],
    weights: Float[Array, "obstacle sample"],
    key: PRNGKeyArray,
    config: PlannerConfig,
    bandwidth: float | None = None,
) -> ReducedSet:
    """The reduced set that `config` asks for. Call it under `jit`, with `config` static.

    Each row of `weights` sums to one, or is zero for padding. σ is the mean distance between
    an obstacle's samples, or at most that in Algorithm 1, unless `bandwidth` fixes it.
    """
    method = config.reduced_set
    if method == "published":
        method = "cem" if config.risk == "mmd" else "plain"
    if method in CLOSED_LOOP_SELECTORS:
        raise InputError(f"planner.reduced_set={method} needs trial plans, which only a drive has")
    size, kernel = min(config.reduced_set_size, points.shape[1]), config.kernel

    def select_one(points: Array, weights: Array, key: Array) -> ReducedSet:
        if method == "plain":  # the baseline, which chooses without a kernel
            subset = selectors.plain(weights, size, key)
            return ReducedSet(*subset, _scale(kernel, points, weights, bandwidth))
        if is_part(method) and not own_parts.wants_gram(method):
            subset = own_parts.select(method, points, weights, size, key, None)
            return ReducedSet(*subset, _scale(kernel, points, weights, bandwidth))
        if len(weights) <= _LARGEST_POOL:
            return _select(kernel, points, weights, key, method, size, bandwidth)
        pool, pool_weights = herd(points, weights, _LARGEST_POOL)
        chosen = _select(kernel, points[pool], pool_weights, key, method, size, bandwidth)
        return ReducedSet(pool[chosen.indices], chosen.weights, chosen.bandwidth)

    return jax.vmap(select_one)(points, weights, jax.random.split(key, len(points)))


def embedding_error(
    points: Float[Array, "obstacle sample dim"],
    weights: Float[Array, "obstacle sample"],
    reduced: ReducedSet,
    kernel: str = "laplace",
) -> Float[Array, " obstacle"]:
    """MMD² between each reduced set and all its samples, at the set's own bandwidth."""

    def of_one(points: Array, weights: Array, reduced: ReducedSet) -> Array:
        centred = kernels.centred_gram(
            kernels.gram(kernel, points, weights), weights, reduced.bandwidth
        )
        return kernels.squared_mmd(centred, reduced.indices, reduced.weights)

    return jax.vmap(of_one)(points, weights, reduced)


def _scale(kernel: str, points: Array, weights: Array, bandwidth: float | None) -> Array:
    if bandwidth is not None:
        return jnp.asarray(bandwidth, points.dtype)
    if len(weights) > _LARGEST_POOL:
        pool, weights = herd(points, weights, _LARGEST_POOL)
        points = points[pool]
    return kernels.gram(kernel, points, weights).scale


def _select(
    kernel: str,
    points: Float[Array, "sample dim"],
    weights: Float[Array, " sample"],
    key: PRNGKeyArray,
    method: str,
    size: int,
    bandwidth: float | None,
) -> ReducedSet:
    gram = kernels.gram(kernel, points, weights)
    narrowest, sigma = _NARROWEST_BANDWIDTH * gram.scale, gram.scale
    if bandwidth is not None:
        narrowest = sigma = jnp.asarray(bandwidth, sigma.dtype)
    if is_part(method):
        matrix = gram.rows(slice(None), sigma)
        return ReducedSet(*own_parts.select(method, points, weights, size, key, matrix), sigma)
    if method == "cem":
        subset, sigma = selectors.cross_entropy(gram, weights, size, key, (narrowest, sigma))
        return ReducedSet(*subset, sigma)
    centred = kernels.centred_gram(gram, weights, sigma)
    if method == "random":
        return ReducedSet(*selectors.random_subset(centred, weights, size, key), sigma)
    return ReducedSet(*selectors.greedy(centred, weights, size), sigma)
