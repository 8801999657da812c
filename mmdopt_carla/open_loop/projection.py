"""Pushing a batch of plans towards the lane, speed and acceleration bounds."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mmdopt_carla.open_loop.grid import Grid

Rates = Float[Array, "6 knot batch"]  # s, d, ṡ, ḋ, s̈, d̈
Coefficients = Float[Array, "coefficient batch"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Bounds:
    """The paper's inequality constraints g ≤ 0, at each knot."""

    d_min: Float[Array, "knot 1"]
    d_max: Float[Array, "knot 1"]
    speed: Float[Array, "knot 1"]
    acceleration: Float[Array, "knot 1"]


def project(wanted: Coefficients, grid: Grid, bounds: Bounds, iterations: int) -> Coefficients:
    """Steps of ADMM towards the nearest plans within the bounds; those within stay as they are."""
    start = grid.at_knots @ wanted
    plans, rates, multipliers = wanted, start, jnp.zeros_like(start)
    for _ in range(iterations):
        beyond = excess(rates + multipliers, bounds)
        target = rates + multipliers - 2.0 * beyond
        plans = wanted + jnp.tensordot(grid.correction, target - start, 2)
        rates, multipliers = grid.at_knots @ plans, beyond
    return plans


def excess(rates: Rates, bounds: Bounds) -> Rates:
    """How far each rate is from the nearest one that is allowed."""
    s, d, s_dot, d_dot, s_ddot, d_ddot = held_at_rest(rates)
    too_fast = _share_beyond(s_dot, d_dot, bounds.speed)
    too_hard = _share_beyond(s_ddot, d_ddot, bounds.acceleration)
    outside = d - jnp.clip(d, bounds.d_min, bounds.d_max)
    along, across = too_fast * s_dot, too_fast * d_dot
    return jnp.stack([0.0 * s, outside, along, across, too_hard * s_ddot, too_hard * d_ddot])


def violation(rates: Rates, bounds: Bounds) -> Float[Array, " batch"]:
    """The constraint residual |max(0, g)|²."""
    _, d, s_dot, d_dot, s_ddot, d_ddot = held_at_rest(rates)
    residuals = (
        jnp.maximum(d - bounds.d_max, bounds.d_min - d),
        jnp.sqrt(s_dot**2 + d_dot**2) - bounds.speed,
        jnp.sqrt(s_ddot**2 + d_ddot**2) - bounds.acceleration,
    )
    return jnp.asarray(sum(jnp.maximum(residual, 0.0) ** 2 for residual in residuals)).sum(0)


def held_at_rest(rates: Rates) -> tuple[Array, ...]:
    """The six rates of a car that stands still while its polynomial runs backwards.

    No polynomial stops and stays, so braking is a polynomial that is cut off at zero speed.
    """
    s, d, s_dot, d_dot, s_ddot, d_ddot = rates
    return s, d, jnp.maximum(s_dot, 0.0), d_dot, jnp.where(s_dot < 0.0, 0.0, s_ddot), d_ddot


def _share_beyond(x: Array, y: Array, limit: Array) -> Array:
    return 1.0 - limit / jnp.sqrt(jnp.maximum(x**2 + y**2, limit**2))
