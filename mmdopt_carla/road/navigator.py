"""Keeps track of where a car is on its route, and finds another when it has to."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from mmdopt_carla.errors import InputError
from mmdopt_carla.road.body import Body
from mmdopt_carla.road.course import Course
from mmdopt_carla.road.extents import widen_at_junctions
from mmdopt_carla.road.geometry import Pose, wrap
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.routing import Route, plan_route
from mmdopt_carla.road.sides import across_the_road
from mmdopt_carla.road.splicing import OVERLAP, rejoining_place, spliced
from mmdopt_carla.road.wide_turns import take_turns_wide
from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import Floats

STRAY = 2.0  # a car's centre this far outside the passing corridor has left the route [m]
WRONG_LEVEL = 4.0  # [m]
ALIGNED = math.radians(40)  # a new route starts only from a lane that the car points along
REJOIN_AFTER = 600.0  # far enough to go round a block or two [m]
RETRY_DISTANCE = 5.0  # driven between attempts to find a new route [m]


@dataclass
class _Place(Mutable):
    """How far a car has come on a route."""

    route: Route
    closed: dict[int, float]  # lanes that the route avoids, each with the s where it is blocked
    s: float  # on the present leg [m]
    progress: float  # the same, but it stands still while the car is off the route [m]
    leg: int = 0
    behind: float = 0.0  # the length of the legs before it [m]


class Navigator(Mutable):
    """Hands over from leg to leg, and plans again after a missed turn or before a closed road.

    With a `body`, the legs are fitted to the drivable area, as a planner needs them. With
    `may_turn_round`, a new route may begin in the opposite lane.
    """

    def __init__(
        self, graph: LaneGraph, route: Route, body: Body | None = None, may_turn_round: bool = False
    ) -> None:
        self._graph, self._body, self._may_turn_round = graph, body, may_turn_round
        self._is_fixed = len(route.points) > 1  # points on the way are the user's choice of roads
        self._last_attempt = (math.inf, math.inf)
        self._place: _Place
        self._before_turning: _Place | None = None
        self.reroutes = 0
        self._follow(self._fitted(route), {})
        self._announced = self.route

    @property
    def route(self) -> Route:
        """The one that is being followed."""
        return self._place.route

    @property
    def is_turning_round(self) -> bool:
        """Whether the route begins in the opposite lane, and the car does not face that way yet."""
        return self._before_turning is not None

    @property
    def remaining(self) -> float:
        """Distance to the destination, along the route [m]."""
        return max(self.route.length - self._covered(), 0.0)

    @property
    def later_legs(self) -> tuple[Course, ...]:
        """The legs that follow the present one."""
        return self.route.legs[self._place.leg + 1 :]

    def points_ahead(self) -> Floats:
        """The route's points that have not been passed, and always its destination."""
        passed = self.route.points_s[:-1].searchsorted(self._covered(), side="right")
        return self.route.points[passed:]

    def update(
        self, x: float, y: float, z: float, yaw: float, may_reroute: bool = True
    ) -> tuple[Course, float, float]:
        """The leg to drive now, and the car's (s, d) on it."""
        place = self._place
        course = place.route.legs[place.leg]
        s, d = course.line.track(x, y, place.s)
        if abs(wrap(yaw - course.line.heading[course.line.index(s)])) < ALIGNED:
            self._before_turning = None
        if not _has_strayed(course, s, d, z, yaw):
            place.progress = s
        elif may_reroute and not self.is_turning_round and self.reroute(x, y, z, yaw):
            return self.update(x, y, z, yaw)
        while s >= course.end and not course.is_last:
            place.behind += course.end - course.start
            place.leg += 1
            overshoot, course = s - course.end, place.route.legs[place.leg]
            s, d = course.line.track(x, y, course.start + overshoot)
            place.progress = s
        place.s = s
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
        return self._plan((x, y, z, yaw), self._place.closed)

    def avoid(self, pose: Pose, s: float) -> bool:
        """Take another way, as the road is closed at `s` on the present leg; False if none is."""
        course = self.route.legs[self._place.leg]
        point = course.line.index(s)
        index, (x, y) = int(course.lanes[point]), course.line.xy[point]
        along = [at for lane, at, _ in self._graph.near(x, y, WRONG_LEVEL) if lane == index]
        if self._is_fixed or not along:
            return False
        return self._plan(pose, self._place.closed | across_the_road(self._graph, index, along[0]))

    def take_detour(self) -> Route | None:
        """A new route, once, when the car has joined it. A fixed route is only ever returned to."""
        if self._is_fixed or self.is_turning_round or self.route is self._announced:
            return None
        self._announced = self.route
        return self.route

    def give_up_turning(self) -> None:
        """Go back to the route that the car had before it meant to turn round."""
        self._place, self._before_turning = self._before_turning or self._place, None

    def _plan(self, pose: Pose, closed: dict[int, float]) -> bool:
        old = self._place
        for start in (pose, *self._turned_round(pose)):
            if route := self._rejoining(start, closed) or self._planned_anew(start, closed):
                self._follow(route, closed)
                self._before_turning = None if start is pose else old
                self.reroutes += 1
                return True
        return False

    def _rejoining(self, start: Pose, closed: dict[int, float]) -> Route | None:
        """A long route is planned again only up to a place on it, which keeps the cycle short."""
        old, covered = self.route, self._covered()
        at = rejoining_place(old, covered + REJOIN_AFTER)
        if at is None or old.length - at < REJOIN_AFTER:
            return None
        passed = old.points[(covered < old.points_s) & (old.points_s < at)]
        points = [*passed, old.point_at(at), old.point_at(at + OVERLAP)]
        try:
            detour = plan_route(self._graph, start, points, old.offset, 0.0, closed)
        except InputError:
            return None
        return spliced(self._fitted(detour), old, at)

    def _planned_anew(self, start: Pose, closed: dict[int, float]) -> Route | None:
        old = self.route
        # A missed point may be out of reach for good, while the destination is not.
        for points in (self.points_ahead(), old.points[-1:]):
            with suppress(InputError):
                route = plan_route(self._graph, start, points, old.offset, old.overrun, closed)
                return self._fitted(route)
        return None

    def _turned_round(self, pose: Pose) -> Iterator[Pose]:
        """The place beside the car in the nearest opposite lane, if it may go there."""
        graph, (x, y, z, yaw) = self._graph, pose
        under = graph.locate([(x, y)], z, yaw)
        if self._may_turn_round and under.lane[0] >= 0:
            for spot in across_the_road(graph, int(under.lane[0]), float(under.s[0])).items():
                if math.cos(graph.pose_at(*spot)[3] - yaw) < 0.0:
                    yield graph.pose_at(*spot)
                    return

    def _fitted(self, route: Route) -> Route:
        if (body := self._body) is None:
            return route
        legs = (widen_at_junctions(self._graph, leg) for leg in route.legs)
        return replace(route, legs=tuple(take_turns_wide(self._graph, leg, body) for leg in legs))

    def _follow(self, route: Route, closed: dict[int, float]) -> None:
        self._place = _Place(route, closed, route.legs[0].start, route.legs[0].start)

    def _covered(self) -> float:
        place = self._place
        return place.behind + place.progress - place.route.legs[place.leg].start


def _has_strayed(course: Course, s: float, d: float, z: float, yaw: float) -> bool:
    line, point = course.line, course.line.index(s)
    right, left = course.passing_corridor[point]
    return bool(
        not right - STRAY < d < left + STRAY
        or not 0.0 <= s <= line.length
        or abs(z - line.z[point]) > WRONG_LEVEL
        or abs(wrap(yaw - line.heading[point])) > math.pi / 2
    )
