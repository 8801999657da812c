"""How the ride felt."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mmdopt_carla.world import Command, Observation

WINDOW = 0.5  # averages out the spikes of gear shifts [s]
HARSH = 3.5  # [m/s²]
_REVERSAL_GAP = 0.005  # of full lock; about five degrees at a steering wheel


@dataclass(frozen=True)
class Comfort:
    """Accelerations are means over half a second; jerks are their change over another half."""

    longitudinal_p99_mps2: float = 0.0
    lateral_p99_mps2: float = 0.0
    longitudinal_harsh_share: float = 0.0  # of the time over 3.5 m/s²
    lateral_harsh_share: float = 0.0
    longitudinal_jerk_p99_mps3: float = 0.0
    lateral_jerk_p99_mps3: float = 0.0
    steering_reversals_per_s: float = 0.0


class Ride:
    """Keeps five numbers a step."""

    def __init__(self) -> None:
        self._rows = array("d")

    def add(self, observation: Observation, command: Command) -> None:
        """Take one step into account."""
        ego = observation.ego
        self._rows.extend(
            (observation.time, ego.speed, ego.lateral_speed, ego.yaw_rate, command.steer)
        )

    def comfort(self) -> Comfort:
        """All zeros for a ride that is too short to measure."""
        time, speed, lateral_speed, yaw_rate, steer = np.array(self._rows).reshape(-1, 5).T
        if len(time) < 2 or time[-1] - time[0] <= 2 * WINDOW:
            return Comfort()

        def mean_rate(values: np.ndarray) -> np.ndarray:
            return (values - np.interp(time - WINDOW, time, values)) / WINDOW

        sideways_gain = lateral_speed + np.cumsum(speed * yaw_rate * np.diff(time, prepend=time[0]))
        accelerations = np.stack([mean_rate(speed), mean_rate(sideways_gain)])
        jerks = np.stack([mean_rate(acceleration) for acceleration in accelerations])
        accelerations = np.abs(accelerations[:, time >= time[0] + WINDOW])
        jerks = np.abs(jerks[:, time >= time[0] + 2 * WINDOW])
        figures = (
            *np.percentile(accelerations, 99, axis=1),
            *(accelerations > HARSH).mean(axis=1),
            *np.percentile(jerks, 99, axis=1),
            count_reversals(steer, _REVERSAL_GAP) / (time[-1] - time[0]),
        )
        return Comfort(*(round(float(figure), 4) for figure in figures))


def count_reversals(signal: Iterable[float], gap: float) -> int:
    """How often a signal turns round and goes back by more than a gap."""
    low, high, direction, reversals = np.inf, -np.inf, 0, 0
    for value in signal:
        low, high = min(low, value), max(high, value)
        moving = 1 if direction <= 0 and value - low > gap else 0
        moving = -1 if direction >= 0 and high - value > gap else moving
        if moving:
            reversals += direction != 0
            low, high, direction = value, value, moving
    return reversals
