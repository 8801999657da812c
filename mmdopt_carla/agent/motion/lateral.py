"""The lateral half of a plan: the offset d as a polynomial of the distance driven.

The paper's d is a polynomial of time, whose steering is singular at rest. As a function of
distance it can be steered at any speed, and a car that stops on it does not slide sideways.
"""

from __future__ import annotations

from typing import TypeVar, cast

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.mmd.basis import DEGREE, polynomial_basis
from mmdopt_carla.mmd.frenet_qp import constrained_fit, set_point_response
from mmdopt_carla.world import Floats

Numbers = TypeVar("Numbers", Array, Floats)

KNOTS = np.linspace(0.0, 1.0, 5)  # where the set-points apply, as shares of the path's length
GRID = np.linspace(0.0, 1.0, 26)  # where the corridor is enforced, likewise
_DURATION = 5.0  # the path is as long as the car drives in this time [s]
_SHORTEST = 12.0  # [m]
_STIFFNESS, _DAMPING, _SMOOTHNESS = 2.2, 2.6, 0.35  # κp [1/s²], κv [1/s], weight of jerk [s]
_PROJECTION_ROUNDS, _OVER_RELAXATION = 2, 1.25


def path_length(speed: float) -> float:
    """The least length of a path. Beyond its end the offset stays as it is [m]."""
    return max(_DURATION * speed, _SHORTEST)


def _factor() -> tuple[Floats, Floats, Floats, Floats]:
    value, rate, acceleration, jerk = polynomial_basis(_DURATION * GRID)
    pinned = np.array([value[0], rate[0], acceleration[0], rate[-1], acceleration[-1]])
    schedule = np.array([np.interp(GRID, KNOTS, unit) for unit in np.eye(len(KNOTS))]).T
    tracking = acceleration + _DAMPING * rate + _STIFFNESS * value
    from_set_points, from_start = set_point_response(
        tracking, _SMOOTHNESS * jerk, _STIFFNESS * schedule, pinned
    )
    # Overdamped, or a narrowing far ahead would first swing the path the other way.
    smoothing = np.vstack([value, 0.65 * rate, 0.2 * acceleration])
    refit = _OVER_RELAXATION * constrained_fit(smoothing, pinned)[0][:, : len(GRID)]
    # Powers of a variable in [-1, 1] can be evaluated at any distance by Horner's rule.
    powers = np.vander(2.0 * GRID - 1.0, DEGREE + 1)
    to_powers = np.linalg.lstsq(powers, value, rcond=None)[0]
    start = from_start[:, :3] / _DURATION ** np.arange(3)
    return to_powers @ from_set_points, to_powers @ start, to_powers @ refit, powers


_FROM_SET_POINTS, _FROM_START, _REFIT, _ON_GRID = _factor()
_TO_SET_POINTS = np.linalg.pinv(_ON_GRID @ _FROM_SET_POINTS)


def respond(set_points: Numbers, start: Numbers, length: float | Numbers) -> Numbers:
    """Solve the Frenet QP for the coefficients, from set-points and (d, d', d''). Batch is last."""
    scales = (length + 0.0 * set_points[:1]) ** np.arange(3.0)[:, None]
    return cast(Numbers, _FROM_SET_POINTS @ set_points + _FROM_START @ (scales * start))


def set_points_for(offsets: Floats, start: Floats, length: Floats) -> Floats:
    """The set-points whose paths come nearest to `offsets` on the `GRID`, with the batch last."""
    unsteered = respond(np.zeros((len(KNOTS), len(length))), start, length[None])
    return _TO_SET_POINTS @ (offsets - _ON_GRID @ unsteered)


def project(
    coefficients: Float[Array, "term batch"], bounds: Float[Array, "2 grid *batch"]
) -> Float[Array, "term batch"]:
    """Project paths into the corridor, alternately clipping them and refitting a smooth path."""
    least, most = bounds.reshape(2, len(GRID), -1)
    for _ in range(_PROJECTION_ROUNDS):
        offset = _ON_GRID @ coefficients
        excess = jnp.clip(offset, least, most) - offset
        coefficients += _REFIT @ excess
    return coefficients


def evaluate(
    coefficients: Numbers, distance: Numbers, length: float | Array
) -> tuple[Numbers, Numbers, Numbers]:
    """The offset d and its first two derivatives by distance."""
    u = (2.0 * distance / length - 1.0).clip(None, 1.0)
    value = slope = bend = 0.0 * u
    for term in range(DEGREE + 1):
        bend = bend * u + slope
        slope = slope * u + value
        value = value * u + coefficients[term][None]
    return value, slope * (2.0 / length), bend * (8.0 / length**2)


def curvature(offset: Numbers, slope: Numbers, bend: Numbers, reference: Numbers) -> Numbers:
    """The path's world curvature, given the `reference` line's, whose change is neglected."""
    along = stretch(offset, reference)
    squared = along**2 + slope**2
    return (reference * (squared + slope**2) + along * bend) / (squared * squared**0.5)


def stretch(offset: Numbers, reference: Numbers) -> Numbers:
    """Metres driven per metre of the line. The floor avoids the singularity at a bend's centre."""
    return (1.0 - reference * offset).clip(0.2, None)
