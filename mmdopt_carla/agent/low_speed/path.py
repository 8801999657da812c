"""The legs of a manoeuvre, and the motions along them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mmdopt_carla.agent.motion.trajectory import PLAN_TIMES
from mmdopt_carla.control.path import Place, locate
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.prediction import samples
from mmdopt_carla.road.body import Body
from mmdopt_carla.road.geometry import Pose
from mmdopt_carla.world import Floats

STEP = 0.5  # the length of one arc [m]
FORWARD_SPEED, REVERSE_SPEED = 2.2, 1.5  # [m/s]
_ACCELERATION, _BRAKING, _HARDEST_BRAKING = 1.5, 1.2, 4.0  # [m/s²]
_JOINING, _CORNERING = 2.8, 2.8  # [m/s²]
_STEERING_RATE = 0.6  # the fastest change of curvature [1/m/s]


def along_arc(
    x: Floats, y: Floats, yaw: Floats, curvature: Floats, distance: Floats
) -> tuple[Floats, Floats, Floats]:
    """The pose after driving a distance, which is negative in reverse."""
    turn = curvature * distance
    chord = distance * np.sinc(turn / math.tau)
    return x + chord * np.cos(yaw + turn / 2), y + chord * np.sin(yaw + turn / 2), yaw + turn


@dataclass(frozen=True, eq=False)
class Leg:
    """A stretch that is driven in one direction."""

    poses: Floats  # (point, 3) x, y and unwrapped yaw of the rear axle, `STEP` apart
    steering: Floats  # (point - 1,) the curvature of each arc, positive with the wheels left [1/m]
    reverse: bool
    joins_traffic: bool = False  # if so, the car speeds up as far as the steering allows
    top_speed: float | None = None  # in place of walking pace [m/s]

    @classmethod
    def onwards(
        cls,
        pose: Pose,
        steering: float,
        reverse: bool,
        length: float = STEP,
        top_speed: float | None = None,
    ) -> Leg:
        """One arc from a pose."""
        x, y, _, yaw = pose
        distance = (-STEP if reverse else STEP) * np.arange(round(length / STEP) + 1)
        poses = along_arc(np.array(x), np.array(y), np.array(yaw), np.array(steering), distance)
        return cls(
            np.column_stack(poses), np.full(len(distance) - 1, steering), reverse, False, top_speed
        )

    @property
    def length(self) -> float:
        """The length of the leg [m]."""
        return STEP * len(self.steering)

    def locate(self, pose: Pose) -> Place:
        """Where a car is on the leg."""
        return locate(self._path, pose[0], pose[1], pose[3] + math.pi * self.reverse)

    def poses_at(self, arc: Floats) -> tuple[Floats, Floats, Floats]:
        """x, y and yaw at some distances along the leg, which may lie beyond its ends."""
        index = np.clip(arc // STEP, 0, len(self.steering) - 1).astype(int)
        rest = (arc - STEP * index) * (-1.0 if self.reverse else 1.0)
        x, y, yaw = self.poses[index].T
        return along_arc(x, y, yaw, self.steering[index], rest)

    def motion(
        self, time: float, arc: float, speed: float, stop_at: float, free_speed: float
    ) -> Motion:
        """A speed profile from `arc` and `speed` to rest at `stop_at`, or soon after it."""
        step, acceleration = samples.STEP, _JOINING if self.joins_traffic else _ACCELERATION
        speeds, distances = [speed], [arc]
        for _ in PLAN_TIMES[1:]:
            # The speed from which steady braking ends at the stop, after a step that leads to it.
            room = max(stop_at - distances[-1] - 0.5 * step * speeds[-1], 0.0)
            half = 0.5 * _BRAKING * step
            new = min(math.sqrt(half**2 + 2.0 * _BRAKING * room) - half, free_speed)
            top = np.interp(distances[-1] + step * speeds[-1], self._path.arc, self._top_speeds)
            new = min(new, float(top), speeds[-1] + step * acceleration)
            speeds.append(max(new, speeds[-1] - step * _HARDEST_BRAKING, 0.0))
            distances.append(distances[-1] + 0.5 * step * (speeds[-2] + speeds[-1]))
        times = time + PLAN_TIMES
        return replace(
            self._path, times=times, distance=np.array(distances), speed=np.array(speeds)
        )

    def track(self, motion: Motion, body: Body, z: float) -> Floats:
        """The (8, step) track for the risk check, with the box facing its direction of travel."""
        x, y, yaw = self.poses_at(motion.distance[1:])
        ahead, facing = (body.front - body.rear) / 2, yaw + math.pi * self.reverse
        centre = x + ahead * np.cos(yaw), y + ahead * np.sin(yaw), np.full_like(x, z)
        pose = *centre, np.cos(facing), np.sin(facing), motion.speed[1:]
        return np.array([*pose, np.zeros_like(x), np.full_like(x, np.inf)], np.float32)

    @cached_property
    def _top_speeds(self) -> Floats:
        """The speed limit at each pose [m/s]."""
        path = self._path
        if not self.joins_traffic:
            usual = REVERSE_SPEED if self.reverse else FORWARD_SPEED
            return np.full_like(path.arc, self.top_speed or usual)
        squared = _CORNERING / np.maximum(np.abs(path.curvature), 1e-3)
        slewing = _STEERING_RATE / np.maximum(np.abs(np.gradient(path.curvature, STEP)), 1e-3)
        squared = np.minimum(squared, np.maximum(slewing, FORWARD_SPEED) ** 2)
        shed = 2.0 * _BRAKING * path.arc
        return np.sqrt(np.minimum.accumulate((squared + shed)[::-1])[::-1] - shed)

    @cached_property
    def _path(self) -> Motion:
        padded = np.concatenate([self.steering[:1], self.steering, self.steering[-1:]])
        curvature = (padded[1:] + padded[:-1]) / (-2.0 if self.reverse else 2.0)
        arc, heading = STEP * np.arange(len(self.poses)), self.poses[:, 2] + math.pi * self.reverse
        rest = np.zeros(1)
        return Motion(arc, self.poses[:, :2], heading, curvature, rest, rest, rest, self.reverse)
