"""Builds the predictor that the config or the caller asks for."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs import parts
from mmdopt_carla.inputs.names import suggestion
from mmdopt_carla.prediction.config import BUILT_IN, PredictionConfig
from mmdopt_carla.prediction.constant_velocity import ConstantVelocityPredictor
from mmdopt_carla.prediction.forecast import Forecast, Predictor
from mmdopt_carla.prediction.outside import OutsidePredictor, Predict
from mmdopt_carla.prediction.samples import Sizes
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.local_frame import moved_observation
from mmdopt_carla.road_map import RoadMap
from mmdopt_carla.world import Floats, Observation

KEY = "prediction.model"


def outside_predictor(
    graph: LaneGraph,
    config: PredictionConfig,
    sizes: Sizes,
    predictor: Predictor | Predict | None = None,
) -> OutsidePredictor | None:
    """None for the intent model. A `predictor` that is given takes the place of the config's."""
    if predictor is not None:
        name = getattr(predictor, "__name__", type(predictor).__name__)
        predict = _ready("predictor", name, predictor, {}, graph)
    elif config.model == "intent":
        return None
    elif config.model == "constant_velocity":
        return OutsidePredictor(ConstantVelocityPredictor().predict, config, sizes, may_stall=False)
    elif parts.is_part(config.model):
        args = copy.deepcopy(config.args)  # the config outlives this episode
        predict = _ready(KEY, config.model, parts.load(KEY, config.model), args, graph)
    else:
        hint = suggestion(config.model, BUILT_IN)
        raise InputError(f"{KEY}: {config.model!r} is neither built in nor `module:Class`{hint}")
    return OutsidePredictor(predict, config, sizes)


def _ready(key: str, name: str, chosen: Any, args: Mapping[str, Any], graph: LaneGraph) -> Predict:
    """A class is made with `args`, and a function called with them. Either may ask for `road`."""

    def with_road(function: Any, args: Mapping[str, Any]) -> Mapping[str, Any]:
        return {"road": RoadMap(graph.unmoved), **args} if parts.takes(function, "road") else args

    if inspect.isclass(chosen):
        args = with_road(chosen, args)
        parts.check_call(key, name, chosen, **args)
        with parts.blamed(key, f"cannot make {name}"):
            chosen, args = chosen(**args), {}
    predict = getattr(chosen, "predict", chosen)
    if not callable(predict):
        kind = type(chosen).__name__
        raise InputError(f"{key}: a predictor is a function or has `predict`; got {kind}")
    args = with_road(predict, args)
    parts.check_call(
        key, name if predict is chosen else f"{name}.predict", predict, "observation", **args
    )
    predict = partial(predict, **args)
    return partial(_in_the_maps_frame, predict, graph.origin) if graph.origin.any() else predict


def _in_the_maps_frame(predict: Predict, origin: Floats, observation: Observation) -> Forecast:
    forecast = predict(moved_observation(observation, origin))
    with suppress(TypeError, ValueError, AttributeError):  # its check says what is wrong with it
        return replace(forecast, xy=np.asarray(forecast.xy, float) - origin)
    return forecast
