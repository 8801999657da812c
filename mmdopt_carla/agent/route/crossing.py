"""A busy junction ahead, where the car has to take a gap in the other traffic briskly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.motion.trajectory import Origin
from mmdopt_carla.agent.problem import Blockers
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.road.course import Course
from mmdopt_carla.world import Floats, Kind, RoadUsers

_AHEAD = 50.0  # only a junction within this distance counts [m]
_MOVING = 3.0  # [m/s]
_TOWARDS, _SAME_WAY = 0.5, 0.8  # least cosines for heading to the junction, and for going our way
_SPARE = 20.0  # added to a driver's travel in one horizon, to see if it reaches the junction [m]
# Each approaching driver adds to the expected wait for the next gap, up to a limit [s].
_DELAY_EACH, _LONGEST_DELAY = 2.0, 6.0
_IN_THEIR_WAY = 2.2  # a point this near to a driver's line of travel is in its way [m]
_PULL_OUT_DISTANCE_REDUCTION = 2.0  # the run-up is this much shorter than at an obstruction [m]
_BEYOND = 10.0  # the car has gathered speed by this distance past a junction's end [m]
_LONGEST_WAIT = 24.0  # [s]
_FAR = 1e4  # [m]


class Crossing(NamedTuple):
    """A busy junction. Positions are arc lengths s along the course."""

    course: Course
    meets_at: float  # where the course first meets a driver's line of travel; far off if never [m]
    end: float  # where the junction ends [m]
    delay: float
    waited: float = 0.0  # how long the car has waited for a gap here [s]

    @property
    def delay_if_gap_missed(self) -> float:
        """By Laplace's rule of succession, the wait still to come grows by the wait so far [s]."""
        return min(self.delay + self.waited, _LONGEST_WAIT)

    def blocker(self, s: float) -> Blockers:
        """The junction as a blocker, which delays any plan from `s` that ends short of its end."""
        start = self.meets_at + _PULL_OUT_DISTANCE_REDUCTION - s
        return Blockers(self.end - s, 0.0, -_FAR, _FAR, self.delay_if_gap_missed, start, 0.0)


def follow_crossing(
    known: Crossing | None, origin: Origin, others: RoadUsers, stop: float, elapsed: float
) -> Crossing | None:
    """Track the busy junction. It stays busy until the car is through, so that a gap stays open.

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
