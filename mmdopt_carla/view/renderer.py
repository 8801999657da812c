"""Composes a whole picture: the scene, its captions and the panel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pygame

from mmdopt_carla.episode.frame import Backdrop, Event, Frame
from mmdopt_carla.image import CameraImage
from mmdopt_carla.report import PredictedUser
from mmdopt_carla.view import captions, chase, futures, panel, theme
from mmdopt_carla.view.focus import most_relevant
from mmdopt_carla.view.pen import Pen
from mmdopt_carla.view.top_down import TopDown, paint_collisions
from mmdopt_carla.view.viewpoint import Follower

SIZE = (1280, 720)  # at which a layout unit is one pixel
ZOOM_RANGE = (0.2, 6.0)
_MAX_CANVAS_PIXELS = 24_000_000


@dataclass
class Options:
    """What the person watching can change."""

    zoom: float = 1.0
    fixed_map: bool = False
    predictions: bool = True


class Renderer:
    """Draws the frames of one episode, at any size."""

    def __init__(self, backdrop: Backdrop) -> None:
        self.options = Options()
        self._backdrop = backdrop
        self._top_down = TopDown(backdrop)
        self._follower = Follower(backdrop.route_xy)
        self._focus: PredictedUser | None = None
        self._canvas = self._layer = pygame.Surface((0, 0))

    def draw(
        self,
        target: pygame.Surface,
        frame: Frame,
        events: Sequence[Event],
        *,
        oversampling: int,
        status: str = "",
        image: CameraImage | None = None,
    ) -> None:
        """Covers a 32-bit surface. `events` are those up to this frame.

        The scene is drawn `oversampling` times too large and averaged down, which smooths it.
        """
        unit = layout_unit(target)
        width, height = target.get_width(), target.get_height() - round(panel.HEIGHT * unit)
        scene = target.subsurface(0, 0, width, height)
        self._resize_canvas(scene, oversampling)
        frame = self._prepare(frame)
        ego = frame.observation.ego
        if image is not None:
            self._draw_chase(scene, frame, image)
        elif math.isfinite(ego.x + ego.y + ego.yaw):
            self._draw_top_down(scene, frame, events)
        else:
            scene.fill(theme.GROUND)

        pen = Pen(scene, unit)
        captions.draw_title(pen, self._backdrop, frame.time, status)
        captions.draw_alerts(pen, frame, events)
        captions.draw_legend(pen, frame.report, pen.height - 27, route=image is None)
        below = target.subsurface(0, height, width, target.get_height() - height)
        panel.draw_panel(Pen(below, unit), frame, self._focus, self._backdrop.risk_budget)

    @property
    def _focus_id(self) -> int | None:
        return None if self._focus is None else self._focus.id

    @cached_property
    def _chase(self) -> chase.Chase:
        return chase.Chase(self._backdrop)

    def _prepare(self, frame: Frame) -> Frame:
        """Moves the focus, and returns the frame with the paths that are to be drawn."""
        if frame.report is None:
            self._focus = None
            return frame
        self._focus = most_relevant(frame.report, frame.observation.ego.yaw, self._focus_id)
        report = frame.report if self.options.predictions else replace(frame.report, predictions=())
        return replace(frame, report=futures.anchored(report, frame.observation))

    def _resize_canvas(self, scene: pygame.Surface, oversampling: int) -> None:
        width, height = scene.get_size()
        factor = max(1, min(oversampling, math.isqrt(_MAX_CANVAS_PIXELS // (width * height))))
        size = (width * factor, height * factor)
        if self._canvas.get_size() != size:
            self._canvas = pygame.Surface(size, 0, scene)
            self._layer = pygame.Surface(size, pygame.SRCALPHA, 32)

    def _draw_top_down(self, scene: pygame.Surface, frame: Frame, events: Sequence[Event]) -> None:
        canvas, options = self._canvas, self.options
        view = self._follower.look(frame, canvas.get_size(), options.zoom, options.fixed_map)
        self._top_down.paint_ground(canvas, view, frame)
        if frame.report is not None:
            area = self._top_down.paint_futures(self._layer, view, frame.report, self._focus_id)
            canvas.blit(self._layer, area, area)
        self._top_down.paint_road_users(canvas, view, frame, self._focus_id)
        paint_collisions(canvas, view, [event for event in events if event.kind == "collision"])
        pygame.transform.smoothscale(canvas, scene.get_size(), scene)

    def _draw_chase(self, scene: pygame.Surface, frame: Frame, image: CameraImage) -> None:
        chase.paint_image(scene, image)
        self._layer.fill((0, 0, 0, 0))
        self._chase.paint_futures(self._layer, image, frame, self._focus_id)
        overlay = pygame.transform.smoothscale(self._layer, scene.get_size())
        scene.blit(overlay, (0, 0))


def layout_unit(surface: pygame.Surface) -> float:
    """Pixels per layout unit, such that the whole layout fits."""
    return min(surface.get_width() / SIZE[0], surface.get_height() / (0.75 * SIZE[1]))
