"""Speed, acceleration, clearance and risk over the time of one or two runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np
import pygame
from matplotlib.ticker import MaxNLocator

from mmdopt_carla.runlog import RunLog
from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.panel import on_gauge
from mmdopt_carla.view.drawing.pen import Pen
from mmdopt_carla.view.drawing.wording import KMH, figure, percent
from mmdopt_carla.world import Floats

WIDTH = 360  # [layout units]

_LEFT, _RIGHT = 52, 20  # of the curves, from the edges
_TOP, _HEADING, _GAP, _BAND, _AXIS = 8, 36, 8, 22, 30
_LARGEST = 1e6  # keeps a number gone wrong within the picture's arithmetic
_SMOOTHING = 0.5  # as in the summary's comfort: gear shifts would dwarf the braking [s]
_SHORTEST_RUN = 0.1  # [s]


@dataclass(frozen=True)
class _Measure:
    heading: str
    column: str
    words: Callable[[float], str]
    factor: float = 1.0
    least_span: tuple[float, float] = (0.0, 1.0)
    ceiling: float = _LARGEST  # the jolt of a collision, or an empty road, would flatten the rest


_RISK = _Measure("RISK", "risk", percent)
_ACCELERATION = _Measure(
    "ACCELERATION",
    "ego.speed",
    partial(figure, decimals=1, unit="m/s²"),
    least_span=(-2.0, 2.0),
    ceiling=10.0,
)
_MEASURES = (
    _Measure("SPEED", "ego.speed", partial(figure, decimals=0, unit="km/h"), KMH, (0.0, 10.0)),
    _ACCELERATION,
    _Measure("CLEARANCE", "clearance_m", partial(figure, decimals=1, unit="m"), ceiling=30.0),
    _RISK,
)


class _Series:
    """One run's figures."""

    def __init__(self, log: RunLog, colour: theme.Colour) -> None:
        table = log.step_table()
        self.log, self.colour = log, colour
        self.values = {it: np.array(table[it.column]) * it.factor for it in _MEASURES}
        speed = self.values[_ACCELERATION]
        earlier = np.interp(log.times - _SMOOTHING, log.times, speed)
        self.values[_ACCELERATION] = (speed - earlier) / _SMOOTHING
        limits = zip(*(table[f"limited_by.{key}"] for key in ("kind", "id", "name")), strict=True)
        self.limits = [
            name or (kind and kind.replace("_", " ") if user is None else f"id {user}")
            for kind, user, name in limits
        ]

    def intervals(self) -> Iterator[tuple[float, float, str]]:
        """From when until when [s] each thing limited the plan."""
        first, times = 0, self.log.times
        for words, group in groupby(self.limits):
            end = first + len(list(group))
            if words:
                yield times[first], times[min(end, len(times) - 1)], words
            first = end


class Plots:
    """A column with one time axis. The curves are drawn once for each size."""

    def __init__(self, logs: Sequence[RunLog]) -> None:
        self._series = [_Series(*pair) for pair in zip(logs, theme.RUNS, strict=False)]
        self._start = min(float(log.times[0]) for log in logs)
        self._span = max(_SHORTEST_RUN, *(float(log.times[-1]) - self._start for log in logs))
        self._limited = [series for series in self._series if any(series.limits)]
        self._subjects = list(dict.fromkeys(x for it in self._series for x in it.limits if x))
        self._still = pygame.Surface((0, 0))
        self._area, self._unit = pygame.Rect(0, 0, 0, 0), 1.0  # in the window [pixels]

    def draw(self, pen: Pen, time: float) -> None:
        """Fills the pen's surface, with a cursor and the figures at a time [s]."""
        self._area, self._unit = pen.area, pen.unit
        if self._still.get_size() != self._area.size:
            self._still = pygame.Surface(self._area.size, 0, 32)
            self._draw_still(Pen(self._still, pen.unit))
        pen.surface.blit(self._still, (0, 0))
        x = float(self._x(pen, np.array(time)))
        for measure, top, bottom in self._rows(pen):
            pen.box(x - 0.5, (top + bottom) / 2, 1, bottom - top, theme.TEXT)
            right = pen.width - _RIGHT
            for series in reversed(self._series):
                value = float(series.values[measure][series.log.index_at(time)])
                words = measure.words(value if time <= series.log.times[-1] else math.nan)
                used = pen.text(words, right, top - 17, 14, series.colour, align=1.0)
                right -= max(used + 10, 80)
        for _, y in self._bands(pen):
            pen.box(x - 0.5, y, 1, _BAND, theme.TEXT)

    def covers(self, position: tuple[int, int]) -> bool:
        """Whether a pixel of the window is on the plots, as they were last drawn."""
        return bool(self._area.collidepoint(position))

    def time_at(self, x: int) -> float:
        """The time [s] under a column of the window's pixels."""
        width = self._area.width / self._unit - _LEFT - _RIGHT
        return self._start + self._span * ((x - self._area.left) / self._unit - _LEFT) / width

    def _x(self, pen: Pen, times: Floats) -> Floats:
        shares = np.clip((times - self._start) / self._span, 0.0, 1.0)
        return _LEFT + shares * (pen.width - _LEFT - _RIGHT)

    def _rows(self, pen: Pen) -> Iterator[tuple[_Measure, float, float]]:
        bands = _HEADING + _BAND * len(self._limited) if self._limited else 0
        height = (pen.height - _TOP - _AXIS - bands) / len(_MEASURES)
        for row, measure in enumerate(_MEASURES):
            yield measure, _TOP + row * height + _HEADING, _TOP + (row + 1) * height - _GAP

    def _bands(self, pen: Pen) -> Iterator[tuple[_Series, float]]:
        for row, series in enumerate(self._limited):
            yield series, pen.height - _AXIS - _BAND * (len(self._limited) - row - 0.3)

    def _draw_still(self, pen: Pen) -> None:
        pen.surface.fill(theme.PANEL)
        pen.box(0, pen.height / 2, 1, pen.height, theme.TRACK)
        for row in self._rows(pen):
            self._draw_plot(pen, *row)
        for series, y in self._bands(pen):
            if series is self._limited[0]:
                pen.text("LIMITED BY", _LEFT, y - 24, 12, theme.MUTED)
            self._draw_band(pen, series, y)
        ticks = _ticks(self._start, self._start + self._span, 5)
        for time in ticks[(ticks >= self._start) & (ticks <= self._start + self._span)]:
            x = float(self._x(pen, time))
            pen.text(f"{time:g} s", x, pen.height - _AXIS / 2 - 4, 11, theme.MUTED, align=0.5)

    def _draw_plot(self, pen: Pen, measure: _Measure, top: float, bottom: float) -> None:
        width = pen.width - _LEFT - _RIGHT
        pen.text(measure.heading, _LEFT, top - 17, 12, theme.MUTED)
        share_of, labels = self._scale(measure)

        def y_of(values: Floats) -> Floats:
            return bottom - share_of(values) * (bottom - top)

        for tick, words in labels.items():
            y = float(y_of(np.array([tick]))[0])
            pen.box(_LEFT, y, width, 1, theme.TRACK)
            pen.text(words, _LEFT - 7, y, 11, theme.MUTED, align=1.0)
        for series in reversed(self._series):
            times, budget = series.log.times, series.log.backdrop.risk_budget
            if measure is _RISK and budget is not None:
                y, faint = (
                    float(y_of(np.array([budget]))[0]),
                    theme.mix(theme.PANEL, series.colour, 0.6),
                )
                for x in range(_LEFT, round(_LEFT + width) - 4, 8):
                    pen.box(x, y, 4, 1, faint)
            for x in self._x(pen, times[series.log.frames_with_event("collision")]).tolist():
                pen.box(x - 0.5, (top + bottom) / 2, 1, bottom - top, theme.DANGER)
            curve = np.column_stack([self._x(pen, times), y_of(series.values[measure])])
            pen.curve(curve, series.colour)

    def _scale(self, measure: _Measure) -> tuple[Callable[[Floats], Floats], dict[float, str]]:
        """From values to shares of the height, and the labels of some values."""
        if measure is _RISK:
            labels = {0.001: "0.1 %", 0.01: "1 %", 0.1: "10 %", 1.0: "100 %"}
            return lambda it: np.where(np.isnan(it), np.nan, [*map(on_gauge, it.tolist())]), labels
        values = np.concatenate([measure.least_span, *(it.values[measure] for it in self._series)])
        values = np.clip(values, -measure.ceiling, measure.ceiling)
        ticks = _ticks(np.nanmin(values), np.nanmax(values), 4)
        labels = {tick: f"{tick:g}" + "+" * (tick == measure.ceiling) for tick in ticks.tolist()}
        return lambda it: np.clip((it - ticks[0]) / np.ptp(ticks), 0.0, 1.0), labels

    def _draw_band(self, pen: Pen, series: _Series, y: float) -> None:
        pen.box(_LEFT - 16, y, 8, 8, series.colour)
        pen.box(_LEFT, y, pen.width - _LEFT - _RIGHT, _BAND - 4, theme.GROUND, radius=0)
        for start, end, words in series.intervals():
            left, right = self._x(pen, np.array([start, end])).tolist()
            tint = theme.SPARE_COLOURS[self._subjects.index(words) % len(theme.SPARE_COLOURS)]
            colour = theme.mix(theme.PANEL, tint, 0.45)
            pen.box(left, y, max(right - left, 1.0), _BAND - 4, colour, radius=0)
            if right - left > 30:
                words = pen.shorten(words, right - left - 4, 11)
                pen.text(words, (left + right) / 2, y, 11, align=0.5)


def _ticks(low: float, high: float, count: int) -> Floats:
    return np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high)) + 0.0
