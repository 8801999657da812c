"""The world from above."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pygame
import shapely

from mmdopt_carla.view.drawing import futures, sprites, theme
from mmdopt_carla.view.drawing.geometry import box_corners, ribbon
from mmdopt_carla.view.drawing.road import OTHER_LEVEL, RoadPainter
from mmdopt_carla.view.drawing.viewpoint import Viewpoint
from mmdopt_carla.world import Floats, Kind, Observation, RoadUsers
from mmdopt_carla.world.frame import Backdrop, Event, Frame
from mmdopt_carla.world.report import CycleReport

_SMALLEST = {Kind.PEDESTRIAN: (1.1, 1.1), Kind.CYCLIST: (1.8, 0.8)}  # or they are specks [m]
_SMALLEST_OTHER, _LARGEST = (0.4, 0.4), 40.0  # [m]
_STEEPEST_ROAD = 0.12  # a road user higher or lower than this slope explains is on another road
_REACH = 2.0  # of what is drawn along a path, to either side [m]
_SHADE = 56  # of 255
_BRAKE_LAMPS_ON = 0.05  # of the pedal's travel


class TopDown:
    """Paints frames of one episode."""

    def __init__(self, backdrop: Backdrop) -> None:
        self._backdrop = backdrop
        self._road = RoadPainter(backdrop)

    def show_route(self, route_xy: Floats) -> None:
        """In place of the last one."""
        self._backdrop = replace(self._backdrop, route_xy=route_xy)
        self._road.show_route(route_xy)

    def paint_ground(self, canvas: pygame.Surface, view: Viewpoint, frame: Frame) -> None:
        """The road, the route and the goal."""
        self._road.paint(canvas, view, frame.observation.ego.z, frame.observation.lights)
        for goal in self._backdrop.route_xy[-1:]:
            if view.sees(goal, 2.0):
                _paint_goal(canvas, view, goal)

    def paint_futures(
        self, layer: pygame.Surface, view: Viewpoint, report: CycleReport, focus: int | None
    ) -> pygame.Rect:
        """The predictions, those in focus on top, and the plan. Returns the area painted."""
        areas = {user: view.area_of(user.xy, _REACH) for user in report.predictions}
        users = sorted(filter(areas.get, areas), key=lambda user: user.id == focus)
        half_size = np.array(self._backdrop.ego_half_size)
        plan_xy = np.concatenate([report.plan_xy, *(way.xy for way in report.ways_out)])
        area = view.area_of(plan_xy, _REACH + half_size[0]).unionall([areas[it] for it in users])
        layer.set_clip(area)
        layer.fill((0, 0, 0, 0))
        futures.paint_plan_band(layer, report, view.to_pixels, half_size[1])
        for user in users:
            futures.paint_cloud(layer, report, user, view.to_pixels, user.id == focus)
        for user in users:
            futures.paint_reduced_set(layer, report, user, view.to_pixels, user.id == focus)
        futures.paint_plan_line(layer, report, view.to_pixels)
        futures.paint_ways_out(layer, report, view.to_pixels, half_size)
        layer.set_clip(None)
        return area

    def paint_road_users(
        self,
        canvas: pygame.Surface,
        view: Viewpoint,
        frame: Frame,
        focus: int | None,
        colour: theme.Colour,
    ) -> None:
        """Everyone else, what the driver took them for, and then the ego."""
        _paint_others(canvas, view, frame.observation, focus)
        if (seen := frame.perceived) is not None:
            _paint_outlines(canvas, view, seen)
        ego = frame.observation.ego
        length, width = (2 * half for half in self._backdrop.ego_half_size)
        braking = frame.command.brake > _BRAKE_LAMPS_ON
        look = sprites.Look(Kind.VEHICLE, length, width, colour, braking)
        _place(canvas, view, look, np.array([ego.x, ego.y]), ego.yaw)


def shade_hidden(
    canvas: pygame.Surface, layer: pygame.Surface, view: Viewpoint, in_view: Floats
) -> None:
    """Tints all that lies outside a polygon. `layer` is transparent, and is painted over."""
    layer.fill((*theme.HIDDEN, _SHADE))
    corners = view.to_pixels(in_view)
    if len(corners) > 2 and np.isfinite(corners).all():
        # pygame fills a polygon row by row, on the surface or not.
        on_canvas = shapely.clip_by_rect(
            shapely.Polygon(corners).buffer(0), -2, -2, *np.add(view.size, 2)
        )
        for part in shapely.get_parts(on_canvas):
            if part.geom_type == "Polygon" and not part.is_empty:
                pygame.draw.polygon(layer, (0, 0, 0, 0), list(part.exterior.coords))
    canvas.blit(layer, (0, 0))


def paint_collisions(canvas: pygame.Surface, view: Viewpoint, events: Sequence[Event]) -> None:
    """A burst wherever there was contact."""
    angles = np.linspace(0.0, math.tau, 16, endpoint=False)
    star = np.column_stack([np.cos(angles), np.sin(angles)]) * np.tile([1.0, 0.5], 8)[:, None]
    radius = max(1.2 * view.scale, canvas.get_width() / 120)
    for event in events:
        xy = contact_of(event)
        if view.sees(xy, 3.0):
            for share, colour in ((1.2, theme.PANEL), (1.0, theme.DANGER), (0.45, theme.TEXT)):
                points = view.to_pixels(xy) + star * radius * share
                pygame.draw.polygon(canvas, colour, points.tolist())


def contact_of(collision: Event) -> Floats:
    """Where the two touched; the ego's centre where that is not known [m]."""
    match collision.details.get("point"):
        case [int() | float() as x, int() | float() as y]:
            return np.array([x, y], dtype=float)
    return np.array([collision.x, collision.y])


def _paint_outlines(canvas: pygame.Surface, view: Viewpoint, users: RoadUsers) -> None:
    half_sizes = np.clip(users.half_size, 0.2, _LARGEST / 2)
    seen = view.sees(users.xy, half_sizes.sum(axis=1)) & np.isfinite(users.yaw)
    for row in np.flatnonzero(seen):
        corners = view.to_pixels(box_corners(users.xy[row], users.yaw[row], half_sizes[row]))
        pygame.draw.lines(
            canvas, theme.WARNING, True, corners.tolist(), max(1, round(view.scale / 12))
        )


def _paint_others(
    canvas: pygame.Surface, view: Viewpoint, observation: Observation, focus: int | None
) -> None:
    others, ego = observation.others, observation.ego
    seen = view.sees(others.xy, others.half_size.sum(axis=1) + 1.0) & np.isfinite(others.yaw)
    for row in np.flatnonzero(seen):
        kind, user_id, xy = Kind(others.kinds[row]), int(others.ids[row]), others.xy[row]
        size = np.clip(2 * others.half_size[row], _SMALLEST.get(kind, _SMALLEST_OTHER), _LARGEST)
        length, width = size.round(1).tolist()
        colour = sprites.colour_of(kind, user_id, length)
        distance = math.hypot(xy[0] - ego.x, xy[1] - ego.y)
        if abs(others.z[row] - ego.z) > OTHER_LEVEL + _STEEPEST_ROAD * distance / 2:
            colour = theme.mix(colour, theme.ASPHALT, 0.7)
        _place(canvas, view, sprites.Look(kind, length, width, colour), xy, others.yaw[row])
        if user_id == focus:
            _paint_brackets(canvas, view, box_corners(xy, others.yaw[row], size / 2 + 0.45))


def _place(
    canvas: pygame.Surface, view: Viewpoint, look: sprites.Look, xy: Floats, yaw: float
) -> None:
    image = sprites.sprite(look, view.scale, math.degrees(yaw - view.heading))
    canvas.blit(image, np.rint(view.to_pixels(xy) - np.divide(image.get_size(), 2)).tolist())


def _paint_brackets(canvas: pygame.Surface, view: Viewpoint, corners: Floats) -> None:
    """Marks the road user that the panel is about."""
    for turn in (1, -1):
        along = np.roll(corners, turn, axis=0) - corners
        tips = corners + 0.55 * along / np.linalg.norm(along, axis=1, keepdims=True)
        for outline in view.to_pixels(ribbon(np.stack([corners, tips], axis=1), 0.04)).tolist():
            pygame.draw.polygon(canvas, theme.TEXT, outline)


def _paint_goal(canvas: pygame.Surface, view: Viewpoint, xy: Floats) -> None:
    centre = view.to_pixels(xy).tolist()
    inside = theme.mix(theme.ASPHALT, theme.EGO, 0.18)
    for radius, colour in ((1.45, theme.EGO), (1.3, inside), (0.8, theme.EGO), (0.65, inside)):
        pygame.draw.circle(canvas, colour, centre, radius * view.scale)
    pygame.draw.circle(canvas, theme.TEXT, centre, 0.25 * view.scale)
