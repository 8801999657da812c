"""How restless the traffic is, from 0 to 1. Restless traffic gets wider futures.

People's accelerations keep swinging, and so do those that a noisy tracker reports. The median over
everyone ignores a single manoeuvre, however hard.
"""

from __future__ import annotations

import statistics
from collections import deque

INTERVAL = 0.39  # a swing is a change of acceleration over this; whole cycles make it 0.4 [s]
_CALM, _RESTLESS = 0.22, 0.32  # the median swing [m/s²]
_KEPT = 200  # swings
_CALM_VOTES = 6  # so that the first few swings decide nothing
_FEW, _CROWD = 8, 16  # moving road users
_FIRST_LOOK = 3.0  # a crowd is taken to be restless until it has been watched for this long [s]


class Unrest:
    """The latest swings of all who drive."""

    def __init__(self) -> None:
        self._swings = deque([0.0] * _CALM_VOTES, _KEPT)
        self._began: float | None = None

    def add(self, swing: float) -> None:
        """Take in one road user's change of acceleration over INTERVAL [m/s²]."""
        self._swings.append(abs(swing))

    def level(self, now: float, moving: int) -> float:
        """Call once a cycle, with the number of road users who move."""
        if self._began is None:
            self._began = now
        level = _ramp(statistics.median(self._swings), _CALM, _RESTLESS)
        if now - self._began < _FIRST_LOOK:
            return max(level, _ramp(moving, _FEW, _CROWD))
        return level


def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)
