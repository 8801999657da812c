"""Composes a whole picture: the scene, its captions and the panel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pygame

from mmdopt_carla.view.drawing import captions, card, chase, futures, panel, theme, wording
from mmdopt_carla.view.drawing.focus import most_relevant
from mmdopt_carla.view.drawing.geometry import rotation
from mmdopt_carla.view.drawing.pen import Pen
from mmdopt_carla.view.drawing.tags import Tags
from mmdopt_carla.view.drawing.top_down import TopDown, paint_collisions, shade_hidden
from mmdopt_carla.view.drawing.town_map import TownMap
from mmdopt_carla.view.drawing.viewpoint import Follower, Viewpoint
from mmdopt_carla.world import Floats
from mmdopt_carla.world.frame import Backdrop, Event, Frame
from mmdopt_carla.world.image import CameraImage
from mmdopt_carla.world.report import PredictedUser

SIZE = (1280, 720)  # at which a layout unit is one pixel
ZOOM_RANGE = (0.2, 6.0)
_MAX_CANVAS_PIXELS = 24_000_000
_CLICK_REACH = 10  # beyond a road user's outline [layout units]


@dataclass
class Options:
    """What the person watching can change."""

    zoom: float = 1.0
    fixed_map: bool = False
    predictions: bool = True
    names: bool = True
    town_map: bool = False
    plots: bool = False  # only a recorded run has them
    pan: tuple[float, float] = (0.0, 0.0)  # to the right and up [m]


class Renderer:
    """Draws the frames of one episode, at any size."""

    def __init__(self, backdrop: Backdrop, options: Options | None = None) -> None:
        self.backdrop, self.options = backdrop, options or Options()
        self.label, self.colour = "", theme.EGO  # tell this run from one beside it
        self.selected: int | None = None  # the road user that was clicked
        self.area = pygame.Rect(0, 0, 0, 0)  # of the scene in the window, as last drawn [pixels]
        self._top_down = TopDown(backdrop)
        self._follower, self._town_map = Follower(backdrop.route_xy), TownMap(backdrop)
        self.marked: int | None = None  # the road user that the panel is about
        self._shown: tuple[Viewpoint, Frame] | None = None  # from above, as last drawn
        self._canvas = self._layer = pygame.Surface((0, 0))
        self._unit = 1.0

    def show_route(self, route_xy: Floats) -> None:
        """In place of the last one."""
        self._top_down.show_route(route_xy)
        self._follower.follow(route_xy)
        self._town_map.show_route(route_xy)

    def draw(
        self,
        target: pygame.Surface,
        frame: Frame,
        events: Sequence[Event],
        *,
        oversampling: int,
        status: str = "",
        image: CameraImage | None = None,
        unit: float | None = None,
    ) -> None:
        """Covers a 32-bit surface. `events` are those up to this frame.

        The scene is drawn `oversampling` times too large and averaged down, which smooths it.
        """
        self._unit = unit = unit or layout_unit(target)
        width, height = target.get_width(), target.get_height() - round(panel.HEIGHT * unit)
        pen = Pen(target.subsurface(0, 0, width, height), unit)
        self.area, self._shown = pen.area, None
        self._resize_canvas(pen.surface, oversampling)
        predicted = self._move_mark(frame)
        limit = wording.limit_in_words(frame, self.backdrop.names)
        frame = self._with_paths_to_draw(frame)
        ego = frame.observation.ego
        if image is not None:
            self._draw_chase(pen.surface, frame, image)
        elif math.isfinite(ego.x + ego.y + ego.yaw):
            self._draw_top_down(pen.surface, frame, events)
        else:
            pen.surface.fill(theme.GROUND)

        taken = captions.draw_title(pen, self.backdrop, frame.time, status, self.label, self.colour)
        taken += captions.draw_alerts(pen, frame, events, limit)
        taken.append(captions.draw_legend(pen, frame, pen.height - 27, route=image is None))
        if self.options.town_map:
            taken.append(self._town_map.draw(pen, ego, self.colour))
        if self._shown is not None:
            if self.selected is not None:
                taken.append(card.draw_card(pen, self.selected, frame, self.backdrop))
            self._draw_tags(
                Tags(pen, self._shown[0], frame, taken, self.backdrop.ego_half_size), frame
            )
        name = None if self.marked is None else self._name(self.marked, frame)
        below = Pen(target.subsurface(0, height, width, target.get_height() - height), unit)
        budget = captions.latest(events, "risk_budget", "value")
        budget = budget if isinstance(budget, float) else self.backdrop.risk_budget
        panel.draw_panel(below, frame, name, predicted, budget)

    def ground_at(self, position: tuple[int, int]) -> complex | None:
        """The point x + iy under a pixel of the window, in the small map or the view from above."""
        pixel = np.subtract(position, self.area.topleft)
        if self._is_on_the_map(position):
            return complex(*self._town_map.nearest_road(pixel / self._unit))
        if self._shown is None or not self.area.collidepoint(position):
            return None
        view = self._shown[0]
        return complex(*view.to_ground(pixel * view.size[0] / self.area.width))

    def user_at(self, position: tuple[int, int]) -> int | None:
        """The road user at a pixel of the window, or close to it, in the picture last drawn."""
        if self._shown is None or self._is_on_the_map(position):
            return None
        view, frame = self._shown
        others, oversampling = frame.observation.others, view.size[0] / self.area.width
        xy = view.to_ground(np.subtract(position, self.area.topleft) * oversampling)
        reach, nearest = _CLICK_REACH * self._unit * oversampling / view.scale, None
        for row, user in enumerate(others.ids.tolist()):
            outside = (
                np.abs((xy - others.xy[row]) @ rotation(-others.yaw[row])) - others.half_size[row]
            )
            if outside.max() < reach:
                reach, nearest = outside.max(), user
        return nearest

    def drag(self, right: int, down: int) -> None:
        """Moves the scene with the mouse [pixels]."""
        if self._shown is not None:
            view, (x, y) = self._shown[0], self.options.pan
            metres = view.size[0] / self.area.width / view.scale
            self.options.pan = x - right * metres, y + down * metres

    @cached_property
    def _chase(self) -> chase.Chase:
        return chase.Chase(self.backdrop)

    def _is_on_the_map(self, position: tuple[int, int]) -> bool:
        x, y = np.subtract(position, self.area.topleft) / self._unit
        return self.options.town_map and self._town_map.area.collidepoint(x, y)

    def _name(self, user: int, frame: Frame) -> str:
        return wording.name_of(user, frame, self.backdrop.names)

    def _move_mark(self, frame: Frame) -> PredictedUser | None:
        """To whoever was clicked, or else limits the plan, or else matters most to it."""
        report, yaw = frame.report, frame.observation.ego.yaw
        wanted = _limiting_user(frame) if self.selected is None else self.selected
        if wanted is None:
            user = most_relevant(report, yaw, self.marked) if report else None
            self.marked = user.id if user else None
            return user
        self.marked = wanted
        return next((it for it in report.predictions if it.id == wanted), None) if report else None

    def _with_paths_to_draw(self, frame: Frame) -> Frame:
        if frame.report is None:
            return frame
        report = frame.report if self.options.predictions else replace(frame.report, predictions=())
        return replace(frame, report=futures.anchored(report, frame.observation))

    def _draw_tags(self, tags: Tags, frame: Frame) -> None:
        marked = [
            it for it in dict.fromkeys([_limiting_user(frame), self.marked]) if it is not None
        ]
        for user in marked:
            tags.mark(user, self._name(user, frame), theme.TEXT)
        if self.options.names:
            names = self.backdrop.names
            tags.name_ways_out(names, self.backdrop.ego_half_size[1])
            tags.name_others({user: names[user] for user in names if user not in marked})

    def _resize_canvas(self, scene: pygame.Surface, oversampling: int) -> None:
        width, height = scene.get_size()
        factor = max(1, min(oversampling, math.isqrt(_MAX_CANVAS_PIXELS // (width * height))))
        size = (width * factor, height * factor)
        if self._canvas.get_size() != size:
            self._canvas = pygame.Surface(size, 0, scene)
            self._layer = pygame.Surface(size, pygame.SRCALPHA, 32)

    def _draw_top_down(self, scene: pygame.Surface, frame: Frame, events: Sequence[Event]) -> None:
        canvas, options = self._canvas, self.options
        # Of two scenes side by side, each shows less road rather than cars of half the size.
        zoom = options.zoom * math.sqrt(max(SIZE[0] * self._unit / scene.get_width(), 1.0))
        view = self._follower.look(frame, canvas.get_size(), zoom, options.fixed_map, options.pan)
        self._shown = view, frame
        self._top_down.paint_ground(canvas, view, frame)
        if frame.report is not None:
            if frame.report.in_view is not None:
                shade_hidden(canvas, self._layer, view, frame.report.in_view)
            area = self._top_down.paint_futures(self._layer, view, frame.report, self.marked)
            canvas.blit(self._layer, area, area)
        self._top_down.paint_road_users(canvas, view, frame, self.marked, self.colour)
        paint_collisions(canvas, view, [event for event in events if event.kind == "collision"])
        pygame.transform.smoothscale(canvas, scene.get_size(), scene)

    def _draw_chase(self, scene: pygame.Surface, frame: Frame, image: CameraImage) -> None:
        chase.paint_image(scene, image)
        self._layer.fill((0, 0, 0, 0))
        self._chase.paint_futures(self._layer, image, frame, self.marked)
        overlay = pygame.transform.smoothscale(self._layer, scene.get_size())
        scene.blit(overlay, (0, 0))


def layout_unit(surface: pygame.Surface, width: int = SIZE[0]) -> float:
    """Pixels per layout unit, such that the whole of a layout of that width fits."""
    return min(surface.get_width() / width, surface.get_height() / (0.75 * SIZE[1]))


def _limiting_user(frame: Frame) -> int | None:
    return frame.report.limited_by.id if frame.report and frame.report.limited_by else None
