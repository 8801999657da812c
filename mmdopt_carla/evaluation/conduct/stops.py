"""Stops for which a passenger could see no reason."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mmdopt_carla.evaluation.boxes import SAME_LEVEL
from mmdopt_carla.evaluation.conduct.tracks import AT_REST, Track
from mmdopt_carla.evaluation.progress import Progress
from mmdopt_carla.evaluation.stop_lines import StopLines
from mmdopt_carla.evaluation.surface import Surface
from mmdopt_carla.world import Kind, Light, Observation
from mmdopt_carla.world.lanes import Lane, Rule

_TOO_LONG = 2.0  # to stand with no reason [s]
_AT_A_STOP_SIGN = 3.0  # the sign alone is a reason for this long [s]
_DRIVING = 1.0  # a stop is over at this speed [m/s]
_WAY_AHEAD = 30.0  # [m]
_LINE_AHEAD, _JUNCTION_AHEAD, _GOAL_AHEAD = 15.0, 12.0, 8.0  # from the ego's centre [m]
_ROOM, _ROOM_FOR_PEOPLE = 1.0, 3.0  # whoever is this near to the ego's way is in it [m]
_TIMES = np.arange(0.0, 8.1, 0.5)  # over which others' motion is extended [s]
_AT_A_JUNCTION = 25.0  # vehicles this near may be waiting for their turn [m]
_IN_LINE = 2.0  # a vehicle behind the ego is its follower within this offset [m]


class NeedlessStops:
    """Gives the ego the benefit of the doubt: anything that might be a reason counts as one."""

    def __init__(self, lanes: Sequence[Lane], surface: Surface, stop_lines: StopLines) -> None:
        self._lanes, self._surface, self._stop_lines = lanes, surface, stop_lines
        self._stopped_at = self._idle_since = math.inf
        self._is_counted = False

    def begins(self, ego: Track, observation: Observation, progress: Progress) -> bool:
        """Whether the ego's present stop has just become needless."""
        time = observation.time
        if ego.now.speed > _DRIVING:
            self._stopped_at, self._is_counted = math.inf, False
        stands = ego.now.speed < AT_REST
        if stands:
            self._stopped_at = min(self._stopped_at, time)
        if self._is_counted or not stands or self._has_reason(ego, observation, progress):
            self._idle_since = math.inf
            return False
        self._idle_since = min(self._idle_since, time)
        self._is_counted = time - self._idle_since >= _TOO_LONG
        return self._is_counted

    def _has_reason(self, ego: Track, observation: Observation, progress: Progress) -> bool:
        if progress.length - progress.distance < _GOAL_AHEAD:
            return True
        for line in self._stop_lines.ahead(ego.now.xy, ego.z, ego.now.yaw, _LINE_AHEAD):
            if observation.lights.get(line.signal) in (Light.RED, Light.YELLOW):
                return True
            if line.rule is Rule.STOP and observation.time < self._stopped_at + _AT_A_STOP_SIGN:
                return True
        return self._waits_for_someone(ego, observation, progress)

    def _waits_for_someone(self, ego: Track, observation: Observation, progress: Progress) -> bool:
        users = observation.others.finite()
        users = users.take(abs(users.z - ego.z) < 2 * SAME_LEVEL)
        xy, velocity = users.xy @ (1, 1j), users.velocity @ (1, 1j)
        seen = (xy - ego.now.xy) / ego.now.heading
        is_vehicle = users.kinds <= Kind.CYCLIST
        follows = is_vehicle & (seen.real < 0.0) & (np.cos(users.yaw - ego.now.yaw) > 0.7)
        follows &= abs(seen.imag) < _IN_LINE

        straight_on = ego.now.xy + ego.now.heading * np.arange(0.0, _LINE_AHEAD)
        way = np.concatenate([progress.points_ahead(_WAY_AHEAD), straight_on])
        futures = xy[:, None] + velocity[:, None] * _TIMES
        nearest = abs(futures[..., None] - way).min(axis=(1, 2))
        room = np.where(users.kinds == Kind.PEDESTRIAN, _ROOM_FOR_PEOPLE, _ROOM)
        stride = abs(velocity) * (_TIMES[1] - _TIMES[0]) / 2
        matters = nearest < ego.half_width + users.half_size.max(axis=1) + room + stride
        if self._is_at_a_junction(ego, progress):  # there, anyone who comes may turn our way
            closing = -(velocity * (xy - ego.now.xy).conj()).real / np.maximum(abs(seen), 1.0)
            reach = _AT_A_JUNCTION + _TIMES[-1] * np.maximum(closing, 0.0)
            matters |= is_vehicle & (abs(seen) < reach) & (closing > -AT_REST)
        return bool((matters & ~follows).any())

    def _is_at_a_junction(self, ego: Track, progress: Progress) -> bool:
        way = progress.points_ahead(_JUNCTION_AHEAD)
        lanes = self._surface.nearest_lanes(way, np.full(len(way), ego.z)).tolist()
        return any(self._lanes[lane].junction is not None for lane in lanes)
