"""The paper's nuScenes experiment, on a folder of scenes with validation samples.

python benchmarks/nuscenes.py SCENES

The manual's scenes are the ten of nuScenes-mini at commit a121bda7 of metadriverse/metadrive, at 2
Hz. A moment is taken every 1.5 s while the ego is faster than 1 m/s and a vehicle is near. Its
obstacles are the six vehicles, followers and parked ones included, that come nearest to the ego's
path at constant velocity, within 10 m. Trajectron++ runs without the authors' Kalman smoothing,
over 4 s though it was trained for 3 s. The ego's recorded path is the line, and it wants 10 m/s, or
its own speed if that is higher.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from mmdopt_carla.config import load_config
from mmdopt_carla.datasets.scene import MODES, WorldScene
from mmdopt_carla.datasets.scene_files import read_scene
from mmdopt_carla.errors import InputError
from mmdopt_carla.open_loop.planner import Planner, Problem

METHODS = {
    "MMD, as published": ("paper", "mmd"),
    "CVaR, as published": ("paper", "cvar"),
    "SAA, as published": ("paper", "saa"),
    "default": (None, "mmd"),
}
MODELS = {"kinematic": "flat", "dynamic": "dynamic_bicycle"}
OFTEN = 0.05  # a plan that collides more often than this is counted


def padded(problem: Problem, obstacles: int) -> Problem:
    """With absent obstacles added far behind, so that each method is compiled only once."""
    rows = (0, obstacles - len(problem.samples))
    samples = np.pad(problem.samples, (rows, (0, 0), (0, 0), (0, 0)), constant_values=-1e3)
    weights = np.pad(problem.sample_weights, (rows, (0, 0)), constant_values=1.0)
    return replace(problem, samples=samples, weights=weights)


def read_scenes(folder: Path) -> list[WorldScene]:
    scenes = {path: read_scene(path) for path in sorted(folder.glob("*.npz"))}
    if not scenes:
        raise InputError(f"{folder} holds no .npz file")
    for path, scene in scenes.items():
        if scene is None or scene.validation_samples is None:
            raise InputError(f"{path} is not a world-frame scene with validation_samples")
    return list(scenes.values())


def scores(planner: Planner, scenes: list[WorldScene], problems: list[Problem]) -> str:
    plans = [planner.plan(problem) for problem in problems]
    rates = np.array(list(map(WorldScene.collision_rate, scenes, plans)))
    progress = np.mean([plan.driven[-1, 0] - plan.driven[0, 0] for plan in plans])
    return (
        f"{100 * rates.mean():.2f} % | {100 * rates.max():.1f} % "
        f"| {np.sum(rates > OFTEN)} | {progress:.1f} m |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", type=Path)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    try:
        scenes = read_scenes(arguments.scenes)
    except InputError as error:
        parser.error(str(error))
    most = max(len(scene.samples) for scene in scenes)
    problems = {mode: [padded(scene.problem(mode), most) for scene in scenes] for mode in MODES}

    print(f"{len(scenes)} scenes, {sum(len(scene.samples) for scene in scenes)} obstacles\n")
    columns = (f"{mode}: collisions | Worst | Over 5 % | Progress |" for mode in MODES)
    print("| Model | Method |", *columns)
    print("|---|---|" + "--:|" * 4 * len(MODES))
    for model, rollout in MODELS.items():
        for method, (name, risk) in METHODS.items():
            overrides = [f"planner.risk={risk}", f"planner.rollout={rollout}", *arguments.set]
            planner = Planner(load_config(name, overrides).planner)
            cells = [scores(planner, scenes, problems[mode]) for mode in MODES]
            print(f"| {model} | {method} |", *cells, flush=True)


if __name__ == "__main__":
    main()
