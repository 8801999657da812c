"""One compiled open-loop solve: reduced set, optimiser, and the final check on every sample."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32

from mmdopt_carla.compiled.programs import Program
from mmdopt_carla.inputs.parts import is_part
from mmdopt_carla.mmd import budget, reduced_set, risks
from mmdopt_carla.mmd.basis import DEGREE
from mmdopt_carla.mmd.config import PlannerConfig
from mmdopt_carla.mmd.optimiser import optimise
from mmdopt_carla.mmd.search import Search, Tuning, WorkingSet
from mmdopt_carla.mmd.task import Futures
from mmdopt_carla.open_loop import ellipses, seeds
from mmdopt_carla.open_loop.grid import SET_POINTS, Grid, SimulationGrid
from mmdopt_carla.open_loop.scene import Scene
from mmdopt_carla.open_loop.task import OpenLoopTask
from mmdopt_carla.world import Floats

_AnyArray = TypeVar("_AnyArray", Array, np.ndarray)

_BEHAVIOUR, _COEFFICIENTS = 2 * SET_POINTS, 2 * (DEGREE + 1)
_KERNEL_WAYPOINTS = 6  # the kernel compares futures at this many times

_PUBLISHED_TUNING = Tuning(
    risk_weight=1e3, violation_weight=1.0, infeasible_penalty=1e3, severity_weight=0.0
)
_SEEDED_TUNING = Tuning(
    risk_weight=1e3, violation_weight=1e4, infeasible_penalty=1e3, severity_weight=1e3
)


@dataclass(frozen=True)
class Solved:
    """The plan, and how it fares against the samples. It leaves the device as one vector."""

    behaviour: Floats
    coefficients: Floats
    path: Floats  # (2, step)
    clearance: Floats  # (obstacle, sample)
    reduced_indices: Floats  # (obstacle, reduced)
    reduced_weights: Floats

    @classmethod
    def unpack(cls, vector: Array, obstacles: int, padded_shape: tuple[int, ...]) -> Solved:
        """What `solve` returned for samples of this shape, without the padded obstacles."""
        slots, samples, steps, _ = padded_shape
        numbers = np.asarray(vector).astype(np.float64)
        plan_ends = _BEHAVIOUR + _COEFFICIENTS
        path_ends = plan_ends + 2 * steps
        rows = numbers[path_ends:].reshape(slots, -1)[:obstacles]
        reduced = (rows.shape[1] - samples) // 2
        plan = (numbers[:_BEHAVIOUR], numbers[_BEHAVIOUR:plan_ends])
        sets = (rows[:, samples:-reduced], rows[:, -reduced:])
        return cls(*plan, numbers[plan_ends:path_ends].reshape(2, -1), rows[:, :samples], *sets)


@Program
def solve(
    packed_scene: Float[Array, "15"],
    samples: Float[Array, "obstacle sample step 2"],
    weights: Float[Array, "obstacle sample"],
    previous: Float[Array, " behaviour"],
    keys: UInt32[Array, "2 2"],
    grid: Grid,
    simulation: SimulationGrid | None,
    config: PlannerConfig,
) -> Float[Array, " solved"]:
    """Plan once. `previous` is a behaviour to start from, or NaN."""
    published = config.search == "published"
    scene = Scene.unpack(packed_scene)
    task = OpenLoopTask(scene, scene.bounds(grid.knots), grid, simulation, published)
    scale = scene.semi_axes[:, None, None]
    at_times = samples.reshape(-1, *samples.shape[2:]).T / scale
    at_knots = grid.to_knots @ at_times

    selection_key, search_key = jax.random.wrap_key_data(keys, impl="threefry2x32")
    reduced = reduced_set.select(waypoints(samples), weights, selection_key, config)
    allowance = None
    if config.risk_budget is not None:
        allowance = budget.allowance(scene.risk_budget, weights)
    if published:
        track, start = ellipses.pointwise(at_knots), seeds.published_start(scene, previous)
    else:
        slack = ellipses.bulge(at_times, at_knots, grid)
        if allowance is not None:
            # What the samples are too few to vouch for is made up by room around each of them.
            room = ellipses.margin(at_knots.reshape(2, -1, *weights.shape), weights)
            room *= 1.0 - allowance / scene.risk_budget
            slack += jnp.repeat(room, weights.shape[1], axis=1)
        track = ellipses.swept(at_knots, slack)
        start = seeds.seeded_start(scene, previous, grid.knots[-1])

    best = optimise(
        task,
        Futures(track.reshape(*track.shape[:2], *weights.shape), weights),
        WorkingSet(jnp.arange(len(weights)), reduced.indices, reduced.weights),
        start,
        search_key,
        risk=risks.named(config.risk, config.residual_bandwidth, config.cvar_level, config.kernel),
        search=_search(config),
        tuning=_PUBLISHED_TUNING if published else _SEEDED_TUNING,
        allowance=allowance,
    )
    path = task.path(best.motion)
    clearance = ellipses.clearance(path / scale[..., 0], at_times).reshape(weights.shape)
    rows = jnp.hstack([clearance, reduced.indices.astype(clearance.dtype), reduced.weights])
    return jnp.concatenate([best.behaviour, best.motion, path.ravel(), rows.ravel()])


def waypoints(samples: _AnyArray) -> _AnyArray:
    """What the kernel compares of each future: a few positions, evenly spread over its steps."""
    steps = np.linspace(0, samples.shape[2] - 1, _KERNEL_WAYPOINTS + 1)[1:].round().astype(int)
    return samples[:, :, steps].reshape(*samples.shape[:2], 2 * len(steps))


def _search(config: PlannerConfig) -> Search:
    if config.search == "published":
        # The paper does not say how many constraint elites there are. Its authors' code keeps all.
        candidates = config.candidates or 100
        return Search(candidates, config.iterations or 20, constraint_elites=candidates)
    candidates, own = config.candidates or 96, config.search if is_part(config.search) else None
    return Search(
        candidates, config.iterations or 6, candidates, local_candidates=candidates // 2, own=own
    )
