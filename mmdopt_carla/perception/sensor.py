"""Imperfect perception, for studying how the driver copes with it."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from mmdopt_carla.perception.config import PerceptionConfig
from mmdopt_carla.perception.sight import joined, look
from mmdopt_carla.world import EgoState, Kind, Observation, RoadUsers

_FIRST_NEW_ID = 2**40  # beyond any simulator's own
_CLUTTER_RANGE, _CLUTTER_SPEED = 50.0, 2.0  # [m], and a standard deviation [m/s]
_CAR, _PERSON = (2.4, 1.0), (0.25, 0.25)  # half sizes [m]


class Sensor:
    """Hides, delays, drops and jitters other road users. The ego and the lights stay true."""

    def __init__(self, config: PerceptionConfig, seed: int) -> None:
        self._config, self._rng = config, np.random.default_rng([seed, 1])
        self._is_perfect = config == PerceptionConfig()
        self._history: deque[Observation] = deque()
        self._aliases: dict[int, int] = {}
        self._last_id = _FIRST_NEW_ID

    def see(self, observation: Observation) -> Observation:
        """What the driver is told of the truth."""
        ego = observation.ego
        if self._is_perfect or not math.isfinite(observation.time + ego.x + ego.y + ego.z):
            return observation
        past = self._delayed(observation)
        age = observation.time - past.time + past.age
        seen = replace(observation, others=self._blurred(self._in_view(past)), age=age)
        if self._config.id_changes:
            seen = self._renamed(seen)
        if self._config.false_detections:
            seen = replace(seen, others=joined(seen.others, self._clutter(past.ego)))
        return seen

    def _delayed(self, observation: Observation) -> Observation:
        history, due = self._history, observation.time - self._config.delay + 1e-6
        if history and history[-1].time > observation.time:
            history.clear()
        history.append(observation)
        while len(history) > 1 and history[1].time <= due:
            history.popleft()
        return history[0]

    def _in_view(self, truth: Observation) -> RoadUsers:
        config, ego = self._config, truth.ego
        if not config.limits_sight:
            return truth.others
        others, eye = truth.others.finite(), (ego.x, ego.y, ego.z)
        _, share = look(truth.time, eye, others, truth.buildings, config.range, config.occlusion)
        return others.take(share > 0.0)

    def _blurred(self, others: RoadUsers) -> RoadUsers:
        config, rng = self._config, self._rng
        others = others.take(rng.random(len(others)) >= config.dropout)
        return replace(
            others,
            xy=rng.normal(others.xy, config.position_noise),
            yaw=rng.normal(others.yaw, config.heading_noise),
            velocity=rng.normal(others.velocity, config.velocity_noise),
        )

    def _renamed(self, seen: Observation) -> Observation:
        ids, aliases = seen.others.ids, self._aliases
        changed = ids[self._rng.random(len(ids)) < self._config.id_changes].tolist()
        aliases.update(zip(changed, self._new_ids(len(changed)), strict=True))
        ids = np.array([aliases.get(key, key) for key in ids.tolist()], np.int64)
        lamps = {aliases.get(key, key): lamp for key, lamp in seen.lamps.items()}
        return replace(seen, others=replace(seen.others, ids=ids), lamps=lamps)

    def _clutter(self, ego: EgoState) -> RoadUsers:
        rng = self._rng
        count = int(rng.poisson(self._config.false_detections))
        distance = min(self._config.range or math.inf, _CLUTTER_RANGE) * np.sqrt(rng.random(count))
        bearing, is_car = math.tau * rng.random(count), rng.random(count) < 0.5
        return RoadUsers(
            ids=np.array(self._new_ids(count), np.int64),
            kinds=np.where(is_car, Kind.VEHICLE, Kind.PEDESTRIAN),
            xy=np.array([ego.x, ego.y]) + (distance * [np.cos(bearing), np.sin(bearing)]).T,
            z=np.full(count, ego.z),
            yaw=math.tau * rng.random(count),
            velocity=rng.normal(0.0, _CLUTTER_SPEED, (count, 2)),
            half_size=np.where(is_car[:, None], _CAR, _PERSON),
        )

    def _new_ids(self, count: int) -> range:
        self._last_id += count
        return range(self._last_id - count, self._last_id)
