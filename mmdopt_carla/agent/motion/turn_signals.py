"""The turn signals show where the plan leads, and where the car is waiting to go."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.motion.trajectory import Origin, Trajectory
from mmdopt_carla.road.junctions import TURN

_LANE_CHANGE, _EDGED = 1.8, 0.4  # lateral shifts that count as a lane change, and as edging out [m]
_NOSE = 3.0  # the nose is this far ahead of the rear axle [m]
_NOTICE, _LEAST_NOTICE = 3.0, 20.0  # a turn is signalled this early [s], [m]
_SHORTEST_SIGNAL = 1.0  # one blink [s]


class Blink(NamedTuple):
    """The last signal that a plan wanted. It stays on for long enough to be seen."""

    side: int = 0
    wanted_at: float = -math.inf  # [s]

    def side_at(self, time: float) -> int:
        """1 is left, -1 right and 0 neither."""
        return self.side if 0.0 <= time - self.wanted_at < _SHORTEST_SIGNAL else 0


def side_to_signal(plan: Trajectory, is_blocked: bool) -> int:
    """1 is left, -1 right and 0 neither. `is_blocked`: the car means to pass an obstruction."""
    return int(_lane_change(plan, is_blocked) or _turn(plan.origin))


def _lane_change(plan: Trajectory, is_blocked: bool) -> int:
    origin = plan.origin
    shifts = plan.offsets - origin.offset
    if (far := np.flatnonzero(np.abs(shifts) > _LANE_CHANGE)).size:
        return int(np.sign(shifts[far[0]]))
    nose = origin.offset + _NOSE * origin.slope
    if is_blocked and _EDGED < abs(nose) < _LANE_CHANGE:
        return int(np.sign(nose))
    # Otherwise signal towards the route's lane, if the car is still in another one.
    return -int(np.sign(origin.offset)) * (abs(origin.offset) > _LANE_CHANGE and not is_blocked)


def _turn(origin: Origin) -> int:
    """The side to signal for the junction that the car is in, or is approaching."""
    course, notice = origin.course, max(_NOTICE * origin.speed, _LEAST_NOTICE)
    if (junction := course.next_junction(origin.s, notice)) is None:
        return 0
    first, last = junction
    turn = course.line.heading[last] - course.line.heading[first]
    return int(np.sign(turn)) * (abs(turn) > TURN)
