"""The target speed that brings the ego to its goal on time."""

from __future__ import annotations

import math

import numpy as np

from mmdopt_carla.datasets.recorded.approach import Approach
from mmdopt_carla.datasets.recorded.goal import Span
from mmdopt_carla.world import EgoState, Floats

# Arrivals keep clear of the edges of the goal, by at most a share of its extent.
_PLACE_MARGIN, _SPEED_MARGIN, _TIME_MARGIN, _MARGIN_SHARE = 3.0, 1.0, 0.3, 0.3  # [m], [m/s], [s]
_CHOICES = 9  # of each of place, speed and time
_LEAST_TIME = 0.4  # closer arrivals would ask for wild corrections [s]
_CRUISE_WEIGHT = 0.05  # of the squared gap to the cruising speed, against effort [1/s]
# The driver takes its target as a limit: it slows to one at once, but speeds up to one gently.
_SLOWING_PREVIEW, _SPEEDING_PREVIEW = 0.25, 2.5  # [s]
_MOST_ACCELERATION = 3.0  # an arrival that is out of reach asks for no more [m/s²]
_LATENESS = 1.0  # traffic can only delay the ego, so early arrivals are preferred [m²/s⁴]
_EASY_BRAKING = 0.75  # towards a goal to wait in [m/s²]
LEAST_CRUISE = 30 / 3.6  # for an ego that starts slower, where the goal leaves a choice [m/s]
_ANY_SPEED = (0.0, 60.0)  # [m/s]


class Pacer:
    """Picks the arrival that takes the least effort from the present state, anew in each cycle."""

    def __init__(self, approach: Approach, dt: float, cruise: float) -> None:
        goal = approach.goal
        self._line, self._cruise, self._s = approach.line, cruise, 0.0
        self._places = _inset(approach.inside, _PLACE_MARGIN)
        self._speeds = _inset(goal.speed, _SPEED_MARGIN) if goal.speed else _ANY_SPEED
        self._times = _inset((goal.steps[0] * dt, goal.steps[1] * dt), _TIME_MARGIN)
        self._may_wait = goal.speed is not None and goal.speed[0] <= 0.0

    def target_speed(self, time: float, ego: EgoState) -> float:
        """Call once a cycle, with the recording's clock [m/s]."""
        self._s, _ = self._line.track(ego.x, ego.y, self._s)
        first, last = (max(moment - time, _LEAST_TIME) for moment in self._times)
        left = np.linspace(first, last, _CHOICES)[:, None]
        wished = left * np.linspace(ego.speed, self._cruise, _CHOICES)
        distance = np.maximum(np.clip(self._s + wished, *self._places) - self._s, 0.0)
        # With the acceleration linear in time, this end speed takes the least effort.
        end_speed = np.clip(1.5 * distance / left - 0.5 * ego.speed, *self._speeds)
        acceleration, jerk = _cubic(ego.speed, distance, end_speed, left)
        effort = left * (acceleration**2 + acceleration * jerk * left + (jerk * left) ** 2 / 3)
        cost = effort + _CRUISE_WEIGHT * left * (distance / left - self._cruise) ** 2
        best = np.argmin(cost + _LATENESS * left)
        wanted = float(np.clip(acceleration.flat[best], -_MOST_ACCELERATION, _MOST_ACCELERATION))
        preview = _SPEEDING_PREVIEW if wanted > 0.0 else _SLOWING_PREVIEW
        target = max(ego.speed + preview * wanted, 0.0)
        if self._may_wait:  # traffic can delay the ego, and it costs nothing to be early
            to_go = max(self._places[0] - self._s, 0.0)
            target = max(target, min(math.sqrt(2.0 * _EASY_BRAKING * to_go), LEAST_CRUISE))
        return target


def _cubic(
    speed: float, distance: Floats, end_speed: Floats, time: Floats
) -> tuple[Floats, Floats]:
    """The first acceleration and the steady jerk that cover a distance in a time."""
    excess, change = distance / time - speed, end_speed - speed
    return (6.0 * excess - 2.0 * change) / time, (6.0 * change - 12.0 * excess) / time**2


def _inset(span: Span, margin: float) -> Span:
    margin = min(margin, _MARGIN_SHARE * (span[1] - span[0]))
    return span[0] + margin, span[1] - margin
