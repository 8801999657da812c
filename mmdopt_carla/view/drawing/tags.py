"""The words within the scene: road users' names, pointers to those out of sight, and ways out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pygame

from mmdopt_carla.view.drawing import theme, wording
from mmdopt_carla.view.drawing.geometry import box_corners
from mmdopt_carla.view.drawing.pen import Pen
from mmdopt_carla.view.drawing.viewpoint import Viewpoint
from mmdopt_carla.world import Floats, Kind
from mmdopt_carla.world.frame import Frame

_SIZE, _HEIGHT, _LONGEST = 12, 18, 150  # of a name [layout units]
_BORDER = 14  # between a pointer's tip and the picture's edge [layout units]
_ARROW = np.array([(0.0, 0.0), (-14.0, 8.0), (-10.0, 0.0), (-14.0, -8.0)])
_WAYS_OUT_NAMED = 2


class Tags:
    """Writes over one picture. A tag without room is left out, so write the important first."""

    def __init__(
        self,
        pen: Pen,
        view: Viewpoint,
        frame: Frame,
        captions: Iterable[pygame.Rect],
        ego_half_size: tuple[float, float],
    ) -> None:
        self._pen, self._view, self._frame = pen, view, frame
        self._taken = list(captions)  # [layout units]
        self._bounds = pygame.Rect(0, 0, pen.width, pen.height)
        ego = frame.observation.ego
        corners = self._at(box_corners(np.array([ego.x, ego.y]), ego.yaw, np.array(ego_half_size)))
        if (np.abs(corners) < 1e6).all():
            self._taken.append(pygame.Rect(*corners.min(0), *np.ptp(corners, axis=0)).inflate(4, 4))

    def mark(self, user: int, name: str, colour: theme.Colour) -> None:
        """Its name beside it, or at the edge of the picture with an arrow and its distance."""
        others = self._frame.observation.others
        name = self._pen.shorten(name, _LONGEST, _SIZE)
        for row in np.flatnonzero((others.ids == user) & np.isfinite(others.xy).all(axis=1)):
            if not (self._view.sees(others.xy[row], 0.0) and self._name(int(row), name, colour)):
                self._point(others.xy[row], name, colour)

    def name_others(self, names: Mapping[int, str]) -> None:
        """The nearest first. Props come in rows, whose names would hide the road."""
        ego, others = self._frame.observation.ego, self._frame.observation.others
        shown = self._view.sees(others.xy, 0.0) & (others.kinds != Kind.STATIC)
        for row in np.argsort(np.hypot(*(others.xy - (ego.x, ego.y)).T)):
            if shown[row] and (name := names.get(int(others.ids[row]))):
                self._name(row, self._pen.shorten(name, _LONGEST, _SIZE), theme.MUTED)

    def name_ways_out(self, names: Mapping[int, str], half_width: float) -> None:
        """The likeliest for each road user, beside the place where the car would stand."""
        ways = self._frame.report.ways_out if self._frame.report else ()
        likeliest = {way.id: way for way in sorted(ways, key=lambda way: way.probability)}
        for way in sorted(likeliest.values(), key=lambda way: -way.probability)[:_WAYS_OUT_NAMED]:
            if len(way.xy) and self._view.sees(way.xy[-1], 0.0):
                words = self._pen.shorten(
                    wording.way_out_in_words(way, self._frame, names), 2 * _LONGEST, _SIZE
                )
                outline = box_corners(way.xy[-1], 0.0, np.full(2, half_width + 0.4))
                self._beside(outline, words, theme.TEXT)

    def _at(self, xy: Floats) -> Floats:
        return self._view.to_pixels(xy) * self._pen.width / self._view.size[0]

    def _name(self, row: int, name: str, colour: theme.Colour) -> bool:
        others = self._frame.observation.others
        half_size = np.maximum(others.half_size[row], 0.55) + 0.4
        return self._beside(box_corners(others.xy[row], others.yaw[row], half_size), name, colour)

    def _beside(self, outline_xy: Floats, words: str, colour: theme.Colour) -> bool:
        """Above or below; first on the side away from the plan."""
        points, ego, report = self._at(outline_xy), self._frame.observation.ego, self._frame.report
        if not (np.abs(points) < 1e6).all():
            return False
        (x, y), reach = points.mean(axis=0), np.ptp(points[:, 1]) / 2 + _HEIGHT / 2 + 2
        plan = self._at(report.plan_xy if report else np.array([[ego.x, ego.y]]))
        side = 1 if y > plan[np.argmin(np.hypot(*(plan - (x, y)).T)), 1] + reach / 2 else -1
        return any(
            self._write(words, np.array([x, y + way * reach]), colour) for way in (side, -side)
        )

    def _point(self, xy: Floats, name: str, colour: theme.Colour) -> None:
        ego, size = self._frame.observation.ego, np.array(self._bounds.size)
        words = f"{name}, {np.hypot(*(xy - (ego.x, ego.y))):.0f} m"
        start = np.clip(self._at(xy), 0.35 * size, 0.65 * size)
        way = self._at(xy) - start
        if not 1.0 < (length := float(np.hypot(*way))) < 1e6:
            return
        way /= length
        room = np.where(way > 0, size - _BORDER - start, start - _BORDER)
        reach = min(length, float((room / np.maximum(np.abs(way), 1e-9)).min()))
        half = np.array([self._pen.measure(words, _SIZE) / 2 + 8, _HEIGHT / 2])
        behind = 18 + float((half / np.maximum(np.abs(way), 1e-9)).min())
        for distance in np.arange(reach, 0.0, -8.0):  # back along the line, clear of the captions
            tip = start + distance * way
            centre = np.clip(tip - behind * way, half + 1, size - half - 1)
            is_free = pygame.Rect(tip[0] - 4, tip[1] - 4, 8, 8).collidelist(self._taken) < 0
            if is_free and self._write(words, centre, colour):
                self._pen.polygon(tip + _ARROW @ np.array([way, (-way[1], way[0])]), colour)
                return

    def _write(self, words: str, centre: Floats, colour: theme.Colour) -> bool:
        (x, y), width = centre.tolist(), self._pen.measure(words, _SIZE) + 14
        area = pygame.Rect(x - width / 2, y - _HEIGHT / 2, width, _HEIGHT)
        if area.collidelist(self._taken) >= 0 or not self._bounds.contains(area):
            return False
        self._taken.append(area)
        self._pen.box(x - width / 2, y, width, _HEIGHT, theme.PANEL)
        self._pen.text(words, x, y, _SIZE, colour, align=0.5)
        return True
