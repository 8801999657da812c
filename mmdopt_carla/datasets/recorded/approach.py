"""A route to a goal's region, which runs on so that the driver does not stop there."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import shapely

from mmdopt_carla.datasets.recorded.goal import Goal, Span
from mmdopt_carla.errors import InputError
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.matching import lanes_under
from mmdopt_carla.road.reference import ReferenceLine
from mmdopt_carla.road.routing import Route, plan_route
from mmdopt_carla.world import EgoState, Floats

_DEPTH = 0.6  # a lane's centre this far inside a region leaves room for tracking errors [m]
_LEAST_DEPTH = 0.45  # for a line that has to leave the lane's centre [m]
_ASKEW = 0.1  # a car's heading may differ from its lane's by this much [rad]
_LEAST_TRAVEL = 5.0  # [m]
_MAX_TRIES = 8


@dataclass(frozen=True, eq=False)
class Approach:
    """The way to one goal."""

    goal: Goal
    route: Route  # its outline ends in the region; its legs go on
    line: ReferenceLine  # the outline, and on beyond it
    inside: Span  # the stretch of that line which meets the goal [m]


def approach(graph: LaneGraph, start: EgoState, goal: Goal, travel: float) -> Approach:
    """Of a large region, aim at the part that is about `travel` metres away."""
    pose, travel = (start.x, start.y, start.z, start.yaw), max(travel, _LEAST_TRAVEL)
    for (x, y), offset in _targets(graph, start, goal, travel):
        try:
            route = plan_route(graph, pose, [(x, y, 0.0)], offset)
        except InputError:
            continue
        last = route.legs[-1]
        onward = replace(last, start=last.end, end=last.line.length)
        beyond = last.line.s > last.end + last.line.spacing
        line = ReferenceLine.from_points(np.vstack([route.xy, last.line.xy[beyond]]))
        # The goal ends a leg of its own, so that the driver is due in that lane by then.
        legs = (*route.legs[:-1], replace(last, is_last=False), onward)
        on_the_map = route.length + last.line.spacing * np.sum(beyond & (last.lanes >= 0))
        inside = (0.0, on_the_map) if goal.region is None else _stretch(line, goal, route.length)
        return Approach(goal, replace(route, legs=legs), line, inside)
    raise InputError("no lanes lead from the ego's start to its goal")


def _targets(
    graph: LaneGraph, start: EgoState, goal: Goal, travel: float
) -> Iterator[tuple[Floats, float]]:
    """Points to head for, best first, each with its offset from the lane's centre."""
    if goal.region is None:
        yield _straight_on(graph, start, travel), 0.0
        return
    core, ahead = goal.region.buffer(-_DEPTH), np.array([np.cos(start.yaw), np.sin(start.yaw)])
    candidates = []
    for index, lane in enumerate(graph.lanes):
        inside = shapely.contains_xy(core, *lane.xy.T)
        if goal.yaw is not None and inside.any():  # in a junction, other ways cross the region too
            widest = min((goal.yaw[1] - goal.yaw[0]) / 2 + _ASKEW, np.pi)
            inside &= np.cos(graph.headings(index) - np.mean(goal.yaw)) >= np.cos(widest)
        if len(xy := lane.xy[inside]):
            gaps = xy - (start.x, start.y)
            misfit = np.abs(np.hypot(*gaps.T) - travel) + travel * (gaps @ ahead < 0.0)
            candidates.append((misfit.min(), xy[misfit.argmin()]))
    for _, point in sorted(candidates, key=lambda candidate: candidate[0])[:_MAX_TRIES]:
        yield point, 0.0
    yield _off_centre(graph, goal.region, start.yaw if goal.yaw is None else sum(goal.yaw) / 2)


def _off_centre(graph: LaneGraph, region: shapely.Geometry, yaw: float) -> tuple[Floats, float]:
    """The offset holds all the way and crowds the next lane, so it is no larger than it must be."""
    middle = region.representative_point()
    point = np.array(middle.coords[0])
    found = graph.locate(point, 0.0, yaw)
    if found.lane[0] < 0:
        return point, 0.0
    offset, spare = float(found.d[0]), max(region.boundary.distance(middle) - _LEAST_DEPTH, 0.0)
    return point, offset - float(np.clip(offset, -spare, spare))


def _straight_on(graph: LaneGraph, start: EgoState, travel: float) -> Floats:
    """Where a driver with nowhere to go comes to, or the map's end before that."""
    here = lanes_under(graph, (start.x, start.y, start.z, start.yaw))[0]
    lane, s = here.lane, here.s + travel
    while s > graph.lanes[lane].length and (onward := graph.natural_successor(lane)) is not None:
        lane, s = onward, s - graph.lanes[lane].length
    return np.array(graph.pose_at(lane, s)[:2])


def _stretch(line: ReferenceLine, goal: Goal, aimed_at: float) -> Span:
    """The unbroken part of a line that is in the region, about the point aimed at."""
    outside = line.s[~shapely.contains_xy(goal.region, *line.xy.T)]
    before, after = outside[outside <= aimed_at], outside[outside > aimed_at]
    return float(before.max(initial=0.0)), float(after.min(initial=line.length))
