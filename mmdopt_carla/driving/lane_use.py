"""Which lanes a plan may use. Whether and when to use them is the optimiser's choice."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.driving.config import DrivingConfig
from mmdopt_carla.driving.neighbours import Neighbours
from mmdopt_carla.driving.outlook import Outlook
from mmdopt_carla.world import Floats, Kind, Light

_USUAL_COST, _URGENT_COST, _GREATEST_COST = 0.8, 3.0, 10.0  # of being a lane off the route's [m/s]
# From behind a stalled car, a plan ends before pulling out has paid for itself.
# The gain from it grows with the wait, until it outweighs the nearness of a tight way out.
_ESCAPE_WAITS, _ESCAPE_GAINS = (4.0, 16.0), (4.0, 9.0)  # [s], [m/s]
_ESCAPE_SPEED, _ESCAPE_RANGE = 4.0, 15.0  # [m/s], [m]
_SLOW = 0.6  # of the free speed
_SAME_QUEUE = 14.0  # a shorter gap leaves no room to pull in [m]
_NEAR_JUNCTION = 30.0  # [m]
# How long something must have been slow before it counts as an obstruction and not as traffic.
_PATIENCE_ALONE, _PATIENCE_QUEUE, _PATIENCE_JUNCTION = 3.0, 12.0, 20.0  # [s]
_PASSING_TIMES = np.arange(0.5, 12.1, 0.5)  # [s]
_ONCOMING_MARGIN = 1.5  # [s]


class Lanes(NamedTuple):
    """A corridor, and how much the route's own lane is preferred in it."""

    edges: Floats  # (point, 2) at the course's points
    cost: float
    escape: float = 0.0


class _Obstruction(NamedTuple):
    """A run of slow road users in the route's lane."""

    start: float  # ahead of the ego [m]
    end: float
    speed: float  # [m/s]
    passable: bool  # it is not a queue that the ego belongs in


class LaneUse:
    """Remembers for how long each road user in the way has been slow."""

    def __init__(self, vehicle: VehicleParameters, config: DrivingConfig) -> None:
        self._vehicle, self._config = vehicle, config
        self._slow_since: dict[int, float] = {}
        self._time, self._stuck_since = 0.0, np.inf

    def choose(self, outlook: Outlook, near: Neighbours, lights: Mapping[str, Light]) -> Lanes:
        """Open the oncoming lane when blocked; close the others when the car is due in its own."""
        origin = outlook.origin
        course, here = origin.course, outlook.points[0]
        obstruction = self._obstruction(outlook, near, lights)
        blocked = obstruction is not None and obstruction.passable
        escape = self._escape(blocked and _is_stuck_behind(obstruction, origin.speed), origin.time)
        if self._config.pass_in_oncoming_lane:
            right, left = course.corridor[here]
            committed = not right + 0.6 < origin.offset < left - 0.6
            if obstruction and (
                committed or (blocked and self._may_pass(outlook, near, obstruction))
            ):
                return Lanes(course.passing_corridor, _USUAL_COST, escape)
        slack = _slack(outlook)
        # Rising as the room runs out, it keeps a plan from putting its lane change off for ever.
        cost = min(max(_URGENT_COST / slack**2, _USUAL_COST), _GREATEST_COST)
        if blocked:
            has_lane = _has_another_lane(outlook, obstruction)
            return Lanes(course.corridor, _USUAL_COST, escape * has_lane)
        settled = abs(origin.offset) < 0.8 and abs(origin.slope) * origin.speed < 0.5
        if settled and slack < 1.0:
            return Lanes(course.lane_edges, _USUAL_COST)
        queueing = obstruction is not None and obstruction.speed < 1.0
        return Lanes(course.corridor, max(cost, _URGENT_COST) if queueing else cost)

    def _escape(self, is_stuck: bool, now: float) -> float:
        self._stuck_since = min(self._stuck_since, now) if is_stuck else np.inf
        return is_stuck * float(np.interp(now - self._stuck_since, _ESCAPE_WAITS, _ESCAPE_GAINS))

    def _obstruction(
        self, outlook: Outlook, near: Neighbours, lights: Mapping[str, Light]
    ) -> _Obstruction | None:
        in_the_way = near.level & (
            np.abs(near.offset) - near.half_width < self._vehicle.half_width + 0.5
        )
        slow = (
            (near.speed < _SLOW * outlook.free_speed)
            & (near.speed > -0.5)
            & (np.abs(near.drift) < 1.0)
        )
        ahead = near.ahead + near.half_length > -self._vehicle.half_length
        rows = np.flatnonzero(in_the_way & slow & ahead & (near.users.kinds != Kind.PEDESTRIAN))
        rows, now = rows[np.argsort(near.ahead[rows])], outlook.origin.time
        ids, elapsed, self._time = near.users.ids[rows].tolist(), now - self._time, now
        self._slow_since = {i: self._slow_since.get(i, now) for i in ids}
        if not ids:
            return None
        starts, ends = (near.ahead[rows] + sign * near.half_length[rows] for sign in (-1, 1))
        count = int(np.argmax(np.append(starts[1:], np.inf) - ends > _SAME_QUEUE)) + 1
        rows, ids, end = rows[:count], ids[:count], float(ends[:count].max())

        course, s = outlook.origin.course, outlook.origin.s
        lines = [
            line for line in course.stop_lines if starts[0] < line.s - s < end + _NEAR_JUNCTION
        ]
        if any(lights.get(line.signal) in (Light.RED, Light.YELLOW) for line in lines[:1]):
            # Time spent at a red light says nothing of whether a car has stalled.
            self._slow_since.update({i: min(self._slow_since[i] + elapsed, now) for i in ids})
        span = slice(course.line.index(s + starts[0]), course.line.index(s + end + _NEAR_JUNCTION))
        patience = _PATIENCE_QUEUE if count > 1 else _PATIENCE_ALONE
        if lines or course.in_junction[span].any():
            patience = _PATIENCE_JUNCTION
        passable = (near.users.kinds[rows] == Kind.STATIC).any() or now - self._slow_since[
            ids[0]
        ] > patience
        return _Obstruction(float(starts[0]), end, float(near.speed[rows].max()), bool(passable))

    def _may_pass(self, outlook: Outlook, near: Neighbours, obstruction: _Obstruction) -> bool:
        """Whether only the oncoming lane leads past, and it stays free for long enough.

        A pass outlasts the plan's horizon, so this looks further ahead than the optimiser does.
        """
        origin, course = outlook.origin, outlook.origin.course
        there = course.line.index(origin.s + obstruction.start)
        if _has_another_lane(outlook, obstruction):
            return False
        speed = np.minimum(
            origin.speed + 0.7 * self._config.acceleration * _PASSING_TIMES, outlook.free_speed
        )
        driven = 0.5 * np.cumsum(speed)
        past = driven - obstruction.speed * _PASSING_TIMES > obstruction.end + 10.0
        if not past.any() and (obstruction.speed > 1.0 or obstruction.start > 20.0):
            return False
        done = int(np.argmax(past)) if past.any() else -1
        right, left = course.passing_corridor[there]
        oncoming = near.level & ~near.aligned & (near.speed < -0.5) & (near.ahead > 0.0)
        oncoming &= (near.offset > right - 1.0) & (near.offset < left + 1.0)
        meets = near.ahead + near.speed * (_PASSING_TIMES[done] + _ONCOMING_MARGIN) < driven[done]
        return not (oncoming & meets).any()


def _slack(outlook: Outlook) -> float:
    """How far the other lanes and the route go on, in the distances that an overtake needs."""
    origin, course = outlook.origin, outlook.origin.course
    needed = 45.0 + 3.0 * origin.speed
    span = slice(outlook.points[0], course.line.index(origin.s + 2.0 * needed) + 1)
    spare = np.abs(course.corridor[span] - course.lane_edges[span])
    side = spare[:, int(origin.offset > 0)] if abs(origin.offset) > 0.8 else spare.max(1)
    narrow = course.line.s[span][side < 1.0]
    return max(float(narrow.min(initial=course.end)) - origin.s, 1.0) / needed


def _is_stuck_behind(obstruction: _Obstruction | None, speed: float) -> bool:
    if obstruction is None or obstruction.speed > 0.5:
        return False
    return speed < _ESCAPE_SPEED and 0.0 < obstruction.start < _ESCAPE_RANGE


def _has_another_lane(outlook: Outlook, obstruction: _Obstruction | None) -> bool:
    """Whether a lane that runs the same way leads past."""
    course = outlook.origin.course
    there = course.line.index(outlook.origin.s + (obstruction.start if obstruction else 0.0))
    return bool(np.abs(course.corridor[there] - course.lane_edges[there]).max() > 2.5)
