"""The stretch of the course that a plan can reach, with its bounds on offset and speed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mmdopt_carla.agent.motion.trajectory import Origin
from mmdopt_carla.agent.params import Limits
from mmdopt_carla.agent.problem import Road
from mmdopt_carla.agent.route.crossing import Crossing
from mmdopt_carla.agent.route.stops import Stop
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.road.course import Course
from mmdopt_carla.world import Floats, Ints

POINTS = 128
_FOR_THE_ROAD = 0.5  # share of the steering rate for bends; the rest is for the plan and control
_ALWAYS_STEERABLE = 2.0  # steering rate never limits the speed below this, even at a kink [m/s]
_MOST_YAW_RATE = 0.7  # slow steering cannot unwind in time from a faster turn [rad/s]
_TAPER = 0.3  # the corridor narrows no faster than this [m/m]
_LEAST_ROOM = 0.25  # to each side of the line, however narrow the lane [m]
_NOSE = 4.0  # the corridor bounds the rear axle, but the nose meets a narrowing first [m]
_ARRIVED = 0.3  # a standing car does not creep this last bit to a stop [m]
_LEAST_LANE_WIDTH = 2.8  # [m]
_OPEN = 1e3  # [m]


@dataclass(frozen=True, eq=False)
class RoadAhead:
    """Evenly spaced points of a course, from just behind the car."""

    origin: Origin
    points: Ints  # indices of the course's points
    spacing: float  # [m]
    lead_in: float  # from the first point to the car [m]
    squared_speed_limit: Floats  # at the same spacing, but from the car [m²/s²]
    free_speed: float  # what the car would drive here with nothing ahead [m/s]
    top_speed: float  # the most that it may drive here, to join faster traffic [m/s]
    reach: float  # the furthest that a plan can get [m]
    target_speed: float  # [m/s]
    stop: Stop
    crossing: Crossing | None = None
    margins: tuple[float, float] = (0.0, 0.0)  # added to the half sizes if tracking is poor [m]
    lag: float = 0.0  # extra reaction time due to perception [s]

    @property
    def lane_width(self) -> float:
        """The width of the course's lane at the car's position [m]."""
        right, left = self.origin.course.lane_edges[self.points[0]]
        return max(float(left - right), _LEAST_LANE_WIDTH)

    @property
    def lane_centre(self) -> float:
        """The offset of the centre of the lane that the car is in [m]."""
        return self.lane_width * round(self.origin.offset / self.lane_width)

    def slowed_to(self, speed: float, braking: float) -> RoadAhead:
        """A copy whose speed limit falls to `speed`, as if the car braked from here."""
        slowing = self.origin.speed**2 - 2.0 * braking * self.spacing * np.arange(POINTS)
        squared = np.minimum(self.squared_speed_limit, np.maximum(slowing, speed**2))
        return replace(self, squared_speed_limit=squared)

    def road(self, edges: Floats, half_width: float) -> Road:
        """The optimiser's `Road`, for a corridor whose `edges` are given at these points."""
        course, points = self.origin.course, self.points
        line, lane_edges = course.line, course.lane_edges[points]
        heading, own = line.heading[points], course.corridor[points]
        passing = course.passing_corridor[points]
        opened = edges.clip(passing[:, :1], passing[:, 1:])
        right, wanted_right = self._room(-edges[:, 0] - half_width, -1.0)
        left, wanted_left = self._room(edges[:, 1] - half_width, 1.0)
        return Road(
            line.xy[points, 0],
            line.xy[points, 1],
            line.z[points],
            np.cos(heading),
            np.sin(heading),
            line.curvature[points],
            -right,
            left,
            -wanted_right,
            wanted_left,
            np.where(opened[:, 0] < own[:, 0], own[:, 0] + half_width, -_OPEN),
            np.where(opened[:, 1] > own[:, 1], own[:, 1] - half_width, _OPEN),
            np.maximum(lane_edges[:, 1] - lane_edges[:, 0], _LEAST_LANE_WIDTH),
            self.squared_speed_limit,
        )

    def _room(self, room: Floats, side: float) -> tuple[Floats, Floats]:
        """Hard and soft bounds on one side. A car outside gets a funnel to steer back through."""
        x, origin = self.spacing * np.arange(POINTS), self.origin
        shift = math.ceil(_NOSE / self.spacing)
        room[:-shift] = np.minimum(room[:-shift], room[shift:])
        room = np.minimum.accumulate((room + _TAPER * x)[::-1])[::-1] - _TAPER * x
        turning = _NOSE + origin.speed  # the distance that it takes to turn back
        outmost = side * origin.offset + 0.5 * turning * max(side * origin.slope, 0.0) + 0.05
        funnel = outmost - min(_TAPER, 1.5 / (origin.speed + 1.0)) * np.maximum(x - turning, 0.0)
        room = np.maximum(room, _LEAST_ROOM)
        return np.maximum(room, funnel), room + max(outmost - room[0], 0.0)


def look_ahead(
    origin: Origin,
    speeds: tuple[float, float],
    signed: bool,
    next_stop: Stop,
    limits: Limits,
    crossing: Crossing | None = None,
    curvature_rate: float = math.inf,
    later_legs: Sequence[Course] = (),
) -> RoadAhead:
    """Sample the road ahead. `speeds` are the target and the maximum; `signed` obeys speed limits.

    `curvature_rate` is the fastest that the steering changes the car's curvature [1/(m s)].
    """
    course, line, horizon = origin.course, origin.course.line, float(TIMES[-1])
    stop, (target_speed, most) = next_stop.distance, speeds
    top = max(origin.speed, min(most, origin.speed + 0.5 * limits.acceleration * horizon))
    seen = max(top * horizon, top**2 / (2.0 * limits.braking)) + 15.0
    stride = math.ceil(seen / (POINTS * line.spacing))
    # Whole strides keep the same points from cycle to cycle.
    first = min(max(int(origin.s / line.spacing) // stride * stride, 0), len(line.s) - 1)
    points = np.minimum(first + stride * np.arange(POINTS), len(line.s) - 1)
    spacing = stride * line.spacing

    fine = np.minimum(line.index(origin.s) + np.arange(POINTS * stride), len(line.s) - 1)
    bend, speed_limit = _along_the_route(course, later_legs, fine)
    allowed = np.where(signed, speed_limit, np.inf).clip(None, most)
    if crossing is not None and origin.s + stop < crossing.end:
        crossing = None
    radius = 1.0 / np.maximum(bend, 1e-6)
    squared = limits.cornering * radius
    if crossing is not None:
        brisk = np.minimum(limits.brisk_cornering * radius, (_MOST_YAW_RATE * radius) ** 2)
        squared = np.maximum(squared, brisk * (line.s[fine] < crossing.end + _NOSE))
    sharpness = (
        np.abs(line.curvature[fine] - line.curvature[np.maximum(fine - 1, 0)]) / line.spacing
    )
    steerable = np.maximum(
        _FOR_THE_ROAD * curvature_rate / np.maximum(sharpness, 1e-6), _ALWAYS_STEERABLE
    )
    squared = np.minimum(np.minimum(allowed, steerable) ** 2, squared)
    shed = 2.0 * limits.braking * line.spacing * np.arange(len(fine))
    squared = (np.minimum.accumulate((squared + shed)[::-1])[::-1] - shed)[::stride]
    # A car that is too fast for a sign or a bend slows firmly, not in an emergency.
    x = spacing * np.arange(POINTS)
    squared = np.maximum(squared, origin.speed**2 - 3.0 * limits.braking * x)
    if stop < math.inf:
        stop = 0.0 if stop < _ARRIVED and origin.speed < 0.1 else stop
        braking = max(limits.braking, origin.speed**2 / (2.0 * stop + 0.2))
        squared = np.minimum(squared, 2.0 * braking * (stop - x))
    lead_in = origin.s - float(line.s[first])
    reach = min(top * horizon, stop + origin.speed)
    top_speed = float(np.max(allowed[:20]))
    bounds = squared, min(top_speed, target_speed), top_speed, reach, target_speed
    return RoadAhead(origin, points, spacing, lead_in, *bounds, next_stop, crossing)


def _along_the_route(
    course: Course, later_legs: Sequence[Course], points: Ints
) -> tuple[Floats, Floats]:
    """The unsigned curvature and the speed limit at consecutive points, on whichever leg has them.

    A turn can follow closely on a lane change, so the car has to slow for it on the leg before.
    """
    bend, speed_limit = np.abs(course.line.curvature[points]), course.speed_limit[points]
    beyond = course.line.spacing * (points[0] + np.arange(len(points))) - course.end
    for leg in later_legs:
        if not (is_on := beyond > 0.0).any():
            break
        there = np.rint((leg.start + beyond[is_on]) / leg.line.spacing).astype(int)
        there = np.minimum(there, leg.line.index(leg.end))
        bend[is_on] = np.maximum(bend[is_on], np.abs(leg.line.curvature[there]))
        speed_limit[is_on] = np.minimum(speed_limit[is_on], leg.speed_limit[there])
        beyond -= leg.end - leg.start
    return bend, speed_limit
