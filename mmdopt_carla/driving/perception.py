"""Imperfect perception, for studying how the driver copes with it."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import numpy as np

from mmdopt_carla.driving.config import PerceptionConfig
from mmdopt_carla.world import Observation, RoadUsers


class Perception:
    """Delays, drops and jitters other road users. The ego's state and the lights stay true."""

    def __init__(self, config: PerceptionConfig, seed: int) -> None:
        self._config, self._rng = config, np.random.default_rng([seed, 1])
        self._is_perfect = config == PerceptionConfig()
        self._history: deque[Observation] = deque()

    def see(self, observation: Observation) -> Observation:
        """What the driver is told of the truth."""
        if self._is_perfect:
            return observation
        return replace(observation, others=self._blurred(self._delayed(observation)))

    def _delayed(self, observation: Observation) -> RoadUsers:
        history, due = self._history, observation.time - self._config.delay + 1e-6
        if history and history[-1].time > observation.time:
            history.clear()
        history.append(observation)
        while len(history) > 1 and history[1].time <= due:
            history.popleft()
        return history[0].others

    def _blurred(self, others: RoadUsers) -> RoadUsers:
        config, rng = self._config, self._rng
        others = others.take(rng.random(len(others)) >= config.dropout)
        return replace(
            others,
            xy=rng.normal(others.xy, config.position_noise),
            yaw=rng.normal(others.yaw, config.heading_noise),
            velocity=rng.normal(others.velocity, config.velocity_noise),
        )
