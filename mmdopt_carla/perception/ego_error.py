"""The ego's own uncertainty: how far it has lately strayed from its plans."""

from __future__ import annotations

import math

_MEMORY = 6.0  # of the speed's mean square error [s]
_PEAK_MEMORY = 20.0  # a car strays only while it steers, so that is remembered for longer [s]
_TOO_FAST, _ASIDE = 0.2, 0.3  # the fixed margins allow for this much [m/s], [m]
_MOST_TOO_FAST, _MOST_ASIDE = 0.5, 0.7  # more is a push or a teleport [m/s], [m]
_PLAN_TIME = 6.0  # over which an error in speed adds up [s]
_ROLLING = 5.0  # a slower car strays less [m/s]


class EgoError:
    """The controller's recent errors."""

    def __init__(self) -> None:
        self._time, self._squared_speed, self._aside = math.inf, 0.0, 0.0

    def margins(
        self, time: float, speed: float, too_fast: float, aside: float
    ) -> tuple[float, float]:
        """What to add to half the car's length and width [m]; nothing if it tracks well."""
        rolling = min(abs(speed) / _ROLLING, 1.0)
        elapsed, self._time = max(time - self._time, 0.0), time
        squared = min(max(too_fast, 0.0), _MOST_TOO_FAST) ** 2
        share = -math.expm1(-rolling * elapsed / _MEMORY)
        self._squared_speed += share * (squared - self._squared_speed)
        faded = self._aside * math.exp(-elapsed / _PEAK_MEMORY)
        self._aside = max(faded, rolling * min(abs(aside), _MOST_ASIDE))
        length = _PLAN_TIME * max(math.sqrt(self._squared_speed) - _TOO_FAST, 0.0)
        return rolling * length, rolling * max(self._aside - _ASIDE, 0.0)
