"""Reduced sets, carried over from cycle to cycle while little changes.

A sample keeps its random draws, so its index stands for much the same future a cycle later.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.problem import Reduced
from mmdopt_carla.agent.safety.check import Group
from mmdopt_carla.world import Floats

_KEPT_FOR = 0.24  # under one step of a plan [s]
_DRIFT = 0.05  # the sets are renewed once this much probability moves among a road user's samples


class ReducedSets(NamedTuple):
    """The reduced sets, and the situation in which they were chosen."""

    reduced: Reduced
    ids: list[int]  # by slot
    weights: Floats  # the weights of all the samples
    time: float  # [s]


def reduced_sets(
    group: Group, time: float, choose: Callable[[], Reduced], last: ReducedSets | None
) -> tuple[Reduced, ReducedSets]:
    """Reuse the `last` reduced sets if little has changed, or else `choose` new ones."""
    ids, weights = group.ids.tolist(), np.asarray(group.samples.weights)
    if last and 0.0 < time - last.time < _KEPT_FOR:
        count = len(last.reduced.samples)
        if set(last.ids[:count]) == set(ids[:count]):
            slots = [*map(last.ids.index, ids[:count]), *range(len(ids), count)]
            if 0.5 * np.abs(weights[:count] - last.weights[slots]).sum(1).max() <= _DRIFT:
                return Reduced._make(rows[slots] for rows in last.reduced), last
    return (reduced := choose()), ReducedSets(reduced, ids, weights, time)
