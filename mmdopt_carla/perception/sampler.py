"""Adds to any predictor's samples what perception is unsure of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from mmdopt_carla.perception.estimator import Estimate
from mmdopt_carla.perception.hidden import INTENTS, Hidden
from mmdopt_carla.prediction.samples import TRAPEZOIDS, Sampler, Samples, Subset
from mmdopt_carla.world import Bools, Floats, Ints, Observation

_SURELY_WITHIN = 2.5  # standard deviations


@dataclass(frozen=True, eq=False)
class UncertainSampler:
    """A `Sampler`. The rows after those of the road users who are seen are the `hidden` ones."""

    inner: Sampler
    errors: Floats  # (user, 3), as `errors_of` gives them
    seed: int
    pool_size: int
    hidden: Sequence[Hidden] = ()

    @property
    def intent_names(self) -> Sequence[str]:
        """The predictor's, then those of hidden road users."""
        return (*self.inner.intent_names, *INTENTS)

    def may_reach(self, rows: Ints, path: Floats, half_width: float) -> Bools:
        """See `Sampler`."""
        is_seen, may = rows < len(self.errors), np.ones(len(rows), bool)
        doubt = _SURELY_WITHIN * self.errors[rows[is_seen], 1].max(initial=0.0)
        may[is_seen] = self.inner.may_reach(rows[is_seen], path, half_width + doubt)
        return may

    def pool(self, row: int, key: int, is_even: bool = True) -> Samples | None:
        """See `Sampler`. The samples of those who may be hidden are all that there are."""
        samples = self.inner.pool(row, key, is_even) if row < len(self.errors) else None
        if samples is None or not self.errors[row].any():
            return samples
        poses, draws = np.array(samples.poses), _normal_draws(self.pool_size, self.seed, key)
        _displace(poses, *(self.errors[row, :, None, None] * draws[:, None]).astype(np.float32))
        return replace(samples, poses=tuple(poses))

    def draw(self, rows: Ints, subsets: Sequence[Subset | None] = ()) -> Samples:
        """See `Sampler`."""
        seen, subsets = len(self.errors), list(subsets) or [None] * len(rows)
        of_seen = [subset for subset, row in zip(subsets, rows, strict=True) if row < seen]
        samples = self.inner.draw(rows[rows < seen], of_seen)
        is_seen = np.ones(len(samples.weights), bool)
        is_seen[: len(rows)] = rows < seen
        source = np.cumsum(is_seen) - 1  # the slot that the predictor has put each in
        poses = np.array([np.asarray(axis) for axis in samples.poses], np.float32).take(source, 2)
        weights, intents = np.asarray(samples.weights)[source], np.asarray(samples.intents)[source]
        shifts = np.zeros((3, len(rows), weights.shape[1]), np.float32)
        for slot, (row, subset) in enumerate(zip(rows.tolist(), subsets, strict=True)):
            if not is_seen[slot]:
                hidden = self.hidden[row - seen]
                poses[:, :, slot], weights[slot] = hidden.poses, hidden.weights
                intents[slot] = len(self.inner.intent_names) + hidden.intents
            elif subset is None:
                shifts[:, slot] = self.errors[row, :, None] * _normal_draws(
                    weights.shape[1], self.seed, 0
                )
            else:
                draws = _normal_draws(self.pool_size, self.seed, subset.key)[:, subset.indices]
                shifts[:, slot] = self.errors[row, :, None] * draws
        if shifts.any():
            _displace(poses[:, :, : len(rows)], *shifts)
        return Samples(tuple(poses), weights, intents)


def errors_of(seen: Observation) -> Floats:
    """(user, 3) standard deviations: along and across the heading [m], and of the speed [m/s]."""
    by_id = seen.errors if isinstance(seen, Estimate) else {}
    return np.reshape([by_id.get(it, (0.0, 0.0, 0.0)) for it in seen.others.ids.tolist()], (-1, 3))


@lru_cache(maxsize=64)
def _normal_draws(samples: int, seed: int, key: int) -> Floats:
    quantiles = ndtri((np.arange(samples) + 0.5) / samples)
    return np.random.default_rng([seed, 3, key]).permuted(np.tile(quantiles, (3, 1)), axis=1)


def _displace(poses: Floats, along: Floats, across: Floats, faster: Floats) -> None:
    """Start each sample elsewhere, and at another speed. One that comes to rest still does."""
    x, y, _, cos, sin, speed = poses
    change = np.maximum(faster * np.minimum(speed / np.maximum(speed[0], 1.0), 1.0), -speed)
    along = along + np.tensordot(TRAPEZOIDS, change, 1)
    x += along * cos - across * sin
    y += along * sin + across * cos
    speed += change
