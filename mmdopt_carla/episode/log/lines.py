"""The readable part of the log: a line of strict JSON for each cycle and each event."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mmdopt_carla.episode.frame import Event, Frame
from mmdopt_carla.world import Command, EgoState

_DECIMALS = 4
_EGO_NUMBERS = ("x", "y", "z", "yaw", "speed", "lateral_speed", "yaw_rate", "pitch")
_PEDALS = ("throttle", "brake", "steer")
_COMMAND_FLAGS = ("engage_first_gear", "wake")


def plain(value: Any) -> Any:
    """Built-in types only, with None for a number that is not finite, which JSON cannot hold."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def step_line(frame: Frame) -> bytes:
    """A cycle's line of steps.jsonl."""
    ego, command, report = frame.observation.ego, frame.command, frame.report
    return _line(
        {
            "time": _rounded(frame.time),
            "ego": {name: _rounded(getattr(ego, name)) for name in _EGO_NUMBERS}
            | {"gear": plain(ego.gear)},
            "command": {name: _rounded(getattr(command, name)) for name in _PEDALS}
            | {name: bool(getattr(command, name)) for name in _COMMAND_FLAGS},
            "risk": report and _rounded(report.collision_probability, 6),
            "risk_bound": report and _rounded(report.collision_bound, 6),
            "clear": report and bool(report.clear),
            "fault": report and report.fault,
            "tracking_error_m": report and _rounded(report.tracking_error),
            "cycle_ms": _rounded(frame.cycle_ms, 2),
            "route_completion": _rounded(frame.route_completion),
            "collisions": int(frame.collisions),
        }
    )


def event_line(event: Event, step: int) -> bytes:
    """An event's line of events.jsonl; `step` counts the lines of steps.jsonl from zero."""
    place = {"x": _rounded(event.x), "y": _rounded(event.y)}
    head = {"time": _rounded(event.time), "step": step, "kind": event.kind}
    return _line(head | place | {"details": plain(event.details)})


def read_ego(step: Mapping[str, Any]) -> EgoState:
    """The ego of a parsed step."""
    numbers = {name: number(step["ego"][name]) for name in _EGO_NUMBERS}
    return EgoState(**numbers, gear=step["ego"]["gear"])


def read_command(step: Mapping[str, Any]) -> Command:
    """The command of a parsed step."""
    throttle, brake, steer = (number(step["command"][name]) for name in _PEDALS)
    engage_first_gear, wake = (bool(step["command"][name]) for name in _COMMAND_FLAGS)
    return Command(throttle, brake, steer, engage_first_gear, wake)


def read_event(line: Mapping[str, Any]) -> Event:
    """A parsed line of events.jsonl."""
    x, y = number(line["x"]), number(line["y"])
    return Event(float(line["time"]), str(line["kind"]), x, y, dict(line["details"]))


def number(stored: float | None) -> float:
    """A stored number; null stands for one that was not finite."""
    return math.nan if stored is None else float(stored)


def _rounded(value: float, decimals: int = _DECIMALS) -> float | None:
    return round(float(value), decimals) if math.isfinite(value) else None


def _line(content: Mapping[str, Any]) -> bytes:
    return json.dumps(content, allow_nan=False, separators=(",", ":")).encode() + b"\n"
