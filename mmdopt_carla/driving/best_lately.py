"""A second warm start. A plan that has just become a little too risky can often be mended."""

from __future__ import annotations

import math

from mmdopt_carla.driving.plan import Origin, Plan
from mmdopt_carla.world import Floats

_MUCH_WORSE = 2.0  # [m/s]
_KEPT_FOR = 1.5  # [s]


class BestLately:
    """The last plan, unless one of a moment ago was much cheaper."""

    def __init__(self) -> None:
        self._plan: Plan | None = None
        self._score = math.inf

    def consider(self, plan: Plan, score: float) -> None:
        """Call with each cycle's plan."""
        age = math.inf if self._plan is None else plan.origin.time - self._plan.origin.time
        if score < self._score + _MUCH_WORSE or not 0.0 <= age < _KEPT_FOR:
            self._plan, self._score = plan, score

    def behaviour(self, origin: Origin) -> Floats | None:
        """As seen from a later start."""
        return None if self._plan is None else self._plan.behaviour_from(origin)
