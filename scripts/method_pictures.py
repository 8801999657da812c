"""Draws the pictures that explain the method: `python scripts/method_pictures.py`."""

from __future__ import annotations

import tempfile
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from mmdopt_carla import PlannerConfig, RunLog, run_scenario
from mmdopt_carla.open_loop.solve import waypoints
from mmdopt_carla.risk import select_reduced_set
from mmdopt_carla.study.open_loop.scenes import Scene
from mmdopt_carla.view.export import still

FOLDER = Path(__file__).parent.parent / "docs" / "images"
OWN, OTHERS = "#00897b", "#9e9e9e"
SIZE = 8.0, 2.8  # [inches]


def reduced_set() -> None:
    """One of the paper's settings, in which a car may or may not change lane."""
    samples = Scene("lane_change", 1).problem().samples
    weights = np.full(samples.shape[:2], 1.0 / samples.shape[1])
    chosen = select_reduced_set(waypoints(samples), weights, jax.random.key(0), PlannerConfig())
    figure = Figure(SIZE, layout="constrained")
    axes = figure.subplots()
    axes.plot(*samples[0].T, color=OTHERS, linewidth=0.4, alpha=0.6)
    for index, weight in zip(chosen.indices[0].tolist(), chosen.weights[0].tolist(), strict=True):
        axes.plot(*samples[0, index].T, color=OWN, linewidth=12.0 * weight)
        axes.plot(*(end := samples[0, index, -1]), "o", color=OWN)
        axes.annotate(f"{weight:.2f}", end, (-10, 7), textcoords="offset points")
    axes.set(xlabel="Along the road [m]", ylabel="Across [m]", ylim=(-2.0, 2.6))
    figure.savefig(FOLDER / "reduced-set.png", dpi=110)


def way_out(log: RunLog) -> None:
    """The moment at which the most braking is expected."""
    needs = [
        max((it.probability * it.braking for it in frame.report.ways_out), default=0.0)
        for frame in log
    ]
    picture = still(log, float(log.times[np.argmax(needs)]))
    picture.thumbnail((960, 960), Image.Resampling.LANCZOS)
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(FOLDER / "way-out.png", optimize=True)


def gap(log: RunLog) -> None:
    """Everyone's place along the road, as it is seen from the ego."""
    figure, places = Figure(SIZE, layout="constrained"), {}
    for frame in log:
        ego, others = frame.observation.ego, frame.observation.others
        ahead = (others.xy - (ego.x, ego.y)) @ (np.cos(ego.yaw), np.sin(ego.yaw))
        for identity, distance in zip(others.ids.tolist(), ahead, strict=True):
            places.setdefault(identity, []).append((frame.time, distance))
    axes = figure.subplots()
    for track in places.values():
        axes.plot(*np.transpose(track), color=OTHERS, linewidth=5.0)
    axes.axhline(0.0, color=OWN, linewidth=5.0)
    axes.set(xlabel="Time [s]", ylabel="Ahead of the ego [m]", xlim=(0, 13), ylim=(-50, 50))
    figure.savefig(FOLDER / "gap.png", dpi=110)


if __name__ == "__main__":
    reduced_set()
    for draw, scenario in ((way_out, "hard/facing_the_road_twin"), (gap, "hard/lane_ends")):
        with tempfile.TemporaryDirectory() as run:
            run_scenario(scenario, run)
            draw(RunLog(run))
