"""Courses, a planner's way of handing them over, and the measurements of a drive."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from mmdopt_carla.control.config import ControlConfig
from mmdopt_carla.control.controller import Controller
from mmdopt_carla.control.reference import Motion

SPACING = 0.1
ACCELERATION, DECELERATION, CORNERING = 2.0, 2.5, 2.5
PLAN_STEP = 0.2
IRREGULAR_STEPS = tuple(np.random.default_rng(0).uniform(0.01, 0.1, 97).tolist())


class Course:
    """A path from the origin along x, given as (arc, curvature) points, with a stop at `mark`."""

    def __init__(self, bends, mark, top_speed):
        self.mark = mark
        self.arc = np.arange(0, mark + 150, SPACING)
        self.curvature = np.interp(self.arc, *zip(*bends, strict=True))
        self.heading = self._integral(self.curvature)
        self.xy = np.c_[self._integral(np.cos(self.heading)), self._integral(np.sin(self.heading))]
        squared = np.minimum(CORNERING / np.maximum(np.abs(self.curvature), 1e-9), top_speed**2)
        squared[self.arc >= mark] = 0
        braking = 2 * DECELERATION * self.arc
        self.limit = np.sqrt(
            np.minimum.accumulate((squared + braking)[::-1])[::-1] - braking + 1e-9
        )

    @staticmethod
    def _integral(values):
        return np.r_[0, np.cumsum(values[1:] + values[:-1]) * SPACING / 2]

    def project(self, x, y, near):
        first = max(int(near / SPACING) - 50, 0)
        index = first + np.hypot(*(self.xy[first : first + 150] - (x, y)).T).argmin()
        (dx, dy), heading = (x, y) - self.xy[index], self.heading[index]
        along = dx * math.cos(heading) + dy * math.sin(heading)
        return self.arc[index] + along, dy * math.cos(heading) - dx * math.sin(heading)

    def plan(self, now, arc, speed, steps=8):
        """As fast as the bends and the mark allow. Beyond 8 steps it carries the whole path."""
        distances, speeds = [arc], [speed]
        for _ in range(steps):
            arc, speed = distances[-1], speeds[-1]
            following = speed + ACCELERATION * PLAN_STEP
            for _ in range(3):
                reached = arc + (speed + following) / 2 * PLAN_STEP
                allowed = self.limit[max(int(reached / SPACING) + 1, 0)]
                following = min(following, max(allowed, speed - 1.1 * DECELERATION * PLAN_STEP, 0))
            if self.mark - arc < 1.5:
                following = min(following, speed)
            distances.append(arc + (speed + following) / 2 * PLAN_STEP)
            speeds.append(following)
        return self.motion(now, distances, speeds)

    def motion(self, now, distances, speeds):
        stride = 10 if speeds[0] < 15 else 30
        first = max(int(distances[0] / SPACING) // stride - 1, 0) * stride
        rows = slice(first, int((distances[-1] + 30) / SPACING) + 20 * stride, stride)
        times = now + PLAN_STEP * np.arange(len(speeds))
        path = self.arc[rows], self.xy[rows], self.heading[rows], self.curvature[rows]
        return Motion(*path, times, np.array(distances, float), np.array(speeds, float))


def bend(start, ramp, length, curvature):
    return [
        (start, 0),
        (start + ramp, curvature),
        (start + length - ramp, curvature),
        (start + length, 0),
    ]


def straight(mark, top_speed):
    return Course([(0, 0)], mark, top_speed)


# Two junctions, the first as tight as any in CARLA's towns, and a lane change.
TOWN = Course(
    bend(25, 3, 9.3, -0.25)
    + bend(60, 4, 20, 0.1)
    + bend(105, 6, 16, 0.02)
    + bend(121, 6, 16, -0.02),
    mark=170,
    top_speed=11,
)
# Turns that steering of 0.4 rad/s can only just follow.
SUBURB = Course(bend(25, 4, 20, -0.1) + bend(70, 2, 16, 0.125), mark=140, top_speed=11)
# A slip road, then a lane change and a bend at 35 m/s.
MOTORWAY = Course(
    bend(40, 20, 90, 0.01)
    + bend(400, 18, 48, 0.002)
    + bend(448, 18, 48, -0.002)
    + bend(520, 30, 200, 0.002),
    mark=850,
    top_speed=35,
)


@dataclass
class Drive:
    controller: Controller
    inputs: list
    commands: list
    time: np.ndarray
    arc: np.ndarray
    offset: np.ndarray
    speed: np.ndarray
    planned_speed: np.ndarray

    @property
    def lateral_rms(self):
        return float(np.sqrt(np.mean(self.offset[self.speed > 0.1] ** 2)))

    @property
    def speed_rms(self):
        return float(np.sqrt(np.mean((self.speed - self.planned_speed) ** 2)))

    @property
    def acceleration(self):
        """Magnitudes of its half-second averages."""
        return np.abs(np.interp(self.time + 0.5, self.time, self.speed) - self.speed) / 0.5

    @property
    def rollback(self):
        return float((np.maximum.accumulate(self.arc) - self.arc).max())

    def column(self, name):
        return np.array([getattr(command, name) for command in self.commands])


def replanned(course):
    """A new motion every cycle: from the car's place, at the last plan's speed if that is near."""

    def plan(now, arc, speed, last):
        planned = speed if last is None else float(np.interp(now, last.times, last.speed))
        return course.plan(now, arc, planned if abs(planned - speed) < 1 else max(speed, 0))

    return plan


def planned_once(course, steps=250):
    """The first motion again and again, as after a planner error."""
    return lambda now, arc, speed, last: last or course.plan(now, arc, speed, steps)


def scripted(course, profile):
    """Speeds by the clock, from (time, speed) points. The future shows only once it has begun."""
    times, speeds = np.array(profile, float).T

    def plan(now, arc, _speed, _last):
        known = np.searchsorted(times, now + 1e-6) + 1
        ahead = np.interp(now + PLAN_STEP * np.arange(9), times[:known], speeds[:known])
        return course.motion(
            now, arc + np.r_[0, np.cumsum(ahead[1:] + ahead[:-1])] * PLAN_STEP / 2, ahead
        )

    return plan


def drive(plant, course, *, planner=None, steps=(0.05,), duration=90.0):
    """Drive until the car has stood for a second near the mark, or `duration` is over."""
    planner = planner or replanned(course)
    controller = Controller(plant.reported, ControlConfig())
    rows, inputs, commands = [], [], []
    now, arc, motion, standing = 0.0, 0.0, None, 0.0
    for dt in itertools.cycle(steps):
        ego = plant.state
        arc, offset = course.project(plant.x, plant.y, arc)
        arc += plant.rear_axle_offset - plant.reported.rear_axle_offset  # as a planner believes
        motion = planner(now, arc, ego.speed, motion)
        inputs.append((now, ego, motion))
        commands.append(controller.step(now, ego, motion, commands[-1] if commands else None))
        rows.append((now, arc, offset, ego.speed, np.interp(now, motion.times, motion.speed)))
        plant.advance(commands[-1], dt)
        now += dt
        standing = standing + dt if abs(ego.speed) < 0.01 and arc > course.mark - 2 else 0.0
        if standing > 1 or now > duration or abs(offset) > 10:
            break
    return Drive(controller, inputs, commands, *np.array(rows).T)
