"""Red lights and stop signs that the ego ran."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mmdopt_carla.evaluation.boxes import SAME_LEVEL
from mmdopt_carla.world import Floats, Light, Observation
from mmdopt_carla.world.lanes import Lane, Rule, StopLine

STANDING = 0.1  # the Leaderboard's speed for having stopped [m/s]
_STOPPING_ZONE = 5.0  # a stop with the bumper further from the line does not count [m]
_BEND = 0.2  # sideways, for each metre before a line
_SAME_CROSSING = 10.0  # one signal's lines within this distance make one infraction [m]


class StopLines:
    """As on the Leaderboard, a line has been run once the ego's tail crosses it."""

    def __init__(self, lanes: Sequence[Lane], half_length: float) -> None:
        placed = [(lane, line) for lane in lanes for line in lane.stop_lines]
        self._lines = [line for _, line in placed]
        places = np.array([_place(lane, line.s) for lane, line in placed]).reshape(-1, 5)
        self._middle = places[:, 0] + 1j * places[:, 1]
        self._z, self._heading, self._half_width = places[:, 2:].T
        self._to_lane_frame = np.exp(-1j * self._heading)
        self._half_length = half_length
        self._was_short = np.zeros(len(placed), dtype=bool)
        self._stood_at = -math.inf
        self._ran_at: dict[str, float] = {}

    def check(self, observation: Observation, odometer: float) -> tuple[str, str] | None:
        """The infraction of this step and the signal's name, if there is one."""
        ego = observation.ego
        if abs(ego.speed) < STANDING:
            self._stood_at = odometer
        tail = complex(ego.x, ego.y) - cmath.rect(self._half_length, ego.yaw)
        past = (tail - self._middle) * self._to_lane_frame
        was_short, self._was_short = self._was_short, past.real < 0.0
        crossed = was_short & ~self._was_short & (np.abs(past.imag) <= self._half_width)
        for row in np.flatnonzero(crossed):
            line = self._lines[row]
            if (
                abs(self._z[row] - ego.z) > SAME_LEVEL
                or math.cos(self._heading[row] - ego.yaw) < 0.5
            ):
                continue
            if odometer - self._ran_at.get(line.signal, -math.inf) < _SAME_CROSSING:
                continue
            red = line.rule == Rule.LIGHT and observation.lights.get(line.signal) == Light.RED
            stopped = odometer - self._stood_at <= _STOPPING_ZONE + 2 * self._half_length
            if red or (line.rule == Rule.STOP and not stopped):
                self._ran_at[line.signal] = odometer
                return ("red_light" if red else "stop_sign"), line.signal
        return None

    def at(
        self, xy: NDArray[np.complex128], z: Floats, yaw: Floats, reach: float
    ) -> list[StopLine | None]:
        """For each pose, a line across its lane within `reach` ahead or behind."""
        rows = np.flatnonzero(np.abs(self._middle - xy[0]) <= np.abs(xy - xy[0]).max() + 2 * reach)
        past = (xy[:, None] - self._middle[rows]) * self._to_lane_frame[rows]
        found = (np.abs(past.real) < reach) & (np.abs(past.imag) < self._half_width[rows])
        found &= np.abs(z[:, None] - self._z[rows]) < SAME_LEVEL
        found &= np.cos(yaw[:, None] - self._heading[rows]) > 0.5
        return [self._lines[rows[it.argmax()]] if it.any() else None for it in found]

    def ahead(self, xy: complex, z: float, yaw: float, reach: float) -> list[StopLine]:
        """The lines that face a pose within `reach`, on a road that may bend a little."""
        past = (xy - self._middle) * self._to_lane_frame
        found = (-reach < past.real) & (past.real < self._half_length)
        found &= np.abs(past.imag) < self._half_width + _BEND * np.abs(past.real)
        found &= (np.abs(z - self._z) < 2 * SAME_LEVEL) & (np.cos(yaw - self._heading) > 0.5)
        return [self._lines[row] for row in np.flatnonzero(found)]


def _place(lane: Lane, s: float) -> tuple[float, ...]:
    """x, y, z, heading and half the width of a lane at a point along it."""
    piece = int(np.clip(np.searchsorted(lane.s, s) - 1, 0, len(lane.s) - 2))
    dx, dy = lane.xy[piece + 1] - lane.xy[piece]
    x, y, z, width = (float(np.interp(s, lane.s, v)) for v in (*lane.xy.T, lane.z, lane.width))
    return x, y, z, math.atan2(dy, dx), width / 2
