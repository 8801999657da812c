"""The longitudinal half of a plan: a speed at each step."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.planning.basis import polynomial_basis
from mmdopt_carla.planning.frenet_qp import set_point_response
from mmdopt_carla.prediction.samples import STEP, TIMES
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
    """The Frenet QP: the speeds that answer some set-points, from a speed and an acceleration."""
    return _FROM_SET_POINTS @ set_points + (_FROM_START @ start)[:, None]


def project(
    wanted: Float[Array, "step batch"],
    start_speed: Float[Array, ""],
    squared_limit: Float[Array, " point"],
    spacing: Float[Array, ""],
    acceleration: Float[Array, "2"],
) -> tuple[Float[Array, "step batch"], Float[Array, "step batch"]]:
    """Distances and speeds within the limit along the road and the (least, most) acceleration.

    One sweep forwards in time. Unlike a polynomial fit it meets the bounds exactly, so the car
    stops on a line, stays there and never rolls back.
    """

    def limit(distance: Array) -> Array:
        place = jnp.clip(distance / spacing, 0.0, len(squared_limit) - 1.001)
        point = place.astype(jnp.int32)
        # The square is linear under steady braking, and negative past a stop.
        squared = squared_limit[point] + (place - point) * jnp.diff(squared_limit)[point]
        return jnp.sqrt(jnp.maximum(squared, 0.0))

    def step(
        state: tuple[Array, Array], goal: Array
    ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        distance, speed = state
        slowest = jnp.maximum(speed + STEP * acceleration[0], 0.0)
        new = jnp.minimum(goal, speed + STEP * acceleration[1])
        guess = jnp.maximum(jnp.minimum(new, limit(distance + STEP * speed)), slowest)
        new = jnp.maximum(jnp.minimum(new, limit(distance + 0.5 * STEP * (speed + guess))), slowest)
        state = distance + 0.5 * STEP * (speed + new), new
        return state, state

    zero = jnp.zeros_like(wanted[0])
    return jax.lax.scan(step, (zero, zero + start_speed), wanted)[1]
