"""A chosen plan on the host: where the next one starts, and what the controller follows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.motion import lateral, longitudinal
from mmdopt_carla.agent.motion.behaviour import OFFSETS, SPEEDS
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.mmd.basis import DEGREE
from mmdopt_carla.prediction.samples import STEP, TIMES
from mmdopt_carla.road.course import Course
from mmdopt_carla.world import EgoState, Floats

PLAN_TIMES = np.append(0.0, TIMES)  # [s]
_PATH_POINTS = np.append(0.0, np.cumsum(np.minimum(0.5 * 1.07 ** np.arange(80), 4.0)))  # [m]
# While the car is this near its plan, the next one starts from the plan. Starting from the
# measured state would feed every wobble back into the path, and hide the tracking error.
_ON_PATH, _ON_HEADING, _ON_SPEED = 0.4, 0.2, 0.5  # [m], [rad], [m/s]
_CATCHING_UP = 0.3  # time constant with which the plan follows a car that someone else drives [s]
_DERIVATIVE = np.diag(np.arange(DEGREE, 0, -1), -1)  # differentiates a polynomial's coefficients
_STEERING_SHOWS = 3.0  # above this speed, the yaw rate gives the path's curvature [m/s]


class Origin(NamedTuple):
    """The state of the rear axle that a plan starts from."""

    time: float  # [s]
    course: Course
    s: float  # [m]
    offset: float  # lateral offset d [m]
    slope: float  # first derivative of d by s
    bend: float  # second derivative of d by s [1/m]
    speed: float  # [m/s]
    acceleration: float  # [m/s²]


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A lateral path beside a course, and speeds along it at `PLAN_TIMES`."""

    origin: Origin
    coefficients: Floats
    speed: Floats  # [m/s]
    behaviour: Floats | None = None  # the set-points that made it
    extension: float = 0.0  # how much longer the path is than its least length [m]

    @property
    def path_length(self) -> float:
        """The length of the lateral path, with its extension [m]."""
        return lateral.path_length(self.origin.speed) + self.extension

    @cached_property
    def distance(self) -> Floats:
        """The distance driven by each of `PLAN_TIMES` [m]."""
        return np.append(0.0, np.cumsum(0.5 * STEP * (self.speed[1:] + self.speed[:-1])))

    @cached_property
    def offsets(self) -> Floats:
        """The lateral offset from the course at each of `PLAN_TIMES` [m]."""
        return self._path_at(self.distance)[0]

    @cached_property
    def motion(self) -> Motion:
        """The plan in the world frame."""
        line = self.origin.course.line
        count = np.searchsorted(_PATH_POINTS, max(self.distance[-1], 25.0)) + 2
        s = self.origin.s + _PATH_POINTS[:count]
        offset, slope, bend = self._path_at(_PATH_POINTS[:count])
        reference = np.interp(s, line.s, line.curvature)
        heading = np.interp(s, line.s, line.heading)
        heading += np.arctan2(slope, lateral.stretch(offset, reference))
        xy = line.to_world(s, offset)
        arc = np.append(0.0, np.cumsum(np.hypot(*(xy[1:] - xy[:-1]).T)))
        curvature = lateral.curvature(offset, slope, bend, reference)
        times = self.origin.time + PLAN_TIMES
        return Motion(arc, xy, heading, curvature, times, self.distance, self.speed)

    def positions(self, time: float, ahead: float) -> Floats:
        """Where the point `ahead` metres in front of the rear axle will be at `time + TIMES`."""
        motion = self.motion
        arc = np.interp(time + TIMES, motion.times, motion.distance)
        arc += self.speed[-1] * np.maximum(time + TIMES - motion.times[-1], 0.0)
        x, y, heading = (np.interp(arc, motion.arc, v) for v in (*motion.xy.T, motion.heading))
        return np.column_stack([x + ahead * np.cos(heading), y + ahead * np.sin(heading)])

    def braking_path(self, after: float, braking: float) -> Floats:
        """The rear axle's way to a standstill, if the car brakes from `after` seconds on [m]."""
        start, speed = (np.interp(after, PLAN_TIMES, x) for x in (self.distance, self.speed))
        arc = np.linspace(start, start + speed**2 / (2.0 * braking), 8)
        return np.column_stack([np.interp(arc, self.motion.arc, x) for x in self.motion.xy.T])

    def lateral_state(self, s: float) -> tuple[float, float, float]:
        """The path's (d, d', d'') at an arc length of its course."""
        u = min(2.0 * max(s - self.origin.s, -1.0) / self.path_length - 1.0, 1.0)
        offset, slope, bend = (self._polynomials @ [u**n for n in range(DEGREE, -1, -1)]).tolist()
        return offset, slope, bend

    def behaviour_from(self, origin: Origin) -> Floats | None:
        """The same set-points, as seen from a later start on the same course."""
        if self.behaviour is None or origin.course is not self.origin.course:
            return None
        knots = longitudinal.KNOTS
        speeds = np.interp(knots + origin.time - self.origin.time, knots, self.behaviour[SPEEDS])
        least, end = lateral.path_length(origin.speed), self.origin.s + self.path_length
        extension = max(end - origin.s - least, 0.0) if self.extension else 0.0
        old = self.origin.s + lateral.KNOTS * self.path_length
        new = origin.s + lateral.KNOTS * (least + extension)
        return np.concatenate([speeds, np.interp(new, old, self.behaviour[OFFSETS]), [extension]])

    def then_stopping(self, after: float, braking: float) -> Trajectory:
        """The same path, braking to rest from `after` seconds on if the plan does not already."""
        start = np.interp(after, PLAN_TIMES, self.speed)
        stopping = np.maximum(
            start - max(braking, start / (TIMES[-1] - after)) * (PLAN_TIMES - after), 0.0
        )
        speed = np.where(after < PLAN_TIMES, np.minimum(self.speed, stopping), self.speed)
        return replace(self, speed=speed, behaviour=None)

    def _path_at(self, distance: Floats) -> tuple[Floats, Floats, Floats]:
        """`lateral.evaluate` as one product, which takes NumPy a tenth of the time."""
        u = np.minimum(2.0 * distance / self.path_length - 1.0, 1.0)
        # A power of a negative number takes NumPy's slow path, and `vander` only multiplies.
        offset, slope, bend = self._polynomials @ np.vander(u, DEGREE + 1).T
        return offset, slope, bend

    @cached_property
    def _polynomials(self) -> Floats:
        """The coefficients of d and of its two derivatives."""
        derivative = _DERIVATIVE * (2.0 / self.path_length)
        slope = derivative @ self.coefficients
        return np.array([self.coefficients, slope, derivative @ slope])


def keeping_offset(origin: Origin, offset: float, speed: Floats) -> Trajectory:
    """The plan that settles at an offset, at the given speeds."""
    set_points = np.full((len(lateral.KNOTS), 1), offset)
    start = np.array([[origin.offset], [origin.slope], [origin.bend]])
    coefficients = lateral.respond(set_points, start, lateral.path_length(origin.speed))
    return Trajectory(origin, coefficients[:, 0], speed)


def next_origin(
    previous: Trajectory | None,
    time: float,
    ego: EgoState,
    course: Course,
    s: float,
    d: float,
    overruled_for: float = 0.0,
) -> tuple[Origin, float]:
    """Where to plan from, and the lateral tracking error [m].

    Somebody else has driven for the last `overruled_for` seconds. The accelerations are still the
    last plan's, so that the plan goes on asking for what that driver does not do.
    """
    point = course.line.index(s)
    reference = float(course.line.curvature[point])
    heading = course.line.heading[point] + reference * (s - course.line.s[point])
    error = min(max(math.remainder(ego.yaw - heading, math.tau), -1.0), 1.0)
    slope = math.tan(error) * max(1.0 - reference * d, 0.2)
    origin = Origin(time, course, s, d, slope, 0.0, max(ego.speed, 0.0), 0.0)
    if previous is None or not 0.0 <= time - previous.origin.time < TIMES[-1]:
        return origin, 0.0

    step, share = divmod((time - previous.origin.time) / STEP, 1.0)
    before, after = previous.speed[int(step) : int(step) + 2].tolist()
    planned = before + share * (after - before)
    kept = math.exp(-overruled_for / _CATCHING_UP)
    planned += (1.0 - kept) * (origin.speed - planned)
    speed = min(max(planned, ego.speed - _ON_SPEED), origin.speed + _ON_SPEED)
    origin = origin._replace(speed=speed, acceleration=(after - before) / STEP)
    if previous.origin.course is not course:
        return origin, 0.0
    offset, planned_slope, bend = previous.lateral_state(s)
    tracking_error = (d - offset) / math.hypot(1.0, planned_slope)
    if (
        abs(tracking_error) < _ON_PATH
        and abs(math.atan(slope) - math.atan(planned_slope)) < _ON_HEADING
    ):
        offset, slope = d + kept * (offset - d), slope + kept * (planned_slope - slope)
        origin = origin._replace(offset=offset, slope=slope, bend=bend)
    elif overruled_for:
        origin = origin._replace(bend=bend)
    elif ego.speed > _STEERING_SHOWS:
        origin = origin._replace(bend=ego.yaw_rate / ego.speed - reference)
    return origin, tracking_error
