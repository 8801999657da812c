"""What lies to either side of a lane, and where a car may move over."""

from __future__ import annotations

import numpy as np

from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Bools, Floats
from mmdopt_carla.world.lanes import Lane

RIGHT, LEFT = -1, 1  # the sign of d on that side
MIN_WIDTH = 2.2  # a lane that opens or closes holds no car where it is narrower [m]


def neighbour(lane: Lane, side: int) -> int | None:
    """The adjacent lane that runs the same way."""
    return lane.left if side == LEFT else lane.right


def abreast(lane: Lane, other: Lane, values: Floats | Bools) -> Floats:
    """Values at the points of `other`, at the points of the adjacent `lane`."""
    if len(lane.xy) == len(other.xy):  # sampled at the same places along their road
        return values.astype(float)
    return np.interp(lane.s / lane.length, other.s / other.length, values)


def s_abreast(lane: Lane, other: Lane, s: float) -> float:
    """The arc length along the adjacent `other` that is level with `s` along `lane`."""
    return float(np.interp(s, lane.s, abreast(lane, other, other.s)))


def may_cross(lane: Lane, side: int) -> Bools:
    """At each point, whether the marking on one side may be crossed."""
    return lane.may_cross_left if side == LEFT else lane.may_cross_right


def may_change(graph: LaneGraph, index: int, side: int) -> Bools:
    """At each point, whether the marking allows a change and both lanes hold a car."""
    lane = graph.lanes[index]
    beside = neighbour(lane, side)
    if beside is None:
        return np.zeros(len(lane.xy), dtype=bool)
    other = graph.lanes[beside]
    wide = np.minimum(lane.width, abreast(lane, other, other.width)) >= MIN_WIDTH
    return may_cross(lane, side) & wide


def side_by_side(graph: LaneGraph, lane: int, successor: int, side: int) -> bool:
    """Whether the neighbour of a lane goes on as the neighbour of its successor."""
    before, after = (neighbour(graph.lanes[index], side) for index in (lane, successor))
    return before is not None and after in graph.lanes[before].successors


def across_the_road(graph: LaneGraph, index: int, s: float) -> dict[int, float]:
    """The s of a place on its own lane, and on all beside it in either direction, nearest first."""
    found, pending = {index: s}, [index]
    for here in pending:
        lane = graph.lanes[here]
        for beside in (lane.left, lane.right, lane.oncoming):
            if beside is not None and beside not in found:
                share = found[here] / lane.length
                share = 1.0 - share if beside == lane.oncoming else share
                found[beside] = share * graph.lanes[beside].length
                pending.append(beside)
    return found


def widths_beside(graph: LaneGraph, index: int, side: int) -> tuple[Floats, Floats, Floats]:
    """The lanes to one side, nearest first, at each of a lane's points.

    Returns the width of each (lane, point), the width of those that a car may move into without
    breaking a rule (point,), and the width of the oncoming lane beyond them all (point,).
    """
    lane = inner = graph.lanes[index]
    widths: list[Floats] = []
    legal, reachable = np.zeros(len(lane.xy)), np.ones(len(lane.xy), dtype=bool)
    while (beside := neighbour(inner, side)) is not None and len(widths) < len(graph.lanes):
        outer = graph.lanes[beside]
        widths.append(abreast(lane, outer, outer.width))
        # The car may be in either lane, so a line that can be crossed one way is not a wall.
        crossable = abreast(lane, inner, may_cross(inner, side)) > 0.5
        crossable |= abreast(lane, outer, may_cross(outer, -side)) > 0.5
        reachable &= crossable & (widths[-1] >= MIN_WIDTH)
        legal += reachable * widths[-1]
        index, inner = beside, outer
    oncoming = np.zeros(len(lane.xy))
    if inner.oncoming is not None and graph.is_on_the_left(index, inner.oncoming) == (side == LEFT):
        other = graph.lanes[inner.oncoming]
        oncoming = np.interp(1 - lane.s / lane.length, other.s / other.length, other.width)
    return np.reshape(widths, (-1, len(lane.xy))), legal, oncoming


def outermost(graph: LaneGraph, index: int, side: int) -> Lane:
    """The last lane to one side that runs the same way."""
    lane = graph.lanes[index]
    for _ in graph.lanes:  # a map's neighbours may run in a circle
        if (beside := neighbour(lane, side)) is None:
            break
        lane = graph.lanes[beside]
    return lane


def verge_width(lane: Lane, side: int) -> Floats:
    """Of the shoulders and parking lanes on one side, at each point [m]."""
    widths = ((it.left - it.right) * (side * (it.left + it.right) > 0.0) for it in lane.verges)
    return sum(widths, np.zeros(len(lane.xy)))
