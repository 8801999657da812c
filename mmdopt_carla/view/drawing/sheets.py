"""Sheets in the middle of the picture: the keys, and how a run has ended."""

from __future__ import annotations

from collections.abc import Sequence

from mmdopt_carla.evaluation.summary import Summary
from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.pen import Pen
from mmdopt_carla.view.drawing.wording import figure

_WIDTH, _TOP, _ROW, _PADDING, _LABEL = 520, 66, 23, 22, 140  # [layout units]


def draw_sheet(
    pen: Pen, title: str, rows: Sequence[tuple[str, str]], colour: theme.Colour = theme.TEXT
) -> None:
    """A title above labelled lines."""
    left, height = (pen.width - _WIDTH) / 2, _ROW * len(rows) + 70
    pen.box(left, _TOP + height / 2, _WIDTH, height, theme.PANEL, radius=14)
    room = _WIDTH - 2 * _PADDING
    pen.text(pen.shorten(title, room, 18), left + _PADDING, _TOP + 28, 18, colour)
    for row, (label, words) in enumerate(rows):
        y = _TOP + 62 + _ROW * row
        pen.text(label, left + _PADDING, y, 14, theme.MUTED)
        pen.text(pen.shorten(words, room - _LABEL), left + _PADDING + _LABEL, y)


def draw_result(pen: Pen, summary: Summary, folder: str) -> None:
    """The main figures of a summary."""
    rows = [
        ("driving score", figure(summary.driving_score, 1)),
        ("driven", f"{summary.distance_m:.0f} m in {summary.sim_seconds:.1f} s"),
        ("collisions", f"{summary.collisions}, of which {summary.at_fault_collisions} at fault"),
        ("run folder", folder),
    ]
    if summary.interventions:
        rows.insert(3, ("your actions", str(summary.interventions)))
    title = summary.cause[:1].upper() + summary.cause[1:]
    draw_sheet(pen, title, rows, theme.EGO if summary.succeeded else theme.DANGER)
