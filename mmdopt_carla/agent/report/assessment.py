"""A chosen plan's risk, and the futures behind it, for logs and viewers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.motion.trajectory import Trajectory
from mmdopt_carla.agent.plan import Plan
from mmdopt_carla.agent.problem import Reduced
from mmdopt_carla.agent.safety.check import Checked, Group
from mmdopt_carla.mmd.budget import weighted_upper_bound
from mmdopt_carla.prediction.samples import STEP
from mmdopt_carla.world import Floats, Ints
from mmdopt_carla.world.report import (
    HIDDEN_PEDESTRIAN,
    HIDDEN_VEHICLE,
    Limit,
    PredictedUser,
    WayOut,
)

_HINDERS, _RULES_OUT = 0.3, 4.0  # cost thresholds: hindering a faster plan, ruling it out [m/s]
_WORTH_SHOWING = 1e-3  # a less probable way out is not reported


class Assessment(NamedTuple):
    """A plan's risk, and the futures behind it."""

    probability: float
    bound: float
    predictions: tuple[PredictedUser, ...]
    hindrances: tuple[Limit, ...] = ()  # the road users who stand in the way of a faster plan
    ways_out: tuple[WayOut, ...] = ()

    def after(self, age: float) -> Assessment:
        """The same assessment as seen `age` seconds later, which must be one step at most."""
        if not age:
            return self
        ways_out = (replace(it, time=max(it.time - age, 0.0)) for it in self.ways_out)
        predictions = (replace(it, xy=_moved_on(it.xy, age / STEP)) for it in self.predictions)
        return self._replace(predictions=tuple(predictions), ways_out=tuple(ways_out))


def assess(plan: Plan) -> Assessment:
    """Estimate the risk, on fresh samples if possible: those that shaped a plan understate it."""
    if (check := plan.check) is None:
        return Assessment(math.nan, math.nan, ())
    if not any(group.rows.size for group in check.groups):
        return Assessment(0.0, 0.0, ())
    key = int(plan.motion.times[:1].view(np.uint64)[0]) + 2**64  # a key that no search has used
    risks, drawn, exact, heaviest, predictions, ways_out = [], [np.zeros(0)], 0.0, 0.0, [], []
    for number, group in enumerate(check.groups):
        few = check.against(group, group.samples)
        for slot, row in enumerate(group.rows.tolist()):
            weights, hits = np.asarray(group.samples.weights)[slot], few.hits[slot]
            if (pool := group.sampler.pool(row, key + 2**65 * row, is_even=False)) is not None:
                weights = np.asarray(pool.weights)
                hits = check.against_one(group, slot, pool).hits[0]
            risks.append(float(hits.sum()))
            # A lone sample, or a list of all who may be hidden, has no sampling error.
            is_hidden = group.ids[slot] in (HIDDEN_PEDESTRIAN, HIDDEN_VEHICLE)
            if is_hidden or np.count_nonzero(weights) == 1:
                exact += risks[-1]
            else:
                drawn, heaviest = [*drawn, hits], max(heaviest, float(weights.max()))
        predictions += _predictions(group, None if number else plan.reduced)
        ways_out += _ways_out(few, group.ids, plan.trajectory) if plan.trajectory else []
    probability = 1.0 - float(np.prod(1.0 - np.clip(risks, 0.0, 1.0)))
    bound = min(exact + weighted_upper_bound(np.concatenate(drawn).astype(float), heaviest), 1.0)
    hindrances = _hindrances(check.groups[0], plan.reduced, plan) if plan.reduced else ()
    return Assessment(probability, bound, tuple(predictions), tuple(hindrances), tuple(ways_out))


def _moved_on(xy: Floats, share: float) -> Floats:
    steps = np.diff(xy, axis=1)
    return xy + share * np.concatenate([steps, steps[:, -1:]], axis=1)


def _hindrances(group: Group, reduced: Reduced, plan: Plan) -> Iterator[Limit]:
    """The road users who rule out a faster plan, nearest first, or else the one who costs most."""
    by_user = reduced.hindrance.sum(1)[: len(group.ids)]
    if not by_user.max(initial=0.0) >= _HINDERS:
        return
    slots = np.flatnonzero(by_user >= min(by_user.max(), _RULES_OUT))
    worst = reduced.hindrance[slots].argmax(1)
    x, y = (np.asarray(axis)[0, slots, worst] for axis in group.samples.poses[:2])
    ego_x, ego_y = plan.motion.xy[0]
    for slot in slots[np.hypot(x - ego_x, y - ego_y).argsort(kind="stable")].tolist():
        by_intent = np.bincount(np.asarray(group.samples.intents)[slot], reduced.hindrance[slot])
        intent = group.sampler.intent_names[int(by_intent.argmax())]
        yield Limit("road_user", int(group.ids[slot]), intent)


def _ways_out(checked: Checked, ids: Ints, plan: Trajectory) -> list[WayOut]:
    """For each road user who may force a way out, the way out with the most expected braking."""
    ways_out = []
    for slot in np.flatnonzero(checked.saved.sum(1) > _WORTH_SHOWING).tolist():
        sample = np.argmax(checked.saved[slot] * checked.way_out_braking[slot])
        time, braking = (
            float(x[slot, sample]) for x in (checked.way_out_at, checked.way_out_braking)
        )
        probability = float(checked.saved[slot].sum())
        ways_out.append(
            WayOut(int(ids[slot]), probability, time, braking, plan.braking_path(time, braking))
        )
    return ways_out


def _predictions(group: Group, sets: Reduced | None) -> list[PredictedUser]:
    names, xy = group.sampler.intent_names, group.samples.xy(len(group.ids))
    weights, intents = np.asarray(group.samples.weights), np.asarray(group.samples.intents)
    predictions = []
    for slot, identity in enumerate(group.ids.tolist()):
        used = weights[slot] > 0.0  # the rest pad a forecast that has fewer samples
        present = np.flatnonzero(np.bincount(intents[slot, used]))
        labels = present.searchsorted(intents[slot, used])
        totals = np.bincount(labels, weights[slot, used]).tolist()
        odds = dict(zip((names[i] for i in present.tolist()), totals, strict=True))
        reduced = np.zeros(0, int), np.zeros(0)
        if sets is not None and slot < len(sets.samples):
            chosen, shares = sets.samples[slot].astype(int), sets.weights[slot]
            reduced = used.cumsum()[chosen[used[chosen]]] - 1, shares[used[chosen]].astype(float)
        samples = xy[slot, used], weights[slot, used], labels
        predictions.append(PredictedUser(identity, *samples, odds, *reduced))
    return predictions
