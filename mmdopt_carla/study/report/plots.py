"""Safety against progress, and measures against the key of a grid."""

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

from mmdopt_carla.study.comparison import COLLISION, CYCLE_MEAN, RISK_MEASURES, SPEED, Measure, Row
from mmdopt_carla.study.report.sweeps import Sweep
from mmdopt_carla.study.report.wording import without_folders
from mmdopt_carla.study.statistics import Estimate

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444")
_MARKERS = "osD^vPX<>h"
_MAX_LABEL_LENGTH = 56
_SWEPT = COLLISION, RISK_MEASURES[0], SPEED, CYCLE_MEAN
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # names are text, whatever dollar signs they hold
    "svg.hashsalt": "mmdopt",  # the same results give the same page
    "pdf.fonttype": 42,  # journals refuse the default, type 3
    "savefig.dpi": 150,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e8e8e8",
}


def plot_trade_off(rows: Sequence[Row], large: bool = False) -> bytes:
    """A point for each row. A picture of its own for each panel lets the page wrap them."""
    with _styled():
        return _saved(_trade_off(rows, (5.2, 3.6) if large else (2.7, 2.2)))


def plot_trade_off_with_legend(rows: Sequence[Row], note: str, kind: str) -> bytes:
    """The same as one figure, in a format such as pdf."""
    with _styled():
        figure = _trade_off(rows, (4.8, 3.4))
        markers = [Line2D([], [], **style) for style in _styles(len(rows))]
        return _finished(figure, markers, [row.variant for row in rows], note, kind)


def plot_sweep(sweep: Sweep, note: str = "", kind: str = "svg") -> bytes:
    """Four measures against a grid's key, with a curve for each rest of a name."""
    numbers, values = sweep.numbers, sweep.values
    is_wide = numbers is not None and 0.0 < 10.0 * min(numbers) <= max(numbers)
    places = np.log10(numbers or 1.0) if is_wide else np.array(numbers or range(len(values)), float)
    # The curves stand a little apart, so that their intervals do not hide each other.
    shifts = 0.012 * np.ptp(places) * (np.arange(len(sweep.curves)) - (len(sweep.curves) - 1) / 2)
    line: dict[str, Any] = {"ms": 5, "ls": "-" if numbers else ""}
    styles = [it | line for it in _styles(len(sweep.curves))]
    with _styled():
        figure = Figure(figsize=(7.0, 5.0), layout="constrained")  # [inch]
        for axes, measure in zip(figure.subplots(2, 2, sharex=True).flat, _SWEPT, strict=True):
            for curve, shift, style in zip(sweep.curves.values(), shifts, styles, strict=True):
                points = sorted((places[values.index(it)], it) for it in curve)
                middle, low, high = np.array([_shown(curve[it], measure) for _, it in points]).T
                x, reach = [x + shift for x, _ in points], np.abs([middle - low, high - middle])
                axes.errorbar(x, middle, reach, elinewidth=0.6, lw=1.0, **style)
            axes.set_ylabel(f"{measure.title} [{measure.unit}]")
            axes.set_xticks(places, list(map(_label, values)))
        figure.supxlabel(_label(sweep.key), fontsize="medium")
        markers = [Line2D([], [], **style) for style in styles]
        return _finished(figure, markers, list(sweep.curves), note, kind)


def _trade_off(rows: Sequence[Row], inches: tuple[float, float]) -> Figure:
    figure = Figure(figsize=inches, layout="constrained")
    axes = figure.add_subplot(xlabel="Mean speed [m/s]", ylabel="Collision rate [%]")
    for row, style in zip(rows, _styles(len(rows)), strict=True):
        speed, collisions = _shown(row, SPEED), _shown(row, COLLISION)
        reaches: dict[str, Any] = {"xerr": _reach(speed), "yerr": _reach(collisions)}
        axes.errorbar(speed.value, collisions.value, elinewidth=0.8, **reaches, **style)
    top = axes.get_ylim()[1]
    axes.set_ylim(-0.08 * top, 1.05 * top)  # a marker at either end shows whole
    axes.margins(x=0.1)
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=round(inches[0] / 2 + 2.5))
    return figure


def _finished(
    figure: Figure, markers: Sequence[Line2D], names: Sequence[str], note: str, kind: str
) -> bytes:
    """With the legend to the right of the plots, and the note under them."""
    labels = [_label(without_folders(name)) for name in names]
    figure.legend(markers, labels, loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)
    figure.text(0.01, -0.01, note, va="top", fontsize="small", color="#5c6675")
    return _saved(figure, kind, bbox_inches="tight")


def _shown(row: Row, measure: Measure) -> Estimate:
    scale = 100.0 if measure.unit == "%" else 1.0
    return Estimate(*(scale * value for value in row.estimates[measure.column]))


def plot_legend(variants: Sequence[str]) -> bytes:
    """The marker of each variant."""
    with _styled():
        figure = Figure()
        markers = [Line2D([], [], **style) for style in _styles(len(variants))]
        figure.legend(markers, list(map(_label, variants)), frameon=False, labelspacing=1.0)
        return _saved(figure, bbox_inches="tight")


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


def _saved(figure: Figure, kind: str = "svg", **options: Any) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, metadata=_UNDATED.get(kind), **options)
    return file.getvalue()


def _reach(estimate: Estimate) -> list[list[float]]:
    return [[abs(estimate.value - estimate.low)], [abs(estimate.high - estimate.value)]]


def _label(name: str) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in name)
    return shown if len(shown) <= _MAX_LABEL_LENGTH else shown[: _MAX_LABEL_LENGTH - 1] + "…"
