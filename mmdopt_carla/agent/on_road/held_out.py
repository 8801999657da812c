"""The search's winner is checked on N samples of each road user near it, which did not shape it.

The optimiser works on a few samples for each road user, whatever N is. Once a pool of N has served
as a check, MMD picks the next few from it, with most of them where that plan was at risk. The next
check then draws another pool.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.safety.check import Check, Checked, Group
from mmdopt_carla.mmd.herding import herd
from mmdopt_carla.prediction.samples import STEP, TIMES, Samples, Subset
from mmdopt_carla.world import Floats

_NEAR = 1.5  # a road user matters if a sample comes this near to the plan [m]
_KEPT_FOR = 1.0  # how long a subset is kept, unless a check finds too much risk [s]
_CHECKED_EVERY = 0.9 * STEP  # [s]
_SAME_PLAN = 0.2 + 0.1 * TIMES**2  # position tolerance: an acceleration change of 0.2 m/s² [m]
_COMPARED_STEPS = np.array([5, 11, 23])
_PER_STEP = np.array([[1 / 2], [1 / 4], [1 / 12]], np.float32)  # futures spread out with time [1/m]
_OF_A_HIT, _OF_A_WAY_OUT = 4.0, 0.3  # feature scales: a collision, and 1 m/s² of way-out braking


class Selection(NamedTuple):
    """The samples of one road user that the optimiser is given, and its last check."""

    subset: Subset
    time: float  # when the samples were chosen [s]
    checked_at: float  # [s]
    risk: float


def held_out_risk(
    check: Check,
    group: Group,
    gaps: Floats,
    allowed: float,
    time: float,
    before: Mapping[int, Selection],
    expected: Floats,
) -> tuple[float, dict[int, Selection]]:
    """The risk from a group, and its selections by id. `gaps` are from the plan, by slot [m].

    A new plan is checked against everyone near it. One that carries on where the last plan was
    `expected` to go keeps that plan's results, and checks the road users again in turn.
    A selection is renewed when it is old, or when its road user adds to a risk over `allowed`.
    """
    selections = {i: it for i, it in before.items() if 0.0 <= time - it.checked_at < _KEPT_FOR}
    near = {it: slot for slot, it in enumerate(group.ids.tolist()) if gaps[slot] < _NEAR}
    risks = {i: selections[i].risk for i in near if i in selections}
    is_new = (np.hypot(*(check.track[:2] - expected.T)) > _SAME_PLAN).any()
    if is_new or sum(risks.values()) > allowed:
        risks = {}
    elif overdue := [i for i in risks if time - selections[i].checked_at > _CHECKED_EVERY]:
        del risks[min(overdue, key=lambda i: selections[i].checked_at)]

    pools, whole = {}, []
    for identity in (it for it in near if it not in risks):
        key, slot = before[identity].subset.key + 1 if identity in before else 1, near[identity]
        if (pool := group.sampler.pool(int(group.rows[slot]), key)) is None:
            whole.append(slot)
        else:
            pools[identity] = key, pool, (checked := check.against_one(group, slot, pool))
            risks[identity] = float(checked.hits.sum())
    risk = sum(risks.values())
    risk += float(check.risks([group])[whole].sum()) if whole and risks else 0.0
    for identity, (key, pool, checked) in pools.items():
        old, own = selections.get(identity), risks[identity]
        if old and time - old.time < _KEPT_FOR and not (risk > allowed and own > 0.0):
            selections[identity] = old._replace(checked_at=time, risk=own)
        else:
            subset = Subset(key, *select(pool, checked, group.samples.weights.shape[1]))
            selections[identity] = Selection(subset, time, time, own)
    return risk, selections


def select(pool: Samples, checked: Checked, size: int) -> tuple[np.ndarray, Floats]:
    """Pick a `Subset`'s indices and factors, comparing samples by position and by effect."""
    weights = np.asarray(pool.weights)[0]
    if size >= len(weights):
        return np.arange(size), np.ones(size)
    hit, saved = (it[0] / np.maximum(weights, 1e-12) for it in (checked.hits, checked.saved))
    braking = np.minimum(checked.way_out_braking[0], 10.0) * (saved + hit > 0.0)
    places = [np.asarray(axis)[_COMPARED_STEPS, 0] for axis in pool.poses[:2]]
    places = [(it - it[:, :1]) * _PER_STEP for it in places]
    points = np.vstack([*places, _OF_A_HIT * hit, _OF_A_WAY_OUT * braking]).T
    # A third of the emphasis is on all samples, a third on those that call for a way out, and a
    # third on the collisions. A class with only a few samples gets less than its third.
    effects = weights > 0.0, braking, hit
    emphasis = sum(it / (it.sum() + 8.0 * it.max() + 1e-12) for it in effects)
    chosen, shares = herd(points, weights, size, np.float32(emphasis))
    return chosen, shares / np.maximum(weights[chosen], 1e-12)
