"""Every linear map that depends on the time grid alone, factored once.

A plan is 22 polynomial coefficients, those of s and then those of d. The optimiser looks at it on
evenly spaced knots, whatever times the user's samples have.
"""

from __future__ import annotations

from dataclasses import dataclass

import jax
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.linalg import block_diag

from mmdopt_carla.mmd.basis import polynomial_basis
from mmdopt_carla.mmd.frenet_qp import constrained_fit, set_point_response
from mmdopt_carla.world import Floats

SET_POINTS = 4  # speeds, and as many offsets: one pair for each quarter of the horizon
_FIT_STEPS = 100
_SMOOTHNESS = 10.0  # the square root of its weight beside tracking
_SIMULATION_STEP = 0.1  # [s]
# How hard the projection pulls on s, d and their two derivatives: the roots of ADMM's penalties.
_PULL = (0.0, 3.0, 1.0, 1.0, 1.0, 1.0)


@dataclass(frozen=True)
class Gains:
    """The Frenet planner's feedback law."""

    speed: float  # κp of the speed [1/s]
    offset: float  # κp of the offset [1/s²]
    damping: float  # κv [1/s]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Grid:
    """Matrices on a plan's coefficients. The six rates are s, d, ṡ, ḋ, s̈ and d̈."""

    knots: Float[Array, " knot"]  # [s] from the start
    from_behaviour: Float[Array, "coefficient behaviour"]  # the Frenet QP
    from_state: Float[Array, "coefficient 6"]
    at_knots: Float[Array, "6 knot coefficient"]
    correction: Float[Array, "coefficient 6 knot"]  # the projection's least-squares step
    at_times: Float[Array, "2 step coefficient"]
    to_knots: Float[Array, "knot step"]  # linear interpolation
    to_times: Float[Array, "step knot"]
    steps_between: Int[Array, "segment member"]  # the steps between two knots, padded by repeats


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SimulationGrid:
    """The finer ticks on which a vehicle model tracks a plan."""

    tick: Float[Array, ""]  # [s]
    at_ticks: Float[Array, "6 tick coefficient"]
    to_knots: Float[Array, "knot tick"]
    to_times: Float[Array, "step tick"]


def build_grid(times: Floats, knot_count: int, gains: Gains) -> Grid:
    """The maps for `times`, which start at zero."""
    knots = np.linspace(0.0, times[-1], knot_count)
    at_knots = rates(knots)
    from_behaviour, from_state, pinned = frenet_qp(times[-1], gains)
    grid = (knots, from_behaviour, from_state, at_knots, _correction(at_knots, pinned))
    resampling = (interpolation(times, knots), interpolation(knots, times))
    return Grid(*_on_device(*grid, rates(times)[:2], *resampling, _steps_between(times, knots)))


def build_simulation_grid(times: Floats, knot_count: int) -> SimulationGrid:
    """The maps for a vehicle model."""
    ticks = np.linspace(0.0, times[-1], int(np.ceil(times[-1] / _SIMULATION_STEP)) + 1)
    to_knots = interpolation(ticks, np.linspace(0.0, times[-1], knot_count))
    return SimulationGrid(
        *_on_device(np.array(ticks[1]), rates(ticks), to_knots, interpolation(ticks, times))
    )


def rates(times: Floats) -> Floats:
    """From coefficients to s, d, ṡ, ḋ, s̈ and d̈ at `times`: (6, step, coefficient)."""
    return np.concatenate(
        [np.split(block_diag(rate, rate), 2) for rate in polynomial_basis(times)[:3]]
    )


def interpolation(known: Floats, wanted: Floats) -> Floats:
    """The matrix that interpolates values at the times `known` linearly to the times `wanted`."""
    place = np.interp(wanted, known, np.arange(len(known)))
    return np.maximum(1.0 - np.abs(place[:, None] - np.arange(len(known))), 0.0)


def frenet_qp(horizon: float, gains: Gains) -> tuple[Floats, Floats, Floats]:
    """The maps from set-points and from the six initial rates, and the rows that are pinned."""
    value, slope, bend = polynomial_basis(np.linspace(0.0, horizon, _FIT_STEPS))[:3]
    schedule = np.repeat(np.eye(SET_POINTS), _FIT_STEPS // SET_POINTS, axis=0)
    pinned_s = np.stack([value[0], slope[0], bend[0]])
    pinned_d = np.vstack([pinned_s, slope[-1]])  # the plan ends along the road
    from_speeds, from_s = set_point_response(
        bend + gains.speed * slope, _SMOOTHNESS * bend, gains.speed * schedule, pinned_s
    )
    lateral_law = bend + gains.damping * slope + gains.offset * value
    from_offsets, from_d = set_point_response(
        lateral_law, _SMOOTHNESS * bend, gains.offset * schedule, pinned_d
    )
    from_state = block_diag(from_s, from_d[:, :3])[:, [0, 3, 1, 4, 2, 5]]
    return block_diag(from_speeds, from_offsets), from_state, block_diag(pinned_s, pinned_d)


def _correction(at_knots: Floats, pinned: Floats) -> Floats:
    """Change the positions least, and the bounded rates as asked, keeping the boundary values."""
    _, knots, size = at_knots.shape
    pull = np.repeat(_PULL, knots)
    positions = at_knots[:2].reshape(-1, size)
    design = np.vstack([pull[:, None] * at_knots.reshape(-1, size), positions])
    from_target, _ = constrained_fit(design, pinned)
    return (from_target[:, : len(pull)] * pull).reshape(size, 6, knots)


def _steps_between(times: Floats, knots: Floats) -> np.ndarray:
    first = np.searchsorted(times, knots[:-1])
    last = np.searchsorted(times, knots[1:], side="right") - 1
    members = np.arange(max(1, (last - first).max() + 1))
    return np.minimum(first[:, None] + members, last[:, None])


def _on_device(*arrays: np.ndarray) -> list[Array]:
    return jax.device_put(
        [x.astype(np.float32 if x.dtype.kind == "f" else np.int32) for x in arrays]
    )
