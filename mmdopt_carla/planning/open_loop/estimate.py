"""A plan's collision probability, honest about the samples having shaped the plan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mmdopt_carla.planning.budget import upper_bound
from mmdopt_carla.world import Floats

_TAIL_SAMPLES = 4  # the nearest misses, from whose spacing the tail is extended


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
    if not len(weights):
        return Estimate(0.0, 0.0)
    hit = np.where(clearance < 0.0, weights, 0.0).sum(1)
    typical_weight = (weights**2).sum(1)
    reach = _reach(np.where((clearance >= 0.0) & (weights > 0.0), clearance, np.inf))
    each = np.minimum(hit + reach * typical_weight, 1.0)
    probability = float(1.0 - np.prod(1.0 - each))  # obstacles are taken as independent
    return Estimate(probability, upper_bound(probability, 1.0 / typical_weight.max()))


def _reach(misses: Floats) -> Floats:
    """The share of each obstacle's unseen gap that lies inside the ellipse."""
    nearest = np.sort(misses, axis=1)[:, :_TAIL_SAMPLES]
    known = np.isfinite(nearest)
    nearest = np.where(known, nearest, nearest.max(1, where=known, initial=0.0, keepdims=True))
    # In an exponential tail, the gap after the k-th value averages the tail's scale over k.
    gaps = np.diff(nearest, axis=1) * np.arange(1, nearest.shape[1])
    scale = gaps.sum(1) / np.maximum(known.sum(1) - 1, 1)
    return np.where(scale > 0.0, np.exp(-nearest[:, 0] / np.maximum(scale, 1e-9)), 0.0)
