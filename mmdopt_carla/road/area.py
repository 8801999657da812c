"""The drivable area about a stretch of a course: what kind of ground is where."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw
from scipy.ndimage import distance_transform_edt, map_coordinates
from scipy.spatial import KDTree

from mmdopt_carla.road.body import Body
from mmdopt_carla.road.course import Course
from mmdopt_carla.road.geometry import left_normals
from mmdopt_carla.road.graph import HEIGHT_MARGIN, LaneGraph
from mmdopt_carla.road.paving import band
from mmdopt_carla.world import Bools, Floats, Ints

CELL = 0.15  # [m]
WIDEST_LANE = 10.0  # from its centre line, with its verges [m]


class Ground(IntEnum):
    """Where kinds overlap, the later one counts."""

    OFF_ROAD = 0
    SHOULDER = 1
    PARKING = 2
    ONCOMING_LANE = 3  # and every other lane that the course's traffic does not use
    NEXT_LANE = 4
    JUNCTION = 5
    OWN_LANE = 6  # outside junctions


class DrivableArea:
    """A grid of `Ground`, as far as `reach` from the course's line between two arc lengths.

    Roads on other levels are left out. Where the line runs past the map's end, so does its lane.
    """

    def __init__(
        self, graph: LaneGraph, course: Course, span: tuple[float, float], reach: float
    ) -> None:
        line = course.line
        points = slice(line.index(span[0]), line.index(span[1]) + 1)
        self._graph, self._reach = graph, reach
        self._line, self._heights = KDTree(line.xy[points]), line.z[points]
        self.corner = self._line.mins - reach  # the middle of the first cell [m]
        columns, rows = np.ceil((self._line.maxes + reach - self.corner) / CELL).astype(int) + 1
        image = Image.new("L", (int(columns), int(rows)), int(Ground.OFF_ROAD))
        pen = ImageDraw.Draw(image)
        for _, ground, outline in sorted(self._patches(course), key=lambda patch: patch[0]):
            cells = np.rint((outline - self.corner) / CELL)
            pen.polygon(cells.ravel().tolist(), fill=int(ground))
        self.cells = np.asarray(image).T  # (x, y)

    def ground(self, xy: Floats) -> Ints:
        """The `Ground` (...) under points (..., 2)."""
        cell, inside = self._cell_of(xy)
        return self.cells[cell] * inside

    def beyond_edge(self, xy: Floats) -> Floats:
        """How far points are from the paving; zero on it, and infinite outside the grid [m]."""
        cell, inside = self._cell_of(xy)
        return np.where(inside, self._from_paving[cell], np.inf)

    def overhang(self, body: Body, x: ArrayLike, y: ArrayLike, yaw: ArrayLike) -> Floats:
        """How far any of a body reaches over the edge of the paving, at poses of its axle [m]."""
        return self.beyond_edge(body.outline(x, y, yaw)).max(axis=-1)

    def distances_from(self, cells: Bools) -> Floats:
        """A field over the grid: how far each cell is from the nearest of some [m]."""
        return CELL * distance_transform_edt(~cells)

    def interpolate(self, field: Floats, xy: Floats) -> Floats:
        """A field's values (...) at points (..., 2), without steps between cells."""
        places = np.moveaxis((xy - self.corner) / CELL, -1, 0)
        return map_coordinates(field, places, order=1, mode="nearest")

    @cached_property
    def _from_paving(self) -> Floats:
        return self.distances_from(self.cells != Ground.OFF_ROAD)

    def _cell_of(self, xy: Floats) -> tuple[tuple[Ints, Ints], Bools]:
        x, y = (np.rint((xy[..., i] - self.corner[i]) / CELL).astype(int) for i in (0, 1))
        columns, rows = self.cells.shape
        inside = (x >= 0) & (x < columns) & (y >= 0) & (y < rows)
        return (x * inside, y * inside), inside

    def _patches(self, course: Course) -> Iterator[tuple[float, Ground, Floats]]:
        """Outlines, each with its place in the order of drawing."""
        graph, line = self._graph, course.line
        own = set(course.lanes.tolist()) - {-1}
        same_way = _abreast(graph, own)
        junctions = set()
        x, y = (self._line.mins + self._line.maxes) / 2
        radius = float(np.hypot(*((x, y) - self.corner))) + WIDEST_LANE
        for index in sorted({index for index, _, _ in graph.near(x, y, radius)}):
            lane, normals = graph.lanes[index], left_normals(graph.headings(index))
            ground = Ground.NEXT_LANE if index in same_way else Ground.ONCOMING_LANE
            ground = Ground.OWN_LANE if index in own else ground
            ground = ground if lane.junction is None else Ground.JUNCTION
            strips: list[tuple[Ground, Floats, Floats]] = [
                (ground, -lane.width / 2, lane.width / 2)
            ]
            for verge in lane.verges:
                kind = Ground.PARKING if verge.is_parking else Ground.SHOULDER
                strips.append((kind, verge.right, verge.left))
            for run in runs_of(self._is_level(lane.xy, lane.z)):
                junctions.add(lane.junction)
                for kind, right, left in strips:
                    yield kind, kind, band(lane.xy[run], normals[run], right[run], left[run])
        # Drawn first, so that an island rubs out no lane, and no gap that is closed hides one.
        for junction in sorted(it for it in junctions if it is not None):
            for outline, islands in graph.junction_outline(junction):
                yield Ground.PARKING + 0.4, Ground.JUNCTION, outline
                yield from ((Ground.PARKING + 0.6, Ground.OFF_ROAD, it) for it in islands)
        for run in runs_of(course.lanes < 0):
            normals, (right, left) = left_normals(line.heading[run]), course.lane_edges[run].T
            yield Ground.OWN_LANE, Ground.OWN_LANE, band(line.xy[run], normals, right, left)

    def _is_level(self, xy: Floats, z: Floats) -> Bools:
        """Whether points are within reach of the line, and at its height."""
        bound = self._reach + WIDEST_LANE
        distance, nearest = self._line.query(xy, distance_upper_bound=bound)
        heights = self._heights.take(nearest, mode="clip")
        return (distance < bound) & (np.abs(z - heights) < HEIGHT_MARGIN)


def _abreast(graph: LaneGraph, lanes: set[int]) -> set[int]:
    """Some lanes, and all that run the same way beside them."""
    found, pending = set(lanes), list(lanes)
    while pending:
        lane = graph.lanes[pending.pop()]
        beside = {it for it in (lane.left, lane.right) if it is not None} - found
        found |= beside
        pending += beside
    return found


def runs_of(mask: Bools) -> list[slice]:
    """The stretches in which a mask is set."""
    edges = np.flatnonzero(np.diff(mask.astype(int), prepend=0, append=0)).tolist()
    return [slice(*pair) for pair in zip(edges[::2], edges[1::2], strict=True)]
