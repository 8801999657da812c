"""Keeps track of where a car is on its route."""

from __future__ import annotations

import math
from dataclasses import replace

from mmdopt_carla.errors import InputError
from mmdopt_carla.road.body import Body
from mmdopt_carla.road.course import Course
from mmdopt_carla.road.extents import widen_at_junctions
from mmdopt_carla.road.geometry import wrap
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.routing import Route, plan_route
from mmdopt_carla.road.wide_turns import take_turns_wide
from mmdopt_carla.world import Floats

STRAY = 2.0  # a car's centre this far outside the passing corridor has left the route [m]
WRONG_LEVEL = 4.0  # [m]
ALIGNED = math.radians(40)  # a new route starts only from a lane that the car points along
RETRY_DISTANCE = 5.0  # driven between attempts to find a new route [m]


class Navigator:
    """Hands over from leg to leg, and plans again after a missed turn.

    With a `body`, the legs are fitted to the drivable area, as a planner needs them.
    """

    def __init__(self, graph: LaneGraph, route: Route, body: Body | None = None) -> None:
        self._graph, self._body = graph, body
        self._last_attempt = (math.inf, math.inf)
        self._s = 0.0
        self.reroutes = 0
        self._follow(route)

    @property
    def remaining(self) -> float:
        """Distance to the destination, along the route [m]."""
        return max(self.route.length - self._covered(), 0.0)

    def points_ahead(self) -> Floats:
        """The route's points that have not been passed, and always its destination."""
        passed = self.route.points_s[:-1].searchsorted(self._covered(), side="right")
        return self.route.points[passed:]

    def update(self, x: float, y: float, z: float, yaw: float) -> tuple[Course, float, float]:
        """The leg to drive now, and the car's (s, d) on it."""
        course = self.route.legs[self._leg]
        s, d = course.line.track(x, y, self._s)
        if _has_strayed(course, s, d, z, yaw):
            if self.reroute(x, y, z, yaw):
                return self.update(x, y, z, yaw)
        else:
            self._progress = s
        while s >= course.end and not course.is_last:
            self._behind += course.end - course.start
            self._leg += 1
            overshoot, course = s - course.end, self.route.legs[self._leg]
            s, d = course.line.track(x, y, course.start + overshoot)
            self._progress = s
        self._s = s
        return course, s, d

    def reroute(self, x: float, y: float, z: float, yaw: float) -> bool:
        """Plan from the lane under the car through the points not yet passed.

        Keeps the old route, and returns False, while the car is off the lanes or no way is left.
        """
        if math.dist((x, y), self._last_attempt) < RETRY_DISTANCE:
            return False
        under = self._graph.locate([(x, y)], z, yaw)
        if under.lane[0] < 0 or abs(under.heading_error[0]) > ALIGNED:
            return False
        self._last_attempt = x, y
        offset, overrun = self.route.offset, self.route.overrun
        # A missed point may be out of reach for good, while the destination is not.
        for points in (self.points_ahead(), self.route.points[-1:]):
            try:
                self._follow(plan_route(self._graph, (x, y, z, yaw), points, offset, overrun))
            except InputError:
                continue
            self.reroutes += 1
            return True
        return False

    def _follow(self, route: Route) -> None:
        if self._body is not None:
            legs = (widen_at_junctions(self._graph, leg) for leg in route.legs)
            wide = (take_turns_wide(self._graph, leg, self._body) for leg in legs)
            route = replace(route, legs=tuple(wide))
        self.route, self._leg, self._behind = route, 0, 0.0
        # Progress stands still while the car is off the route, though its projection moves on.
        self._s = self._progress = route.legs[0].start

    def _covered(self) -> float:
        return self._behind + self._progress - self.route.legs[self._leg].start


def _has_strayed(course: Course, s: float, d: float, z: float, yaw: float) -> bool:
    line, point = course.line, course.line.index(s)
    right, left = course.passing_corridor[point]
    return bool(
        not right - STRAY < d < left + STRAY
        or not 0.0 <= s <= line.length
        or abs(z - line.z[point]) > WRONG_LEVEL
        or abs(wrap(yaw - line.heading[point])) > math.pi / 2
    )
