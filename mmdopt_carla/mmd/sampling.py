"""The optimiser's candidates, and the Gaussian that most of them are drawn from."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from mmdopt_carla.compiled.reductions import total
from mmdopt_carla.mmd.search import Search, Start, Tuning

_LOCAL_SCALES = np.geomspace(0.03, 1.0, 7)  # step sizes, as shares of the starting spread
_LONGEST_RUN = 4
_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf((level + 0.5) / 256) for level in range(256)])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Population:
    """What one iteration hands to the next."""

    mean: Float[Array, " behaviour"]
    covariance: Float[Array, "behaviour behaviour"]
    elites: Float[Array, "behaviour elite"]

    @classmethod
    def at(cls, start: Start, search: Search) -> Population:
        """The population before the first iteration."""
        elites = jnp.tile(start.mean[:, None], (1, search.elites))
        return cls(start.mean, jnp.diag(start.spread**2), elites)

    def towards(
        self,
        elites: Float[Array, "behaviour elite"],
        scores: Float[Array, " elite"],
        tuning: Tuning,
    ) -> Population:
        """The paper's MPPI-style step of the mean and covariance. The best elite comes first."""
        rate = tuning.learning_rate
        weights = jnp.exp((scores[0] - scores) / tuning.temperature)
        weights = (weights / total(weights))[:, None]
        mean = (1.0 - rate) * self.mean + rate * total(weights * elites.T)
        deviation = elites.T - mean[None]
        scatter = total((weights * deviation)[:, :, None] * deviation[:, None])
        floor = tuning.variance_floor * jnp.eye(mean.size, dtype=mean.dtype)
        return Population(mean, (1.0 - rate) * self.covariance + rate * scatter + floor, elites)


def draw(
    key: PRNGKeyArray, start: Start, search: Search
) -> Float[Array, "iteration behaviour drawn"]:
    """Standard normal noise for the whole search."""
    drawn = max(search.candidates - start.manoeuvres.shape[1] - search.elites, search.elites)
    shape = (search.iterations, start.mean.size, drawn)
    # A random byte is fine enough for a search, and takes a quarter of the time of a float.
    words = jax.random.bits(key, (math.ceil(math.prod(shape) / 4),), jnp.uint32)
    levels = jax.lax.bitcast_convert_type(words, jnp.uint8).ravel()[: math.prod(shape)]
    return jnp.asarray(_NORMAL_QUANTILES, start.mean.dtype)[levels].reshape(shape)


def propose(
    population: Population,
    best: Float[Array, " behaviour"],
    start: Start,
    draws: Float[Array, "behaviour drawn"],
    search: Search,
    iteration: Array,
) -> Float[Array, "behaviour batch"]:
    """Manoeuvres, the last elites, small steps from the best plans, and the Gaussian's draws."""
    local = min(search.local_candidates, draws.shape[1] - search.elites)
    centres = jnp.where(np.arange(local)[None] % 2, population.elites[:, :1], best[:, None])
    near = centres + start.spread[:, None] * _local_steps(len(draws), local) * draws[:, :local]
    factor = jnp.linalg.cholesky(population.covariance)
    wide = population.mean[:, None] + total(factor.T[:, :, None] * draws[:, None, local:])
    fresh = jnp.hstack([population.elites, near, wide])
    if start.proposals is not None:
        fresh = _with_proposals(fresh, start.proposals, start.proposed, search, iteration)
    return jnp.hstack([start.manoeuvres, fresh])


def _with_proposals(
    fresh: Array, proposals: Array, proposed: Array | None, search: Search, iteration: Array
) -> Array:
    """Put proposals in place of candidates. After the first iteration, elites are kept."""
    width, count = fresh.shape[1], proposals.shape[1] if proposed is None else proposed
    column, drawn = np.arange(width), width - search.elites
    later = width + (iteration - 1) * drawn + column[::-1]
    proposal = jnp.where(iteration == 0, column, jnp.where(column < search.elites, count, later))
    return jnp.where((proposal < count)[None], jnp.take(proposals, proposal, 1, mode="clip"), fresh)


def _local_steps(size: int, count: int) -> np.ndarray:
    """Each local candidate moves one run of neighbouring set-points, so the rest stay tuned."""
    column = np.arange(count)
    moved = (np.arange(size)[:, None] - column) % size < 1 + (column // size) % _LONGEST_RUN
    return (moved * _LOCAL_SCALES[column % len(_LOCAL_SCALES)]).astype(np.float32)
