"""The longitudinal half of a plan: a speed at each step."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.mmd.basis import polynomial_basis
from mmdopt_carla.mmd.frenet_qp import set_point_response
from mmdopt_carla.prediction.samples import STEP, TIMES, TRAPEZOIDS
from mmdopt_carla.world import Floats

KNOTS = np.array([0.0, 1.0, 2.25, 4.0, 6.0])  # when the set-points apply [s]
_GAIN, _SMOOTHNESS = 1.0, 0.2  # κp [1/s], weight of jerk [s]


def _factor() -> tuple[Floats, Floats]:
    times = np.append(0.0, TIMES)
    speed, acceleration, jerk, _ = polynomial_basis(times)
    schedule = np.array([np.interp(times, KNOTS, unit) for unit in np.eye(len(KNOTS))]).T
    from_set_points, from_start = set_point_response(
        acceleration + _GAIN * speed,
        _SMOOTHNESS * jerk,
        _GAIN * schedule,
        np.array([speed[0], acceleration[0]]),
    )
    return speed[1:] @ from_set_points, speed[1:] @ from_start


_FROM_SET_POINTS, _FROM_START = _factor()


def respond(
    set_points: Float[Array, "knot batch"], start: Float[Array, "2"]
) -> Float[Array, "step batch"]:
    """Solve the Frenet QP for the speeds, from set-points and a starting speed and acceleration."""
    return jnp.matmul(_FROM_SET_POINTS, set_points) + (_FROM_START @ start)[:, None]


def project(
    wanted: Float[Array, "step batch"],
    start_speed: float,
    squared_limit: Float[Array, " point"],
    spacing: float,
    acceleration: Float[Array, "2"],
) -> tuple[Float[Array, "step batch"], Float[Array, "step batch"]]:
    """Clip speeds to the road's limit and the (least, most) acceleration; also give distances.

    One sweep forwards in time. Unlike a polynomial fit it meets the bounds exactly, so the car
    stops on a line, stays there and never rolls back.
    """

    # The squared speed limit is linear in distance under steady braking, and negative past a stop.
    slopes = jnp.minimum(jnp.diff(squared_limit), 0.0) / spacing

    def limit(distance: Array, speed: Array) -> Array:
        """The speed that ends a step on the limit. How far the step goes depends on that speed."""
        point = jnp.minimum((distance + STEP * speed) / spacing, len(slopes) - 1).astype(jnp.uint32)
        slope = slopes[point]
        midway = squared_limit[point] + slope * (distance + 0.5 * STEP * speed - point * spacing)
        half = 0.25 * STEP * slope
        return half + jnp.sqrt(jnp.maximum(half**2 + midway, 0.0))

    def step(state: tuple[Array, Array], goal: Array) -> tuple[tuple[Array, Array], Array]:
        distance, speed = state
        new = jnp.minimum(jnp.minimum(goal, speed + STEP * acceleration[1]), limit(distance, speed))
        new = jnp.maximum(new, jnp.maximum(speed + STEP * acceleration[0], 0.0))
        return (distance + 0.5 * STEP * (speed + new), new), new

    zero = jnp.zeros_like(wanted[0])
    speed = jax.lax.scan(step, (zero, zero + start_speed), wanted)[1]
    return jnp.matmul(TRAPEZOIDS, speed) + 0.5 * STEP * start_speed, speed
