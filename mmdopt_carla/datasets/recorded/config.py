"""The settings that recorded traffic is driven with."""

from __future__ import annotations

from collections.abc import Iterable

from mmdopt_carla.config import Config, load_config
from mmdopt_carla.resources import shipped_folder


def recorded_config(path_or_name: str | None = None, overrides: Iterable[str] = ()) -> Config:
    """Without a config, the assertive one: a goal is due when a person reached it."""
    assertive = shipped_folder("configs") / "assertive.yaml"
    return load_config(assertive if path_or_name is None else path_or_name, overrides)
