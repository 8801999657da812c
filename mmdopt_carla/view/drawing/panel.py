"""The instruments along the bottom of the picture."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.futures import plan_colour
from mmdopt_carla.view.drawing.pen import Pen
from mmdopt_carla.view.drawing.wording import KMH, figure, percent
from mmdopt_carla.world.frame import Frame
from mmdopt_carla.world.report import CycleReport, PredictedUser

HEIGHT = 164  # [layout units]
MARGIN = 28

_GUTTER = 44
_COLUMN_SHARES = (0.2, 0.15, 0.22, 0.24, 0.19)
_HEADING_Y, _FIGURE_Y = 28, 66
_ROWS_Y = (58, 84, 110, 136)
_RISK_DECADES = 3  # the gauge runs from 0.1 % to 100 %
_NARROW = 1000  # a panel narrower than this has three columns [layout units]
_NARROW_SHARES = (0.25, 0.35, 0.4)


def draw_panel(
    pen: Pen, frame: Frame, marked: str | None, futures: PredictedUser | None, budget: float | None
) -> None:
    """Fills the pen's surface. `marked` names the road user whose `futures` these are."""
    pen.surface.fill(theme.PANEL)
    columns: list[Callable[[float, float], None]] = [
        lambda x, width: _speed(pen, x, width, frame),
        lambda x, width: _planned_speed(pen, x, width, frame.report),
        lambda x, width: _risk(pen, x, width, frame.report, budget),
        lambda x, width: _intents(pen, x, width, marked, futures),
        lambda x, width: _run(pen, x, width, frame),
    ]
    shares: tuple[float, ...] = _COLUMN_SHARES
    if pen.width < _NARROW:
        columns, shares = [columns[0], *columns[2:4]], _NARROW_SHARES
    room, x = pen.width - 2 * MARGIN - _GUTTER * (len(shares) - 1), float(MARGIN)
    for draw, share in zip(columns, shares, strict=True):
        if x > MARGIN:
            pen.box(x - _GUTTER / 2, HEIGHT / 2, 1, HEIGHT - 44, theme.TRACK)
        draw(x, share * room)
        x += share * room + _GUTTER


def _heading(pen: Pen, x: float, words: str) -> None:
    pen.text(words, x, _HEADING_Y, 12, theme.MUTED)


def _speed(pen: Pen, x: float, width: float, frame: Frame) -> None:
    _heading(pen, x, "SPEED, IN REVERSE" if frame.command.reverse else "SPEED")
    used = pen.text(figure(abs(frame.observation.ego.speed) * KMH, 0), x, _FIGURE_Y, 44)
    pen.text("km/h", x + used + 8, _FIGURE_Y + 10, 15, theme.MUTED)
    command, left, length = frame.command, x + 56, width - 56
    for label, y in (("pedals", _ROWS_Y[2]), ("steering", _ROWS_Y[3])):
        pen.text(label, x, y, 13, theme.MUTED)
    pedals = command.throttle - command.brake
    _two_way_bar(
        pen, left + 6, _ROWS_Y[2], length - 6, pedals, theme.EGO if pedals > 0 else theme.DANGER
    )
    # The root makes the small angles of ordinary driving visible.
    steering = -math.copysign(abs(command.steer) ** 0.5, command.steer)
    _two_way_bar(pen, left + 6, _ROWS_Y[3], length - 6, steering, theme.TEXT)


def _two_way_bar(
    pen: Pen, x: float, y: float, width: float, value: float, colour: theme.Colour
) -> None:
    reach = float(np.clip(np.nan_to_num(value), -1.0, 1.0)) * width / 2
    pen.box(x, y, width, 6, theme.TRACK)
    pen.box(x + width / 2 + min(reach, 0.0), y, abs(reach), 6, colour)
    pen.box(x + width / 2 - 1, y, 2, 12, theme.MUTED)


def _planned_speed(pen: Pen, x: float, width: float, report: CycleReport | None) -> None:
    _heading(pen, x, "PLANNED SPEED")
    if report is None or not np.isfinite(report.plan_speed).all() or not report.times[-1] > 0.0:
        pen.text("no plan", x, _ROWS_Y[0], 14, theme.MUTED)
        return
    top, bottom, speeds = 52, 120, np.abs(report.plan_speed)
    across = x + width * report.times / report.times[-1]
    down = bottom - (bottom - top) * speeds / max(1.15 * speeds.max(), 10.0)
    pen.chart(np.column_stack([across, down]), bottom, plan_colour(report))
    pen.text("now", x, _ROWS_Y[3], 13, theme.MUTED)
    last = f"{speeds[-1] * KMH:.0f} km/h in {report.times[-1]:.0f} s"
    pen.text(last, x + width, _ROWS_Y[3], 13, theme.MUTED, align=1.0)


def _risk(
    pen: Pen, x: float, width: float, report: CycleReport | None, budget: float | None
) -> None:
    _heading(pen, x, "COLLISION RISK OF THE PLAN")
    if report is None:
        pen.text("no plan", x, _ROWS_Y[0], 14, theme.MUTED)
        return
    probability, bound = report.collision_probability, report.collision_bound
    if probability is None or bound is None or math.isnan(probability):
        pen.text("not computed", x, _ROWS_Y[0], 14, theme.MUTED)
        return
    colour, y = plan_colour(report), _ROWS_Y[2]
    figure_colour = theme.TEXT if colour == theme.EGO else colour
    pen.text(percent(probability), x, _FIGURE_Y, 44, figure_colour)
    pen.bar(x, y, width, on_gauge(bound), theme.mix(theme.TRACK, colour, 0.35))
    pen.box(x, y, width * on_gauge(probability), 6, colour)
    pen.text(f"upper bound {percent(bound)}", x, _ROWS_Y[3], 13, theme.MUTED)
    if budget is not None:
        pen.box(x + width * on_gauge(budget) - 1, y, 2, 14, theme.TEXT)
        pen.text(f"budget {percent(budget)}", x + width, _ROWS_Y[3], 13, theme.MUTED, align=1.0)


def on_gauge(probability: float) -> float:
    """From 0 to 1, on a logarithmic scale."""
    if not probability > 0.0:
        return 0.0
    return min(max(1.0 + math.log10(probability) / _RISK_DECADES, 0.0), 1.0)


def _intents(
    pen: Pen, x: float, width: float, name: str | None, user: PredictedUser | None
) -> None:
    _heading(pen, x, "INTENTS" if name is None else pen.shorten(f"INTENTS OF {name}", width, 12))
    if user is None:
        words = "no predictions" if name is None else "not predicted"
        pen.text(words, x, _ROWS_Y[0], 14, theme.MUTED)
        return
    likeliest = sorted(user.intents, key=lambda name: -user.intents[name])[: len(_ROWS_Y)]
    # In the predictor's order, so that rows do not jump when probabilities cross.
    for intent, y in zip((n for n in user.intents if n in likeliest), _ROWS_Y, strict=False):
        probability = user.intents[intent]
        pen.text(pen.shorten(intent, 92), x, y)
        pen.bar(x + 96, y, width - 150, probability, theme.intent_colour(intent))
        pen.text(percent(probability), x + width, y, align=1.0)


def _run(pen: Pen, x: float, width: float, frame: Frame) -> None:
    _heading(pen, x, "RUN")
    error = abs(frame.report.tracking_error) if frame.report else math.nan
    rows = (
        ("cycle time", figure(frame.cycle_ms, 1, "ms"), theme.TEXT),
        ("tracking error", figure(error, 2, "m"), theme.TEXT),
        ("route", figure(100 * frame.route_completion, 0, "%"), theme.TEXT),
        ("collisions", str(frame.collisions), theme.DANGER if frame.collisions else theme.TEXT),
    )
    for (label, value, colour), y in zip(rows, _ROWS_Y, strict=True):
        pen.text(label, x, y, 14, theme.MUTED)
        pen.text(value, x + width, y, 14, colour, align=1.0)
