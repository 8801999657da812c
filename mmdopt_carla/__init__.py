"""A risk-aware driving agent for CARLA, built on MMD-OPT by Basant Sharma and Arun Kumar Singh."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mmdopt_carla.bridge.agent import MMDOptAgent
    from mmdopt_carla.config import Config, load_config
    from mmdopt_carla.planning.planner import Planner
    from mmdopt_carla.prediction.forecast import Forecast, Predictor
    from mmdopt_carla.world import Observation

__all__ = [
    "Config",
    "Forecast",
    "MMDOptAgent",
    "Observation",
    "Planner",
    "Predictor",
    "load_config",
]

# Imported on first use, so that the package loads quickly, and works without `carla`.
_HOMES = {
    "Config": "config",
    "Forecast": "prediction.forecast",
    "MMDOptAgent": "bridge.agent",
    "Observation": "world",
    "Planner": "planning.planner",
    "Predictor": "prediction.forecast",
    "load_config": "config",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    except ModuleNotFoundError as error:
        if error.name != "carla":
            raise
        raise ModuleNotFoundError(
            f"{name} needs CARLA's client: `pip install carla`, in the version of your server "
            "(it has wheels for Python 3.10 to 3.12, on x86-64 Linux and Windows)",
            name="carla",
        ) from None


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
