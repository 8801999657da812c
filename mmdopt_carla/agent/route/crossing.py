"""A junction ahead that other traffic is making for too. A gap in that has to be taken briskly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.motion.trajectory import Origin
from mmdopt_carla.agent.problem import Blockers
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.road.course import Course
from mmdopt_carla.world import Floats, Kind, RoadUsers

_AHEAD = 50.0  # a junction that counts [m]
_MOVING = 3.0  # [m/s]
_TOWARDS, _SAME_WAY = 0.5, 0.8  # cosines
_SPARE = 20.0  # to the junction's middle, beyond what traffic covers in a horizon [m]
# The more are coming, the longer is the wait for the next gap [s].
_DELAY_EACH, _LONGEST_DELAY = 2.0, 6.0
_IN_THEIR_WAY = 2.2  # from a driver's line of travel [m]
_PULL_OUT_DISTANCE_REDUCTION = 2.0  # of what it takes to steer round an obstruction [m]
_BEYOND = 10.0  # a junction's end, by where the car has gathered speed [m]
_LONGEST_WAIT = 24.0  # [s]
_FAR = 1e4  # [m]


class Crossing(NamedTuple):
    """Places are the s of the course."""

    course: Course
    meets_at: float  # the first line of travel; far off if the course meets none [m]
    end: float  # of the junction [m]
    delay: float
    waited: float = 0.0  # for a gap here [s]

    @property
    def delay_if_gap_missed(self) -> float:
        """By Laplace's rule of succession, the wait still to come grows by the wait so far [s]."""
        return min(self.delay + self.waited, _LONGEST_WAIT)

    def blocker(self, s: float) -> Blockers:
        """What a plan from `s` has ahead of it if it ends short of the junction's end."""
        start = self.meets_at + _PULL_OUT_DISTANCE_REDUCTION - s
        return Blockers(self.end - s, 0.0, -_FAR, _FAR, self.delay_if_gap_missed, start, 0.0)


def follow_crossing(
    known: Crossing | None, origin: Origin, others: RoadUsers, stop: float, elapsed: float
) -> Crossing | None:
    """A junction stays busy until the car is through it, or a gap that it took would close.

    `stop` is how far the rules let the car go [m].
    """
    found = _next_crossing(origin, others)
    if known is None or origin.course is not known.course or origin.s > known.end + _BEYOND:
        known = found
    elif found is not None and found.end < known.end + _BEYOND:
        meets_at = known.meets_at if found.meets_at == _FAR else found.meets_at
        known = known._replace(meets_at=meets_at, delay=max(known.delay, found.delay))
    elif found is None:  # with nobody coming, there is no gap to keep a run-up for
        known = known._replace(meets_at=_FAR)
    is_waiting = found is not None and origin.speed < _MOVING and origin.s + stop > found.end
    return known._replace(waited=known.waited + elapsed) if known and is_waiting else known


def _next_crossing(origin: Origin, others: RoadUsers) -> Crossing | None:
    """The next junction, if somebody comes to it by another road."""
    if (junction := origin.course.next_junction(origin.s, _AHEAD)) is None:
        return None
    line, (first, last) = origin.course.line, junction
    to_middle = line.xy[(first + last) // 2] - others.xy
    distance, speed = np.hypot(*to_middle.T), np.hypot(*others.velocity.T)
    coming = (to_middle * others.velocity).sum(1) > _TOWARDS * distance * speed
    coming &= (speed > _MOVING) & (distance < _SPARE + TIMES[-1] * speed)
    coming &= (np.cos(others.yaw - line.heading[first]) < _SAME_WAY) & (
        others.kinds <= Kind.CYCLIST
    )
    if not coming.any():
        return None
    met = first + _in_their_way(line.xy[first : last + 1], others.take(coming))
    meets_at = float(line.s[met[0]]) if met.size else _FAR
    delay = min(_DELAY_EACH * int(coming.sum()), _LONGEST_DELAY)
    return Crossing(origin.course, meets_at, float(line.s[last]), delay)


def _in_their_way(points: Floats, users: RoadUsers) -> np.ndarray:
    dx, dy = np.moveaxis(points[:, None] - users.xy, -1, 0)
    aside = dy * np.cos(users.yaw) - dx * np.sin(users.yaw)
    return np.flatnonzero((np.abs(aside) < _IN_THEIR_WAY).any(1))
