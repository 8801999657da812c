"""Ways to choose one obstacle's reduced set."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from mmdopt_carla.compiled.reductions import largest, total
from mmdopt_carla.mmd.kernels import RIDGE, Gram, Pairs, fitted_weights, normalised

Weights = Float[Array, " sample"]
Subset = tuple[Int[Array, " reduced"], Float[Array, " reduced"]]

_PASSES = 3  # one fills the slots, the others exchange their samples
# Up to this set size, the inverse is updated in place. In larger sets many samples may nearly
# coincide, and the rounding errors of the updates then grow without bound.
_UPDATED = 5
# No entry of the exact inverse is over 1 / RIDGE. An exchange that ends far beyond that has been
# ruined by rounding, and is undone before it overflows.
_LARGEST_INVERSE = 10.0 / RIDGE

# Algorithm 1, with its authors' sizes.
_CEM_ITERATIONS, _CEM_CANDIDATES, _CEM_ELITES = 20, 100, 11
_CEM_START_VARIANCE, _CEM_VARIANCE_FLOOR = 20.0, 0.05


def greedy(centred: Pairs, weights: Weights, size: int) -> Subset:
    """Put into each slot in turn the sample that lowers the MMD most, given the other slots.

    With fitted weights MMD² is 1 / Σ(C⁻¹), so each trial is a rank-one change of that inverse.
    """
    if size > _UPDATED:
        return _greedy_by_cholesky(centred, weights, size)
    slots, samples = jnp.arange(size), jnp.arange(len(weights))
    diagonal = jnp.diagonal(centred) + RIDGE

    def refill(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        indices, inverse = state  # an empty slot has index -1, and zeros in the inverse
        slot = step % size
        here, column = slots == slot, inverse[slot]
        inverse -= jnp.outer(column, column) / jnp.where(column[slot] > 0.0, column[slot], 1.0)
        inverse = jnp.where(here[:, None] | here[None], 0.0, inverse)
        indices = jnp.where(here, -1, indices)

        rows = centred[indices]
        explained = total(inverse[:, :, None] * rows[:, None])
        novelty = jnp.maximum(diagonal - total(explained * rows), RIDGE)
        free = (weights > 0.0) & ~largest(indices[:, None] == samples[None])
        best = jnp.argmax(jnp.where(free, (1.0 - total(explained)) ** 2 / novelty, -1.0))
        change = jnp.where(here, -1.0, explained[:, best]) * free[best]
        inverse += jnp.outer(change, change) / novelty[best]
        indices = jnp.where(here & free[best], best, indices)
        is_sound = jnp.abs(inverse).max() < _LARGEST_INVERSE
        return jnp.where(is_sound, indices, state[0]), jnp.where(is_sound, inverse, state[1])

    empty = (jnp.full(size, -1), jnp.zeros((size, size), centred.dtype))
    indices, inverse = jax.lax.fori_loop(0, _PASSES * size, refill, empty)
    return jnp.maximum(indices, 0), normalised(jnp.maximum(inverse.sum(0), 0.0))


def _greedy_by_cholesky(centred: Pairs, weights: Weights, size: int) -> Subset:
    """The same choices as `greedy`, but refactoring the other slots for each exchange."""
    samples, regular = jnp.arange(len(weights)), centred + RIDGE * jnp.eye(len(weights))

    def eliminate(state: tuple[Array, ...], slot: tuple[Array, Array]) -> tuple[Any, None]:
        (factor, novelty, unexplained), (place, index) = state, slot
        scale = (index >= 0) * jax.lax.rsqrt(novelty[index])
        row = scale * (regular[index] - factor[:, index] @ factor)
        unexplained -= scale * unexplained[index] * row
        return (factor.at[place].set(row), jnp.maximum(novelty - row**2, RIDGE), unexplained), None

    def refill(step: Array, indices: Array) -> Array:
        indices = indices.at[step % size].set(-1)
        start = jnp.zeros_like(regular[:size]), jnp.diagonal(regular), jnp.ones_like(regular[0])
        (_, novelty, unexplained), _ = jax.lax.scan(eliminate, start, (jnp.arange(size), indices))
        free = (weights > 0.0) & ~largest(indices[:, None] == samples[None])
        best = jnp.argmax(jnp.where(free, unexplained**2 / novelty, -1.0))
        return indices.at[step % size].set(jnp.where(free[best], best, -1))

    indices = jax.lax.fori_loop(0, _PASSES * size, refill, jnp.full(size, -1))
    fitted = fitted_weights(
        centred[jnp.ix_(indices, indices)], (indices >= 0).astype(weights.dtype)
    )
    return jnp.maximum(indices, 0), normalised(jnp.maximum(fitted, 0.0))


def random_subset(centred: Pairs, weights: Weights, size: int, key: PRNGKeyArray) -> Subset:
    """Distinct samples drawn by weight, with fitted weights."""
    _, indices = jax.lax.top_k(jnp.log(weights) + jax.random.gumbel(key, weights.shape), size)
    usable = (weights[indices] > 0.0).astype(weights.dtype)
    return indices, fitted_weights(centred[jnp.ix_(indices, indices)], usable)


def plain(weights: Weights, size: int, key: PRNGKeyArray) -> Subset:
    """Equally weighted samples drawn by weight. Only one heavier than 1 / size can come twice."""
    order_key, offset_key = jax.random.split(key)
    order = jax.random.permutation(order_key, len(weights))
    marks = (jnp.arange(size) + jax.random.uniform(offset_key, minval=0.01, maxval=0.99)) / size
    places = jnp.searchsorted(jnp.cumsum(weights[order]), marks * weights.sum())
    indices = order[jnp.minimum(places, len(weights) - 1)]
    return indices, normalised((weights[indices] > 0.0).astype(weights.dtype))


def cross_entropy(
    gram: Gram,
    weights: Weights,
    size: int,
    key: PRNGKeyArray,
    bandwidths: tuple[Array, Array],
) -> tuple[Subset, Float[Array, ""]]:
    """Algorithm 1: a cross-entropy search over λ and σ around the weight QP. Also returns σ."""

    def evaluate(candidate: Float[Array, " parameter"]) -> tuple[Array, tuple[Subset, Array]]:
        _, indices = jax.lax.top_k(jnp.where(weights > 0.0, jnp.abs(candidate[:-1]), -1.0), size)
        sigma = jnp.clip(candidate[-1] * bandwidths[1], *bandwidths)
        rows = gram.rows(indices, sigma)
        to_mean, own = rows @ weights, jnp.interp(sigma, grid, own_on_grid)
        block = rows[:, indices] - to_mean[:, None] - to_mean[None] + own
        fitted = fitted_weights(block, (weights[indices] > 0.0).astype(weights.dtype))
        return fitted @ block @ fitted, ((indices, fitted), sigma)

    def iterate(elites: Float[Array, "elite parameter"], key: Array) -> tuple[Array, None]:
        # Mixing the elites' deviations draws from their covariance without factoring it.
        mix_key, floor_key = jax.random.split(key)
        fresh, mean = _CEM_CANDIDATES - _CEM_ELITES, elites.mean(0, keepdims=True)
        mix = jax.random.normal(mix_key, (fresh, _CEM_ELITES)) / (_CEM_ELITES - 1) ** 0.5
        floor = _CEM_VARIANCE_FLOOR**0.5 * jax.random.normal(floor_key, (fresh, mean.size))
        return best_of(jnp.vstack([elites, mean + mix @ (elites - mean) + floor])), None

    def best_of(candidates: Float[Array, "candidate parameter"]) -> Array:
        return candidates[jax.lax.top_k(-jax.vmap(evaluate)(candidates)[0], _CEM_ELITES)[1]]

    # |μ|² takes N² kernel values but is smooth in σ alone, so it is tabulated once.
    grid = jnp.geomspace(*bandwidths, 32)
    own_on_grid = jax.lax.map(lambda sigma: weights @ gram.rows(slice(None), sigma) @ weights, grid)
    keys = jax.random.split(key, _CEM_ITERATIONS)
    first = jax.random.normal(keys[0], (_CEM_CANDIDATES, len(weights) + 1))
    elites, _ = jax.lax.scan(iterate, best_of(_CEM_START_VARIANCE**0.5 * first), keys[1:])
    return evaluate(elites[0])[1]
