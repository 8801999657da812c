"""One picture of recorded runs at one time: their scenes side by side, and the plots."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import pygame

from mmdopt_carla.runlog import RunLog
from mmdopt_carla.view import plots
from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.pen import Pen
from mmdopt_carla.view.renderer import SIZE, Options, Renderer, layout_unit

_SHARED_WIDTH = 760  # of each of two scenes [layout units]


class Board:
    """Of one run or two, which share the view's options."""

    def __init__(self, logs: Sequence[RunLog], options: Options) -> None:
        self.logs, self.options = logs, options
        self.renderers = [Renderer(log.backdrop, options) for log in logs]
        if len(logs) > 1:
            for renderer, label, colour in zip(
                self.renderers, _labels(logs), theme.RUNS, strict=True
            ):
                renderer.label, renderer.colour = label, colour

    @property
    def size(self) -> tuple[int, int]:
        """At which a layout unit is one pixel."""
        scenes = SIZE[0] if len(self.logs) == 1 else _SHARED_WIDTH * len(self.logs)
        return scenes + plots.WIDTH * self.options.plots, SIZE[1]

    @cached_property
    def plots(self) -> plots.Plots:
        return plots.Plots(self.logs)

    def draw(
        self, target: pygame.Surface, time: float, oversampling: int, status: str = ""
    ) -> None:
        """Covers a 32-bit surface. A run that has ended stays at its last frame."""
        unit, (width, height) = layout_unit(target, self.size[0]), target.get_size()
        if self.options.plots:
            width -= round(plots.WIDTH * unit)
            column = target.subsurface(width, 0, target.get_width() - width, height)
            self.plots.draw(Pen(column, unit), time)
        for number, (log, renderer) in enumerate(zip(self.logs, self.renderers, strict=True)):
            left, right = (width * edge // len(self.logs) for edge in (number, number + 1))
            index, has_ended = log.index_at(time), time > log.times[-1] and len(self.logs) > 1
            renderer.draw(
                target.subsurface(left, 0, right - left, height),
                log[index],
                log.events_until(index),
                oversampling=oversampling,
                status=f"ended: {outcome_of(log)}" if has_ended else status,
                unit=unit,
            )
            if number:
                target.fill(theme.TRACK, (left, 0, max(1, round(2 * unit)), height))


def outcome_of(log: RunLog) -> str:
    """In words."""
    return str((log.summary or {}).get("outcome", "unfinished")).replace("_", " ")


def _labels(logs: Sequence[RunLog]) -> list[str]:
    """The parts in which the folders' paths differ: in a study, the variants' names."""
    one, other = (list(log.folder.resolve().parts) for log in logs)
    for end in (-1, 0):
        while min(len(one), len(other)) > 1 and one[end] == other[end] and one != other:
            del one[end], other[end]
    return [Path(*parts).as_posix() for parts in (one, other)] if one != other else [one[-1]] * 2
