"""The paper's driving cost c = c_θ + c_v + c_a + c_lane, on steering found by flatness."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp

WHEELBASE = 2.5  # [m]
MAX_STEERING = 0.6  # [rad]
# Flatness is singular at rest; below about this speed the steering fades to zero.
_CREEP_SPEED = 0.5  # [m/s]

# Weights on mean squares, so that they hold on any time grid.
_SPEED, _LANE, _ACCELERATION = 0.02, 0.01, 0.04
_STEERING, _STEERING_RATE, _STEERING_ACCELERATION, _OVERSTEERING = 2.0, 1.0, 0.2, 20.0


def steering(s_dot: Any, d_dot: Any, s_ddot: Any, d_ddot: Any, xp: Any = jnp) -> Any:
    """The wheel angle θ that drives these rates on a straight road: tan θ = B ψ̇ / v."""
    return xp.arctan(_steering_tangent(s_dot, d_dot, s_ddot, d_ddot, xp))


def driving_cost(rates: Any, step: Any, v_des: Any, d_des: Any, xp: Any = jnp) -> Any:
    """The cost of rates at knots `step` seconds apart. `xp` may also be CasADi's maths."""
    _, d, s_dot, d_dot, s_ddot, d_ddot = rates
    tangent = _steering_tangent(s_dot, d_dot, s_ddot, d_ddot, xp)
    # Within 1 % of the arctangent up to the steering limit; XLA does not vectorise the real one.
    angle = tangent / xp.sqrt(1.0 + 0.6 * tangent**2)
    rate = (angle[1:] - angle[:-1]) / step
    steering_acceleration = (rate[1:] - rate[:-1]) / step
    at_knots = (
        _SPEED * (s_dot - v_des) ** 2
        + _LANE * (d - d_des) ** 2
        + _ACCELERATION * (s_ddot**2 + d_ddot**2)
        + _STEERING * angle**2
        + _OVERSTEERING * xp.fmax(xp.fabs(angle) - MAX_STEERING, 0.0)
    )
    terms = (at_knots, _STEERING_RATE * rate**2, _STEERING_ACCELERATION * steering_acceleration**2)
    return sum(xp.sum(term, 0) for term in terms) / d.shape[0]


def _steering_tangent(s_dot: Any, d_dot: Any, s_ddot: Any, d_ddot: Any, xp: Any) -> Any:
    squared_speed = s_dot**2 + d_dot**2 + _CREEP_SPEED**2
    return WHEELBASE * (s_dot * d_ddot - d_dot * s_ddot) / (squared_speed * xp.sqrt(squared_speed))
