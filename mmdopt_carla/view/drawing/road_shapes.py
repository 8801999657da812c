"""Turns lanes into polygons: the surface, its edges, and the markings between lanes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise

import numpy as np
import shapely

from mmdopt_carla.view.drawing.geometry import left_normals, points_at, ribbon
from mmdopt_carla.world import Bools, Floats
from mmdopt_carla.world.lanes import Lane

_PIECE_POINTS = 30  # short pieces are quick to fill, and easy to leave out when not in view
_TOLERANCE = 0.01  # of simplified outlines [m]
_JUNCTION_GAP = 2.5  # gaps between a junction's lanes are paved up to twice this width [m]
_STRAIGHT = 0.995  # chord over length: a bend of 20 degrees
_LINE_HALF_WIDTH = 0.055  # [m]
_DOUBLE_LINE_OFFSET = 0.15  # [m]
_DASH, _DASH_PERIOD = 2.6, 7.0  # [m]


class Paint(IntEnum):
    """The layers of the road, lowest first.

    Each of the first three covers all of the one before but its rim, so edge lines run round
    the paved area as a whole, however lanes split, merge or cross.
    """

    VERGE = 0
    EDGE = 1
    ASPHALT = 2
    MARKING = 3
    CENTRE_LINE = 4


_MARGINS = {Paint.VERGE: 1.5, Paint.EDGE: 0.36, Paint.ASPHALT: 0.24}  # beyond the lane [m]


@dataclass(frozen=True, eq=False)
class Shape:
    """A polygon of one paint."""

    paint: Paint
    outline: Floats  # (point, 2) [m]
    z: float  # [m]


def lane_shapes(lanes: Sequence[Lane], number: int) -> Iterator[Shape]:
    """The surface of a lane outside junctions, and the markings to its left and in the centre."""
    lane = lanes[number]
    if lane.junction is None:
        yield from _surface(lane)
    if lane.left is not None and (lane.junction is None or _runs_straight_through(lane)):
        yield from _boundary(lane, lanes[lane.left], Paint.MARKING)
    if lane.junction is not None:
        return
    if lane.oncoming is not None and (
        number < lane.oncoming or lanes[lane.oncoming].oncoming != number
    ):
        yield from _boundary(lane, lanes[lane.oncoming], Paint.CENTRE_LINE)


def junctions(lanes: Sequence[Lane]) -> list[list[Lane]]:
    """The lanes of each junction."""
    members = defaultdict(list)
    for lane in lanes:
        if lane.junction is not None:
            members[lane.junction].append(lane)
    return list(members.values())


def junction_shapes(members: Sequence[Lane]) -> Iterator[Shape]:
    """The surface of one junction, with the slivers between its lanes paved."""
    outlines = [shapely.Polygon(ribbon(lane.xy, lane.width[:, None] / 2)) for lane in members]
    grown = shapely.buffer(
        shapely.simplify(shapely.make_valid(outlines), _TOLERANCE), _JUNCTION_GAP
    )
    paved = shapely.union_all(grown)
    z = float(np.mean([lane.z.mean() for lane in members]))
    for paint, margin in _MARGINS.items():
        for part in shapely.get_parts(paved.buffer(margin - _JUNCTION_GAP)):
            if not part.is_empty:
                yield Shape(paint, _with_holes(part), z)


def _runs_straight_through(lane: Lane) -> bool:
    """Dashes carry on through a junction, as past a motorway's exit, but not round its turns."""
    chord = np.linalg.norm(lane.xy[-1] - lane.xy[0])
    return bool(lane.may_cross_left.any() and chord > _STRAIGHT * lane.length)


def _with_holes(polygon: shapely.Polygon) -> Floats:
    """One outline that visits each island by a slit, which an even-odd fill leaves empty."""
    outline = _simplified(shapely.get_coordinates(polygon.exterior))
    for ring in polygon.interiors:
        island = _simplified(shapely.get_coordinates(ring))
        slit = np.argmin(np.hypot(*(outline - island[0]).T))
        outline = np.concatenate([outline[: slit + 1], island, outline[slit:]])
    return outline


def _surface(lane: Lane) -> Iterator[Shape]:
    normals, half = left_normals(lane.xy), lane.width[:, None] / 2
    paved = half + _MARGINS[Paint.ASPHALT]
    strips = [(Paint.ASPHALT, paved, -paved)]
    for side, neighbour in ((1.0, lane.left), (-1.0, lane.right)):
        if neighbour is None:
            rims = (Paint.VERGE, Paint.EDGE)
            strips += [(paint, side * half, side * (half + _MARGINS[paint])) for paint in rims]
    for paint, one_side, other_side in strips:
        out, back = lane.xy + normals * one_side, lane.xy + normals * other_side
        for rows in _pieces(0, len(lane.xy)):
            outline = np.concatenate([out[rows], back[rows][::-1]])
            yield Shape(paint, _simplified(outline), float(lane.z[rows].mean()))


def _boundary(lane: Lane, other: Lane, paint: Paint) -> Iterator[Shape]:
    """Broken where a driver may cross, solid where not, and double where the two sides differ."""
    side, mine = _facing(lane, other)
    theirs = _facing(other, lane)[1][:: -1 if paint is Paint.CENTRE_LINE else 1]
    theirs = theirs[np.rint(np.linspace(0, len(theirs) - 1, len(mine))).astype(int)]
    outwards = side * left_normals(lane.xy)
    edge = lane.xy + outwards * lane.width[:, None] / 2
    gap = outwards * _DOUBLE_LINE_OFFSET

    changes = np.flatnonzero((mine[1:] != mine[:-1]) | (theirs[1:] != theirs[:-1])) + 1
    for start, end in pairwise([0, *changes.tolist(), len(mine) - 1]):
        lines = [(edge - gap, mine[start]), (edge + gap, theirs[start])]
        if mine[start] == theirs[start] and (mine[start] or paint is Paint.MARKING):
            lines = [(edge, mine[start])]
        for line, broken in lines:
            yield from (_dashes if broken else _solid)(lane, line, start, end, paint)


def _facing(lane: Lane, other: Lane) -> tuple[float, Bools]:
    """1 if the other lane lies to the left and -1 if not, and where that side may be crossed."""
    middle = len(lane.xy) // 2
    towards = other.xy - lane.xy[middle]
    nearest = towards[np.argmin(np.hypot(*towards.T))]
    on_left = nearest @ left_normals(lane.xy)[middle] > 0.0
    return (1.0, lane.may_cross_left) if on_left else (-1.0, lane.may_cross_right)


def _solid(lane: Lane, line: Floats, start: int, end: int, paint: Paint) -> Iterator[Shape]:
    for rows in _pieces(start, end + 1):
        outline = _simplified(ribbon(line[rows], _LINE_HALF_WIDTH))
        yield Shape(paint, outline, float(lane.z[rows].mean()))


def _dashes(lane: Lane, line: Floats, start: int, end: int, paint: Paint) -> Iterator[Shape]:
    # A whole number of periods, so that the rhythm carries on into the next lane.
    length = lane.s[end] - lane.s[start]
    count = round(length / _DASH_PERIOD)
    middles = lane.s[start] + (np.arange(count) + 0.5) * length / max(count, 1)
    ends = points_at(line, lane.s, middles[:, None] + np.array([-_DASH, _DASH]) / 2)
    heights = np.interp(middles, lane.s, lane.z).tolist()
    for outline, z in zip(ribbon(ends, _LINE_HALF_WIDTH), heights, strict=True):
        yield Shape(paint, outline, z)


def _pieces(start: int, stop: int) -> Iterator[slice]:
    """Runs of points that share their ends."""
    for first in range(start, stop - 1, _PIECE_POINTS):
        yield slice(first, min(first + _PIECE_POINTS + 1, stop))


def _simplified(outline: Floats) -> Floats:
    line = shapely.simplify(shapely.linestrings(outline), _TOLERANCE, preserve_topology=False)
    return shapely.get_coordinates(line) if shapely.get_num_points(line) > 2 else outline
