"""Making way for an emergency vehicle that comes up from behind."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.problem import Blockers
from mmdopt_carla.agent.route.neighbours import Neighbours
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.world import Lamp

_NOTICED_WITHIN = 75.0  # [m]
_CLEARANCE = 0.8  # [m]
_DELAY = 20.0  # holding it up costs four times as much as standing behind a stalled car
_LETTING_BY = 2.0  # the speed to slow to where there is no lane to move to [m/s]
_ABREAST = 25.0  # [m]
_FAR = 1e4  # [m]


class RescueLane(NamedTuple):
    """The range of offsets at which the ego is in the emergency vehicle's way."""

    right: float  # [m]
    left: float
    to_go: float  # lateral distance from the vehicle's line to the nearer of those [m]
    pace: float  # the ego's top speed while it makes way [m/s]

    @property
    def blocker(self) -> Blockers:
        """The rescue lane as an endless blocker, so that every plan has to move aside."""
        return Blockers(_FAR, 0.0, self.right, self.left, _DELAY, _FAR, self.to_go)


def rescue_lane(
    near: Neighbours, road_ahead: RoadAhead, lamps: Mapping[int, Lamp], half_width: float
) -> RescueLane | None:
    """The lane to clear for the nearest emergency vehicle that has yet to pass, if any."""
    if not (beacons := [key for key, lamp in lamps.items() if lamp & Lamp.EMERGENCY]):
        return None
    coming = np.isin(near.users.ids, beacons) & near.aligned & near.on_the_road(road_ahead)
    coming &= (near.ahead > -_NOTICED_WITHIN) & (near.ahead < near.half_length) & (near.speed > 1.0)
    if not coming.any():
        return None
    row = np.argmax(np.where(coming, near.ahead, -np.inf))
    offset, width = float(near.offset[row]), float(near.half_width[row]) + half_width + _CLEARANCE
    course = road_ahead.origin.course
    right, left = course.corridor[road_ahead.points[0]]
    on_right, on_left = offset - right > width + half_width, left - offset > width + half_width
    if on_right or on_left:
        lane = offset - width * (2 - on_right), offset + width * (2 - on_left)
        is_in_it = lane[0] < road_ahead.origin.offset < lane[1]
        pace = _pace_beside(near, road_ahead, offset) if is_in_it else math.inf
        return RescueLane(*lane, width, pace)
    # On a single lane, the vehicle passes on the side of the oncoming traffic.
    right, left = course.passing_corridor[road_ahead.points[0]]
    if left >= -right:
        return RescueLane(offset - 1.0, offset + 2.0 * width, 1.0, _LETTING_BY)
    return RescueLane(offset - 2.0 * width, offset + 1.0, 1.0, _LETTING_BY)


def _pace_beside(near: Neighbours, road_ahead: RoadAhead, offset: float) -> float:
    """The speed of the next lane's traffic, to merge with it. Outrunning it would take too long."""
    is_beside = np.abs(np.abs(near.offset - offset) / road_ahead.lane_width - 1.0) < 0.5
    is_beside &= near.aligned & near.on_the_road(road_ahead) & (np.abs(near.ahead) < _ABREAST)
    return max(float(near.speed[is_beside].max()), _LETTING_BY) if is_beside.any() else math.inf
