"""The words over the scene: title, clock, alerts and legend."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, get_args

import pygame

from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.futures import dotted_step, plan_colour
from mmdopt_carla.view.drawing.panel import MARGIN
from mmdopt_carla.view.drawing.pen import Pen
from mmdopt_carla.view.drawing.wording import MANOEUVRES, percent
from mmdopt_carla.world.frame import Backdrop, Event, Frame
from mmdopt_carla.world.remote import REFUSED, Action

_TITLE_Y = 34
_ALERT_TIME = 2.5  # how long an event stays on show [s]
_MAX_ALERTS = 4
_SHOWN_BY_THE_REPORT = ("no_clear_plan", "driver_fault")
_WHEEL = {True: "driven by hand; the plan is the agent's advice", False: "the agent drives again"}
_ACTIONS = {
    "destination": "new destination",
    "obstacle": "obstacle dropped",
    "pedestrian": "a pedestrian sets off",
    "brake": "that car brakes hard",
    "cut_in": "that car cuts in",
}


def draw_title(
    pen: Pen, backdrop: Backdrop, time: float, status: str, label: str, colour: theme.Colour
) -> list[pygame.Rect]:
    """What this is and which simulator ran it on the left; the clock on the right.

    A `label` stands in for the title. Like the others, this returns the areas that it covers.
    """
    title = pen.shorten(label or backdrop.title, pen.width * 0.35, 20)
    simulator = "embedded simulator" if backdrop.simulator == "embedded" else backdrop.simulator
    simulator = pen.shorten(simulator, pen.width * 0.2, 13)
    width = pen.measure(title, 20) + pen.measure(simulator, 13) + 56
    pen.box(MARGIN - 16, _TITLE_Y, width, 38, theme.PANEL)
    used = pen.text(title, MARGIN, _TITLE_Y, 20, colour if label else theme.TEXT)
    pen.chip(simulator, MARGIN + used + 11, _TITLE_Y, theme.MUTED)

    right, clock = pen.width - MARGIN, 92.0
    pen.box(right - 76, _TITLE_Y, clock, 38, theme.PANEL)
    pen.text(f"{time:.1f} s", right, _TITLE_Y, 18, align=1.0)
    if status:
        clock += 10 + pen.chip(
            pen.shorten(status, pen.width * 0.3, 13), right - 86, _TITLE_Y, theme.TEXT, 1.0
        )
    return [_area(MARGIN - 16, _TITLE_Y, width, 38), _area(right + 16 - clock, _TITLE_Y, clock, 38)]


def draw_alerts(
    pen: Pen, frame: Frame, events: Sequence[Event], limit: str | None
) -> list[pygame.Rect]:
    """What holds the plan back; then what is wrong now, or has just happened."""
    alerts: dict[str, theme.Colour] = {}
    if latest(events, "wheel", "taken"):
        alerts[_WHEEL[True]] = theme.WARNING
    for event in events:
        if frame.time - event.time <= _ALERT_TIME and event.kind not in _SHOWN_BY_THE_REPORT:
            colour = theme.TEXT if event.kind in get_args(Action) else theme.WARNING
            alerts.setdefault(
                _describe(event), theme.DANGER if event.kind == "collision" else colour
            )
    if frame.report is not None and frame.report.fault:
        alerts[f"error: {frame.report.fault}"] = theme.DANGER
    elif frame.report is not None and not frame.report.clear:
        alerts["the plan's risk is over the budget"] = theme.WARNING
    if frame.report is not None and (stage := frame.report.manoeuvre):
        alerts[MANOEUVRES[stage]] = theme.WARNING if stage == "no_way" else theme.TEXT
    rows = [(f"limited by {limit}", theme.TEXT)] if limit else []
    areas = []
    for row, (words, colour) in enumerate(rows + list(alerts.items())[-_MAX_ALERTS:]):
        y = _TITLE_Y + 40 + 30 * row
        width = pen.chip(pen.shorten(words, pen.width * 0.6, 13), MARGIN - 16, y, colour)
        areas.append(_area(MARGIN - 16, y, width, 24))
    return areas


def draw_legend(pen: Pen, frame: Frame, y: float, route: bool) -> pygame.Rect:
    """The kinds of line in the picture, then the colours of the intents."""
    report = frame.report
    entries = [("route", theme.ROUTE, 5, 5)] if route else []
    if report is not None:
        entries.append(("plan, a dot a second", plan_colour(report), 20, 4))
    if report is not None and report.predictions:
        dotted = report.times[dotted_step(report)]
        entries.append((f"sample, in {dotted:.2g} s", theme.MUTED, 4, 4))
        entries.append(("reduced set, by weight", theme.TEXT, 12, 12))
    lines = len(entries)
    if route and frame.perceived is not None:
        entries.append(("as perceived", theme.WARNING, 14, 2))
    if route and report is not None and report.in_view is not None:
        entries.append(("hidden", theme.mix(theme.PANEL, theme.HIDDEN, 0.5), 14, 12))
    if report is not None:
        names = sorted({name for user in report.predictions for name in user.intents})
        entries += [(pen.shorten(name, 90, 13), theme.intent_colour(name), 14, 4) for name in names]
    widths = [width + 8 + pen.measure(words, 13) + 18 for words, _, width, _ in entries]
    # Where room is short, the colours say more than the kinds of line.
    while sum(widths) > pen.width - MARGIN and lines:
        lines -= 1
        del entries[lines], widths[lines]
    while sum(widths) > pen.width - MARGIN:
        del entries[-1], widths[-1]
    pen.box(MARGIN - 16, y, sum(widths) + 14, 30, theme.PANEL)
    x = float(MARGIN)
    for (words, colour, width, height), room in zip(entries, widths, strict=True):
        pen.box(x, y, width, height, colour)
        pen.text(words, x + width + 8, y, 13, theme.MUTED)
        x += room
    return _area(MARGIN - 16, y, sum(widths) + 14, 30)


def _area(x: float, y: float, width: float, height: float) -> pygame.Rect:
    return pygame.Rect(x, y - height / 2, width, height)


def latest(events: Sequence[Event], kind: str, key: str) -> Any:
    """A detail of the last event of a kind; None if there has been none."""
    return next((it.details.get(key) for it in reversed(events) if it.kind == kind), None)


def _describe(event: Event) -> str:
    details = event.details
    if event.kind == "wheel":
        return _WHEEL[bool(details.get("taken"))]
    if event.kind == REFUSED:
        return str(details.get("reason"))
    if event.kind in ("style", "risk_budget"):
        value = details.get("value")
        shown = percent(value) if isinstance(value, float) else value
        return f"{event.kind.replace('_', ' ')}: {shown}"
    if event.kind in _ACTIONS:
        return "obstacle removed" if details.get("removed") else _ACTIONS[event.kind]
    if event.kind != "collision":
        other = event.details.get("other")
        return event.kind.replace("_", " ") + (f": {other}" if other else "")
    blame = "at fault" if event.details.get("at_fault") else "not at fault"
    return f"collision with {event.details.get('other', 'something')}, {blame}"
