"""Open-loop planning on the user's own samples."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmdopt_carla.errors import InputError
from mmdopt_carla.planning import runtime
from mmdopt_carla.planning.config import PlannerConfig
from mmdopt_carla.planning.open_loop import costs, ellipses, estimate, grid, seeds
from mmdopt_carla.planning.open_loop.problem import Problem, checked_samples
from mmdopt_carla.planning.open_loop.scene import Scene
from mmdopt_carla.planning.open_loop.solve import Solved, padded_count, solve
from mmdopt_carla.world import Floats

Sampler = Callable[[int], ArrayLike]
"""Given a count, returns that many fresh joint futures: (obstacle, count, step, 2)."""

_FRESH_SAMPLES = 2000
_KNOTS = {"seeded": 25, "published": 100}
_clearance = jax.jit(ellipses.clearance)


@dataclass(frozen=True, eq=False)
class Plan:
    """A trajectory at the problem's times, and its risk."""

    times: Floats
    s: Floats
    d: Floats
    steering: Floats  # the wheel angle [rad], by flatness
    collision_probability: float
    collision_bound: float  # a 95 % upper confidence bound on it
    clear: bool  # the samples that it hits weigh no more than the budget (or nothing, without one)
    reduced_indices: NDArray[np.int64]  # (obstacle, N′)
    reduced_weights: Floats
    set_points: Floats  # (2, 4): a speed and an offset for each quarter of the horizon
    solve_ms: float  # includes compilation when a shape is new


class Planner:
    """Plans with one config. The same problem and seed give the same plan."""

    def __init__(self, config: PlannerConfig | None = None, seed: int = 0) -> None:
        runtime.prepare()
        self.config = config or PlannerConfig()
        self._keys = np.random.SeedSequence(seed % 2**64).generate_state(4).reshape(2, 2)

    def plan(
        self, problem: Problem, *, warm_start: Plan | None = None, sampler: Sampler | None = None
    ) -> Plan:
        """The cheapest plan found within the risk budget, or else the least severe one.

        `warm_start` is an earlier plan on the same clock. With a `sampler`, the collision
        probability is measured on fresh futures.
        """
        began = time.perf_counter()
        device_grid, simulation, rates = _grids(_since_start(problem).tobytes(), self.config)
        origin = np.array([problem.s_init[0], problem.d_init[0]])
        weights = problem.sample_weights
        result = solve(
            Scene.pack(problem).astype(np.float32),
            _padded(_relative(problem.samples, origin)),
            _padded(weights.astype(np.float32)),
            _previous_behaviour(problem, warm_start),
            self._keys,
            device_grid,
            simulation,
            self.config,
        )
        solved = Solved.unpack(result, *problem.samples.shape[:3])
        s, d, *derivatives = rates @ solved.coefficients
        # In float64, so that differences of the positions give clean accelerations.
        path = np.stack([np.cumsum(np.maximum(np.diff(s, prepend=s[0]), 0.0)), d - d[0]])
        if simulation is not None:
            path = solved.path
        if not np.isfinite(path).all():
            raise InputError("the problem's numbers are too far apart in size to plan with")
        clearance = solved.clearance
        risk = estimate.from_planning_samples(clearance, weights)
        solve_ms = 1e3 * (time.perf_counter() - began)
        if sampler is not None:
            risk = _fresh_estimate(problem, solved, sampler, origin)
        return Plan(
            times=problem.times,
            s=path[0] + origin[0],
            d=path[1] + origin[1],
            steering=np.where(derivatives[0] < 0.0, 0.0, costs.steering(*derivatives, xp=np)),
            collision_probability=risk.probability,
            collision_bound=risk.bound,
            clear=bool(weights[clearance < 0.0].sum() <= (self.config.risk_budget or 0.0)),
            reduced_indices=solved.reduced_indices.astype(np.int64),
            reduced_weights=solved.reduced_weights,
            set_points=solved.behaviour.reshape(2, -1) + np.array([[0.0], [origin[1]]]),
            solve_ms=solve_ms,
        )


def _since_start(problem: Problem) -> Floats:
    """Rounded, so that a grid that only moves along the clock is factored once."""
    return (problem.times - problem.times[0]).round(9)


@functools.lru_cache(maxsize=16)
def _grids(
    time_bytes: bytes, config: PlannerConfig
) -> tuple[grid.Grid, grid.SimulationGrid | None, Floats]:
    times, knots = np.frombuffer(time_bytes), _KNOTS[config.search]
    gains = seeds.PUBLISHED_GAINS if config.search == "published" else seeds.seeded_gains(times[-1])
    simulation = None if config.rollout == "flat" else grid.build_simulation_grid(times, knots)
    return grid.build_grid(times, knots, gains), simulation, grid.rates(times)


def _relative(samples: Floats, origin: Floats) -> NDArray[np.float32]:
    """Measured from the ego before rounding to float32, so a far origin costs no precision."""
    obstacles, count, steps, _ = samples.shape
    relative = np.empty((obstacles, count, 2 * steps), np.float32)
    np.subtract(samples.reshape(relative.shape), np.tile(origin, steps), out=relative)
    return relative.reshape(samples.shape)


def _padded(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    missing = padded_count(len(rows)) - len(rows)
    return np.pad(rows, [(0, missing)] + [(0, 0)] * (rows.ndim - 1)) if missing else rows


def _previous_behaviour(problem: Problem, plan: Plan | None) -> NDArray[np.float32]:
    """The earlier plan's set-points, moved on to this problem's quarters."""
    if plan is None:
        return np.full(2 * grid.SET_POINTS, np.nan, np.float32)
    middles = (np.arange(grid.SET_POINTS) + 0.5) / grid.SET_POINTS
    then, now = (t[0] + middles * (t[-1] - t[0]) for t in (plan.times, problem.times))
    speeds, offsets = (np.interp(now, then, row) for row in plan.set_points)
    return np.concatenate([speeds, offsets - problem.d_init[0]]).astype(np.float32)


def _fresh_estimate(
    problem: Problem, solved: Solved, sampler: Sampler, origin: Floats
) -> estimate.Estimate:
    steps = len(problem.times)
    fresh = checked_samples("the sampler's result", sampler(_FRESH_SAMPLES), steps)
    if len(fresh) != len(problem.samples):
        raise InputError(f"the sampler gave {len(fresh)} obstacles, not {len(problem.samples)}")
    if not len(fresh):
        return estimate.Estimate(0.0, 0.0)
    axes = problem.semi_axes.astype(np.float32)
    futures = (_relative(fresh, origin) / axes).reshape(-1, steps, 2).T
    clearance = np.asarray(_clearance(solved.path.astype(np.float32) / axes[:, None], futures))
    return estimate.from_fresh_samples(clearance.reshape(fresh.shape[:2]))
