"""Moves a map that lies far from its origin, as in UTM coordinates, to where float32 resolves it.

The driver then works in the moved frame. Whatever a user gives or gets is in the map's own.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mmdopt_carla.errors import InputError
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.routing import Route
from mmdopt_carla.world import Floats, Observation, RoadUsers
from mmdopt_carla.world.report import CycleReport

_NEAR = 30_000.0  # float32 resolves 2 mm up to here [m]
_WIDEST = 1_000_000.0  # and 3 cm at the edge of a map of this width [m]


def near_the_origin(graph: LaneGraph) -> LaneGraph:
    """The graph itself if it is near enough. Otherwise `origin` and `unmoved` lead back to it."""
    xy = graph.segments[1:3]
    low, high = xy.min(axis=1), xy.max(axis=1)
    if max(-low.min(), high.max()) < _NEAR:
        return graph
    if (width := (high - low).max()) > _WIDEST:
        raise InputError(
            f"the map is {width / 1e3:,.0f} km across; the limit is {_WIDEST / 1e3:,.0f}"
        )
    origin = np.round((low + high) / 2)
    lanes = [replace(lane, xy=lane.xy - origin) for lane in graph.lanes]
    moved = LaneGraph(lanes, graph.left_hand_traffic, crosswalks=graph.crosswalks - origin)
    moved.origin, moved.unmoved = origin, graph
    return moved


def moved_observation(observation: Observation, by: Floats) -> Observation:
    """With every position moved."""
    if not by.any():
        return observation
    ego, (x, y) = observation.ego, by.tolist()
    return replace(
        observation,
        ego=replace(ego, x=ego.x + x, y=ego.y + y),
        others=replace(observation.others, xy=observation.others.xy + by),
        buildings=_moved_users(observation.buildings, by),
    )


def moved_report(report: CycleReport, by: Floats) -> CycleReport:
    """Likewise."""
    if not by.any():
        return report
    return replace(
        report,
        plan_xy=report.plan_xy + by,
        predictions=tuple(replace(it, xy=it.xy + by) for it in report.predictions),
        ways_out=tuple(replace(it, xy=it.xy + by) for it in report.ways_out),
        seen=_moved_users(report.seen, by),
        in_view=None if report.in_view is None else report.in_view + by,
    )


def moved_route(route: Route, by: Floats) -> Route:
    """Likewise."""
    if not by.any():
        return route
    legs = tuple(replace(it, line=replace(it.line, xy=it.line.xy + by)) for it in route.legs)
    return replace(route, legs=legs, xy=route.xy + by, points=route.points + np.append(by, 0.0))


def _moved_users(users: RoadUsers | None, by: Floats) -> RoadUsers | None:
    return None if users is None else replace(users, xy=users.xy + by)
