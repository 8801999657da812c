"""Builds the Course of a leg: its line, its corridors and the rules along it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from mmdopt_carla.road.course import Course
from mmdopt_carla.road.geometry import arc_length, interpolate, left_normals
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.lane_changes import Leg
from mmdopt_carla.road.reference import TOLERANCE, fit_line
from mmdopt_carla.road.sides import (
    LEFT,
    MIN_WIDTH,
    RIGHT,
    abreast,
    may_cross,
    outermost,
    verge_width,
    widths_beside,
)
from mmdopt_carla.world import Bools, Floats, Ints

RUN_UP = 40.0  # of the line before the leg starts [m]
RUN_OUT = 200.0  # and after it ends [m]
JOINING = (-10.0, 25.0)  # about the start, the lanes crossed are open whatever their markings [m]
JOINED = 2.0  # past the start, the line is surely on the new lane [m]
TIGHT_TURN = (0.04, 0.1)  # from the first curvature to the second, the line gains freedom [1/m]
TURN_REACH = 25  # and keeps it for this many points about the turn
KEPT_WIDTH = 2.7  # of its lane, which the line leaves to the car in a tight turn [m]
MAX_CUT = 0.45  # [m]
FULL_WIDTH = 3.0  # the line of a lane that closes to nothing keeps room for this [m]


class _Strip(NamedTuple):
    """The road along a chain of lanes. Pairs are (right, left) offsets from `xy`."""

    xy: Floats
    z: Floats
    heading: Floats
    lanes: Ints
    lane_edges: Floats
    corridor: Floats
    joining_corridor: Floats
    passing_corridor: Floats
    verges: Floats  # how far they reach beyond that
    may_overtake: Bools
    speed_limit: Floats
    in_junction: Bools


def build_course(graph: LaneGraph, leg: Leg, is_last: bool, offset: float) -> Course:
    """The lanes of a leg, with a run-up before them and the most natural way on after them."""
    before = _extension(graph, leg.lanes[0], graph.natural_predecessor, RUN_UP - leg.start)
    left_over = graph.lanes[leg.lanes[-1]].length - leg.end
    after = _extension(graph, leg.lanes[-1], graph.natural_successor, RUN_OUT - left_over)
    chain = [*reversed(before), *leg.lanes, *after]
    strips = [_strip(graph, index, leg.shift, offset) for index in chain]
    parts = [_straight_on(strips[0], -RUN_UP), *strips, _straight_on(strips[-1], RUN_OUT)]
    strip = _Strip(*map(np.concatenate, zip(*parts, strict=True)))
    arc = arc_length(strip.xy)
    firsts = np.cumsum([len(part.xy) for part in parts])

    def arc_at(place: int, s: float) -> float:
        lane = graph.lanes[chain[place]]
        return float(np.interp(s, lane.s, arc[firsts[place] : firsts[place + 1]]))

    start = arc_at(len(before), leg.start)
    end = arc_at(len(before) + len(leg.lanes) - 1, leg.end)
    kept = slice(
        max(int(arc.searchsorted(start - RUN_UP)) - 1, 0), int(arc.searchsorted(end + RUN_OUT)) + 1
    )
    line, origin = fit_line(strip.xy[kept], strip.z[kept], _tolerance(strip, arc)[kept])
    origin += arc[kept.start]
    nearest = np.rint(np.interp(origin, arc, np.arange(len(arc)))).astype(int)
    moved = np.sum((interpolate(origin, arc, strip.xy) - line.xy) * left_normals(line.heading), 1)
    joining = (origin > start + JOINING[0]) & (origin < start + JOINING[1])
    corridor = np.where(joining[:, None], strip.joining_corridor[nearest], strip.corridor[nearest])
    lanes, passing = strip.lanes[nearest], strip.passing_corridor[nearest]
    if leg.shift:
        # The car's tail is still in the old lane, even where that only just came alongside.
        joined = int(origin.searchsorted(start + JOINED))
        behind = joining & (origin < origin[joined]) & (lanes != lanes[joined])
        for edges in (corridor, passing):
            edges[behind] = _widest(edges[behind], corridor[joined])
    stop_lines = [
        replace(stop, s=float(np.interp(at, origin, line.s)))
        for place, index in enumerate(chain)
        for stop in graph.lanes[index].stop_lines
        if origin[0] <= (at := arc_at(place, stop.s)) <= origin[-1]
    ]
    return Course(
        line=line,
        start=float(np.interp(start, origin, line.s)),
        end=float(np.interp(end, origin, line.s)),
        is_last=is_last,
        lanes=lanes,
        lane_edges=strip.lane_edges[nearest] + moved[:, None],
        corridor=corridor + moved[:, None],
        passing_corridor=passing + moved[:, None],
        paving=passing + moved[:, None] + strip.verges[nearest],
        may_overtake=strip.may_overtake[nearest],
        speed_limit=strip.speed_limit[nearest],
        in_junction=strip.in_junction[nearest],
        stop_lines=tuple(stop_lines),
    )


def _extension(
    graph: LaneGraph, lane: int, step: Callable[[int], int | None], length: float
) -> list[int]:
    lanes: list[int] = []
    while length > 0 and (following := step(lanes[-1] if lanes else lane)) is not None:
        lanes.append(following)
        length -= graph.lanes[following].length
    return lanes


def _strip(graph: LaneGraph, index: int, shift: int, offset: float) -> _Strip:
    lane, heading = graph.lanes[index], graph.headings(index)
    own = np.outer(lane.width / 2, (RIGHT, LEFT))
    legal, joining, passing = own.copy(), own.copy(), own.copy()
    next_width, verges = np.zeros_like(own), np.zeros_like(own)
    may_overtake = np.zeros(len(lane.xy), dtype=bool)
    for column, side in enumerate((RIGHT, LEFT)):
        widths, open_width, oncoming = widths_beside(graph, index, side)
        crossed = widths[: max(-side * shift, 0)].sum(axis=0)
        legal[:, column] += side * open_width
        joining[:, column] += side * np.maximum(open_width, crossed)
        passing[:, column] += side * (widths.sum(axis=0) + oncoming)
        next_width[:, column] = widths[:1].sum(axis=0)
        last = outermost(graph, index, side)
        verges[:, column] = side * abreast(lane, last, verge_width(last, side))
        may_overtake |= (oncoming > 0.0) & (abreast(lane, last, may_cross(last, side)) > 0.5)

    centre = np.zeros(len(lane.xy))
    if lane.width.min() < MIN_WIDTH <= next_width.max():
        # Where a lane opens or closes, its traffic straddles the neighbour that it joins.
        column = int(np.argmax(next_width.min(axis=0)))
        side, full = (RIGHT, LEFT)[column], max(FULL_WIDTH, float(next_width[:, column].max()))
        borrowed = np.clip(full - lane.width, 0.0, next_width[:, column])
        own[:, column] += side * borrowed
        centre = side * borrowed / 2

    spare = np.maximum(own[:, 1] - own[:, 0] - MIN_WIDTH, 0.0) / 2
    centre = centre + np.clip(offset, -spare, spare)

    def about_centre(edges: Floats) -> Floats:
        return _widest(edges, own) - centre[:, None]

    return _Strip(
        xy=lane.xy + centre[:, None] * left_normals(heading),
        z=lane.z,
        heading=heading,
        lanes=np.full(len(centre), index),
        lane_edges=about_centre(own),
        corridor=about_centre(legal),
        joining_corridor=about_centre(joining),
        passing_corridor=about_centre(passing),
        verges=verges,
        may_overtake=may_overtake,
        speed_limit=lane.speed_limit,
        in_junction=np.full(len(centre), lane.junction is not None),
    )


def _widest(one: Floats, other: Floats) -> Floats:
    """The (right, left) edges that hold both."""
    return np.maximum(one * (RIGHT, LEFT), other * (RIGHT, LEFT)) * (RIGHT, LEFT)


def _straight_on(strip: _Strip, length: float) -> _Strip:
    """A strip that continues another past its end, or before its start for a negative length."""
    steps = np.arange(1.0, length + 1) if length > 0 else np.arange(length, 0.0)
    held = _Strip(*(column[np.full(len(steps), -1 if length > 0 else 0)] for column in strip))
    direction = np.column_stack([np.cos(held.heading), np.sin(held.heading)])
    return held._replace(
        xy=held.xy + steps[:, None] * direction,
        lanes=np.full(len(steps), -1),
        in_junction=np.zeros(len(steps), dtype=bool),
    )


def _tolerance(strip: _Strip, arc: Floats) -> Floats:
    """How far the line may leave the lane's centre: little, except about tight turns."""
    heading = np.unwrap(strip.heading)
    curvature = np.abs(np.interp(arc + 2, arc, heading) - np.interp(arc - 2, arc, heading)) / 4
    tightness = maximum_filter1d(np.interp(curvature, TIGHT_TURN, (0.0, 1.0)), TURN_REACH)
    spare = np.clip((np.diff(strip.lane_edges)[:, 0] - KEPT_WIDTH) / 2, TOLERANCE, MAX_CUT)
    return TOLERANCE + tightness * (spare - TOLERANCE)
