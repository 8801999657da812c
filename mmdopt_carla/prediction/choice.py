"""Builds the predictor that the config or the caller asks for."""

from __future__ import annotations

import importlib
import inspect
import sys
from pathlib import Path
from typing import Any

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import suggestion
from mmdopt_carla.prediction.config import PredictionConfig
from mmdopt_carla.prediction.constant_velocity import ConstantVelocityPredictor
from mmdopt_carla.prediction.forecast import Predictor
from mmdopt_carla.prediction.intent import IntentPredictor
from mmdopt_carla.prediction.outside import OutsideSampler, Predict
from mmdopt_carla.prediction.samples import Sampler
from mmdopt_carla.road.graph import LaneGraph


def make_sampler(
    graph: LaneGraph,
    config: PredictionConfig,
    slots: int,
    seed: int,
    predictor: Predictor | Predict | None = None,
) -> Sampler:
    """A `predictor` that is given takes the place of the config's."""
    chosen: Any = predictor
    if chosen is None:
        if config.model == "intent":
            return IntentPredictor(graph, config, seed, slots)
        built_in = config.model == "constant_velocity"
        chosen = ConstantVelocityPredictor() if built_in else _load(config.model)
    predict = getattr(chosen, "predict", chosen)
    if not callable(predict):
        raise InputError(f"a predictor is a function or has `predict`; got {type(chosen).__name__}")
    return OutsideSampler(predict, config, slots)


def _load(name: str) -> object:
    module, _, attribute = name.partition(":")
    if not module or not attribute:
        hint = suggestion(name, ("intent", "constant_velocity"))
        raise InputError(f"prediction.model: {name!r} is neither built in nor `module:Class`{hint}")
    if str(Path.cwd()) not in sys.path:  # as under `python`, though last
        sys.path.append(str(Path.cwd()))
    try:
        found = getattr(importlib.import_module(module), attribute)
        return found() if inspect.isclass(found) else found
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"prediction.model: cannot load {name}: {cause}") from error
