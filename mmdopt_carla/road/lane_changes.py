"""Cuts a way along the lanes into legs, choosing where each lane change is asked for."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.search import Visit
from mmdopt_carla.road.sides import may_change, neighbour, s_abreast
from mmdopt_carla.world import Floats

NOTICE = 150.0  # a change is asked for at most this far before it must be done, for each lane [m]
ROOM = 50.0  # and, where the road allows, at least this far [m]
LEAD = 10.0  # it may begin this far before the last point on the old lane [m]
TOGETHER = 40.0  # changes to one side that begin this close become one [m]
SUDDEN = 20.0  # changes to one side, each between points this close together, are a jump [m]
PER_LANE = 30.0  # a jump is begun this far before it for each lane, to be over in time [m]


@dataclass
class Leg:
    """A chain of lanes, driven from `start` on the first to `end` on the last."""

    lanes: list[int]
    start: float  # [m]
    end: float  # [m]
    shift: int = 0  # lanes crossed to join it, positive to the left
    jump: float | None = None  # past its start, of a jump that there is little room for [m]


@dataclass
class _Station:
    """A short step of the way, along one lane."""

    lane: int
    start: float  # [m]
    end: float  # [m]
    enters: bool  # it is the first on its lane
    points: list[int] = field(default_factory=list)  # the route's points at its start


@dataclass(eq=False)
class _Change:
    station: int  # the first one on the new lane
    side: int
    lanes: tuple[int, int]  # the old and the new one there
    after: int  # the station of the route's last point before it
    before: int = -1  # and of the next
    jump: list[_Change] = field(default_factory=list, repr=False)  # those it makes one with


def cut_into_legs(graph: LaneGraph, way: Sequence[Visit]) -> tuple[list[Leg], dict[int, float]]:
    """The legs, and the distance along them at which each matched point is passed."""
    stations, changes = _stations(graph, way)
    distance = np.cumsum([0.0] + [station.end - station.start for station in stations])
    _find_jumps(changes, distance)

    # Slide each change as late as the road allows, to learn where it must be done by...
    limit = len(stations) - 1
    for change in reversed(changes):
        _slide(graph, stations, change, limit)
        limit = change.station
    # ...and then back to where it should be asked for.
    previous = _Change(0, 0, (0, 0), 0)
    deadlines = [distance[it.station] for it in changes]
    for number, (change, deadline) in enumerate(zip(changes, deadlines, strict=True)):
        later = zip(changes[number:], deadlines[number:], strict=True)
        lanes = sum(it.side == change.side and due < deadline + TOGETHER for it, due in later)
        wanted = min(deadline, distance[change.before]) - NOTICE * lanes
        wanted = max(wanted, distance[change.after] - LEAD)
        wanted = min(wanted, deadline - ROOM)
        if change.jump:
            wanted = min(wanted, distance[change.jump[0].after] - PER_LANE * len(change.jump))
        is_close = wanted - distance[previous.station] < TOGETHER
        if change.side == previous.side and (
            is_close or deadline < deadlines[number - 1] + TOGETHER
        ):
            wanted = 0.0
        _slide(graph, stations, change, max(int(distance.searchsorted(wanted)), previous.station))
        previous = change

    legs: list[Leg] = []
    shifts = np.zeros(len(stations), dtype=int)
    jumps: dict[int, float] = {}
    for change in changes:
        shifts[change.station] += change.side
        if change.jump:
            room = float(distance[change.jump[0].after] - distance[change.station])
            if room < PER_LANE * (len(change.jump) - 1):
                jumps[change.station] = room
    for index, (station, shift) in enumerate(zip(stations, shifts.tolist(), strict=True)):
        if shift or not legs:
            jump = jumps.get(index) if abs(shift) > 1 else None
            legs.append(Leg([station.lane], station.start, station.end, shift, jump))
        elif station.enters:
            legs[-1].lanes.append(station.lane)
        legs[-1].end = station.end
    passed = {point: float(distance[i]) for i, it in enumerate(stations) for point in it.points}
    return legs, passed


def _find_jumps(changes: Sequence[_Change], distance: Floats) -> None:
    """CARLA's route planner puts one change right after another, or even level with it."""
    sudden = [it for it in changes if distance[it.before] - distance[it.after] <= SUDDEN]
    for first, second in itertools.pairwise(sudden):
        if first.side == second.side and second.after <= first.before:
            first.jump = second.jump = first.jump or [first]
            first.jump.append(second)


def _stations(graph: LaneGraph, way: Sequence[Visit]) -> tuple[list[_Station], list[_Change]]:
    stations: list[_Station] = []
    changes: list[_Change] = []
    enters, last_point = False, 0
    points: list[int] = []
    for before, visit in itertools.pairwise(way):
        if visit.side:
            changes.append(
                _Change(len(stations), visit.side, (before.lane, visit.lane), last_point)
            )
            continue
        lane = graph.lanes[before.lane]
        end = lane.length if visit.enters else visit.s
        cuts = [before.s, *lane.s[(lane.s > before.s) & (lane.s < end)].tolist(), end]
        for start, stop in itertools.pairwise(cuts):
            stations.append(_Station(before.lane, start, stop, enters, points))
            enters, points = False, []
        enters = visit.enters
        if visit.point is not None:
            points, last_point = [visit.point], len(stations)
            for change in changes:
                change.before = last_point if change.before < 0 else change.before
    stations.append(_Station(way[-1].lane, way[-1].s, way[-1].s, enters, points))
    return stations, changes


def _slide(graph: LaneGraph, stations: list[_Station], change: _Change, target: int) -> None:
    """Move a change towards a station, as far as it stays allowed and both lanes go on."""
    later = target > change.station
    side = -change.side if later else change.side  # to where the stations passed are moved
    while change.station != target:
        station = stations[change.station if later else change.station - 1]
        lane = graph.lanes[station.lane]
        beside = neighbour(lane, side)
        if beside is None:
            return
        old, new = (beside, station.lane) if later else (station.lane, beside)
        if (old, new) != change.lanes and not _goes_on(graph, change, old, new, later):
            return
        other = graph.lanes[beside]
        start, end = (s_abreast(lane, other, s) for s in (station.start, station.end))
        point = int(graph.lanes[old].s[:-1].searchsorted(start if later else station.start))
        if not may_change(graph, old, change.side)[point]:
            return
        station.lane, station.start, station.end = beside, start, end
        change.station += 1 if later else -1
        change.lanes = old, new


def _goes_on(graph: LaneGraph, change: _Change, old: int, new: int, later: bool) -> bool:
    """Whether the two lanes of a change are joined to `old` and `new` across a joint."""
    pairs = zip(change.lanes, (old, new), strict=True)
    links = [pair if later else pair[::-1] for pair in pairs]
    return all(after in graph.lanes[before].successors for before, after in links)
