"""Where a manoeuvre may go, and what each metre of it costs."""

from __future__ import annotations

import numpy as np

from mmdopt_carla.agent.low_speed.obstacles import clearance
from mmdopt_carla.agent.low_speed.situation import Situation
from mmdopt_carla.road.area import DrivableArea, Ground
from mmdopt_carla.world import Bools, Floats, RoadUsers

BEHIND, AHEAD, ASIDE = 15.0, 20.0, 13.0  # the area about the car, along its course [m]
MARGIN, WIDE_MARGIN = 0.25, 0.7  # least and preferred clearance to obstacles [m]
OVERHANG = 0.2  # how far bumpers and mirrors may reach over a kerb [m]
_SHAPES_THE_PATH = 10.0  # if a waiting road user this near moves off, the search is run again [m]
_SLACK = 0.03  # a car that is already closer than its margin may get this much closer [m]
# The extra cost per metre for a body that is wholly on each kind of ground.
_PRICES = np.zeros(len(Ground))
_PRICES[[Ground.JUNCTION, Ground.NEXT_LANE, Ground.PARKING]] = 0.1, 0.3, 0.3
_PRICES[[Ground.ONCOMING_LANE, Ground.SHOULDER, Ground.OFF_ROAD]] = 0.6, 1.5, 10.0
_ALONG_A_SHOULDER = 15.0  # cost of driving onwards on a shoulder, which is only for stopping on
_BACKING_OUT = 30.0  # cost of reversing into the lanes from beside them
_CLOSENESS = 2.0  # cost at zero clearance; it fades out at `WIDE_MARGIN`


def area_about(situation: Situation) -> DrivableArea:
    """The ground that a manoeuvre from here could use."""
    origin = situation.road_ahead.origin
    span = origin.s - BEHIND, origin.s + AHEAD
    return DrivableArea(situation.setup.graph, origin.course, span, ASIDE + abs(origin.offset))


def _with_furniture(situation: Situation) -> RoadUsers:
    """The standing road users, and the poles and fences within a manoeuvre's reach."""
    users, furniture = situation.users(situation.standing), situation.furniture
    reach = np.hypot(*(furniture.xy - situation.pose[:2]).T) - np.hypot(*furniture.half_size.T)
    near = vars(furniture.take(reach < AHEAD + ASIDE))
    return RoadUsers(*(np.concatenate([it, near[name]]) for name, it in vars(users).items()))


class Space:
    """The drivable area, with everyone who stands in it."""

    def __init__(self, situation: Situation, area: DrivableArea, may_use_oncoming: bool) -> None:
        self.area, self.body = area, situation.body
        self._obstacles = _with_furniture(situation)
        is_close = situation.distance < _SHAPES_THE_PATH
        self.waiting_ids = situation.users(situation.standing & ~situation.staying & is_close).ids
        x, y, _, yaw = situation.pose
        self._start, self._onwards = complex(x, y), np.exp(1j * yaw)
        self._is_off_the_lanes = situation.is_off_the_lanes
        # Relax the limits to admit the car's present pose, so that it can always leave it.
        self.margin = min(MARGIN, float(clearance(self.body, x, y, yaw, self._obstacles)) - _SLACK)
        self._overhang = float(area.overhang(self.body, x, y, yaw)) + OVERHANG
        self._may_use_oncoming = may_use_oncoming or bool(self.is_oncoming(x, y, yaw))

    def is_oncoming(self, x: Floats | float, y: Floats | float, yaw: Floats | float) -> Bools:
        """Whether poses reach into the oncoming lane."""
        return (self.area.ground(self.body.outline(x, y, yaw)) == Ground.ONCOMING_LANE).any(-1)

    def price(self, x: Floats, y: Floats, yaw: Floats, reverse: Bools) -> Floats:
        """The cost of a metre driven at each pose; infinite where the car cannot be."""
        outline = self.body.outline(x, y, yaw)
        ground, gap = self.area.ground(outline), clearance(self.body, x, y, yaw, self._obstacles)
        fits = (gap > self.margin) & (self.area.beyond_edge(outline).max(-1) < self._overhang)
        if not self._may_use_oncoming:
            fits &= (ground != Ground.ONCOMING_LANE).all(-1)
        closeness = _CLOSENESS * np.maximum(1.0 - gap / WIDE_MARGIN, 0.0)
        is_onwards = ((x + 1j * y - self._start) / self._onwards).real > 0.0
        along = is_onwards & (self.area.ground(outline.mean(-2)) <= Ground.SHOULDER)
        price = 1.0 + _PRICES[ground].mean(-1) + closeness + _ALONG_A_SHOULDER * along
        if self._is_off_the_lanes:
            price += _BACKING_OUT * reverse * (ground >= Ground.ONCOMING_LANE).any(-1)
        return np.where(fits, price, np.inf)
