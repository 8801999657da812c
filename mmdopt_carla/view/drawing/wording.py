"""Road users, limits and figures, in words."""

from __future__ import annotations

import math
from collections.abc import Mapping

from mmdopt_carla.world import Kind
from mmdopt_carla.world.frame import Frame
from mmdopt_carla.world.report import HIDDEN_PEDESTRIAN, HIDDEN_VEHICLE, WayOut

KMH = 3.6  # in a metre a second
_KINDS = {Kind.STATIC: "obstacle"}
_HIDDEN = {HIDDEN_PEDESTRIAN: "hidden pedestrian", HIDDEN_VEHICLE: "hidden vehicle"}
_LIMITS = {
    "light": "a light",
    "stop_sign": "a stop sign",
    "junction": "a junction",
    "bend": "a bend",
    "speed_limit": "the speed limit",
    "goal": "the goal",
}
MANOEUVRES = {
    "searching": "looking for a way on",
    "reversing": "manoeuvring: in reverse",
    "forwards": "manoeuvring: forwards",
    "giving_way": "waiting to let someone by",
    "no_way": "no way on",
}


def figure(value: float, decimals: int, unit: str = "") -> str:
    """A dash for a number that is not known."""
    if not math.isfinite(value):
        return "-"
    return f"{round(value, decimals) + 0.0:.{decimals}f} {unit}".strip()  # never -0.0


def percent(share: float) -> str:
    """With a decimal only where it matters."""
    return figure(100 * share, 1 if share < 0.0995 or 0.99 < share < 0.9995 else 0, "%")


def kind_and_id(user: int, frame: Frame) -> str:
    """Such as "vehicle 17"."""
    others = frame.observation.others
    kinds = [_KINDS.get(kind, Kind(kind).name.lower()) for kind in others.kinds[others.ids == user]]
    return f"{kinds[0] if kinds else 'road user'} {user}"


def name_of(user: int, frame: Frame, names: Mapping[int, str]) -> str:
    """Its name in the scenario, if it has one."""
    return names.get(user) or _HIDDEN.get(user) or kind_and_id(user, frame)


def way_out_in_words(way: WayOut, frame: Frame, names: Mapping[int, str]) -> str:
    """Whom it is for, how hard it brakes, and how likely it is to be needed."""
    name, braking = name_of(way.id, frame, names), figure(way.braking, 1, "m/s²")
    return f"way out for {name}: {braking}, {percent(way.probability)}"


def limit_in_words(frame: Frame, names: Mapping[int, str]) -> str | None:
    """What follows "limited by"."""
    if frame.report is None or (limit := frame.report.limited_by) is None:
        return None
    if limit.id is not None:
        name = name_of(limit.id, frame, names)
        intents = next((it.intents for it in frame.report.predictions if it.id == limit.id), {})
        if limit.intent and limit.intent in intents:
            return f"{name}: {limit.intent}, {percent(intents[limit.intent])}"
        return f"{name}: {limit.intent}" if limit.intent else name
    if limit.kind == "light" and limit.signal and limit.signal in frame.observation.lights:
        return f"light {limit.signal}: {frame.observation.lights[limit.signal].name.lower()}"
    return _LIMITS.get(limit.kind, limit.kind.replace("_", " "))
