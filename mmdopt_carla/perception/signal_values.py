"""Lights and lamps, as a caller may spell them."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import fold, shorten
from mmdopt_carla.world import Lamp, Light

_LIGHTS: dict[object, Light] = {
    spelling: light for light in Light for spelling in (light.name.lower(), int(light))
} | {"amber": Light.YELLOW}
_LAMPS: dict[object, Lamp] = {fold(name): lamp for name, lamp in Lamp.__members__.items()}
_LAMPS |= {number: Lamp(number) for number in range(sum(Lamp) + 1)}


def read_lights(lights: object) -> dict[str, Light]:
    """Each state is a `Light`, its number, or its name in any case."""
    found = {}
    for key, value in _items("lights", lights):
        if (light := _LIGHTS.get(_spelling(value))) is None:
            raise InputError(
                f"lights[{shorten(key)}] must be red, yellow, green or off, not {shorten(value)}"
            )
        found[str(key)] = light
    return found


def read_lamps(lamps: object) -> dict[int, Lamp]:
    """Each is a `Lamp`, its number, or its name in any case. None shows nothing."""
    found = {}
    for key, value in _items("lamps", lamps):
        if not isinstance(key, Integral):
            raise InputError(f"lamps are keyed by road users' ids, not by {shorten(key)}")
        if (lamp := _LAMPS.get(0 if value is None else _spelling(value))) is None:
            names = "left, right, emergency, brake or reverse"
            raise InputError(f"lamps[{key}] must be {names}, not {shorten(value)}")
        found[int(key)] = lamp
    return found


def _items(name: str, values: object) -> Any:
    if values is not None and not isinstance(values, Mapping):
        raise InputError(f"{name} must be a dict, not {type(values).__name__}")
    return (values or {}).items()


def _spelling(value: object) -> object:
    """True and False are no numbers here: either might be meant as red."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    return fold(value) if isinstance(value, str) else None
