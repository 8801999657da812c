"""A junction ahead that other traffic is making for too. A gap in that has to be taken briskly."""

from __future__ import annotations

import numpy as np

from mmdopt_carla.driving.plan import Origin
from mmdopt_carla.driving.problem import Blockers
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.world import Kind, RoadUsers

_AHEAD, _LONGEST = 50.0, 60.0  # a junction that counts [m]
_MOVING = 3.0  # [m/s]
_TOWARDS, _SAME_WAY = 0.5, 0.8  # cosines
_SPARE = 20.0  # to the junction's middle, beyond what traffic covers in a horizon [m]
_DELAY = 1.5  # of waiting for the next gap, in times the free travel time
_FAR = 1e4  # [m]


def busy_junction_end(origin: Origin, others: RoadUsers) -> float | None:
    """The s at which the next junction ends, if somebody comes to it by another road."""
    course, line = origin.course, origin.course.line
    here = line.index(origin.s)
    inside = np.flatnonzero(course.in_junction[here : line.index(origin.s + _AHEAD) + 1])
    if not inside.size:
        return None
    first = here + int(inside[0])
    through = course.in_junction[first : line.index(line.s[first] + _LONGEST) + 1]
    last = first + int(np.append(through, False).argmin()) - 1
    to_middle = line.xy[(first + last) // 2] - others.xy
    distance, speed = np.hypot(*to_middle.T), np.hypot(*others.velocity.T)
    coming = (to_middle * others.velocity).sum(1) > _TOWARDS * distance * speed
    coming &= (speed > _MOVING) & (distance < _SPARE + TIMES[-1] * speed)
    coming &= np.cos(others.yaw - line.heading[first]) < _SAME_WAY
    return float(line.s[last]) if (coming & (others.kinds <= Kind.CYCLIST)).any() else None


def waiting_for_a_gap(to_end: float) -> Blockers:
    """What a plan has ahead of it if it ends short of the junction's end."""
    return Blockers(to_end, 0.0, -_FAR, _FAR, _DELAY, _FAR, 0.0)
