"""LQR with preview for the dynamic bicycle, solved once for every car and speed.

Lengths are in units of the reach, the distance over which an error is to be removed. The state is
the lateral error, the course error, and the excess of the axle's and the body's curvature over
the path's (see `tyres`). The only parameter left is the tyres' lag as a share of the reach.
"""

from functools import cache

import numpy as np
from scipy.linalg import expm, solve_continuous_are

from mmdopt_carla.world import Floats

STATE_COST = np.diag([1.0, 0.5, 0.0, 0.0])  # against 1 for the excess of steered curvature
LAG_SPACING = 0.05
LAGS = 0.005 + LAG_SPACING * np.arange(31)
PREVIEW = np.linspace(0.0, 5.0, 41)  # where the path's curvature is read [reaches]


def gains_for(lag: float) -> tuple[list[float], Floats]:
    """The gains on the state, and those on the path's curvature at each point of `PREVIEW`."""
    place = min(max((lag - LAGS[0]) / LAG_SPACING, 0.0), len(LAGS) - 1.001)
    row, table = int(place), schedule()
    gains = table[row] + (place - row) * (table[row + 1] - table[row])
    return gains[:4].tolist(), gains[4:]


@cache
def schedule() -> Floats:
    """A row of gains for each of `LAGS`."""
    return np.array([_solve(lag) for lag in LAGS])


def _solve(lag: float) -> Floats:
    rate = 1 / lag
    dynamics = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, -rate, rate], [0, 0, 0, -rate]])
    steering = np.array([[0.0], [0.0], [0.0], [rate]])
    cost_to_go = solve_continuous_are(dynamics, steering, STATE_COST, np.eye(1))
    feedback = steering.T @ cost_to_go
    closed_loop = (dynamics - steering @ feedback).T
    # A rise in the path's curvature lowers both excesses. Its cost is carried back to the
    # present by the closed loop, averaged over each interval of the preview.
    spacing = PREVIEW[1]
    carry = expm(closed_loop * spacing)
    mean_carry = np.linalg.solve(closed_loop, carry - np.eye(4)) / spacing
    cost = mean_carry @ cost_to_go @ np.array([0.0, 0.0, 1.0, 1.0])
    on_rises = []
    for _ in PREVIEW[1:]:
        on_rises.append(rate * cost[3])
        cost = carry @ cost
    on_curvature = -np.diff([1.0, *on_rises, 0.0])
    return np.concatenate([feedback[0], on_curvature])
