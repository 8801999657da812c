"""Where along the lanes a light or sign takes effect."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Floats
from mmdopt_carla.world.lanes import Lane

JUNCTION_REACH = 25.0  # a signal this far before a junction belongs to it [m]
MAX_PASSES = 200  # over the lanes; a loop of them could hand two limits round for ever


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


class _InForce(NamedTuple):
    limit: float = math.inf  # [m/s]
    record: float = math.inf  # the last one passed; a limit that differs from it is a sign's


def carry_speed_limits(graph: LaneGraph, signs: Iterable[tuple[Spot, float]]) -> list[Floats]:
    """Each lane's limits, given its own records and the signs.

    A sign holds until the next, and an infinite one ends it. A new record can lower it, but not
    raise it. Where lanes join, the straightest hands its limit on, so that a slip road does not
    slow the motorway.
    """
    signs_on = defaultdict(list)
    for spot, limit in signs:
        signs_on[spot.lane].append((spot.s, limit))
    limits = [lane.speed_limit for lane in graph.lanes]
    entering = [_InForce()] * len(limits)
    pending = deque(range(len(limits)))
    for _ in range(len(limits) * MAX_PASSES):
        if not pending:
            break
        index = pending.popleft()
        limits[index], leaving = _along(graph.lanes[index], entering[index], signs_on[index])
        for successor in graph.lanes[index].successors:
            if entering[successor] != leaving and graph.natural_predecessor(successor) == index:
                entering[successor] = leaving
                pending.appendleft(successor)
    return limits


def _along(
    lane: Lane, entering: _InForce, signs: list[tuple[float, float]]
) -> tuple[Floats, _InForce]:
    """The limit at each of a lane's points, and what is in force at its end."""
    limit, record = entering
    starts = np.flatnonzero(np.append(True, lane.speed_limit[1:] != lane.speed_limit[:-1]))
    changes = [(lane.s[point], False, float(lane.speed_limit[point])) for point in starts]
    limits = np.full(len(lane.s), limit)
    for s, is_sign, value in sorted(changes + [(s, True, value) for s, value in signs]):
        if is_sign:
            limit = record if value == math.inf else value
        elif value not in (record, math.inf):
            limit, record = value if limit == record else min(limit, value), value
        limits[lane.s >= s] = limit
    return limits, _InForce(limit, record)
