"""What the driver observes and commands.

Everything is in SI units and radians, in a right-handed frame with z up: positive yaw and
positive steering turn left. This is OpenDRIVE's frame, which is CARLA's with y negated.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]


class Kind(IntEnum):
    """What a road user is."""

    VEHICLE = 0
    CYCLIST = 1
    PEDESTRIAN = 2
    STATIC = 3  # props and scenery, which never move


class Light(IntEnum):
    """What a traffic light shows."""

    RED = 0
    YELLOW = 1
    GREEN = 2
    OFF = 3


@dataclass(frozen=True, eq=False)
class RoadUsers:
    """Everyone but the ego, a row each."""

    ids: Ints  # (n,) stable from cycle to cycle; negative for scenery
    kinds: Ints  # (n,) values of Kind
    xy: Floats  # (n, 2) centre of the box [m]
    z: Floats  # (n,) underside of the box [m]
    yaw: Floats  # (n,) [rad]
    velocity: Floats  # (n, 2) [m/s]
    half_size: Floats  # (n, 2) half the length and half the width [m]

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: Ints | Bools) -> RoadUsers:
        """The road users at some indices, or under a mask."""
        return RoadUsers(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def nobody(cls) -> RoadUsers:
        """An empty road."""
        whole, single, pair = np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros((0, 2))
        return cls(whole, whole, pair, single, single, pair, pair)


@dataclass(frozen=True)
class EgoState:
    """The measured state of the driven car."""

    x: float  # centre of the box [m]
    y: float
    z: float  # underside of the box [m]
    yaw: float  # [rad]
    speed: float  # along the heading [m/s]
    lateral_speed: float = 0.0  # of the centre of mass, to the left [m/s]
    yaw_rate: float = 0.0  # [rad/s]
    pitch: float = 0.0  # positive with the nose up [rad]
    gear: int | None = None  # 0 is neutral; None where the car does not say


@dataclass(frozen=True, eq=False)
class Observation:
    """One instant of the world."""

    time: float  # simulated [s]
    ego: EgoState
    others: RoadUsers
    lights: Mapping[str, Light] = field(default_factory=dict)  # by StopLine.signal


@dataclass(frozen=True)
class Command:
    """Pedals and steering for one step."""

    throttle: float = 0.0  # 0 to 1
    brake: float = 0.0  # 0 to 1
    steer: float = 0.0  # -1 to 1, positive to the left
    engage_first_gear: bool = False  # skips the automatic gearbox's wait in neutral
    wake: bool = False  # the car ignores its throttle and needs a nudge
    turn_signal: int = 0  # 1 is left, -1 right
