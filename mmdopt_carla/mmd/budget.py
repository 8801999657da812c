"""From a risk budget to the samples that a plan may hit, and from hits back to a probability."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.special import betaincinv

from mmdopt_carla.world import Floats

CONFIDENCE = 0.95
# About this many samples bind an optimised plan, and each hides its own weight of unseen risk.
_BINDING_SAMPLES = 2.0
_STAKE = 0.75  # a higher one gives a tighter bound on a small risk, and a looser one on a large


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


def weighted_upper_bound(hits: Floats, heaviest: float) -> float:
    """A one-sided 95 % bound on the expected sum of `hits`, which holds for any number of them.

    They are independent, and each lies between zero and `heaviest`, which is known beforehand. With
    λ < 1 / heaviest and the true sum μ, the mean of exp(λμ) Π(1 − λ hit) is at most one. Markov's
    inequality then gives the bound, as in Waudby-Smith and Ramdas's estimation by betting.
    """
    if heaviest <= 0.0:
        return 0.0
    stake = _STAKE / heaviest
    return min(float(-np.log1p(-stake * hits).sum() - np.log1p(-CONFIDENCE)) / stake, 1.0)
