"""Running planners and selectors on the scenes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import jax
import numpy as np

from mmdopt_carla.mmd.config import PlannerConfig
from mmdopt_carla.mmd.reduced_set import embedding_error, select
from mmdopt_carla.open_loop.planner import Plan, Planner, Problem
from mmdopt_carla.open_loop.solve import waypoints
from mmdopt_carla.study.open_loop.methods import Methods
from mmdopt_carla.study.open_loop.scenes import Scene, collision_rate
from mmdopt_carla.world import Floats

VALIDATION_SAMPLES = 2000
SELECTORS = {"Greedy (default)": "greedy", "Algorithm 1": "cem", "Random subset": "random"}


@dataclass(frozen=True)
class Trial:
    """One planner on one scene."""

    method: str
    setting: str
    scene: int
    obstacles: int
    collision_pct: float
    reported_pct: float
    progress_m: float
    solve_ms: float
    zero_risk: int  # one if the plan hits none of its reduced samples


def run_trials(methods: Methods, scene: Scene) -> Iterator[Trial]:
    """Plan the scene with each method, and score the plans on the same unseen futures."""
    problem, futures = scene.problem(), scene.validation_samples(VALIDATION_SAMPLES)
    for label, config in methods.items():
        planner = Planner(config, seed=scene.index)
        if scene.index == 0 and config.search != "scenario":
            planner.plan(problem)  # compile outside the timing
        plan = planner.plan(problem)
        yield Trial(
            label,
            scene.setting,
            scene.index,
            obstacles=len(problem.samples),
            collision_pct=100.0 * collision_rate(plan.driven, futures),
            reported_pct=100.0 * plan.collision_probability,
            progress_m=float(plan.s[-1] - plan.s[0]),
            solve_ms=plan.solve_ms,
            zero_risk=int(has_zero_risk(plan, problem)),
        )


def has_zero_risk(plan: Plan, problem: Problem) -> bool:
    """The paper compares only plans that are clear of the samples that they were made on."""
    reduced = np.take_along_axis(problem.samples, plan.reduced_indices[..., None, None], axis=1)
    return not collision_rate(plan.driven, reduced[plan.reduced_weights != 0.0][None])


def selector_errors(scenes: Sequence[Scene], size: int) -> dict[str, Floats]:
    """MMD² from each selector's reduced set to all samples, for each scene's first obstacle.

    The points are scaled so that one bandwidth, their mean distance, serves every selector.
    """
    points = np.concatenate([waypoints(scene.problem().samples[:1]) for scene in scenes])
    scales = [np.abs(rows[:, None] - rows[None]).sum(-1).mean() for rows in points]
    points = (points / np.reshape(scales, (-1, 1, 1))).astype(np.float32)
    weights = np.full(points.shape[:2], 1.0 / points.shape[1], np.float32)
    configs = {
        label: PlannerConfig.model_validate({"reduced_set": name, "reduced_set_size": size})
        for label, name in SELECTORS.items()
    }
    error = jax.jit(_error, static_argnames="config")
    return {label: np.asarray(error(points, weights, config)) for label, config in configs.items()}


def _error(points: jax.Array, weights: jax.Array, config: PlannerConfig) -> jax.Array:
    reduced = select(points, weights, jax.random.key(0), config, bandwidth=1.0)
    return embedding_error(points, weights, reduced)
