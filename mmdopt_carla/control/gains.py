"""LQR gains for the dynamic bicycle, solved once for every car and speed.

Lengths are in units of the reach, the distance over which an error is to be removed. The state is
the error in offset, in course, and in the axle's and the body's curvature (see `tyres`). The only
parameter left is the distance covered in the tyres' lag.
"""

from functools import cache

import numpy as np
from scipy.linalg import solve_continuous_are

from mmdopt_carla.control.estimation import clip

STATE_COST = np.diag([1.0, 0.5, 0.0, 0.0])  # against 1 for the steered curvature
LAG_SPACING = 0.25  # the gains are nearly linear in the lag
LAGS = tuple(0.005 + LAG_SPACING * row for row in range(6))


def gains_for(lag: float) -> list[float]:
    """The feedback gain on each of the four errors."""
    place = clip((lag - LAGS[0]) / LAG_SPACING, 0.0, len(LAGS) - 1.001)
    row = int(place)
    below, above = schedule()[row : row + 2]
    return [low + (place - row) * (high - low) for low, high in zip(below, above, strict=True)]


@cache
def schedule() -> list[list[float]]:
    """The gains at each of `LAGS`."""
    return [_solve(1 / lag) for lag in LAGS]


def _solve(rate: float) -> list[float]:
    dynamics = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, -rate, rate], [0, 0, 0, -rate]])
    steering = np.array([[0.0], [0.0], [0.0], [rate]])
    cost_to_go = solve_continuous_are(dynamics, steering, STATE_COST, np.eye(1))
    return (steering.T @ cost_to_go)[0].tolist()
