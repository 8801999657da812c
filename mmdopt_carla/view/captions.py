"""The words over the scene: title, clock, alerts and legend."""

from __future__ import annotations

from collections.abc import Sequence

from mmdopt_carla.episode.frame import Backdrop, Event, Frame
from mmdopt_carla.report import CycleReport
from mmdopt_carla.view import theme
from mmdopt_carla.view.futures import dotted_step, plan_colour
from mmdopt_carla.view.panel import MARGIN
from mmdopt_carla.view.pen import Pen

_TITLE_Y = 34
_ALERT_TIME = 2.5  # how long an event stays on show [s]
_MAX_ALERTS = 4
_SHOWN_BY_THE_REPORT = ("no_clear_plan", "driver_fault")


def draw_title(pen: Pen, backdrop: Backdrop, time: float, status: str) -> None:
    """What this is and which simulator ran it on the left; the clock on the right."""
    title = pen.shorten(backdrop.title, pen.width * 0.4, 20)
    simulator = "embedded simulator" if backdrop.simulator == "embedded" else backdrop.simulator
    simulator = pen.shorten(simulator, pen.width * 0.2, 13)
    width = pen.measure(title, 20) + pen.measure(simulator, 13) + 56
    pen.box(MARGIN - 16, _TITLE_Y, width, 38, theme.PANEL)
    used = pen.text(title, MARGIN, _TITLE_Y, 20)
    pen.chip(simulator, MARGIN + used + 11, _TITLE_Y, theme.MUTED)

    right = pen.width - MARGIN
    pen.box(right - 76, _TITLE_Y, 92, 38, theme.PANEL)
    pen.text(f"{time:.1f} s", right, _TITLE_Y, 18, align=1.0)
    if status:
        pen.chip(status, right - 86, _TITLE_Y, theme.TEXT, align=1.0)


def draw_alerts(pen: Pen, frame: Frame, events: Sequence[Event]) -> None:
    """What is wrong now, or has just happened."""
    alerts: dict[str, theme.Colour] = {}
    for event in events:
        if frame.time - event.time <= _ALERT_TIME and event.kind not in _SHOWN_BY_THE_REPORT:
            alerts[_describe(event)] = theme.DANGER if event.kind == "collision" else theme.WARNING
    if frame.report is not None and frame.report.fault:
        alerts[f"fault: {frame.report.fault}"] = theme.DANGER
    elif frame.report is not None and not frame.report.clear:
        alerts["the plan's risk is over the budget"] = theme.WARNING
    for row, (words, colour) in enumerate(list(alerts.items())[-_MAX_ALERTS:]):
        words = pen.shorten(words, pen.width * 0.6, 13)
        pen.chip(words, MARGIN - 16, _TITLE_Y + 40 + 30 * row, colour)


def draw_legend(pen: Pen, report: CycleReport | None, y: float, route: bool) -> None:
    """The kinds of line in the picture, then the colours of the intents."""
    entries = [("route", theme.ROUTE, 5, 5)] if route else []
    if report is not None:
        entries.append(("plan, a dot a second", plan_colour(report), 20, 4))
    if report is not None and report.predictions:
        dotted = report.times[dotted_step(report)]
        entries.append((f"sample, in {dotted:.2g} s", theme.MUTED, 4, 4))
        entries.append(("reduced set, by weight", theme.TEXT, 12, 12))
        names = sorted({name for user in report.predictions for name in user.intents})
        entries += [(pen.shorten(name, 90, 13), theme.intent_colour(name), 14, 4) for name in names]
    widths = [width + 8 + pen.measure(words, 13) + 18 for words, _, width, _ in entries]
    while sum(widths) > pen.width - MARGIN:
        del entries[-1], widths[-1]
    pen.box(MARGIN - 16, y, sum(widths) + 14, 30, theme.PANEL)
    x = float(MARGIN)
    for (words, colour, width, height), room in zip(entries, widths, strict=True):
        pen.box(x, y, width, height, colour)
        pen.text(words, x + width + 8, y, 13, theme.MUTED)
        x += room


def _describe(event: Event) -> str:
    if event.kind != "collision":
        return event.kind.replace("_", " ")
    blame = "at fault" if event.details.get("at_fault") else "not at fault"
    return f"collision with {event.details.get('other', 'something')}, {blame}"
