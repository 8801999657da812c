"""Checking plans against all samples, and bringing back the tails that a reduced set loses."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mmdopt_carla.compiled.reductions import top_indices, total
from mmdopt_carla.mmd.task import Encounter, Futures

_FEWEST_RANKED = 16
_AS_LIKELY = 0.8  # a constraint binds from this share of the chance that made its sample critical


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GeneratedConstraints:
    """Constraint generation: the latest critical samples, which every candidate must clear."""

    samples: Int[Array, " constraint"]  # into the flattened obstacle and sample axes; -1 is empty
    chances: Float[Array, " constraint"]  # a less likely collision does not count
    added: Int[Array, ""]

    @classmethod
    def empty(cls, slots: int) -> GeneratedConstraints:
        """No constraints yet."""
        return cls(jnp.full(slots, -1, jnp.int32), jnp.zeros(slots), jnp.zeros((), jnp.int32))

    def including(self, sample: Int[Array, ""], chance: Float[Array, ""]) -> GeneratedConstraints:
        """A copy with `sample` in place of the oldest constraint, unless it is there already."""
        is_new = ~jnp.any(self.samples == sample)
        here = is_new & (jnp.arange(self.samples.size) == self.added % self.samples.size)
        return GeneratedConstraints(
            jnp.where(here, sample, self.samples),
            jnp.where(here, _AS_LIKELY * chance, self.chances),
            self.added + is_new,
        )

    def residual(self, met: Encounter) -> Float[Array, " batch"]:
        """The summed residual on the slots that are filled. `met` is (constraint, batch)."""
        counts = self.samples[:, None] >= 0
        if met.chance is not None:
            counts &= met.chance >= self.chances[:, None]
        return total(jnp.where(counts, jnp.maximum(met.intrusion, 0.0), 0.0))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Verdicts:
    """How a few plans fare against all samples."""

    probability: Float[Array, " batch"]  # collision probability, summed over obstacles
    severity: Float[Array, " batch"]  # expected residual, summed over obstacles


def hit_weights(met: Encounter, weights: Array) -> Array:
    """The probability of a collision that each sample stands for."""
    return jnp.where(met.intrusion > 0.0, weights * _chance(met), 0.0)


def judge(met: Encounter, futures: Futures) -> Verdicts:
    """The weight of the samples that each plan hits, and how badly it hits them."""
    hit = hit_weights(met, futures.weights[None])
    return Verdicts(hit.sum((1, 2)), (hit * met.intrusion.clip(0.0)).sum((1, 2)))


def critical_samples(
    met: Encounter, futures: Futures, allowance: Float[Array, ""]
) -> tuple[Int[Array, " batch"], Float[Array, " batch"]]:
    """The worst sample left once the allowance is spent on worse ones, and its chance."""
    weights = futures.weights.reshape(1, -1)
    intrusion, chance = (x.reshape(len(x), -1) for x in (met.intrusion, _chance(met)))
    flat = jnp.where(intrusion > 0.0, intrusion * chance, intrusion)
    # A full sort is slow. If the allowance covers all ranked samples, taking the last is cautious.
    ranked = min(weights.size, max(_FEWEST_RANKED, futures.weights.shape[1] // 4))
    order = top_indices(jnp.where(weights > 0.0, flat, -jnp.inf), ranked)
    spent = jnp.cumsum(jnp.take_along_axis(weights * chance, order, 1), axis=1) <= allowance
    position = jnp.minimum(spent.sum(1), ranked - 1)
    critical = jnp.take_along_axis(order, position[:, None], axis=1)
    return critical[:, 0], jnp.take_along_axis(chance, critical, axis=1)[:, 0]


def _chance(met: Encounter) -> Array:
    return jnp.ones_like(met.intrusion) if met.chance is None else met.chance
