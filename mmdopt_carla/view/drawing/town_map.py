"""A small map of the town, with the route and the ego."""

from __future__ import annotations

import cmath
from functools import cached_property

import numpy as np
import pygame
from PIL import Image, ImageDraw

from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.pen import Pen, to_surface
from mmdopt_carla.world import EgoState, Floats
from mmdopt_carla.world.frame import Backdrop

_LONGEST, _SHORTEST, _PADDING = 176, 56, 12  # its sides [layout units]
_FROM_THE_RIGHT, _FROM_THE_BOTTOM = 12, 52  # above the legend [layout units]
_LARGEST_TOWN = 1500.0  # of a larger one, this much around the ego is shown [m]
_OVERSAMPLING = 3
_ARROW = np.array([6.5, -4.5 + 4.5j, -2.0, -4.5 - 4.5j])


class TownMap:
    """The map's x axis points to the right. Roads and route are drawn once, and then kept."""

    def __init__(self, backdrop: Backdrop) -> None:
        self._backdrop, self._route = backdrop, backdrop.route_xy
        self._picture: pygame.Surface | None = None
        self._centre: Floats = np.zeros(2)  # [m]
        self._scale, self._unit = 1.0, 0.0  # [layout units/m], [pixels]
        self.area = pygame.Rect(0, 0, 0, 0)  # as last drawn [layout units]

    def show_route(self, route_xy: Floats) -> None:
        """In place of the last one."""
        self._route, self._picture = route_xy, None

    def draw(self, pen: Pen, ego: EgoState, colour: theme.Colour) -> pygame.Rect:
        """Returns the area that it covers."""
        here = np.array([ego.x, ego.y])
        if not self._lanes or not np.isfinite([*here, ego.yaw]).all():
            return self.area
        low, high = self._bounds[:, 0].min(0), self._bounds[:, 1].max(0)
        size = np.minimum(high - low, _LARGEST_TOWN)
        centre = np.clip(here, low + size / 2, np.maximum(high - size / 2, low + size / 2))
        has_moved = np.abs(centre - self._centre).max() > _LARGEST_TOWN / 4
        if self._picture is None or has_moved or pen.unit != self._unit:
            self._picture = self._paint(centre, size, pen.unit)
        self.area.bottomright = (
            round(pen.width - _FROM_THE_RIGHT),
            round(pen.height - _FROM_THE_BOTTOM),
        )
        pen.surface.blit(self._picture, [round(it * pen.unit) for it in self.area.topleft])
        place = np.clip(self._place(here), 0, self.area.size) + self.area.topleft
        arrow = _ARROW * cmath.exp(-1j * ego.yaw)
        for scale, tint in ((1.5, theme.PANEL), (1.0, colour)):
            pen.polygon(place + scale * np.column_stack([arrow.real, arrow.imag]), tint)
        return self.area

    def nearest_road(self, place: Floats) -> Floats:
        """The point of a lane nearest to a place of the picture, where a pixel is many metres."""
        xy = (place - self.area.center) * (1, -1) / self._scale + self._centre
        points = np.concatenate(self._lanes)
        return points[np.hypot(*(points - xy).T).argmin()]

    @cached_property
    def _lanes(self) -> list[Floats]:
        return [np.vstack([lane.xy[:-1:4], lane.xy[-1:]]) for lane in self._backdrop.lanes]

    @cached_property
    def _bounds(self) -> Floats:
        """(lane, low or high, 2)"""
        return np.array([(it.min(0), it.max(0)) for it in self._lanes])

    def _place(self, xy: Floats) -> Floats:
        return (xy - self._centre) * (1, -1) * self._scale + np.divide(self.area.size, 2)

    def _paint(self, centre: Floats, size: Floats, unit: float) -> pygame.Surface:
        self._centre, self._unit = centre, unit
        self._scale = (_LONGEST - 2 * _PADDING) / max(size.max(), 1.0)
        self.area.size = np.maximum(size * self._scale + 2 * _PADDING, _SHORTEST).round().tolist()
        pixels = [max(round(side * unit), 1) * _OVERSAMPLING for side in self.area.size]
        image, zoom = Image.new("RGBA", (pixels[0], pixels[1])), unit * _OVERSAMPLING
        sketch = ImageDraw.Draw(image)
        sketch.rounded_rectangle((0, 0, pixels[0] - 1, pixels[1] - 1), 12 * zoom, theme.PANEL)
        is_shown = (self._bounds[:, 0] < centre + size) & (self._bounds[:, 1] > centre - size)
        lanes = [self._lanes[row] for row in np.flatnonzero(is_shown.all(1))]
        for lines, colour, width in ((lanes, theme.ROAD_EDGE, 0.8), ([self._route], theme.EGO, 2)):
            for xy in lines:
                points = (self._place(xy) * zoom).ravel().tolist()
                sketch.line(points, colour, max(round(width * zoom), 1))
        for x, y in self._place(self._route[-1:]) * zoom:
            radius = 3.5 * zoom
            sketch.ellipse((x - radius, y - radius, x + radius, y + radius), theme.TEXT)
        return to_surface(image.reduce(_OVERSAMPLING))
