"""Paints what lies on the ground: the road, its stop lines and the route."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import pygame

from mmdopt_carla.road.geometry import arc_length
from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.geometry import left_normals, points_at, ribbon
from mmdopt_carla.view.drawing.road_shapes import (
    Paint,
    Shape,
    junction_shapes,
    junctions,
    lane_shapes,
)
from mmdopt_carla.view.drawing.viewpoint import Viewpoint
from mmdopt_carla.world import Floats, Light
from mmdopt_carla.world.frame import Backdrop
from mmdopt_carla.world.lanes import Lane, Rule, StopLine

OTHER_LEVEL = 3.0  # a road this far above or below the ego's is drawn beneath it [m]

_COLOURS = {
    Paint.VERGE: theme.VERGE,
    Paint.EDGE: theme.ROAD_EDGE,
    Paint.ASPHALT: theme.ASPHALT,
    Paint.MARKING: theme.MARKING,
    Paint.CENTRE_LINE: theme.CENTRE_LINE,
}
_GRID_SPACING = 8.0  # [m]
_MAX_GRID_DOTS = 40  # along one side of the picture
_ROUTE_DOT_SPACING = 2.0  # [m]
_SHAPE_REACH = 6.0  # of a lane's shapes, beyond its centre line [m]


class RoadPainter:
    """Builds the shapes of a lane when it first comes into view, so a large town opens at once."""

    def __init__(self, backdrop: Backdrop) -> None:
        lanes = backdrop.lanes
        parts: list[tuple[Floats, Callable[[], Iterable[Shape]]]] = [
            (lane.xy, partial(lane_shapes, lanes, number))
            for number, lane in enumerate(lanes)
            if len(lane.xy) > 1
        ]
        parts += [
            (np.concatenate([lane.xy for lane in members]), partial(junction_shapes, members))
            for members in junctions([lane for lane in lanes if len(lane.xy) > 1])
        ]
        self._builders = [build for _, build in parts]
        self._part_circles = _circles([xy for xy, _ in parts])
        self._unbuilt = np.ones(len(parts), dtype=bool)
        self._shapes: list[Shape] = []
        self._table = np.zeros((0, 5))  # x, y, radius, z and paint of each shape

        self._stop_lines = [(lane, line) for lane in lanes for line in lane.stop_lines]
        self._stop_bars = [across(lane, line) for lane, line in self._stop_lines]
        self._stop_circles = _circles(self._stop_bars)
        self.show_route(backdrop.route_xy)

    def show_route(self, route_xy: Floats) -> None:
        """In place of the last one."""
        self._route_dots = _evenly_spaced(route_xy)

    def paint(
        self, canvas: pygame.Surface, view: Viewpoint, ego_z: float, lights: Mapping[str, Light]
    ) -> None:
        """Covers the whole canvas."""
        canvas.fill(theme.GROUND)
        _paint_grid(canvas, view)
        self._build_what_is_seen(view)
        self._paint_shapes(canvas, view, ego_z)
        dots = self._route_dots[view.sees(self._route_dots, 1.0)]
        for pixel in view.to_pixels(dots).tolist():
            pygame.draw.circle(canvas, theme.ROUTE, pixel, max(1.0, 0.15 * view.scale))
        for row in np.flatnonzero(view.sees(self._stop_circles[:, :2], _SHAPE_REACH)):
            _paint_stop_line(canvas, view, self._stop_bars[row], self._stop_lines[row][1], lights)

    def _build_what_is_seen(self, view: Viewpoint) -> None:
        seen = view.sees(self._part_circles[:, :2], self._part_circles[:, 2] + _SHAPE_REACH)
        due = np.flatnonzero(seen & self._unbuilt)
        self._unbuilt[due] = False
        shapes = [shape for part in due for shape in self._builders[part]()]
        if shapes:
            circles = _circles([shape.outline for shape in shapes])
            rows = np.column_stack([circles, [(shape.z, shape.paint) for shape in shapes]])
            self._shapes += shapes
            self._table = np.concatenate([self._table, rows])

    def _paint_shapes(self, canvas: pygame.Surface, view: Viewpoint, ego_z: float) -> None:
        seen = np.flatnonzero(view.sees(self._table[:, :2], self._table[:, 2]))
        if len(seen) == 0:
            return
        z, paint = self._table[seen, 3:].T
        order = np.lexsort((paint, np.abs(z - ego_z) < OTHER_LEVEL))
        shapes = [self._shapes[row] for row in seen[order]]
        pixels = view.to_pixels(np.concatenate([shape.outline for shape in shapes])).tolist()
        start = 0
        for shape in shapes:
            end = start + len(shape.outline)
            pygame.draw.polygon(canvas, _COLOURS[shape.paint], pixels[start:end])
            start = end


def _circles(point_sets: Sequence[Floats]) -> Floats:
    """The x, y and radius of a circle round each set of points."""
    if not point_sets:
        return np.zeros((0, 3))
    starts = np.cumsum([0, *map(len, point_sets[:-1])])
    points = np.concatenate(point_sets)
    low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    return np.column_stack([(low + high) / 2, np.hypot(*(high - low).T) / 2])


def _evenly_spaced(route_xy: Floats) -> Floats:
    if len(route_xy) == 0:
        return route_xy
    s = arc_length(route_xy)
    return points_at(route_xy, s, np.arange(s[-1], 0.0, -_ROUTE_DOT_SPACING))


def across(lane: Lane, line: StopLine) -> Floats:
    """The left and right ends of a stop line."""
    at = np.array([line.s])
    half_width = np.interp(line.s, lane.s, lane.width) / 2 - 0.2
    to_left = points_at(left_normals(lane.xy), lane.s, at) * half_width
    return points_at(lane.xy, lane.s, at) + np.concatenate([to_left, -to_left])


def _paint_grid(canvas: pygame.Surface, view: Viewpoint) -> None:
    """Dots on the ground, which show motion where the road has nothing that does."""
    count = int(np.hypot(*view.size) / view.scale / _GRID_SPACING / 2) + 1
    if 2 * count > _MAX_GRID_DOTS:
        return
    cells = np.mgrid[-count : count + 1, -count : count + 1].reshape(2, -1).T
    dots = (cells + np.round(view.centre / _GRID_SPACING)) * _GRID_SPACING
    for pixel in view.to_pixels(dots[view.sees(dots, 0.0)]).tolist():
        pygame.draw.circle(canvas, theme.GRID, pixel, max(1.0, 0.12 * view.scale))


def _paint_stop_line(
    canvas: pygame.Surface,
    view: Viewpoint,
    ends: Floats,
    line: StopLine,
    lights: Mapping[str, Light],
) -> None:
    if line.rule is Rule.YIELD:  # a row of teeth that point at the driver
        bases = np.linspace(ends[0], ends[1], 5)
        backwards = -0.8 * left_normals(ends)[0]
        for left, right in pairwise(bases):
            tooth = np.array([left, right, (left + right) / 2 + backwards])
            pygame.draw.polygon(canvas, theme.TEXT, view.to_pixels(tooth).tolist())
        return
    colour = theme.TEXT
    if line.rule is Rule.LIGHT:
        colour = theme.LIGHTS[lights.get(line.signal, Light.OFF)]
        glow = view.to_pixels(ribbon(ends, 0.55)).tolist()
        pygame.draw.polygon(canvas, theme.mix(theme.ASPHALT, colour, 0.22), glow)
    pygame.draw.polygon(canvas, colour, view.to_pixels(ribbon(ends, 0.2)).tolist())
