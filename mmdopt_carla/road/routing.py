"""Routes: from the car, through a user's points, along the lanes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from mmdopt_carla.errors import InputError
from mmdopt_carla.road.course import Course
from mmdopt_carla.road.crossings import cross_over
from mmdopt_carla.road.geometry import Pose
from mmdopt_carla.road.graph import HEIGHT_MARGIN, LaneGraph
from mmdopt_carla.road.lane_changes import Leg, cut_into_legs
from mmdopt_carla.road.legs import build_course
from mmdopt_carla.road.matching import check_points, match_points
from mmdopt_carla.world import Floats

STEP = 1.0  # between the points of a route's outline [m]
BLEND = 30.0  # the outline draws a lane change over this distance [m]
LOOK_AHEAD = 30.0  # progress is sought this far past the last value [m]
ON_ROUTE = 15.0  # further from the outline than this, a car makes no progress [m]


@dataclass(frozen=True, eq=False)
class Route:
    """The legs to drive, and an outline of them to draw and to measure progress on."""

    legs: tuple[Course, ...]
    s: Floats  # (point,) distance from the start [m]
    xy: Floats  # (point, 2) [m]
    z: Floats  # (point,) [m]
    points: Floats  # (n, 3) the points asked for that shape it; the last is the destination
    points_s: Floats  # (n,) where each is passed [m]
    offset: float  # of the lines from the lanes' centres, to the left [m]
    overrun: float = 0.0  # the route ends this far past its last point [m]

    @property
    def length(self) -> float:
        """[m]"""
        return float(self.s[-1])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        """The outline as points (x, y, z), so that a route can be given where points are wanted."""
        return np.asarray(np.column_stack([self.xy, self.z]), dtype)

    def point_at(self, s: float) -> Floats:
        """(3,) of the outline [m]."""
        return np.array([np.interp(s, self.s, column) for column in (*self.xy.T, self.z)])

    def progress(self, x: float, y: float, z: float, so_far: float = 0.0) -> tuple[float, float]:
        """The distance covered, and the car's distance from the route there.

        Call it at every step with its last result as `so_far`. Progress never falls, and never
        leaps to where the route comes by again, be it at a crossing or on a bridge.
        """
        first = max(int(self.s.searchsorted(so_far)) - 1, 0)
        ahead = slice(first, int(self.s.searchsorted(so_far + LOOK_AHEAD)) + 1)
        s, xy = self.s[ahead], self.xy[ahead]
        if len(s) < 2:
            return self.length, math.dist((x, y), xy[0])
        steps, gaps = np.diff(xy, axis=0), (x, y) - xy[:-1]
        along = np.clip(np.sum(gaps * steps, 1) / np.maximum(np.sum(steps**2, 1), 1e-12), 0, 1)
        aside = np.hypot(*(gaps - along[:, None] * steps).T)
        above = np.maximum(np.abs(self.z[ahead][:-1] - z) - HEIGHT_MARGIN, 0.0)
        nearest = int(np.argmin(aside + above))
        reached = s[nearest] + along[nearest] * (s[nearest + 1] - s[nearest])
        distance = float(aside[nearest] + above[nearest])
        return (max(so_far, float(reached)) if distance < ON_ROUTE else so_far), distance


def plan_route(
    graph: LaneGraph,
    start: Sequence[float],
    points: ArrayLike,
    offset: float = 0.0,
    overrun: float = 0.0,
    closed: Mapping[int, float] | None = None,
) -> Route:
    """The shortest comfortable route from a pose (x, y, z, yaw) through points (n, 3), in order.

    Its lines keep `offset` metres to the left of the lanes' centres, as far as the lanes allow.
    It ends `overrun` metres past the last point, even where the map has ended by then.
    It passes none of the places in `closed`, which gives an s for each of some lanes.
    Raises InputError, naming the place, if a point is off the map or cannot be reached.
    """
    x, y, z, yaw = map(float, start)
    pose: Pose = x, y, z, yaw
    wanted = np.atleast_2d(np.asarray(points, dtype=float))
    check_points(graph, wanted)
    if not np.isfinite(pose).all():
        raise InputError("the start of the route is not finite")
    way = match_points(graph, pose, wanted, closed)
    legs, passed = cut_into_legs(graph, way)
    if legs[0].jump is not None:  # a crossing needs a leg to start from
        legs.insert(0, Leg([way[0].lane], way[0].s, way[0].s))
    *earlier, last = _courses(graph, legs, offset)
    courses = (*earlier, replace(last, end=last.end + overrun))
    s, xy, height = _outline(courses, np.array([x, y]) if legs[0].shift else None)
    total = max([*passed.values(), 1e-9])
    passed[len(wanted) - 1] = total
    return Route(
        courses,
        s,
        xy,
        height,
        wanted[list(passed)],
        np.array(list(passed.values())) * (s[-1] - overrun) / total,
        offset,
        overrun,
    )


def _courses(graph: LaneGraph, legs: Sequence[Leg], offset: float) -> list[Course]:
    courses: list[Course] = []
    for leg in legs:
        course = build_course(graph, leg, leg is legs[-1], offset)
        if leg.jump is not None and (joined := cross_over(graph, courses[-1], course, leg.jump)):
            courses[-1] = joined
        else:
            courses.append(course)
    return courses


def _outline(
    courses: Sequence[Course], joined_from: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """The legs end to end, each eased in from where the last one ended."""
    parts: list[Floats] = []
    covered = 0.0
    for course in courses:
        line, length = course.line, course.end - course.start
        s = np.linspace(0.0, length, math.ceil(length / STEP) + 1)
        d = np.zeros_like(s)
        if joined_from is not None:
            _, offset = line.to_frenet(joined_from, (course.start - 5.0, course.start + 5.0))
            d = offset * (1 + np.cos(np.pi * np.minimum(s / max(min(BLEND, length), STEP), 1))) / 2
        xy = line.to_world(course.start + s, d)
        table = np.column_stack([covered + s, xy, np.interp(course.start + s, line.s, line.z)])
        parts.append(table[1:] if parts else table)
        joined_from, covered = xy[-1], covered + length
    outline = np.vstack(parts)
    return outline[:, 0].copy(), outline[:, 1:3].copy(), outline[:, 3].copy()
