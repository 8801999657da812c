"""A few weighted samples that stand for all of an obstacle's futures."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from mmdopt_carla.mmd import kernels, selectors
from mmdopt_carla.mmd.config import PlannerConfig
from mmdopt_carla.mmd.herding import herd

# The kernel matrix is quadratic in the samples, so more than this many are first herded.
_LARGEST_POOL = 256
# MMD falls without limit as σ grows, so Algorithm 1 searches from this share of the scale up to it.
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

    Each row of `weights` sums to one, or is zero for padding. σ is the mean L1 distance between
    an obstacle's samples, or at most that in Algorithm 1, unless `bandwidth` fixes it.
    """
    method = config.reduced_set
    if method == "published":
        method = "cem" if config.risk == "mmd" else "plain"
    size = min(config.reduced_set_size, points.shape[1])

    def select_one(points: Array, weights: Array, key: Array) -> ReducedSet:
        if len(weights) <= _LARGEST_POOL:
            return _select(points, weights, key, method, size, bandwidth)
        if method == "plain":  # the baseline, which no kernel may help
            return ReducedSet(
                *selectors.plain(weights, size, key), _scale(points, weights, bandwidth)
            )
        pool, pool_weights = herd(points, weights, _LARGEST_POOL)
        chosen = _select(points[pool], pool_weights, key, method, size, bandwidth)
        return ReducedSet(pool[chosen.indices], chosen.weights, chosen.bandwidth)

    return jax.vmap(select_one)(points, weights, jax.random.split(key, len(points)))


def embedding_error(
    points: Float[Array, "obstacle sample dim"],
    weights: Float[Array, "obstacle sample"],
    reduced: ReducedSet,
) -> Float[Array, " obstacle"]:
    """MMD² between each reduced set and all its samples, at the set's own bandwidth."""

    def of_one(points: Array, weights: Array, reduced: ReducedSet) -> Array:
        centred = kernels.centred_gram(kernels.distances(points), weights, reduced.bandwidth)
        return kernels.squared_mmd(centred, reduced.indices, reduced.weights)

    return jax.vmap(of_one)(points, weights, reduced)


def _scale(points: Array, weights: Array, bandwidth: float | None) -> Array:
    if bandwidth is not None:
        return jnp.asarray(bandwidth, points.dtype)
    pool, shares = herd(points, weights, _LARGEST_POOL)
    return kernels.mean_distance(kernels.distances(points[pool]), shares)


def _select(
    points: Float[Array, "sample dim"],
    weights: Float[Array, " sample"],
    key: PRNGKeyArray,
    method: str,
    size: int,
    bandwidth: float | None,
) -> ReducedSet:
    distance = kernels.distances(points)
    sigma = kernels.mean_distance(distance, weights)
    narrowest = _NARROWEST_BANDWIDTH * sigma
    if bandwidth is not None:
        narrowest = sigma = jnp.asarray(bandwidth, sigma.dtype)
    if method == "plain":
        return ReducedSet(*selectors.plain(weights, size, key), sigma)
    if method == "cem":
        subset, sigma = selectors.cross_entropy(distance, weights, size, key, (narrowest, sigma))
        return ReducedSet(*subset, sigma)
    centred = kernels.centred_gram(distance, weights, sigma)
    if method == "random":
        return ReducedSet(*selectors.random_subset(centred, weights, size, key), sigma)
    return ReducedSet(*selectors.greedy(centred, weights, size), sigma)
