"""Checking plans against all samples, and bringing back the tails that a reduced set loses."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from mmdopt_carla.planning.folds import top_indices, total
from mmdopt_carla.planning.task import Futures

_FEWEST_RANKED = 16


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Spares:
    """A ring of samples that every candidate must clear, beside the reduced set."""

    samples: Int[Array, " spare"]  # into the flattened obstacle and sample axes; -1 is empty
    added: Int[Array, ""]

    @classmethod
    def empty(cls, slots: int) -> Spares:
        """No spare samples yet."""
        return cls(jnp.full(slots, -1, jnp.int32), jnp.zeros((), jnp.int32))

    def including(self, sample: Int[Array, ""]) -> Spares:
        """With `sample` in place of the oldest, unless it is there already."""
        is_new = ~jnp.any(self.samples == sample)
        is_oldest = jnp.arange(self.samples.size) == self.added % self.samples.size
        return Spares(jnp.where(is_new & is_oldest, sample, self.samples), self.added + is_new)

    def residual(self, intrusion: Float[Array, "spare batch"]) -> Float[Array, " batch"]:
        """The summed residual on the slots that are filled."""
        return total(jnp.where(self.samples[:, None] >= 0, jnp.maximum(intrusion, 0.0), 0.0))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Verdicts:
    """How a few plans fare against all samples."""

    fits: Bool[Array, " batch"]
    severity: Float[Array, " batch"]  # expected residual, summed over obstacles


def judge(
    intrusion: Float[Array, "batch obstacle sample"], futures: Futures, allowance: Float[Array, ""]
) -> Verdicts:
    """A plan fits if the samples that it hits weigh no more than `allowance` together."""
    weights = futures.weights[None]
    hit = jnp.where(intrusion > 0.0, weights, 0.0).sum((1, 2))
    return Verdicts(hit <= allowance, (weights * jnp.maximum(intrusion, 0.0)).sum((1, 2)))


def critical_samples(
    intrusion: Float[Array, "batch obstacle sample"], futures: Futures, allowance: Float[Array, ""]
) -> Int[Array, " batch"]:
    """The worst sample left once the allowance is spent on worse ones, hit or narrowly missed."""
    weights = futures.weights.ravel()
    flat = jnp.where(weights[None] > 0.0, intrusion.reshape(len(intrusion), -1), -jnp.inf)
    # A full sort is slow. If the allowance outlasts the ranked samples, the last one is cautious.
    ranked = min(weights.size, max(_FEWEST_RANKED, futures.weights.shape[1] // 4))
    order = top_indices(flat, ranked)
    spent = jnp.cumsum(weights[order], axis=1) <= allowance
    position = jnp.minimum(spent.sum(1), ranked - 1)
    return jnp.take_along_axis(order, position[:, None], axis=1)[:, 0]
