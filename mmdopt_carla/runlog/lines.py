"""The readable part of the log: a line of strict JSON for each cycle and each event."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, get_args

import numpy as np

from mmdopt_carla.runlog.measures import Measures
from mmdopt_carla.world import Command, EgoState
from mmdopt_carla.world.frame import Event, Frame
from mmdopt_carla.world.report import Limit, ManoeuvreStage

_DECIMALS = 4
_EGO_NUMBERS = ("x", "y", "z", "yaw", "speed", "lateral_speed", "yaw_rate", "pitch")
_PEDALS = ("throttle", "brake", "steer")
_LIMIT_KEYS = ("kind", "id", "intent", "signal", "name")
_MAY_BE_NULL = (
    *(f"ego.{name}" for name in _EGO_NUMBERS),
    *("risk", "risk_bound", "tracking_error_m"),
    *("acceleration_mps2", "lateral_acceleration_mps2", "clearance_m"),
)
_COMMAND_FLAGS = ("engage_first_gear", "wake", "reverse")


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


def step_line(frame: Frame, measures: Measures, names: Mapping[int, str]) -> bytes:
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
            "limited_by": report and limit_fields(report.limited_by, names),
            "manoeuvre": report and report.manoeuvre,
            **measured_fields(measures),
            "cycle_ms": _rounded(frame.cycle_ms, 2),
            "route_completion": _rounded(frame.route_completion),
            "collisions": int(frame.collisions),
            "frame": plain(frame.observation.frame),
        }
    )


def limit_fields(limit: Limit | None, names: Mapping[int, str]) -> dict[str, Any] | None:
    """With the road user's name in the scenario, if it has one."""
    if limit is None:
        return None
    return plain(asdict(limit)) | {"name": None if limit.id is None else names.get(limit.id)}


def measured_fields(measures: Measures) -> dict[str, Any]:
    """Rounded, as they are stored."""
    fields = measures._asdict()
    return {key: _rounded(it, 3) if isinstance(it, float) else it for key, it in fields.items()}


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
    engage_first_gear, wake, reverse = (bool(step["command"].get(name)) for name in _COMMAND_FLAGS)
    return Command(throttle, brake, steer, engage_first_gear, wake, reverse=reverse)


def read_manoeuvre(step: Mapping[str, Any]) -> ManoeuvreStage | None:
    """None too for a stage that this release does not know."""
    stage: ManoeuvreStage | None = step.get("manoeuvre")
    return stage if stage in get_args(ManoeuvreStage) else None


def read_limit(step: Mapping[str, Any]) -> Limit | None:
    """What limited the plan of a parsed step."""
    if not (stored := step.get("limited_by")):
        return None
    kind: Any = str(stored["kind"])
    user = None if stored["id"] is None else int(stored["id"])
    intent, signal = (str(stored[key]) if stored[key] else None for key in ("intent", "signal"))
    return Limit(kind, user, intent, signal)


def read_row(step: Mapping[str, Any], names: Mapping[int, str]) -> dict[str, Any]:
    """A parsed step without nesting, with keys such as `ego.speed`."""
    limit = limit_fields(read_limit(step), names) or dict.fromkeys(_LIMIT_KEYS)
    row: dict[str, Any] = {}
    for key, value in {**step, "limited_by": limit}.items():
        is_nested = isinstance(value, dict)
        row |= {f"{key}.{name}": it for name, it in value.items()} if is_nested else {key: value}
    return row | {key: number(row[key]) for key in _MAY_BE_NULL}


def read_event(line: Mapping[str, Any]) -> Event:
    """A parsed line of events.jsonl."""
    x, y = number(line["x"]), number(line["y"])
    return Event(float(line["time"]), str(line["kind"]), x, y, dict(line["details"]))


def number(stored: float | None) -> float:
    """A stored number; null stands for one that was not finite."""
    return math.nan if stored is None else float(stored)


def _rounded(value: float | None, decimals: int = _DECIMALS) -> float | None:
    return round(float(value), decimals) if value is not None and math.isfinite(value) else None


def _line(content: Mapping[str, Any]) -> bytes:
    return json.dumps(content, allow_nan=False, separators=(",", ":")).encode() + b"\n"
