"""The facts about the road user that was clicked."""

from __future__ import annotations

import math
from dataclasses import replace

import pygame

from mmdopt_carla.evaluation.boxes import Pairs
from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.pen import Pen
from mmdopt_carla.view.drawing.wording import KMH, figure, kind_and_id, name_of
from mmdopt_carla.world.frame import Backdrop, Frame

_WIDTH, _TOP, _ROW, _PADDING = 236, 62, 21, 14  # [layout units]


def facts(user: int, frame: Frame, backdrop: Backdrop) -> dict[str, str]:
    """Empty if it is not in this frame."""
    others = frame.observation.others
    if not len(it := others.take(others.ids == user)):
        return {}
    pair = Pairs([replace(frame.observation, others=it)], backdrop.ego_half_size)
    (x, y), (length, width) = it.xy[0], 2 * it.half_size[0]
    return {
        "actor": kind_and_id(user, frame),
        "speed": figure(math.hypot(*it.velocity[0]) * KMH, 0, "km/h"),
        "clearance": figure(pair.least_distance(), 1, "m"),
        "time to collision": figure(pair.times_to_collision().min(initial=math.inf), 1, "s"),
        "size": f"{figure(length, 1)} x {figure(width, 1, 'm')}",
        "CARLA's x, y": f"{figure(x, 1)}, {figure(-y, 1)}",
    }


def draw_card(pen: Pen, user: int, frame: Frame, backdrop: Backdrop) -> pygame.Rect:
    """Under the clock. Returns the area that it covers [layout units]."""
    rows = facts(user, frame, backdrop) or {"not in this frame": ""}
    area = pygame.Rect(pen.width - _WIDTH - 12, _TOP, _WIDTH, _ROW * (len(rows) + 1) + 22)
    pen.box(area.left, area.centery, area.width, area.height, theme.PANEL, radius=12)
    left, right = area.left + _PADDING, area.right - _PADDING
    pen.text(
        pen.shorten(name_of(user, frame, backdrop.names), right - left, 15), left, _TOP + 20, 15
    )
    for row, (label, value) in enumerate(rows.items(), start=1):
        pen.text(label, left, _TOP + 22 + _ROW * row, 13, theme.MUTED)
        pen.text(value, right, _TOP + 22 + _ROW * row, 13, align=1.0)
    return area
