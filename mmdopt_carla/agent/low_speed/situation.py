"""One cycle, as a manoeuvre sees it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mmdopt_carla.agent.beliefs.belief import Beliefs
from mmdopt_carla.agent.beliefs.obstructions import LIKELY
from mmdopt_carla.agent.boxes import extents
from mmdopt_carla.agent.plan import Plan
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.agent.scene.scene import Scene
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.road.body import Body
from mmdopt_carla.road.course import Course
from mmdopt_carla.road.geometry import Pose, wrap
from mmdopt_carla.road.graph import HEIGHT_MARGIN
from mmdopt_carla.world import Bools, Floats, Kind, Observation, RoadUsers

SIGHT = 250.0  # a pass may have to wait for a car that is this far off [m]
NEAR = 45.0  # no manoeuvre gets further than this [m]
FACING = -0.7  # the cosine between two headings that count as opposed
_STANDING = 0.4  # [m/s]
_AHEAD = 20.0  # an obstacle further ahead than this does not keep a plan from starting [m]
_BESIDE = 0.8  # [m]
_STEEPEST = 0.1  # the steepest gradient of a road


@dataclass(frozen=True, eq=False)
class Situation:
    """One cycle's inputs to a manoeuvre. Masks have a row for each of `seen.others`."""

    scene: Scene
    beliefs: Beliefs
    plan: Plan  # the on-road planner's plan
    furniture: RoadUsers

    @property
    def setup(self) -> Setup:
        return self.scene.setup

    @property
    def seen(self) -> Observation:
        return self.scene.seen

    @property
    def road_ahead(self) -> RoadAhead:
        return self.scene.road_ahead

    @cached_property
    def body(self) -> Body:
        return self.setup.vehicle.body

    @property
    def course(self) -> Course:
        """The leg of the route that the car is on."""
        return self.road_ahead.origin.course

    @cached_property
    def pose(self) -> Pose:
        """The pose of the rear axle."""
        ego, behind = self.seen.ego, (self.body.front - self.body.rear) / 2
        x, y = ego.x - behind * math.cos(ego.yaw), ego.y - behind * math.sin(ego.yaw)
        return x, y, ego.z, ego.yaw

    @cached_property
    def askew(self) -> float:
        """The angle between the car and its course [rad]."""
        line = self.course.line
        return abs(
            wrap(self.seen.ego.yaw - float(line.heading[line.index(self.road_ahead.origin.s)]))
        )

    @property
    def is_off_the_lanes(self) -> bool:
        """Whether the rear axle is outside all driving lanes, as in a parking bay."""
        origin, course = self.road_ahead.origin, self.course
        right, left = course.passing_corridor[course.line.index(origin.s)]
        return not right < origin.offset < left

    @cached_property
    def allowed(self) -> float:
        """How far along the course the rules and the destination let the car go [m]."""
        closed = np.flatnonzero(self.road_ahead.squared_speed_limit <= 0.0)
        return self.road_ahead.spacing * max(int(closed[0]) - 1, 0) if closed.size else math.inf

    @cached_property
    def distance(self) -> Floats:
        """The distance to each road user; infinite for those on another level [m]."""
        ego, others = self.seen.ego, self.seen.others
        distance = np.hypot(*(others.xy - (ego.x, ego.y)).T)
        is_level = np.abs(others.z - ego.z) < HEIGHT_MARGIN + _STEEPEST * distance
        return np.where(is_level, distance, np.inf)

    @cached_property
    def moving(self) -> Bools:
        """Which road users are within sight and moving."""
        others = self.seen.others
        is_fast = np.hypot(*others.velocity.T) > _STANDING
        return is_fast & (others.kinds != Kind.STATIC) & (self.distance < SIGHT)

    @cached_property
    def standing(self) -> Bools:
        """Which road users are nearby and not moving."""
        return ~self.moving & (self.distance < NEAR)

    @cached_property
    def parked(self) -> Bools:
        """Which standing vehicles are off the lanes."""
        others, graph = self.seen.others, self.setup.graph
        parked = self.standing & (others.kinds == Kind.VEHICLE)
        if (rows := np.flatnonzero(parked)).size:
            found = graph.locate(others.xy[rows], others.z[rows], others.yaw[rows])
            lanes = (graph.lanes[index] for index in found.lane)
            widths = [np.interp(s, it.s, it.width) for it, s in zip(lanes, found.s, strict=True)]
            parked[rows] = (found.lane < 0) | (2.0 * np.abs(found.d) > widths)
        return parked

    @cached_property
    def staying(self) -> Bools:
        """Which standing road users will stay: parked, stalled, or in the oncoming lane."""
        others, (_, d, heading) = self.seen.others, self._beside_course
        stays = (others.kinds == Kind.STATIC) | self.parked
        stays |= self.scene.obstructed.stays_slow > LIKELY
        is_oncoming = (np.cos(others.yaw - heading) < FACING) & (others.kinds == Kind.VEHICLE)
        return self.standing & (
            stays | (is_oncoming & (np.abs(d) > self.road_ahead.lane_width / 2))
        )

    @cached_property
    def ahead(self) -> Floats:
        """The gap to each road user in line with the car or its course, or else infinity [m]."""
        others, body = self.seen.others, self.body
        x, y, _, yaw = self.pose
        seen = ((others.xy[:, 0] - x) + 1j * (others.xy[:, 1] - y)) * np.exp(-1j * yaw)
        views = self._beside_course, (seen.real, seen.imag, yaw)
        gaps = np.full(len(others), np.inf)
        for along, aside, heading in views:
            turned = np.cos(others.yaw - heading), np.sin(others.yaw - heading)
            length, width = extents(others.half_size[:, 0], others.half_size[:, 1], *turned)
            gap = along - body.front - length
            in_line = np.abs(aside) < body.half_width + width + _BESIDE
            gaps = np.minimum(gaps, np.where(in_line & (along > 0.0) & (gap < _AHEAD), gap, np.inf))
        return np.where(self.distance < NEAR, gaps, np.inf)

    @cached_property
    def blocker(self) -> int | None:
        """The row of the nearest road user who is in the way and will stay, if any."""
        gaps = np.where(self.staying, self.ahead, np.inf)
        return int(gaps.argmin()) if np.isfinite(gaps).any() else None

    def users(self, mask: Bools) -> RoadUsers:
        """The road users that a mask selects."""
        return self.seen.others.take(mask)

    @cached_property
    def _beside_course(self) -> tuple[Floats, Floats, Floats]:
        """Each road user's s from the car, its offset, and the course's heading there."""
        line, here = self.course.line, self.road_ahead.origin.s
        s, d = line.to_frenet(self.seen.others.xy, (here - NEAR, here + NEAR))
        return s - here, d, np.interp(s, line.s, line.heading)
