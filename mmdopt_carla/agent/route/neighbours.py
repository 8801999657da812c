"""Other road users in the Frenet frame of the course, and which of them a plan must mind."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mmdopt_carla.agent.boxes import Box, axis_gaps, extents
from mmdopt_carla.agent.params import Params
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.world import Bools, EgoState, Floats, Ints, Kind, RoadUsers

_BEHIND, _AHEAD = 80.0, 130.0  # the window of the course that road users are projected on [m]
_LANES_ASIDE = 8.0  # a plan strays no further from the line or from the car [m]
_MOVING_OFF = np.array([14.0, 10.0, 4.0, 0.0])  # travel allowed for from a standstill, by kind [m]
_KERBSIDE = 0.8  # a car whose centre is nearer to the edge of the lanes has parked [m]
_TURN_AHEAD = 25.0  # a turn that the ego is at has ended within this [m]
_SAME_WAY, _PARALLEL = 0.7, 0.9  # cosines of the angle between two headings
_FIRM_BRAKING = 3.0  # [m/s²]
_BACKWARDS = 0.5  # [m/s]
_IN_LINE = 1.5  # [m]
_AT_REST, _TOUCHING = 0.1, 0.15  # [m/s], [m]
_SOONER = 0.1  # in the threat ranking, a second sooner equals this many position spreads closer


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The road users relative to the course. Each array has a row for each of `users`."""

    users: RoadUsers
    ahead: Floats  # s, from the centre of the ego [m]
    offset: Floats  # d [m]
    speed: Floats  # along the course [m/s]
    drift: Floats  # lateral speed, positive to the left [m/s]
    half_length: Floats  # along the course [m]
    half_width: Floats  # across it [m]
    aligned: Bools  # it faces along the course
    level: Bools  # it is not on a bridge over the course, nor under one

    @classmethod
    def of(cls, users: RoadUsers, road_ahead: RoadAhead, centre: float) -> Neighbours:
        """`centre` is the distance from the ego's rear axle to the centre of its box [m]."""
        line, s = road_ahead.origin.course.line, road_ahead.origin.s
        along, offset = line.to_frenet(users.xy, (s - _BEHIND, s + _AHEAD))
        point = np.minimum(np.maximum(along / line.spacing, 0), len(line.s) - 1).astype(int)
        heading = line.heading[point]
        cos, sin, turned = np.cos(heading), np.sin(heading), np.cos(users.yaw - heading)
        (vx, vy), (length, width) = users.velocity.T, users.half_size.T
        half_length, half_width = extents(length, width, turned, np.sqrt(1.0 - turned**2))
        return cls(
            users,
            along - s - centre,
            offset,
            vx * cos + vy * sin,
            vy * cos - vx * sin,
            half_length,
            half_width,
            turned > _SAME_WAY,
            np.abs(users.z - line.z[point]) < 3.0,
        )

    @property
    def comes_back(self) -> Bools:
        """Which road users move against the direction of the course."""
        return self.speed < -_BACKWARDS

    def by_threat(self, rows: Ints, expected: Floats) -> Ints:
        """Sort `rows`, likeliest collision first. `expected` is the ego's position at `TIMES`."""
        xy, velocity = self.users.xy[rows], self.users.velocity[rows]
        miss = xy[:, None] + TIMES[:, None] * velocity[:, None] - expected
        doubt = 4.0 + TIMES * (1.0 + 0.2 * np.hypot(*velocity.T)[:, None])
        safety = np.hypot(miss[..., 0], miss[..., 1]) / doubt + _SOONER * TIMES
        return rows[np.argsort(safety.min(1), kind="stable")]

    def bodies(self, road_ahead: RoadAhead, params: Params) -> tuple[Floats, Floats, Floats]:
        """Half lengths, half widths and berths [m]. Cyclists and pedestrians get a margin."""
        kinds, speed = self.users.kinds, np.hypot(*self.users.velocity.T)
        right, left = self.beside_each(road_ahead, road_ahead.origin.course.passing_corridor)
        at_kerb = (self.offset < right + _KERBSIDE) | (self.offset > left - _KERBSIDE)
        is_parked = (kinds == Kind.VEHICLE) & at_kerb & (speed < 0.1)
        is_parked &= self.half_length > self.half_width
        wobble = params.gaps.cyclist_berth * (kinds == Kind.CYCLIST) * np.minimum(speed, 1.0)
        margin = np.array([0.0, params.margins.cyclist, params.margins.pedestrian, 0.0])[kinds]
        half_length, half_width = self.users.half_size.T + margin
        return half_length, half_width, params.gaps.door_berth * is_parked + wobble

    def free_ahead(self, road_ahead: RoadAhead, vehicle: VehicleParameters) -> float:
        """How far the ego could drive at its offset, if all ahead of it braked firmly now [m]."""
        in_line = (
            np.abs(self.offset - road_ahead.origin.offset) < self.half_width + vehicle.half_width
        )
        gap = self.ahead - self.half_length - vehicle.half_length
        gap += self.speed * np.abs(self.speed) / (2.0 * _FIRM_BRAKING)
        return float(gap[in_line & self.level & (self.ahead > 0.0)].min(initial=_AHEAD))

    def speed_of_leader(self, road_ahead: RoadAhead) -> float:
        """The speed of the next road user in the ego's lane; zero if there is none [m/s]."""
        in_lane = np.abs(self.offset - road_ahead.lane_centre) < 0.5 * road_ahead.lane_width
        rows = np.flatnonzero(in_lane & self.level & (self.ahead > 0.0))
        return float(self.speed[rows[self.ahead[rows].argmin()]]) if rows.size else 0.0

    def on_the_road(self, road_ahead: RoadAhead) -> Bools:
        """Which road users reach into any lane that a plan might use."""
        return self.level & self.reach_into(road_ahead, road_ahead.origin.course.passing_corridor)

    def reach_into(self, road_ahead: RoadAhead, edges: Floats) -> Bools:
        """Which road users are at least partly between a pair of the course's edges."""
        right, left = self.beside_each(road_ahead, edges)
        return (self.offset + self.half_width > right) & (self.offset - self.half_width < left)

    def room_beside(self, road_ahead: RoadAhead, may_pass: bool) -> Floats:
        """(2, user) distances to the right and left edge. `may_pass` adds the oncoming lane."""
        course = road_ahead.origin.course
        right, left = self.beside_each(road_ahead, course.corridor)
        if may_pass:
            is_alone = left - right < 1.7 * road_ahead.lane_width
            passing = self.beside_each(road_ahead, course.passing_corridor)
            right, left = np.where(is_alone, passing, [right, left])
        return np.array([self.offset - right, left - self.offset])

    def going_our_way(self, road_ahead: RoadAhead) -> Bools:
        """Which drivers are on the ego's road, or on one that it is about to turn into."""
        line, users = road_ahead.origin.course.line, self.users
        point = line.index(road_ahead.origin.s + _TURN_AHEAD)
        ahead, aside = self._seen_by_each(line.xy[point])
        same_way = np.cos(users.yaw - line.heading[point]) > _SAME_WAY
        joined = same_way & (ahead > 0.0) & (np.abs(aside) < _LANES_ASIDE)
        on_course = self.aligned & (np.abs(self.offset) < _LANES_ASIDE)
        is_reversing = self.aligned & self.comes_back
        return (joined | on_course) & self.level & (users.kinds <= Kind.CYCLIST) & ~is_reversing

    def view_of_ego(
        self, ego: EgoState, vehicle: VehicleParameters, road_ahead: RoadAhead
    ) -> tuple[Floats, Floats, Floats]:
        """Each road user's gap ahead to the ego, lateral gap [m], and lateral closing speed.

        The path of a road user on the course bends with it. All other paths are taken as straight.
        """
        origin, users = road_ahead.origin, self.users
        ahead, aside = self._seen_by_each(np.array([ego.x, ego.y]))
        turned, askew = ego.yaw - users.yaw, math.atan(origin.slope)
        offset = origin.offset + vehicle.rear_axle_offset * math.sin(askew) - self.offset
        follows = self.aligned & (np.abs(self.offset) < _LANES_ASIDE) & (np.abs(self.drift) < 1.0)
        ahead, aside = np.where(follows, -self.ahead, ahead), np.where(follows, offset, aside)
        turned = np.where(follows, askew, turned)
        cos, sin = np.cos(turned), np.sin(turned)
        length, width = (
            extents(vehicle.half_length, vehicle.half_width, cos, sin) + users.half_size.T
        )
        approach = np.maximum(-np.sign(aside) * sin * ego.speed, 0.0)
        return ahead - length, np.abs(aside) - width, approach

    def behind(self, leaders: Bools) -> Bools:
        """Which drivers are in line behind any of `leaders`."""
        users, found = self.users, np.zeros(len(self.users), bool)
        for leader in np.flatnonzero(leaders).tolist():
            ahead, aside = self._seen_by_each(users.xy[leader])
            parallel = np.cos(users.yaw - users.yaw[leader]) > _PARALLEL
            found |= (ahead > 1.0) & (np.abs(aside) < _IN_LINE) & parallel
        return found & self.level & (users.kinds <= Kind.CYCLIST)

    def against_tail(self, ego: EgoState, vehicle: VehicleParameters) -> Bools:
        """Which vehicles have run into the ego from behind, and still stand against it."""
        users, cos, sin = self.users, math.cos(ego.yaw), math.sin(ego.yaw)
        found = (users.kinds == Kind.VEHICLE) & (np.hypot(*users.velocity.T) < _AT_REST)
        if found.any():
            found &= self.level & ((users.xy - (ego.x, ego.y)) @ (cos, sin) < -vehicle.half_length)
        if found.any():
            own = Box(ego.x, ego.y, ego.z, cos, sin, 0.0, vehicle.half_length, vehicle.half_width)
            found &= np.maximum.reduce(axis_gaps(own, Box.of(users))) < _TOUCHING
        return found

    def beside_each(self, road_ahead: RoadAhead, edges: np.ndarray) -> np.ndarray:
        """The values of one of the course's arrays where each road user is."""
        point = (road_ahead.origin.s + self.ahead) / road_ahead.origin.course.line.spacing
        return edges.take(point.astype(int), axis=0, mode="clip").T

    def _seen_by_each(self, point: Floats) -> tuple[Floats, Floats]:
        """How far ahead of each road user a point is, and how far to its left [m]."""
        (dx, dy), yaw = (point - self.users.xy).T, self.users.yaw
        return dx * np.cos(yaw) + dy * np.sin(yaw), dy * np.cos(yaw) - dx * np.sin(yaw)

    def within_reach(self, road_ahead: RoadAhead) -> Bools:
        """Which road users could get to the road that a plan can reach, by a bounding circle."""
        users, line = self.users, road_ahead.origin.course.line
        count = int((road_ahead.reach + 10.0) / road_ahead.spacing) + 1
        road = line.xy[road_ahead.points[:count:4]]
        travel = TIMES[-1] * users.velocity
        gap = (users.xy + 0.5 * travel)[:, None] - road
        radius = 0.6 * np.hypot(*travel.T) + _MOVING_OFF[users.kinds] + users.half_size.max(1)
        aside = _LANES_ASIDE + abs(road_ahead.origin.offset)
        return np.hypot(gap[..., 0], gap[..., 1]).min(1) < radius + aside
