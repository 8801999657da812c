"""Switches for what the driver heeds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rules:
    """Each is heeded while true. CARLA's BasicAgent has the same four."""

    speed_limits: bool = True
    lights: bool = True
    stop_signs: bool = True
    vehicles: bool = True
