"""Other road users in the Frenet frame of the course, and which of them a plan must mind."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mmdopt_carla.driving.outlook import Outlook
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.world import Bools, Floats, Ints, Kind, RoadUsers

_BEHIND, _AHEAD = 40.0, 130.0  # the window of the course that road users are projected on [m]
_LANES_ASIDE = 8.0  # a plan strays no further from the line or from the car [m]
_MOVING_OFF = np.array([14.0, 10.0, 4.0, 0.0])  # ground gained from a standstill, by kind [m]
_EXTRA_ROOM = np.array([0.0, 0.25, 0.3, 0.0])  # around the unprotected, by kind [m]
_SAME_WAY, _PARALLEL = 0.7, 0.9  # cosines of the angle between two headings
_IN_LINE = 1.5  # [m]
_RANKED_STEPS = np.array([1, 4, 8, 13, 18, 23])


@dataclass(frozen=True, eq=False)
class Neighbours:
    """A row for each of `users`."""

    users: RoadUsers
    ahead: Floats  # s, from the centre of the ego [m]
    offset: Floats  # d [m]
    speed: Floats  # along the course [m/s]
    drift: Floats  # to its left [m/s]
    half_length: Floats  # along the course [m]
    half_width: Floats  # across it [m]
    aligned: Bools  # it faces along the course
    level: Bools  # it is not on a bridge over the course, nor under one

    @classmethod
    def of(cls, users: RoadUsers, outlook: Outlook, centre: float) -> Neighbours:
        """`centre` is the distance from the ego's rear axle to the centre of its box [m]."""
        line, s = outlook.origin.course.line, outlook.origin.s
        along, offset = line.to_frenet(users.xy, (s - _BEHIND, s + _AHEAD))
        point = np.clip(along / line.spacing, 0, len(line.s) - 1).astype(int)
        heading = line.heading[point]
        cos, sin, turned = np.cos(heading), np.sin(heading), np.cos(users.yaw - heading)
        (vx, vy), (length, width) = users.velocity.T, users.half_size.T
        lengthwise, crosswise = np.abs(turned), np.sqrt(1.0 - turned**2)
        return cls(
            users,
            along - s - centre,
            offset,
            vx * cos + vy * sin,
            vy * cos - vx * sin,
            length * lengthwise + width * crosswise,
            length * crosswise + width * lengthwise,
            turned > _SAME_WAY,
            np.abs(users.z - line.z[point]) < 3.0,
        )

    def by_threat(self, outlook: Outlook, half_length: float, expected: Floats) -> Ints:
        """The rows that a plan could meet, likeliest first. The ego is `expected` at `TIMES`."""
        rows = np.flatnonzero(self._within_reach(outlook) & ~self._following(outlook, half_length))
        xy, velocity = self.users.xy[rows], self.users.velocity[rows]
        times = TIMES[_RANKED_STEPS]
        miss = xy[:, None] + times[:, None] * velocity[:, None] - expected[_RANKED_STEPS]
        doubt = 4.0 + times * (1.0 + 0.2 * np.hypot(*velocity.T)[:, None])
        return rows[
            np.argsort((np.hypot(miss[..., 0], miss[..., 1]) / doubt).min(1), kind="stable")
        ]

    def padded_half_sizes(self) -> Floats:
        """(user, 2), with extra room around the unprotected [m]."""
        return self.users.half_size + _EXTRA_ROOM[self.users.kinds, None]

    def coming_up(self, half_length: float) -> Bools:
        """Drivers behind the ego, in any lane of its road."""
        return self._behind(half_length) & (np.abs(self.offset) < _LANES_ASIDE)

    def heading_for(self, outlook: Outlook, s: float) -> Bools:
        """Drivers on another road, who are about to join the course at `s`."""
        users, line = self.users, outlook.origin.course.line
        point = line.index(s)
        ahead, aside = self._seen_by_each(line.xy[point])
        towards = (ahead > 0.0) & (np.abs(aside) < _LANES_ASIDE)
        same_way = np.cos(users.yaw - line.heading[point]) > _SAME_WAY
        on_course = self.aligned & (np.abs(self.offset) < _LANES_ASIDE)
        return towards & same_way & ~on_course & self.level & (users.kinds <= Kind.CYCLIST)

    def _behind(self, half_length: float) -> Bools:
        driving = self.aligned & self.level & (self.users.kinds <= Kind.CYCLIST)
        return driving & (self.ahead + self.half_length < -half_length)

    def _following(self, outlook: Outlook, half_length: float) -> Bools:
        """Those behind in the lane that the ego is in. Keeping their distance is their duty."""
        in_lane = np.abs(self.offset + self.drift - outlook.lane_centre) < 0.5 * outlook.lane_width
        following = self._behind(half_length) & in_lane
        course, s = outlook.origin.course, outlook.origin.s
        if course.in_junction[course.line.index(s - _BEHIND) : course.line.index(s) + 1].any():
            following |= self._in_line_behind(outlook, half_length)
        return following

    def _in_line_behind(self, outlook: Outlook, half_length: float) -> Bools:
        """After a turn, those on the road that the ego has joined are not on its course yet."""
        origin, users = outlook.origin, self.users
        line = origin.course.line
        rear_axle = line.to_world(np.array([origin.s]), np.array([origin.offset]))
        ahead, aside = self._seen_by_each(rear_axle[0])
        in_line = (ahead > users.half_size[:, 0] + half_length) & (np.abs(aside) < _IN_LINE)
        parallel = np.cos(users.yaw - line.heading[line.index(origin.s)]) > _PARALLEL
        return in_line & parallel & self.level & (users.kinds <= Kind.CYCLIST)

    def _seen_by_each(self, point: Floats) -> tuple[Floats, Floats]:
        """How far ahead of each road user a point is, and how far to its left [m]."""
        (dx, dy), yaw = (point - self.users.xy).T, self.users.yaw
        return dx * np.cos(yaw) + dy * np.sin(yaw), dy * np.cos(yaw) - dx * np.sin(yaw)

    def _within_reach(self, outlook: Outlook) -> Bools:
        """Whether a circle around all that each can get to touches the road that a plan can."""
        users, line = self.users, outlook.origin.course.line
        count = int((outlook.reach + 10.0) / outlook.spacing) + 1
        road = line.xy[outlook.points[:count:4]]
        travel = TIMES[-1] * users.velocity
        gap = (users.xy + 0.5 * travel)[:, None] - road
        radius = 0.6 * np.hypot(*travel.T) + _MOVING_OFF[users.kinds] + users.half_size.max(1)
        aside = _LANES_ASIDE + abs(outlook.origin.offset)
        return np.hypot(gap[..., 0], gap[..., 1]).min(1) < radius + aside
