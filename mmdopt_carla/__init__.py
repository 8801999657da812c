"""A risk-aware driving agent for CARLA, built on MMD-OPT by Basant Sharma and Arun Kumar Singh.

The names here and in `mmdopt_carla.risk` are public. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mmdopt_carla.errors import InputError, SimulatorError
from mmdopt_carla.support.collector import loading as _loading
from mmdopt_carla.support.extras import remedy as _remedy

if TYPE_CHECKING:
    from mmdopt_carla.agent.own_cost import Candidates
    from mmdopt_carla.bridge.labels import Labels
    from mmdopt_carla.config import Config, load_config
    from mmdopt_carla.datasets.converters import from_trajectron, read_challenge
    from mmdopt_carla.datasets.scene import WorldScene
    from mmdopt_carla.episode.agent import MMDOptAgent
    from mmdopt_carla.mmd.config import PlannerConfig
    from mmdopt_carla.open_loop.planner import Plan, Planner
    from mmdopt_carla.open_loop.problem import Problem
    from mmdopt_carla.prediction.forecast import Forecast, Predictor
    from mmdopt_carla.predictor import IntentPredictor
    from mmdopt_carla.road_map import RoadMap
    from mmdopt_carla.run import run_scenario
    from mmdopt_carla.runlog import RunLog
    from mmdopt_carla.simulator.process import embedded_server
    from mmdopt_carla.standalone import Driver, Vehicle
    from mmdopt_carla.world import Command, EgoState, Kind, Lamp, Light, Observation, RoadUsers

__all__ = [
    "Candidates",
    "Command",
    "Config",
    "Driver",
    "EgoState",
    "Forecast",
    "InputError",
    "IntentPredictor",
    "Kind",
    "Labels",
    "Lamp",
    "Light",
    "MMDOptAgent",
    "Observation",
    "Plan",
    "Planner",
    "PlannerConfig",
    "Predictor",
    "Problem",
    "RoadMap",
    "RoadUsers",
    "RunLog",
    "SimulatorError",
    "Vehicle",
    "WorldScene",
    "embedded_server",
    "from_trajectron",
    "load_config",
    "read_challenge",
    "run_scenario",
]

# Imported on first use, so that the package loads quickly, and works without `carla`.
_NAMES_IN = {
    "episode.agent": ("MMDOptAgent",),
    "bridge.labels": ("Labels",),
    "config": ("Config", "load_config"),
    "datasets.converters": ("from_trajectron", "read_challenge"),
    "datasets.scene": ("WorldScene",),
    "agent.own_cost": ("Candidates",),
    "runlog": ("RunLog",),
    "mmd.config": ("PlannerConfig",),
    "open_loop.problem": ("Problem",),
    "open_loop.planner": ("Plan", "Planner"),
    "prediction.forecast": ("Forecast", "Predictor"),
    "predictor": ("IntentPredictor",),
    "road_map": ("RoadMap",),
    "run": ("run_scenario",),
    "simulator.process": ("embedded_server",),
    "standalone": ("Driver", "Vehicle"),
    "world": ("Command", "EgoState", "Kind", "Lamp", "Light", "Observation", "RoadUsers"),
}
_HOMES = {name: module for module, names in _NAMES_IN.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        with _loading():
            value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return value
    except ModuleNotFoundError as error:
        if not (advice := _remedy(error.name)):
            raise
        raise ModuleNotFoundError(f"{name} needs {advice}", name=error.name) from None


def __dir__() -> list[str]:
    return __all__
