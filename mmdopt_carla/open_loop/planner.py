"""Open-loop planning on the user's own samples."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmdopt_carla.compiled import devices, runtime
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.arrays import number_within
from mmdopt_carla.inputs.settings import warn_if_set
from mmdopt_carla.mmd import reduced_set
from mmdopt_carla.mmd.config import PlannerConfig, idle_keys
from mmdopt_carla.mmd.part_checks import check_parts
from mmdopt_carla.open_loop import costs, ellipses, estimate, grid, seeds
from mmdopt_carla.open_loop.padding import Padding, Singles
from mmdopt_carla.open_loop.problem import MAX_OBSTACLES, Problem, checked_samples
from mmdopt_carla.open_loop.scene import Scene
from mmdopt_carla.open_loop.solve import Solved, solve, waypoints
from mmdopt_carla.world import Floats

__all__ = ["Plan", "Planner", "PlannerConfig", "Problem", "Sampler"]

Sampler = Callable[[int], ArrayLike]
"""Given a count, returns that many fresh joint futures: (obstacle, count, step, 2)."""

_FRESH_SAMPLES = 2000
_KNOTS, _PUBLISHED_KNOTS = 25, 100
_clearance = jax.jit(ellipses.clearance)
_select = jax.jit(reduced_set.select, static_argnames="config")


@dataclass(frozen=True, eq=False)
class Plan:
    """A trajectory at the problem's times, and its risk.

    `steering` is for a wheelbase of 2.5 m. A plan that is not `clear` is the least severe one
    found. The scenario approach has no `set_points`, and gives NaN. In a file of `mmdopt plan`,
    `solve_ms` leaves out compilation.
    """

    times: Floats
    s: Floats
    d: Floats
    driven: Floats  # (step, 2): the path whose risk is reported; s and d with flat rollouts
    steering: Floats  # the wheel angle [rad], by flatness
    collision_probability: float
    collision_bound: float  # a 95 % upper confidence bound on it
    clear: bool  # the samples that it hits weigh no more than the budget (or nothing, without one)
    reduced_indices: NDArray[np.int64]  # (obstacle, N′)
    reduced_weights: Floats
    set_points: Floats  # (2, 4): a speed and an offset for each quarter of the horizon
    solve_ms: float  # includes compilation when a shape is new
    # Always set by the planner. They may be left out of a plan that is made as a warm start.
    velocity: Floats | None = None  # (step, 2): of s and d
    acceleration: Floats | None = None


class Planner:
    """Plans with one config. The same problem and seed give the same plan."""

    def __init__(
        self,
        config: PlannerConfig | None = None,
        seed: int = 0,
        *,
        max_obstacles: int | None = None,
    ) -> None:
        """With `max_obstacles`, the first plan compiles for any count up to that.

        Without it, fewer obstacles never compile again, and more do once, to make room for 8, then
        for 16, and so on. An empty place costs as much time as a full one.
        """
        runtime.prepare()
        runtime.refuse_a_fork()
        if max_obstacles is not None:
            max_obstacles = int(number_within("max_obstacles", max_obstacles, 1, MAX_OBSTACLES))
        self._padding = Padding(max_obstacles)
        config = config or PlannerConfig()
        if not isinstance(config, PlannerConfig):
            raise InputError("Planner takes a PlannerConfig, such as load_config().planner")
        for name, reason in idle_keys(config):
            warn_if_set(config, "planner", name, reason)
        devices.find(config.device)
        self._edition = check_parts(config)
        self._budget = config.risk_budget or 0.0
        # Every budget shares one compiled program.
        self._config = config.model_copy(update={"risk_budget": config.risk_budget and 0.5})
        self._keys = np.random.SeedSequence(seed % 2**64).generate_state(4).reshape(2, 2)

    def plan(
        self, problem: Problem, *, warm_start: Plan | None = None, sampler: Sampler | None = None
    ) -> Plan:
        """The cheapest plan found within the risk budget, or else the least severe one.

        `warm_start` is an earlier plan on the same clock. With a `sampler`, the collision
        probability is measured on fresh futures.

        `sampler(count)` returns an array of shape (obstacle, count, step, 2).
        """
        began = time.perf_counter()
        runtime.refuse_a_fork()
        origin = np.array([problem.s_init[0], problem.d_init[0]])
        samples, weights = _relative(problem.samples, origin), problem.sample_weights
        with devices.running_on(self._config.device):
            if self._config.search == "scenario":
                solved = self._solve_scenarios(problem, samples, weights)
            else:
                solved = self._search(problem, samples, weights, warm_start)
        if not np.isfinite(solved.path).all():
            raise InputError("the problem's numbers are too far apart in size to plan with")
        clearance = solved.clearance.reshape(weights.shape)
        risk = estimate.from_planning_samples(clearance, weights)
        solve_ms = 1e3 * (time.perf_counter() - began)
        if sampler is not None:
            fresh = _relative(_fresh_samples(problem, sampler), origin)
            risk = estimate.from_fresh_samples(_clearances(solved.path, fresh, problem.semi_axes))
        times = _time_key(problem)
        s, d = _flat_path(times, solved.coefficients) + origin[:, None]
        s_dot, d_dot, s_ddot, d_ddot = _rates(times)[2:] @ solved.coefficients
        forwards = s_dot >= 0.0  # the path stands still where the polynomial would go back
        return Plan(
            times=problem.times,
            s=s,
            d=d,
            driven=solved.path.T + origin,
            steering=np.where(forwards, costs.steering(s_dot, d_dot, s_ddot, d_ddot, np), 0.0),
            collision_probability=risk.probability,
            collision_bound=risk.bound,
            clear=bool(weights[clearance < 0.0].sum() <= self._budget),
            reduced_indices=solved.reduced_indices.astype(np.int64),
            reduced_weights=solved.reduced_weights,
            set_points=solved.behaviour.reshape(2, -1) + np.array([[0.0], [origin[1]]]),
            solve_ms=solve_ms,
            velocity=np.column_stack([np.where(forwards, s_dot, 0.0), d_dot]),
            acceleration=np.column_stack([np.where(forwards, s_ddot, 0.0), d_ddot]),
        )

    def _search(
        self, problem: Problem, samples: Singles, weights: Floats, warm_start: Plan | None
    ) -> Solved:
        padded, padded_weights = self._padding.pad(samples, weights.astype(np.float32))
        (result,) = solve(
            Scene.pack(problem, self._budget).astype(np.float32),
            padded,
            padded_weights,
            _previous_behaviour(problem, warm_start),
            self._keys,
            *_grids(
                _time_key(problem), self._config.search, self._config.rollout, self._config.device
            ),
            edition=self._edition,
            config=self._config,
        )
        return Solved.unpack(result, len(samples), padded.shape)

    def _solve_scenarios(self, problem: Problem, samples: Singles, weights: Floats) -> Solved:
        from mmdopt_carla.open_loop.scenario import solve_scenarios  # an extra

        config = self._config.model_copy(update={"risk": "saa"})  # as published: plain samples
        key = jax.random.wrap_key_data(self._keys[0], impl="threefry2x32")
        padded, padded_weights = self._padding.pad(samples, weights.astype(np.float32))
        chosen = _select(waypoints(padded), padded_weights, key, config)
        indices, shares = (np.asarray(x)[: len(samples)] for x in (chosen.indices, chosen.weights))
        scenarios = np.take_along_axis(samples, indices[..., None, None], axis=1)[shares != 0.0]
        coefficients = solve_scenarios(problem, scenarios.astype(np.float64))
        path = _flat_path(_time_key(problem), coefficients)
        clearance = _clearances(path, samples, problem.semi_axes)
        return Solved(
            _previous_behaviour(problem, None), coefficients, path, clearance, indices, shares
        )


def _time_key(problem: Problem) -> bytes:
    """Rounded, so that a grid that only moves along the clock is factored once."""
    return (problem.times - problem.times[0]).round(9).tobytes()


@functools.lru_cache(maxsize=16)
def _grids(
    time_key: bytes, search: str, rollout: str, device: str
) -> tuple[grid.Grid, grid.SimulationGrid | None]:
    """Each device keeps its own, so that they are not copied to it for every plan."""
    times, knots = np.frombuffer(time_key), _PUBLISHED_KNOTS if search == "published" else _KNOTS
    gains = seeds.PUBLISHED_GAINS if search == "published" else seeds.seeded_gains(times[-1])
    simulation = None if rollout == "flat" else grid.build_simulation_grid(times, knots)
    return grid.build_grid(times, knots, gains), simulation


@functools.lru_cache(maxsize=16)
def _rates(time_key: bytes) -> Floats:
    return grid.rates(np.frombuffer(time_key))


def _flat_path(time_key: bytes, coefficients: Floats) -> Floats:
    """In float64, so that differences of the positions give clean accelerations."""
    path = _rates(time_key)[:2] @ coefficients
    path -= path[:, :1]
    path[0, 1:] = np.maximum(path[0, 1:] - path[0, :-1], 0.0).cumsum()
    return path


def _relative(samples: Floats, origin: Floats) -> Singles:
    """Measured from the ego before rounding to float32, so a far origin costs no precision."""
    obstacles, count, steps, _ = samples.shape
    relative = np.empty((obstacles, count, 2 * steps), np.float32)
    np.subtract(samples.reshape(relative.shape), np.tile(origin, steps), out=relative)
    return relative.reshape(samples.shape)


def _previous_behaviour(problem: Problem, plan: Plan | None) -> Singles:
    """The earlier plan's set-points, moved on to this problem's quarters."""
    if plan is None:
        return np.full(2 * grid.SET_POINTS, np.nan, np.float32)
    middles = (np.arange(grid.SET_POINTS) + 0.5) / grid.SET_POINTS
    then, now = (t[0] + middles * (t[-1] - t[0]) for t in (plan.times, problem.times))
    speeds, offsets = (np.interp(now, then, row) for row in plan.set_points)
    return np.concatenate([speeds, offsets - problem.d_init[0]]).astype(np.float32)


def _fresh_samples(problem: Problem, sampler: Sampler) -> Floats:
    fresh = checked_samples("the sampler's result", sampler(_FRESH_SAMPLES), len(problem.times))
    if len(fresh) != len(problem.samples):
        raise InputError(f"the sampler gave {len(fresh)} obstacles, not {len(problem.samples)}")
    return fresh


def _clearances(path: Floats, samples: Singles, semi_axes: Floats) -> Floats:
    futures = (samples / semi_axes).reshape(-1, *samples.shape[2:]).T
    return np.asarray(_clearance(path / semi_axes[:, None], futures)).reshape(samples.shape[:2])
