"""A car with tyre slip that tracks a batch of plans, for risk measured on where it really goes."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mmdopt_carla.open_loop.costs import MAX_STEERING, WHEELBASE, steering

# A mid-sized car.
_MASS = 1500.0  # [kg]
_INERTIA = 2250.0  # [kg m²]
_FRONT = 1.15  # [m] from the centre of mass to the front axle
_REAR = WHEELBASE - _FRONT
_FRONT_STIFFNESS, _REAR_STIFFNESS = 80e3, 90e3  # [N/rad] of an axle
_GRIP = 9.0  # [m/s²]

_POSITION_GAIN, _VELOCITY_GAIN = 1.0, 2.0  # [1/s²], [1/s]: critically damped


def track(
    rates: Float[Array, "6 tick batch"], tick: Float[Array, ""]
) -> Float[Array, "2 tick batch"]:
    """The positions of a dynamic bicycle, steered by flatness with feedback on its error."""

    def step(state: Array, wanted: Array) -> tuple[Array, Array]:
        return _advance(state, *_controls(state, wanted), tick), state[:2]

    s, d, s_dot, d_dot = rates[:4, 0]
    still = jnp.zeros_like(s)
    # Rounding must not turn a car at rest sideways.
    heading = jnp.arctan2(d_dot, s_dot + 1e-3)
    start = jnp.stack([s, d, heading, jnp.hypot(s_dot, d_dot), still, still])
    return jax.lax.scan(step, start, rates.swapaxes(0, 1))[1].swapaxes(0, 1)


def _controls(state: Array, wanted: Array) -> tuple[Array, Array]:
    _, _, heading, forward, sideways, _ = state
    cos, sin = jnp.cos(heading), jnp.sin(heading)
    velocity = jnp.stack([forward * cos - sideways * sin, forward * sin + sideways * cos])
    feedback = _POSITION_GAIN * (wanted[:2] - state[:2]) + _VELOCITY_GAIN * (wanted[2:4] - velocity)
    along, across = wanted[4:] + feedback
    angle = steering(forward * cos, forward * sin, along, across)
    acceleration = jnp.clip(along * cos + across * sin, -_GRIP, _GRIP)
    return acceleration, jnp.clip(angle, -MAX_STEERING, MAX_STEERING)


def _advance(state: Array, acceleration: Array, angle: Array, tick: Array) -> Array:
    """One tick. Tyre forces are implicit and multiplied through by the speed: stable at rest."""
    s, d, heading, forward, sideways, yaw_rate = state
    front = _secant(
        _FRONT_STIFFNESS, angle * forward - sideways - _FRONT * yaw_rate, forward, _REAR
    )
    rear = _secant(_REAR_STIFFNESS, _REAR * yaw_rate - sideways, forward, _FRONT)
    coupling = tick * (_FRONT * front - _REAR * rear)
    steered = tick * front * angle * forward
    # Two linear equations in the next sideways speed and yaw rate.
    a, b = _MASS * forward + tick * (front + rear), coupling + tick * _MASS * forward**2
    c, e = coupling, _INERTIA * forward + tick * (_FRONT**2 * front + _REAR**2 * rear)
    push, turn = (
        _MASS * forward * sideways + steered,
        _INERTIA * forward * yaw_rate + _FRONT * steered,
    )
    determinant = a * e - b * c
    sideways, yaw_rate = (push * e - b * turn) / determinant, (a * turn - c * push) / determinant

    next_forward = jnp.maximum(forward + tick * acceleration, 0.0)
    speed, course = (forward + next_forward) / 2.0, heading + tick * yaw_rate / 2.0
    s += tick * (speed * jnp.cos(course) - sideways * jnp.sin(course))
    d += tick * (speed * jnp.sin(course) + sideways * jnp.cos(course))
    return jnp.stack([s, d, heading + tick * yaw_rate, next_forward, sideways, yaw_rate])


def _secant(stiffness: float, slip_speed: Array, forward: Array, other_arm: float) -> Array:
    """An axle's force for each radian of its present slip, which falls as the tyres saturate."""
    peak = _GRIP * _MASS * other_arm / WHEELBASE
    linear_force = stiffness * slip_speed / jnp.maximum(forward, 1.0)
    return stiffness / jnp.sqrt(1.0 + (linear_force / peak) ** 2)
