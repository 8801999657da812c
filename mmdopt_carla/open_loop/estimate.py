"""A plan's collision probability, honest about the samples having shaped the plan."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mmdopt_carla.mmd.budget import upper_bound
from mmdopt_carla.world import Floats

_TAIL_SAMPLES = 4  # the nearest misses, from whose spacing the tail is extended
# A plan that accepts hits was preferred partly because its samples showed few of them.
_LUCKY_SAMPLES = 0.5


@dataclass(frozen=True)
class Estimate:
    """A collision probability, and a 95 % upper confidence bound on it."""

    probability: float
    bound: float


def from_fresh_samples(clearance: Floats) -> Estimate:
    """From the (obstacle, future) clearances of joint futures that the planner never saw."""
    probability = float((clearance < 0.0).any(0).mean())
    return Estimate(probability, upper_bound(probability, clearance.shape[1]))


def from_planning_samples(clearance: Floats, weights: Floats) -> Estimate:
    """From the (obstacle, sample) clearances of the samples that the plan was fitted to.

    The optimiser moves up to the first sample that it may not hit, so the hits alone are too few.
    The gap before that sample holds one more sample's weight on average. An exponential tail
    through the nearest misses says how much of it the plan reaches.
    """
    clear, samples = 1.0, math.inf
    for row, row_weights in zip(clearance, weights, strict=True):
        typical_weight = float(row_weights @ row_weights)
        hits = row < 0.0
        misses = np.sort(row[~hits & (row_weights > 0.0)])[:_TAIL_SAMPLES].tolist()
        own = float(row_weights @ hits) + _reach(misses) * typical_weight
        clear *= max(1.0 - own, 0.0)  # obstacles are taken as independent
        samples = min(samples, 1.0 / typical_weight)
    probability = 1.0 - clear
    if np.any((clearance < 0.0) & (weights > 0.0)):
        probability = min(probability + _LUCKY_SAMPLES / samples, 1.0)
    return Estimate(probability, upper_bound(probability, samples) if len(weights) else 0.0)


def _reach(misses: list[float]) -> float:
    """The share of the unseen gap that lies inside the ellipse, from the least clearances."""
    # In an exponential tail, the gap after the k-th value averages the tail's scale over k.
    gaps = [k * (misses[k] - misses[k - 1]) for k in range(1, len(misses))]
    return math.exp(-misses[0] * len(gaps) / sum(gaps)) if any(gaps) else 0.0
