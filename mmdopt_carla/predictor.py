"""The built-in predictor on its own, to wrap, blend or score."""

from __future__ import annotations

import os
from dataclasses import replace

from mmdopt_carla.compiled import devices, runtime
from mmdopt_carla.config import Config, load_config
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.arrays import seed_of
from mmdopt_carla.perception.gate import Gate, is_finite, with_plain_numbers
from mmdopt_carla.prediction import intent
from mmdopt_carla.prediction.forecast import Forecast
from mmdopt_carla.road.local_frame import moved_observation, near_the_origin
from mmdopt_carla.road_map import RoadMap
from mmdopt_carla.world import Observation


class IntentPredictor:
    """A `Predictor` that gives each road user a few intents along its own lanes.

    Show it every observation in order, since it learns from them what the traffic is like. It knows
    no route of the ego's, so it expects nobody to give way to the ego.
    """

    def __init__(
        self, road: RoadMap, config: Config | str | os.PathLike[str] | None = None, seed: int = 0
    ) -> None:
        """It takes `prediction` and `planner.device` from a `Config`, a file or a shipped name."""
        if not isinstance(road, RoadMap):
            raise InputError(f"IntentPredictor needs a RoadMap, not {type(road).__name__}")
        if not isinstance(config, Config):
            config = load_config(None if config is None else os.fspath(config))
        runtime.prepare()
        self._device = config.planner.device
        self._graph = near_the_origin(road.graph)
        self._gate = Gate(self._graph)
        self._predictor = intent.IntentPredictor(self._graph, config.prediction, seed_of(seed))

    def predict(self, observation: Observation) -> Forecast:
        """`prediction.samples` weighted futures of everyone in `observation.others`."""
        runtime.refuse_a_fork()
        with devices.running_on(self._device):
            forecast = self._predictor.predict(self._admitted(observation))
        return replace(forecast, xy=forecast.xy + self._graph.origin)

    def watch(self, observation: Observation) -> None:
        """Take in an observation whose futures are not needed. That is much faster."""
        self._predictor.watch(self._admitted(observation))

    def _admitted(self, observation: Observation) -> Observation:
        observation = moved_observation(with_plain_numbers(observation), -self._graph.origin)
        if not is_finite(observation):
            raise InputError("the observation's time and the ego's state must be finite")
        return self._gate.admit(observation)
