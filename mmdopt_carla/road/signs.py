"""Where along the lanes a light or sign takes effect."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Floats

JUNCTION_REACH = 25.0  # a signal this far before a junction belongs to it [m]


class Spot(NamedTuple):
    """A place on a lane."""

    lane: int
    s: float  # [m]


def junction_ahead(graph: LaneGraph, spot: Spot) -> Spot | None:
    """The end of the last lane before a junction, if one is close ahead."""
    index, distance = spot.lane, -spot.s
    while (distance := distance + graph.lanes[index].length) < JUNCTION_REACH:
        onward = graph.lanes[index].successors
        if any(graph.lanes[successor].junction is not None for successor in onward):
            return Spot(index, graph.lanes[index].length)
        if len(onward) != 1:
            break
        index = onward[0]
    return None


def move_on(graph: LaneGraph, spot: Spot, distance: float) -> Spot:
    """A little further along, but neither into a junction nor past a fork."""
    index, s = spot.lane, spot.s + distance
    while s > (lane := graph.lanes[index]).length:
        if len(lane.successors) != 1 or graph.lanes[lane.successors[0]].junction is not None:
            return Spot(index, lane.length)
        index, s = lane.successors[0], s - lane.length
    return Spot(index, s)


def before_junction(graph: LaneGraph, spot: Spot, setback: float) -> list[Spot]:
    """Where to wait for a signal: `setback` before it, or before the junction that it is in."""
    found, seen, pending = [], {spot.lane}, [spot]
    while pending:
        index, s = pending.pop()
        junction = graph.lanes[index].junction
        if junction is None or not graph.predecessors[index]:
            found.append(Spot(index, max(s - setback, 0.0)))
            continue
        for before in set(graph.predecessors[index]) - seen:
            seen.add(before)
            lane = graph.lanes[before]
            if lane.junction == junction:
                pending.append(Spot(before, lane.length))
            else:
                found.append(Spot(before, max(lane.length - setback, 0.0)))
    return found


def carry_speed_limits(graph: LaneGraph, signs: Iterable[tuple[Spot, float]]) -> list[Floats]:
    """Each lane's limits, given its own records and the signs.

    A limit holds until the next sign, or until the road's record changes. Where lanes join, the
    straightest hands its limit on, so that a slip road does not slow the motorway.
    """
    signs_on = defaultdict(list)
    for spot, limit in sorted(signs):
        signs_on[spot.lane].append((spot.s, limit))
    limits = [lane.speed_limit for lane in graph.lanes]
    entering = [(math.inf, math.inf)] * len(limits)  # the limit in force, and the last record
    pending = deque(range(len(limits)))
    for _ in range(len(limits) * 50):  # a loop of lanes could hand two limits round for ever
        if not pending:
            break
        index = pending.popleft()
        lane, (limit, record) = graph.lanes[index], entering[index]
        changes = list(signs_on[index])
        starts = np.flatnonzero(np.append(True, lane.speed_limit[1:] != lane.speed_limit[:-1]))
        for point in starts:
            if lane.speed_limit[point] not in (record, math.inf):
                record = float(lane.speed_limit[point])
                changes.append((lane.s[point] - 1e-6, record))
        limits[index] = np.full(len(lane.s), limit)
        for s, limit in sorted(changes):
            limits[index][lane.s >= s] = limit
        for successor in lane.successors:
            inherits = graph.natural_predecessor(successor) == index
            if inherits and entering[successor] != (limit, record):
                entering[successor] = limit, record
                pending.append(successor)
    return limits
