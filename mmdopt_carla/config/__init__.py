"""Every setting of the agent, and how a file and overrides change them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from mmdopt_carla.config.driving import DrivingConfig
from mmdopt_carla.control.config import ControlConfig
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.document import Document
from mmdopt_carla.inputs.names import shorten
from mmdopt_carla.inputs.settings import Settings
from mmdopt_carla.inputs.validation import validate
from mmdopt_carla.inputs.yaml import find_yaml, parse_yaml, read_yaml
from mmdopt_carla.mmd.config import PlannerConfig
from mmdopt_carla.perception.config import HiddenConfig, PerceptionConfig, TrackingConfig
from mmdopt_carla.prediction.config import PredictionConfig
from mmdopt_carla.support.resources import shipped_folder


class Config(Settings):
    """The agent's settings. A file names only the keys that it changes."""

    format: Literal[1] = 1
    """The version of this file format."""
    planner: PlannerConfig = PlannerConfig()
    """The risk measure, the reduced set and the optimiser."""
    prediction: PredictionConfig = PredictionConfig()
    """The sampled futures of other road users."""
    driving: DrivingConfig = DrivingConfig()
    """How the agent behaves on the road."""
    control: ControlConfig = ControlConfig()
    """The tracker that follows the plan."""
    perception: PerceptionConfig = PerceptionConfig()
    """What the agent sees of other road users."""
    tracking: TrackingConfig = TrackingConfig()
    """The filter that turns detections into tracks."""
    hidden: HiddenConfig = HiddenConfig()
    """Who may be out of sight."""


def load_config(path_or_name: Path | str | None = None, overrides: Iterable[str] = ()) -> Config:
    """The defaults, changed by a file or a shipped config's name, then by `key=value` overrides."""
    document = read_config(path_or_name)
    for override in [overrides] if isinstance(overrides, str) else overrides:
        place = f"--set {shorten(override)}"
        key, _, value = override.partition("=")
        if not key.strip() or not value.strip():
            raise InputError(f"{place}: expected key=value, such as planner.risk_budget=0.05")
        document.assign(key.strip().split("."), parse_yaml(value, place).data, place)
    return validate(document, Config)


def read_config(path_or_name: Path | str | None) -> Document:
    """A config as it was written, not yet validated."""
    if path_or_name is None:
        return Document("config")
    return read_yaml(find_yaml(path_or_name, "config", shipped_folder("configs")))
