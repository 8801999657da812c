"""The ego's own uncertainty: how far it has lately strayed from its plans."""

from __future__ import annotations

import math
from typing import NamedTuple

_MEMORY = 6.0  # of the speed's mean square error [s]
_PEAK_MEMORY = 20.0  # a car strays only while it steers, so that is remembered for longer [s]
_TOO_FAST, _ASIDE = 0.2, 0.3  # the fixed margins allow for this much [m/s], [m]
_MOST_TOO_FAST, _MOST_ASIDE = 0.5, 0.7  # more is a push or a teleport [m/s], [m]
_PLAN_TIME = 6.0  # over which an error in speed adds up [s]
_ROLLING = 5.0  # a slower car strays less [m/s]


class EgoError(NamedTuple):
    """The controller's recent errors."""

    squared_speed: float = 0.0  # [m²/s²]
    aside: float = 0.0  # [m]
    margins: tuple[float, float] = (0.0, 0.0)  # to add to half the car's length and width [m]

    def updated(self, elapsed: float, speed: float, too_fast: float, aside: float) -> EgoError:
        """A car that tracks its plans well needs no margins."""
        rolling = min(abs(speed) / _ROLLING, 1.0)
        squared = min(max(too_fast, 0.0), _MOST_TOO_FAST) ** 2
        share = -math.expm1(-rolling * elapsed / _MEMORY)
        squared = self.squared_speed + share * (squared - self.squared_speed)
        faded = self.aside * math.exp(-elapsed / _PEAK_MEMORY)
        aside = max(faded, rolling * min(abs(aside), _MOST_ASIDE))
        length = _PLAN_TIME * max(math.sqrt(squared) - _TOO_FAST, 0.0)
        return EgoError(squared, aside, (rolling * length, rolling * max(aside - _ASIDE, 0.0)))
