"""Keys that would have no effect on a drive, so that no result stands under a wrong name."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.settings import warn_if_set
from mmdopt_carla.mmd.config import idle_keys

if TYPE_CHECKING:
    from mmdopt_carla.config import Config

_OPEN_LOOP_ONLY = {"search": "scenario", "rollout": "dynamic_bicycle"}
_OF_THE_INTENT_MODEL = "acceleration_noise", "lateral_noise", "unrest_scale", "intent_floor"
_OF_THE_PLANNER = "cost", "weights", "road_user_slots", "replan_interval", "pass_in_oncoming_lane"


def check_closed_loop_keys(config: Config, has_own_predictor: bool = False) -> None:
    """Refuses what no drive can use, and warns of a key that another one switches off."""
    refuse_open_loop_keys(config)
    for key, reason in _idle(config, has_own_predictor):
        section, name = key.split(".")
        warn_if_set(getattr(config, section), section, name, reason)


def refuse_open_loop_keys(config: Config) -> None:
    """A study asks this of all its variants before it starts."""
    for name, value in _OPEN_LOOP_ONLY.items():
        if getattr(config.planner, name) == value:
            raise InputError(
                f"planner.{name}={value} is for `Planner` and `mmdopt benchmark`, not for a drive"
            )


def _idle(config: Config, has_own_predictor: bool) -> Iterator[tuple[str, str]]:
    """Each key that the others leave without effect, and why."""
    if config.driving.policy == "follow_lane":
        keys = [key for it in ("planner", "prediction", "hidden") for key in _keys(config, it)]
        keys += [f"driving.{it}" for it in _OF_THE_PLANNER]
        yield from ((key, "with driving.policy=follow_lane") for key in keys)
        return
    yield from ((f"planner.{name}", reason) for name, reason in idle_keys(config.planner))
    if has_own_predictor or config.prediction.model != "intent":
        for name in _OF_THE_INTENT_MODEL:
            yield f"prediction.{name}", "with another predictor than `intent`"
    if not (config.perception.limits_sight and config.hidden.enabled):
        for name in ("pedestrians", "vehicles"):
            yield f"hidden.{name}", "unless sight is limited and hidden.enabled is true"
    if config.tracking.enabled is False:
        for key in set(_keys(config, "tracking")) - {"tracking.enabled"}:
            yield key, "with tracking.enabled=false"


def _keys(config: Config, section: str) -> list[str]:
    return [f"{section}.{name}" for name, _ in getattr(config, section)]
