"""The ego's own uncertainty: how far it has lately strayed from its plans."""

from __future__ import annotations

import math

import numpy as np

_MEMORY = 6.0  # [s]
# Each pair is for the speed above the plan's [m/s], and the distance beside its path [m].
_LARGEST = np.array([0.5, 0.5])  # more is a push or a teleport
_COVERED = np.array([0.2, 0.15])  # the root mean square that the fixed margins allow for
_MARGIN = np.array([6.0, 2.0])  # for each unit beyond that [s], [1]
_ROLLING = 5.0  # a slower car strays less [m/s]


class EgoError:
    """The mean squares of the controller's errors."""

    def __init__(self) -> None:
        self._time, self._squares = math.inf, np.zeros(2)

    def margins(
        self, time: float, speed: float, too_fast: float, aside: float
    ) -> tuple[float, float]:
        """What to add to half the car's length and width [m]; nothing if it tracks well."""
        rolling = min(abs(speed) / _ROLLING, 1.0)
        elapsed, self._time = max(time - self._time, 0.0), time
        errors = np.minimum([max(too_fast, 0.0), abs(aside)], _LARGEST)
        self._squares += (errors**2 - self._squares) * -math.expm1(-rolling * elapsed / _MEMORY)
        length, width = rolling * _MARGIN * np.maximum(np.sqrt(self._squares) - _COVERED, 0.0)
        return float(length), float(width)
