"""Other vehicles' lamps, and the ego's own turn signal."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import carla

from mmdopt_carla.bridge.connection import if_supported
from mmdopt_carla.bridge.observing.errands import PENDING, Errands, Pending
from mmdopt_carla.bridge.vehicle import show_turn_signal
from mmdopt_carla.world import Lamp

_INTERVAL = 0.19  # between two reads, since each is a call to the server [s]
_LAMPS = {
    Lamp.LEFT: int(carla.VehicleLightState.LeftBlinker),
    Lamp.RIGHT: int(carla.VehicleLightState.RightBlinker),
    Lamp.EMERGENCY: int(carla.VehicleLightState.Special1) | int(carla.VehicleLightState.Special2),
    Lamp.BRAKE: int(carla.VehicleLightState.Brake),
    Lamp.REVERSE: int(carla.VehicleLightState.Reverse),
}


class TurnSignal:
    """Tells the server only of a change."""

    def __init__(self, vehicle: carla.Vehicle, errands: Errands) -> None:
        self._vehicle, self._errands = vehicle, errands
        self.shown: int | Pending = 0

    def show(self, side: int) -> None:
        """Call it in every cycle, with 1 for left and -1 for right."""
        if side != self.shown:
            change = partial(show_turn_signal, self._vehicle, side)
            self.shown = self._errands.fetch("turn signal", change)


class Lamps:
    """Reads them a few times a second."""

    def __init__(self, world: carla.World, errands: Errands) -> None:
        self._errands = errands
        self._world, self._read_at = world, -math.inf
        self._lamps: dict[int, Lamp] = {}
        self._has_beacons: dict[int, bool] = {}

    def at(self, time: float) -> Mapping[int, Lamp]:
        """By id, of those who show any."""
        is_due = not 0.0 <= time - self._read_at < _INTERVAL
        if is_due and (lamps := self._errands.fetch("lamps", self._read)) is not PENDING:
            self._lamps, self._read_at = lamps, time
        return self._lamps

    def _read(self) -> dict[int, Lamp]:
        states = if_supported(self._world.get_vehicles_light_states) or {}
        shown = {key: self._shown(key, int(state)) for key, state in states.items()}
        return {key: lamp for key, lamp in shown.items() if lamp}

    def _shown(self, key: int, state: int) -> Lamp:
        lamp = Lamp(sum(lamp for lamp, mask in _LAMPS.items() if state & mask))
        if Lamp.EMERGENCY in lamp and not self._is_emergency_vehicle(key):
            lamp ^= Lamp.EMERGENCY  # the same bits light a taxi's sign
        return lamp

    def _is_emergency_vehicle(self, key: int) -> bool:
        if key not in self._has_beacons:
            actor = self._world.get_actor(key)
            kind = actor.attributes.get("special_type") if actor else None
            self._has_beacons[key] = kind == "emergency"
        return self._has_beacons[key]
