"""Safety against progress, as SVG."""

import io
import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mmdopt_carla.study.comparison import COLLISION, SPEED, Row
from mmdopt_carla.study.statistics import Estimate

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444")
_MARKERS = "osD^vPX<>h"
_MAX_LABEL_LENGTH = 56
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # names are text, whatever dollar signs they hold
    "svg.hashsalt": "mmdopt",  # the same results give the same page
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e8e8e8",
}


def plot_trade_off(rows: Sequence[Row], large: bool = False) -> bytes:
    """A point for each row. A picture of its own for each panel lets the page wrap them."""
    with _styled():
        figure = Figure(figsize=(5.2, 3.6) if large else (2.7, 2.2), layout="constrained")  # [inch]
        axes = figure.add_subplot(xlabel="Mean speed [m/s]", ylabel="Collision rate [%]")
        for row, style in zip(rows, _styles(len(rows)), strict=True):
            speed = row.estimates[SPEED.column]
            collisions = Estimate(*(100 * share for share in row.estimates[COLLISION.column]))
            reaches: dict[str, Any] = {"xerr": _reach(speed), "yerr": _reach(collisions)}
            axes.errorbar(speed.value, collisions.value, elinewidth=0.8, **reaches, **style)
        top = axes.get_ylim()[1]
        axes.set_ylim(-0.08 * top, 1.05 * top)  # a marker at either end shows whole
        axes.margins(x=0.1)
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(nbins=5 if large else 4)
        return _svg(figure)


def plot_legend(variants: Sequence[str]) -> bytes:
    """The marker of each variant."""
    with _styled():
        figure = Figure()
        markers = [Line2D([], [], **style) for style in _styles(len(variants))]
        figure.legend(markers, list(map(_label, variants)), frameon=False, labelspacing=1.0)
        return _svg(figure, bbox_inches="tight")


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _styles(count: int) -> Iterator[dict[str, Any]]:
    """Hollow, and each smaller than the last, so that none hides another in the same place."""
    sizes = np.linspace(min(6 + 3 * (count - 1), 15), 6, count)
    for size, colour, marker in zip(sizes, itertools.cycle(_COLOURS), itertools.cycle(_MARKERS)):
        yield {"color": colour, "marker": marker, "ms": size, "mfc": "none", "mew": 1.5, "ls": ""}


def _svg(figure: Figure, **options: Any) -> bytes:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None}, **options)
    return svg.getvalue()


def _reach(estimate: Estimate) -> list[list[float]]:
    return [[abs(estimate.value - estimate.low)], [abs(estimate.high - estimate.value)]]


def _label(name: str) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in name)
    return shown if len(shown) <= _MAX_LABEL_LENGTH else shown[: _MAX_LABEL_LENGTH - 1] + "…"
