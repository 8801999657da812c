"""The benchmark's pictures."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mmdopt_carla.study.open_loop.methods import Methods
from mmdopt_carla.study.open_loop.scenes import SETTINGS
from mmdopt_carla.study.open_loop.trials import Trial
from mmdopt_carla.world import Floats

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = {"MMD": "#0072b2", "CVaR": "#e69f00", "SAA": "#cc79a7"}
_OURS, _OTHER = "#009e73", "#999999"
_MARKERS = "osD^v<>"


def box_plots(trials: Sequence[Trial], methods: Methods, path: Path) -> None:
    """Collision rates by method, with a panel for each setting. No run is left out."""
    figure, panels = _panels(height=2.0 + 0.55 * len(methods), share_y=True)
    for setting, axes in panels.items():
        rates = [_column(trials, label, setting, "collision_pct") for label in methods]
        for place, (label, values) in enumerate(zip(methods, rates, strict=True)):
            _box(axes, values, -place, _colour(label), horizontal=True)
        axes.set_yticks(-np.arange(len(methods)), list(methods))
        _collision_scale(axes)
    figure.supxlabel("Collisions [% of unseen futures]; triangles are means")
    figure.savefig(path)


def trade_off(trials: Sequence[Trial], methods: Methods, path: Path) -> None:
    """Mean progress against mean collisions: a curve over budgets, and the published risks."""
    figure, panels = _panels(height=6.6, share_y=False)
    budgeted = [label for label, config in methods.items() if config.risk_budget]
    sizes = sorted({config.reduced_set_size for config in methods.values()})
    for setting, axes in panels.items():
        means = {
            label: [
                _column(trials, label, setting, x).mean() for x in ("collision_pct", "progress_m")
            ]
            for label in methods
        }
        curve = np.array([means[label] for label in budgeted]).T
        budgets = ", ".join(label.split()[1] for label in budgeted)
        axes.plot(*curve, ".-", color=_OURS, markersize=9, label=f"Budgets of {budgets} %")
        for label, config in methods.items():
            if label not in budgeted:
                marker = _MARKERS[sizes.index(config.reduced_set_size) % len(_MARKERS)]
                axes.plot(*means[label], marker, color=_colour(label), alpha=0.85, label=label)
        _collision_scale(axes)
        axes.set_xlabel("Mean collisions [%]")
    figure.supylabel("Mean progress [m]")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path)


def reduced_sets(errors: dict[int, dict[str, Floats]], path: Path) -> None:
    """How near each selector's reduced set is to all the samples, by N′."""
    figure = Figure(figsize=(7.0, 4.0), layout="constrained")
    axes, colours = figure.subplots(), (_OURS, _COLOURS["MMD"], _OTHER)
    for group, by_selector in enumerate(errors.values()):
        for place, (values, colour) in enumerate(zip(by_selector.values(), colours, strict=True)):
            _box(axes, values, 4 * group + place, colour, horizontal=False)
    axes.set_xticks(4 * np.arange(len(errors)) + 1, [f"N′ = {size}" for size in errors])
    axes.set(yscale="log", ylabel="MMD² to all 100 samples")
    axes.legend([Patch(color=colour) for colour in colours], list(by_selector))
    figure.savefig(path)


def _panels(height: float, share_y: bool) -> tuple[Figure, dict[str, Axes]]:
    figure = Figure(figsize=(11.0, height), layout="constrained")
    panels = dict(zip(SETTINGS, figure.subplots(2, 3, sharey=share_y).ravel(), strict=True))
    for setting, axes in panels.items():
        axes.set_title(setting)
        axes.grid(alpha=0.25)
    return figure, panels


def _collision_scale(axes: Axes) -> None:
    """Linear up to 1 %, where the budgets are, and logarithmic beyond."""
    axes.set_xscale("symlog", linthresh=1.0, linscale=0.6)
    ticks = [0, 1, 3, 10, 30, 100]
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xlim(-0.1, 120.0)


def _box(axes: Axes, values: Floats, place: int, colour: str, horizontal: bool) -> None:
    axes.boxplot(
        values,
        positions=[place],
        widths=0.65,
        orientation="horizontal" if horizontal else "vertical",
        patch_artist=True,
        showmeans=True,
        manage_ticks=False,
        boxprops={"facecolor": colour},
        medianprops={"color": "black"},
        meanprops={"markerfacecolor": "white", "markeredgecolor": "black"},
        flierprops={"markersize": 3},
    )


def _colour(label: str) -> str:
    return _COLOURS.get(label.split(",")[0], _OTHER)


def _column(trials: Sequence[Trial], method: str, setting: str, name: str) -> Floats:
    return np.array(
        [getattr(t, name) for t in trials if (t.method, t.setting) == (method, setting)]
    )
