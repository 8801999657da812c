"""Other road users in the Frenet frame of the course, and which of them a plan must mind."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mmdopt_carla.driving.outlook import Outlook
from mmdopt_carla.prediction.samples import STEP, STEPS, TIMES
from mmdopt_carla.world import Bools, Floats, Ints, Kind, RoadUsers

_BEHIND, _AHEAD = 40.0, 130.0  # the window of the course that road users are projected on [m]
_LANES_ASIDE = 8.0  # a plan strays no further from the line or from the car [m]
_MOVING_OFF = np.array([14.0, 10.0, 4.0, 0.0])  # ground gained from a standstill, by kind [m]
_EXTRA_ROOM = np.array([0.0, 0.25, 0.3, 0.0])  # around the unprotected, by kind [m]
_REACTION, _COURTESY = 1.5, 1.5  # what a driver that the ego pulls in front of does [s], [m/s²]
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
            turned > 0.7,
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

    def bodies(self, rows: Ints, slots: int, half_length: float) -> Floats:
        """Half sizes and clocks (2 + step, slot), as `footprint.futures` takes them.

        A driver well behind in another lane has no duty to make way, but will ease off in time.
        Its clock runs slow to match, or no gap in dense traffic would be long enough.
        """
        bodies = np.zeros((2 + STEPS, slots), np.float32)
        users, speed = self.users, np.maximum(self.speed[rows], 0.1)
        bodies[:2, : len(rows)] = users.half_size[rows].T + _EXTRA_ROOM[users.kinds[rows]]
        eases = self._behind(half_length)[rows] & (np.abs(self.offset[rows]) < _LANES_ASIDE)
        late = np.maximum(TIMES - _REACTION, 0.0)[:, None] * eases
        braking = np.minimum(late, speed / _COURTESY)
        lost = late - braking + 0.5 * _COURTESY * braking**2 / speed
        bodies[2:, : len(rows)] = (TIMES[:, None] - lost) / STEP
        return bodies

    def _behind(self, half_length: float) -> Bools:
        driving = self.aligned & self.level & (self.users.kinds <= Kind.CYCLIST)
        return driving & (self.ahead + self.half_length < -half_length)

    def _following(self, outlook: Outlook, half_length: float) -> Bools:
        """Those behind in the lane that the ego is in. Keeping their distance is their duty."""
        in_lane = np.abs(self.offset + self.drift - outlook.lane_centre) < 0.5 * outlook.lane_width
        return self._behind(half_length) & in_lane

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
