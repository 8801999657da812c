"""Paints the predictions and the plan on a transparent layer, from above or in perspective."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pygame

from mmdopt_carla.road.geometry import arc_length
from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.geometry import box_corners, left_normals, points_at, ribbon
from mmdopt_carla.view.drawing.theme import Colour
from mmdopt_carla.world import Floats, Observation
from mmdopt_carla.world.report import CycleReport, PredictedUser

Project = Callable[[Floats], Floats]
"""From points on the ground, (..., 2), to pixels; NaN for a point behind the camera."""

_CLOUD_LINES = 256  # shared among the road users, which bounds the time of a frame
_PLAN_SLICES = 40  # each is a little fainter than the one before
_DOTTED_TIME = 3.0  # [s]
_WAYS_OUT = 3  # the most probable are drawn
_DASH, _LONGEST_WAY_OUT = 0.7, 300.0  # [m]
_SHORTEST_PATH = 0.5  # [m]
_FURTHEST_PIXEL = 40_000  # pygame fills a polygon row by row, on the surface or not
_CIRCLE = np.stack([f(np.linspace(0.0, 2 * np.pi, 20)) for f in (np.cos, np.sin)], axis=-1)


def plan_colour(report: CycleReport) -> Colour:
    """The ego's colour while all is well."""
    if report.fault:
        return theme.DANGER
    return theme.EGO if report.clear else theme.WARNING


def anchored(report: CycleReport, observation: Observation) -> CycleReport:
    """With every path starting at its road user, where the report's times start later than now."""
    if not report.times[0] > 0.0:
        return report
    ego, others = observation.ego, observation.others
    places = dict(zip(others.ids.tolist(), others.xy, strict=True))
    users = []
    for user in report.predictions:
        now = np.broadcast_to(places.get(user.id, user.xy[:, :1]), (len(user.xy), 1, 2))
        users.append(replace(user, xy=np.concatenate([now, user.xy], axis=1)))
    return replace(
        report,
        times=np.append(0.0, report.times),
        plan_xy=np.concatenate([[(ego.x, ego.y)], report.plan_xy]),
        plan_speed=np.append(ego.speed, report.plan_speed),
        predictions=tuple(users),
    )


def dotted_step(report: CycleReport) -> int:
    """The step at which each sample gets a dot. Lines alone hide how far along a car may be."""
    return int(np.argmin(np.abs(report.times - _DOTTED_TIME)))


def paint_cloud(
    layer: pygame.Surface, report: CycleReport, user: PredictedUser, project: Project, bold: bool
) -> None:
    """A hairline and a speck for each sample, brighter where its intent is more probable."""
    stride = max(1, -(-len(user.xy) * len(report.predictions) // _CLOUD_LINES))
    paths, intents = user.xy[::stride], user.sample_intents[::stride].tolist()
    # Every other step is enough for a hairline; counting from the end keeps its full length.
    lines = project(np.concatenate([paths[:, :1], paths[:, ::-2][:, ::-1]], axis=1))
    emphasis = 1.0 if bold else 0.6
    colours = [
        (*theme.intent_colour(name), round((64 + 64 * _share(probability) ** 0.5) * emphasis))
        for name, probability in user.intents.items()
    ]
    thickness = max(1, round(layer.get_width() / 1800))
    for points, intent in zip(_visible(lines), intents, strict=True):
        if len(points) > 1:
            pygame.draw.lines(layer, colours[intent], False, points, thickness)
    specks = project(paths[:, dotted_step(report), None])
    for points, intent in zip(_visible(specks), intents, strict=True):
        for point in points:
            pygame.draw.circle(layer, (*colours[intent][:3], 190), point, layer.get_width() / 750)


def paint_reduced_set(
    layer: pygame.Surface, report: CycleReport, user: PredictedUser, project: Project, bold: bool
) -> None:
    """The samples that stand for the rest: the heavier, the wider the line and the dot."""
    if len(user.reduced_samples) == 0:
        return
    names, order = list(user.intents), np.argsort(np.abs(user.reduced_weights))
    samples = user.reduced_samples[order]
    paths, intents = user.xy[samples], user.sample_intents[samples]
    colours = [theme.intent_colour(names[intent]) for intent in intents]
    sizes = np.sqrt([_share(abs(weight)) for weight in user.reduced_weights[order].tolist()])
    sizes = sizes[:, None, None] * (1.0 if bold else 0.5)
    line_alpha, dot_alpha = (225, 255) if bold else (130, 230)
    lines = project(ribbon(paths, 0.01 + 0.09 * sizes))
    _fill(layer, [(*colour, line_alpha) for colour in colours], lines)
    # Each dot lies on a dark one a little larger, which tells it from those that it overlaps.
    radii = np.repeat(0.2 + 0.6 * sizes, 2, axis=0)
    radii[::2] += 0.1
    dots = np.repeat(paths[:, dotted_step(report), None], 2, axis=0) + _CIRCLE * radii
    paints = [(*paint, dot_alpha) for colour in colours for paint in (theme.PANEL, colour)]
    _fill(layer, paints, project(dots))


def paint_plan_band(
    layer: pygame.Surface, report: CycleReport, project: Project, half_width: float
) -> None:
    """The ground that the car will cover, fading with distance."""
    path = _even_path(report.plan_xy)
    if path is None:
        return
    offset = left_normals(path) * half_width
    left, right = project(path + offset), project(path - offset)
    slices = np.stack([left[:-1], left[1:], right[1:], right[:-1]], axis=1)
    colour, alphas = plan_colour(report), np.linspace(96, 20, len(slices)).tolist()
    _fill(layer, [(*colour, round(alpha)) for alpha in alphas], slices)


def paint_plan_line(layer: pygame.Surface, report: CycleReport, project: Project) -> None:
    """The planned path, with a dot where the car will be after each second."""
    path = _even_path(report.plan_xy)
    if path is None:
        return
    colour = plan_colour(report)
    _fill(layer, [(*colour, 255)], project(ribbon(path[None], 0.08)))
    seconds = np.arange(1.0, report.times[-1] + 0.01)
    dots = points_at(report.plan_xy, report.times, seconds)[:, None]
    for radius, paint in ((0.36, colour), (0.18, theme.PANEL)):
        _fill(layer, [(*paint, 255)] * len(dots), project(dots + radius * _CIRCLE))


def paint_ways_out(
    layer: pygame.Surface, report: CycleReport, project: Project, half_size: Floats
) -> None:
    """Broken tyre marks from where the braking would begin, to an outline of the standing car."""
    ways = sorted(report.ways_out, key=lambda way: way.probability)[-_WAYS_OUT:]
    for way in ways:
        if len(way.xy) < 2 or (path := _even_path(way.xy)) is None:
            continue
        s, (dx, dy) = arc_length(path), path[-1] - path[-2]
        starts = np.arange(0.0, min(s[-1] - half_size[0] - _DASH, _LONGEST_WAY_OUT), 2 * _DASH)
        sides = (path + side * half_size[1] * left_normals(path) for side in (1, -1))
        lines = [points_at(side, s, starts[:, None] + (0.0, _DASH)) for side in sides]
        corners = box_corners(path[-1], np.arctan2(dy, dx), half_size)
        lines.append(np.stack([corners, np.roll(corners, 1, axis=0)], axis=1))
        outlines = project(ribbon(np.concatenate(lines), 0.06))
        _fill(layer, [(*theme.TEXT, 235 if way is ways[-1] else 110)] * len(outlines), outlines)


def _share(value: float) -> float:
    return min(value, 1.0) if value > 0.0 else 0.0


def _even_path(xy: Floats) -> Floats | None:
    """Resampled by distance, since a plan that stops piles its points up at the end."""
    s = arc_length(xy)
    if not _SHORTEST_PATH < s[-1] < np.inf:
        return None
    return points_at(xy, s, np.linspace(0.0, s[-1], _PLAN_SLICES + 1))


def _visible(pixels: Floats) -> list[list[list[float]]]:
    """The points of each figure, (figure, point, 2), that are fit to draw."""
    fit = np.abs(pixels) < _FURTHEST_PIXEL  # false for NaN
    if fit.all():
        return pixels.tolist()
    return [points[rows.all(axis=-1)].tolist() for points, rows in zip(pixels, fit, strict=True)]


def _fill(layer: pygame.Surface, colours: Sequence[tuple[int, ...]], polygons: Floats) -> None:
    for colour, points in zip(colours, _visible(polygons), strict=True):
        if len(points) > 2:
            pygame.draw.polygon(layer, colour, points)
