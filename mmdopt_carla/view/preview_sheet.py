"""A figure in metres, with labels that keep clear of each other."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import FuncFormatter

from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.fonts import legible
from mmdopt_carla.world import Floats

_DPI = 100
_SCALE = 4.0  # at which a lane has room for its id [pixels/m]
_LONGER_SIDE = (1300, 3600)  # the least and the most [pixels]
_LEAST_SIZE = (1100, 300)  # [pixels]
_LEFT, _RIGHT, _BOTTOM, _TOP = 80, 30, 100, 56  # around the map [pixels]
_LONGEST_LABEL = 40  # [characters]


def paint(colour: theme.Colour) -> tuple[float, float, float]:
    """A colour of the theme, for matplotlib."""
    return colour[0] / 255, colour[1] / 255, colour[2] / 255


class Sheet:
    """Takes points in OpenDRIVE's frame, and numbers its axes in CARLA's, as scenarios do."""

    def __init__(self, title: str, shown_xy: Floats, margin: float) -> None:
        low, high = shown_xy.min(axis=0) - margin, shown_xy.max(axis=0) + margin
        longer = float((high - low).max())
        self.scale = float(np.clip(_SCALE * longer, *_LONGER_SIDE)) / longer  # [pixels/m]
        width, height = np.maximum((high - low) * self.scale, _LEAST_SIZE).round().tolist()
        half = np.array([width, height]) / self.scale / 2
        self._low, self._high = (low + high) / 2 - half, (low + high) / 2 + half
        across, down = width + _LEFT + _RIGHT, height + _BOTTOM + _TOP

        self.figure = Figure((across / _DPI, down / _DPI), _DPI, facecolor=paint(theme.PANEL))
        self._renderer = FigureCanvasAgg(self.figure).get_renderer()
        area = _LEFT / across, _BOTTOM / down, width / across, height / down
        self.axes = axes = self.figure.add_axes(area, facecolor=paint(theme.GROUND))
        axes.set(xlim=(self._low[0], self._high[0]), ylim=(self._low[1], self._high[1]))
        axes.set_xlabel("CARLA's x [m]", color=paint(theme.MUTED))
        axes.set_ylabel("CARLA's y [m]", color=paint(theme.MUTED))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{0.0 - y:g}"))
        axes.locator_params(axis="x", nbins=int(width / 90), steps=[1, 2, 5, 10])
        axes.locator_params(axis="y", nbins=int(height / 60), steps=[1, 2, 5, 10])
        axes.tick_params(colors=paint(theme.MUTED))
        axes.grid(color=paint(theme.GRID), linewidth=0.5)
        axes.set_axisbelow(True)
        axes.spines[:].set_color(paint(theme.GRID))
        axes.set_title(**_lettered(title, 14, 100, "label"), loc="left", color=paint(theme.TEXT))
        self._taken = np.zeros((0, 2, 2))  # the low and the high corner of each box [pixels]

    def shows(self, xy: Floats) -> Any:
        """Which points, (..., 2), are in the picture."""
        return ((self._low < xy) & (xy < self._high)).all(axis=-1)

    def reserve(self, outline_xy: Floats) -> None:
        """Keeps labels off something."""
        pixels = self.axes.transData.transform(outline_xy)
        self._take(pixels.min(axis=0), pixels.max(axis=0))

    def label(
        self,
        words: str,
        places: Iterable[tuple[Floats, Floats]],
        colour: theme.Colour,
        size: float,
        ground: theme.Colour | None = theme.PANEL,
    ) -> bool:
        """At the first place with room: a point [m], and a way from it [pixels], drawn as a line.

        False if there is none, so label what matters most first.
        """
        frame = ground and {"boxstyle": "round,pad=0.15", "fc": paint(ground), "ec": "none"}
        text = self.axes.text(
            0.0,
            0.0,
            **_lettered(words, size, _LONGEST_LABEL, "s"),
            color=paint(colour),
            ha="center",
            va="center",
            bbox=frame,
            zorder=10,
        )
        padding = 2.0 if ground == theme.PANEL else 0.0
        half = np.divide(text.get_window_extent(self._renderer).size, 2) + padding
        for xy, way in places:
            # The way ends at the label's edge.
            centre = self.axes.transData.transform(xy) + way + half * np.sign(way.round())
            low, high = centre - half, centre + half
            inside = self.axes.bbox.contains(*low) and self.axes.bbox.contains(*high)
            overlaps = ((low < self._taken[:, 1]) & (self._taken[:, 0] < high)).all(axis=1)
            if inside and self.shows(xy) and not overlaps.any():
                text.set_position(self.axes.transData.inverted().transform(centre).tolist())
                self._take(low, high)
                if way.any():
                    line = np.array([xy, xy + way / self.scale])
                    self.axes.plot(*line.T, color=paint(colour), linewidth=0.5, zorder=4)
                return True
        text.remove()
        return False

    def explain(self, entries: Sequence[tuple[str, theme.Colour]]) -> None:
        """A line of coloured words under the map."""
        x = float(_LEFT)
        for words, colour in entries:
            across, down = self.figure.bbox.size
            text = self.figure.text(x / across, 18 / down, words, color=paint(colour), size=9)
            x += text.get_window_extent(self._renderer).width + 22

    def _take(self, low: Floats, high: Floats) -> None:
        self._taken = np.concatenate([self._taken, [(low, high)]])


def _lettered(words: str, size: float, longest: int, key: str) -> dict[str, Any]:
    words = " ".join(words.split())
    words, font = legible(words if len(words) <= longest else f"{words[: longest - 3]}...")
    return {
        key: words,
        "fontproperties": FontProperties(fname=font, size=size),
        "parse_math": False,
    }
