"""The level of the traffic's process noise, from 0 to 1. Noisy traffic gets wider futures.

People's accelerations keep swinging, and so do those of a tracker whose errors are not known. The
median over everyone ignores a single manoeuvre, however hard.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Mapping
from typing import NamedTuple

INTERVAL = 0.39  # a swing is a change of acceleration over this; whole cycles make it 0.4 [s]
_CALM, _NOISY = 0.22, 0.32  # the median swing [m/s²]
_STEADY, _DRIFTING = 0.012, 0.03  # the median change of offset [m]
_KEPT = 200  # swings
_CALM_VOTES = 6  # so that the first few swings decide nothing
_FEW, _CROWD = 8, 16  # moving road users
_FIRST_LOOK = 3.0  # a crowd is taken to be noisy until it has been watched for this long [s]


class NoiseLevel(NamedTuple):
    """The latest swings of all who drive, less what a filter's errors explain."""

    calm: float = _CALM
    noisy: float = _NOISY
    swings: tuple[float, ...] = (0.0,) * _CALM_VOTES
    began: float = math.inf  # [s]
    level: float = 0.0

    def updated(self, now: float, swings: Iterable[float], moving: int) -> NoiseLevel:
        """Call once a cycle, with the new swings and the number of road users who move."""
        kept = (*self.swings, *(max(swing, 0.0) for swing in swings))[-_KEPT:]
        level, began = _ramp(statistics.median(kept), self.calm, self.noisy), min(self.began, now)
        if now - began < _FIRST_LOOK:
            level = max(level, _ramp(moving, _FEW, _CROWD))
        return NoiseLevel(self.calm, self.noisy, kept, began, level)


class LateralNoiseLevel(NamedTuple):
    """The same for how drivers keep their lanes. Autopilots surge, and yet hold their line."""

    noise: NoiseLevel = NoiseLevel(_STEADY, _DRIFTING)
    starts: Mapping[int, tuple[float, int, float]] = {}  # a time, the lane and the offset, by id

    def updated(
        self, now: float, driving: Iterable[tuple[int, int, float, float]]
    ) -> LateralNoiseLevel:
        """Call once a cycle, with the id, lane, offset and its error of each driver."""
        starts, swings = {}, []
        for identity, lane, offset, error in driving:
            since, old_lane, old_offset = start = self.starts.get(identity, (now, lane, offset))
            is_due = now - since > INTERVAL
            if is_due and lane == old_lane:
                swings.append(abs(offset - old_offset) - error)
            starts[identity] = (now, lane, offset) if is_due else start
        return LateralNoiseLevel(self.noise.updated(now, swings, len(starts)), starts)


def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)
