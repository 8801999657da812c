"""Safety against progress, as SVG."""

import io
import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmdopt_carla.study.comparison import COLLISION, SPEED, Row
from mmdopt_carla.study.statistics import Estimate

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444")
_MARKERS = "osD^vPX<>h"
_COLUMNS = 4
_MAX_LABEL_LENGTH = 32
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # names are text, whatever dollar signs they hold
    "svg.hashsalt": "mmdopt",  # the same results give the same page
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e8e8e8",
}


def plot_trade_off(panels: Mapping[str, Sequence[Row]]) -> bytes:
    """A panel for each title, with a point for each of its rows."""
    columns = min(len(panels), _COLUMNS)
    lines = math.ceil(len(panels) / columns)
    size = (7.5, 4.2) if len(panels) == 1 else (2.6 * columns + 2, 2.2 * lines + 0.5)  # [inch]
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, layout="constrained")
        for index, (title, rows) in enumerate(panels.items(), start=1):
            axes = figure.add_subplot(lines, columns, index, title=_label(title))
            _draw(axes, rows)
        figure.legend(
            axes.get_legend_handles_labels()[0],
            [_label(row.variant) for row in rows],
            loc="outside right upper",
            frameon=False,
        )
        figure.supxlabel("Mean speed [m/s]", fontsize="medium")
        figure.supylabel("Episodes with a collision [%]", fontsize="medium")
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return svg.getvalue()


def _draw(axes: Axes, rows: Sequence[Row]) -> None:
    styles = zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS))
    for row, (colour, marker) in zip(rows, styles, strict=False):
        speed = row.estimates[SPEED.column]
        collisions = Estimate(*(100 * share for share in row.estimates[COLLISION.column]))
        axes.errorbar(
            speed.value,
            collisions.value,
            xerr=_reach(speed),
            yerr=_reach(collisions),
            color=colour,
            marker=marker,
            linestyle="none",
            elinewidth=0.8,
            label="variant",  # the legend would hide a real name that starts with an underscore
        )
    axes.set_ylim(bottom=-0.04 * axes.get_ylim()[1])  # a marker at zero shows whole
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=5)


def _reach(estimate: Estimate) -> list[list[float]]:
    return [[abs(estimate.value - estimate.low)], [abs(estimate.high - estimate.value)]]


def _label(name: str) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in name)
    return shown if len(shown) <= _MAX_LABEL_LENGTH else shown[: _MAX_LABEL_LENGTH - 1] + "…"
