"""From a risk budget to the samples that a plan may hit, and from hits back to a probability."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.special import betaincinv, gammaincinv

from mmdopt_carla.world import Floats

CONFIDENCE = 0.95
# An optimised plan leans on about this many samples, and each hides its own weight of unseen risk.
_BINDING_SAMPLES = 2.0


def allowance(
    risk_budget: float | Float[Array, ""], weights: Float[Array, "obstacle sample"]
) -> Float[Array, ""]:
    """The sample weight that a plan may hit, for its true risk to stay within the budget.

    With many samples this is the budget less the binding samples' weight. With few it is less
    than one typical sample but never zero, so that a very unlikely intent cannot veto a plan.
    """
    typical_weight = (weights**2).sum(1).max(initial=0.0)
    return jnp.asarray(risk_budget**2 / (risk_budget + _BINDING_SAMPLES * typical_weight))


def upper_bound(probability: float, samples: float) -> float:
    """The one-sided 95 % Clopper-Pearson bound on a rate seen in so many (effective) samples."""
    hits = max(probability, 0.0) * samples
    if hits >= samples:
        return 1.0
    return float(betaincinv(hits + 1.0, samples - hits, CONFIDENCE))


def weighted_upper_bound(hits: Floats, next_weight: float) -> float:
    """The one-sided 95 % bound on a sum of unequal weights: Fay and Feuer's gamma interval.

    `next_weight` is that of the sample which one more hit would most likely fall on.
    """
    mean = float(hits.sum()) + next_weight
    variance = float(np.square(hits).sum()) + next_weight**2
    if variance <= 0.0:
        return 0.0
    return min(float(gammaincinv(mean**2 / variance, CONFIDENCE)) * variance / mean, 1.0)
