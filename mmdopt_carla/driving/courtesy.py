"""A driver that the ego pulls in front of has no duty to make way, but will ease off in time.

Its predicted futures run on a slow clock to match, or no gap in dense traffic would be long enough.
"""

from __future__ import annotations

import numpy as np

from mmdopt_carla.driving.neighbours import Neighbours
from mmdopt_carla.driving.outlook import Outlook
from mmdopt_carla.prediction.samples import STEP, TIMES
from mmdopt_carla.world import Floats

_BRAKING = 1.5  # [m/s²]
_REACTION = 1.5  # [s]
_REACTION_AT_JUNCTION, _QUICKEST_REACTION = 3.0, 1.0  # the ego first has to get there [s]
_NEAR_JUNCTION, _FURTHEST_EXIT = 10.0, 45.0  # [m]


def clocks(near: Neighbours, outlook: Outlook, half_length: float, eagerness: float) -> Floats:
    """(step, user): how many steps each road user has come by each step."""
    reaction = np.where(near.coming_up(half_length), _REACTION, np.inf)
    if (leaves_at := _junction_exit(outlook)) is not None:
        joining = near.heading_for(outlook, leaves_at)
        reaction[joining] = max(_REACTION_AT_JUNCTION / eagerness, _QUICKEST_REACTION)
    speed = np.maximum(np.hypot(*near.users.velocity.T), 0.1)
    late = np.maximum(TIMES[:, None] - reaction, 0.0)
    braking = np.minimum(late, speed / _BRAKING)
    lost = late - braking + 0.5 * _BRAKING * braking**2 / speed
    return (TIMES[:, None] - lost) / STEP


def _junction_exit(outlook: Outlook) -> float | None:
    """The s at which the course leaves a junction that the car is at or in."""
    course, s = outlook.origin.course, outlook.origin.s
    if not course.in_junction[course.line.index(s) : course.line.index(s + _NEAR_JUNCTION)].any():
        return None
    span = slice(course.line.index(s), course.line.index(s + _FURTHEST_EXIT))
    inside = course.in_junction[span]
    exits = course.line.s[span][1:][inside[:-1] & ~inside[1:]]
    return float(exits[0]) if exits.size else None
