"""Between routes and the plans of CARLA's own agents: lists of (waypoint, option) pairs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import carla
import numpy as np

from mmdopt_carla.bridge.road_options import RoadOption, options_along
from mmdopt_carla.errors import InputError
from mmdopt_carla.maps.frames import from_location, to_location
from mmdopt_carla.road.routing import Route
from mmdopt_carla.world import Floats

Plan = list[tuple[carla.Waypoint, RoadOption]]


def point_of(place: Any) -> tuple[float, float, float]:
    """The position of a waypoint, transform or location, or of a pair that starts with one."""
    found = place[0] if isinstance(place, tuple | list) and place else place
    if isinstance(found, carla.Waypoint):
        found = found.transform
    if isinstance(found, carla.Transform):
        found = found.location
    if not isinstance(found, carla.Vector3D):
        raise InputError(
            f"expected a carla.Location, Transform or Waypoint, not {type(found).__name__}"
        )
    return from_location(found)


def points_of(plan: Iterable[Any]) -> Floats:
    """The positions (n, 3) along a plan."""
    return np.array([point_of(place) for place in plan]).reshape(-1, 3)


def to_plan(route: Route, carla_map: carla.Map, spacing: float) -> Plan:
    """Waypoints about `spacing` metres apart along a route."""
    plan: Plan = []
    for course in route.legs:
        line, options = course.line, options_along(course)
        count = math.ceil((course.end - course.start) / spacing) + 1
        s = np.linspace(course.start, course.end, count)
        # On the lane's very centre, the client picks the right one of a junction's many lanes.
        xy = line.to_world(s, np.interp(s, line.s, course.lane_edges.mean(axis=1)))
        for step, (point, (x, y)) in enumerate(zip(map(line.index, s), xy, strict=True)):
            option = RoadOption(options[point])
            if plan and step == 0:
                last = point_of(plan[-1])[:2]
                from_right = line.track(*last, course.start)[1] < 0
                option = RoadOption.CHANGELANELEFT if from_right else RoadOption.CHANGELANERIGHT
            plan.append((carla_map.get_waypoint(to_location(x, y, line.z[point])), option))
    return plan
