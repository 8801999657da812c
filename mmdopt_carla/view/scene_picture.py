"""A world-frame scene and its plan, from above."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from mmdopt_carla.datasets.scene import WorldScene
    from mmdopt_carla.open_loop.planner import Plan

_DRAWN_SAMPLES = 100
_SURROUNDINGS = 18.0  # [m]


def save_scene_picture(scene: WorldScene, plan: Plan, path: Path) -> None:
    """Each obstacle has a colour. Heavier samples are darker, and the reduced set is bold."""
    figure = Figure(figsize=(7, 7), layout="constrained")
    axes, line = figure.subplots(), scene.line
    axes.plot(*line.xy.T, "--", color="0.5", linewidth=1.0, label="reference line")
    for edge in scene.road_edges:
        axes.plot(*line.to_world(line.s, edge).T, color="0.3", linewidth=1.0)
    weights = np.ones(scene.samples.shape[:2]) if scene.weights is None else scene.weights
    for row, (samples, shares) in enumerate(zip(scene.samples, np.asarray(weights), strict=True)):
        colour, drawn = f"C{row % 10}", np.argsort(-shares, kind="stable")[:_DRAWN_SAMPLES]
        alpha = 0.1 + shares[drawn] / shares.max() * min(4.0 / len(drawn), 0.8)
        axes.add_collection(LineCollection(list(samples[drawn]), colors=colour, alpha=alpha))
        for sample in samples[plan.reduced_indices[row][plan.reduced_weights[row] > 0.0]]:
            axes.plot(*sample.T, color=colour, linewidth=1.5)
        axes.plot(*samples[drawn[0], 0], "s", color=colour)
    xy = line.to_world(plan.s, plan.d)
    axes.plot(
        *xy.T, color="black", linewidth=2.5, marker="o", markevery=10, label="plan, each second"
    )
    axes.plot(*xy[0], "*", color="gold", markeredgecolor="black", markersize=18, label="ego, now")
    (x, y), reach = (xy.min(0) + xy.max(0)) / 2, np.ptp(xy, axis=0).max() / 2 + _SURROUNDINGS
    axes.set(
        xlim=(x - reach, x + reach),
        ylim=(y - reach, y + reach),
        aspect="equal",
        xlabel="x [m]",
        ylabel="y [m]",
        title=f"{plan.s[-1] - plan.s[0]:.1f} m in {plan.times[-1]:g} s, "
        f"collision probability {plan.collision_probability:.1%}",
    )
    axes.legend()
    figure.savefig(path, dpi=110)
