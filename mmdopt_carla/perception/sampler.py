"""Adds to any predictor's samples what perception is unsure of."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from copy import copy

import numpy as np
from scipy.special import ndtri

from mmdopt_carla.perception.estimator import Estimate
from mmdopt_carla.perception.hidden import INTENTS, Hidden
from mmdopt_carla.prediction.samples import TRAPEZOIDS, Sampler, Samples
from mmdopt_carla.world import Bools, Floats, Ints, Observation

_SURELY_WITHIN = 2.5  # standard deviations


class UncertainSampler:
    """A `Sampler`. The rows after those of the watched road users are the `hidden` ones."""

    def __init__(self, inner: Sampler, samples: int, seed: int) -> None:
        self.hidden: Sequence[Hidden] = ()
        self._inner = inner
        self._errors: Floats = np.zeros((0, 3))
        self._rng = np.random.default_rng([seed, 3])
        # The same draws in every cycle: fresh ones would make the plan flicker.
        quantiles = ndtri((np.arange(samples) + 0.5) / samples)
        self._draws = self._rng.permuted(np.tile(quantiles, (3, 1)), axis=1)

    def __copy__(self) -> UncertainSampler:
        """See `Sampler`."""
        twin = object.__new__(UncertainSampler)
        vars(twin).update(vars(self), _inner=copy(self._inner))
        return twin

    @property
    def intent_names(self) -> Sequence[str]:
        """The predictor's, then those of hidden road users."""
        return (*self._inner.intent_names, *INTENTS)

    def watch(
        self,
        observation: Observation,
        ego_lanes: Collection[int] = (),
        errors: Floats | None = None,
    ) -> None:
        """See `Sampler`. An `Estimate` brings its own errors."""
        if errors is None:
            by_id = observation.errors if isinstance(observation, Estimate) else {}
            rows = [by_id.get(key, (0.0, 0.0, 0.0)) for key in observation.others.ids.tolist()]
            errors = np.reshape(rows, (-1, 3))
        self._errors, self.hidden = errors, ()
        self._inner.watch(observation, ego_lanes, self._errors)

    def may_reach(self, rows: Ints, path: Floats, half_width: float) -> Bools:
        """See `Sampler`."""
        is_seen, may = rows < len(self._errors), np.ones(len(rows), bool)
        doubt = _SURELY_WITHIN * self._errors[rows[is_seen], 1].max(initial=0.0)
        may[is_seen] = self._inner.may_reach(rows[is_seen], path, half_width + doubt)
        return may

    def draw(self, rows: Ints) -> Samples:
        """See `Sampler`."""
        return self._completed(self._inner.draw(rows[rows < len(self._errors)]), rows, self._draws)

    def draw_afresh(self, rows: Ints) -> Samples | None:
        """See `Sampler`."""
        samples = self._inner.draw_afresh(rows[rows < len(self._errors)])
        return samples and self._completed(samples, rows, self._rng.permuted(self._draws, axis=1))

    def _completed(self, samples: Samples, rows: Ints, draws: Floats) -> Samples:
        is_seen = np.ones(len(samples.weights), bool)
        is_seen[: len(rows)] = rows < len(self._errors)
        source = np.cumsum(is_seen) - 1  # the slot that the predictor has put each in
        poses = np.array([np.asarray(axis) for axis in samples.poses], np.float32).take(source, 2)
        weights, intents = np.asarray(samples.weights)[source], np.asarray(samples.intents)[source]
        errors = np.zeros((len(rows), 3))
        for slot, row in enumerate(rows.tolist()):
            if is_seen[slot]:
                errors[slot] = self._errors[row]
            else:
                hidden = self.hidden[row - len(self._errors)]
                poses[:, :, slot], weights[slot] = hidden.poses, hidden.weights
                intents[slot] = len(self._inner.intent_names) + hidden.intents
        if errors.any():
            shifts = (errors.T[..., None] * draws[:, None]).astype(np.float32)
            _displace(poses[:, :, : len(rows)], *shifts)
        return Samples(tuple(poses), weights, intents)


def _displace(poses: Floats, along: Floats, across: Floats, faster: Floats) -> None:
    """Start each sample elsewhere, and at another speed. One that comes to rest still does."""
    x, y, _, cos, sin, speed = poses
    change = np.maximum(faster * np.minimum(speed / np.maximum(speed[0], 1.0), 1.0), -speed)
    along = along + np.tensordot(TRAPEZOIDS, change, 1)
    x += along * cos - across * sin
    y += along * sin + across * cos
    speed += change
