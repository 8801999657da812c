"""Paints the predictions and the plan on a transparent layer, from above or in perspective."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pygame

from mmdopt_carla.report import CycleReport, PredictedUser
from mmdopt_carla.view import theme
from mmdopt_carla.view.geometry import arc_length, left_normals, points_at, ribbon
from mmdopt_carla.view.theme import Colour
from mmdopt_carla.world import Floats

Project = Callable[[Floats], Floats]
"""From points on the ground, (..., 2), to pixels; NaN for a point behind the camera."""

_CLOUD_LINES = 256  # shared among the road users, which bounds the time of a frame
_PLAN_SLICES = 40  # each is a little fainter than the one before
_SHORTEST_PATH = 0.5  # [m]
_FURTHEST_PIXEL = 40_000  # pygame fills a polygon row by row, on the surface or not
_CIRCLE = np.stack([f(np.linspace(0.0, 2 * np.pi, 20)) for f in (np.cos, np.sin)], axis=-1)


def plan_colour(report: CycleReport) -> Colour:
    """The ego's colour while all is well."""
    if report.fault:
        return theme.DANGER
    return theme.EGO if report.clear else theme.WARNING


def paint_cloud(layer: pygame.Surface, user: PredictedUser, project: Project, users: int) -> None:
    """A hairline for each sample, brighter where its intent is more probable."""
    stride = max(1, -(-len(user.xy) * users // _CLOUD_LINES))
    paths, intents = user.xy[::stride], user.sample_intents[::stride].tolist()
    # Every other step is enough for a hairline; counting from the end keeps its full length.
    pixels = project(np.concatenate([paths[:, :1], paths[:, ::-2][:, ::-1]], axis=1))
    colours = [
        (*theme.intent_colour(name), round(70 + 80 * _share(probability) ** 0.5))
        for name, probability in user.intents.items()
    ]
    thickness = max(1, round(layer.get_width() / 1800))
    for path, intent in zip(pixels, intents, strict=True):
        points = _visible(path)
        if len(points) > 1:
            pygame.draw.lines(layer, colours[intent], False, points, thickness)


def paint_reduced_set(
    layer: pygame.Surface, user: PredictedUser, project: Project, in_focus: bool
) -> None:
    """The samples that stand for the rest: the heavier, the wider and the more opaque."""
    if len(user.reduced_samples) == 0:
        return
    names = list(user.intents)
    paths = user.xy[user.reduced_samples]
    strength = np.sqrt(np.clip(np.nan_to_num(np.abs(user.reduced_weights)), 0.0, 1.0))
    size = strength[:, None, None] * (1.0 if in_focus else 0.6)
    outlines = project(ribbon(paths, 0.02 + 0.14 * size))
    ends = project(paths[:, -1:] + _CIRCLE * (0.14 + 0.5 * size))
    for row in np.argsort(strength):
        colour = theme.intent_colour(names[user.sample_intents[user.reduced_samples[row]]])
        alpha = round((150 + 105 * strength[row]) * (1.0 if in_focus else 0.7))
        _fill(layer, (*colour, alpha), outlines[row])
        _fill(layer, (*colour, alpha), ends[row])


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
    for corners, alpha in zip(slices, np.linspace(96, 20, len(slices)).tolist(), strict=True):
        _fill(layer, (*plan_colour(report), round(alpha)), corners)


def paint_plan_line(layer: pygame.Surface, report: CycleReport, project: Project) -> None:
    """The planned path, with a dot where the car will be after each second."""
    path = _even_path(report.plan_xy)
    if path is None:
        return
    colour = plan_colour(report)
    _fill(layer, (*colour, 255), project(ribbon(path, 0.08)))
    seconds = np.arange(1.0, report.times[-1] + 0.01)
    dots = points_at(report.plan_xy, report.times, seconds)[:, None]
    for rim, core in zip(
        project(dots + 0.36 * _CIRCLE), project(dots + 0.18 * _CIRCLE), strict=True
    ):
        _fill(layer, (*colour, 255), rim)
        _fill(layer, (*theme.PANEL, 255), core)


def most_relevant(report: CycleReport, incumbent: int | None) -> PredictedUser | None:
    """The road user whose futures come closest to the plan, with a bias against changing."""

    def relevance(user: PredictedUser) -> float:
        gaps = np.linalg.norm(user.xy - report.plan_xy, axis=-1).min(axis=-1)
        closeness = float(np.nan_to_num(user.weights @ (1.0 / (1.0 + gaps) ** 2)))
        undecided = len(user.intents) > 1
        return closeness * (1.0 if undecided else 0.2) * (1.6 if user.id == incumbent else 1.0)

    return max(report.predictions, key=relevance, default=None)


def _share(value: float) -> float:
    return min(value, 1.0) if value > 0.0 else 0.0


def _even_path(xy: Floats) -> Floats | None:
    """Resampled by distance, since a plan that stops piles its points up at the end."""
    s = arc_length(xy)
    if not _SHORTEST_PATH < s[-1] < np.inf:
        return None
    return points_at(xy, s, np.linspace(0.0, s[-1], _PLAN_SLICES + 1))


def _visible(pixels: Floats) -> list[list[float]]:
    reach = np.abs(pixels)
    if reach.max() < _FURTHEST_PIXEL:  # false for NaN
        return pixels.tolist()
    return pixels[(reach < _FURTHEST_PIXEL).all(axis=1)].tolist()


def _fill(layer: pygame.Surface, colour: tuple[int, int, int, int], pixels: Floats) -> None:
    points = _visible(pixels)
    if len(points) > 2:
        pygame.draw.polygon(layer, colour, points)
