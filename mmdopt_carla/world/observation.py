"""What the driver observes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import IntEnum, IntFlag

import numpy as np
from numpy.typing import ArrayLike

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs import arrays
from mmdopt_carla.world.arrays import Bools, Floats, Ints
from mmdopt_carla.world.command import Command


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


class Lamp(IntFlag):
    """What a vehicle signals."""

    LEFT = 1
    RIGHT = 2
    EMERGENCY = 4  # its beacons are on
    BRAKE = 8
    REVERSE = 16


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

    def finite(self) -> RoadUsers:
        """Those whose numbers are all finite."""
        sound = np.isfinite(self.xy + self.velocity + self.half_size).all(1)
        sound &= np.isfinite(self.z + self.yaw)
        return self if sound.all() else self.take(sound)

    @classmethod
    def nobody(cls) -> RoadUsers:
        """An empty road."""
        whole, single, pair = np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros((0, 2))
        return cls(whole, whole, pair, single, single, pair, pair)

    @classmethod
    def of(
        cls,
        xy: ArrayLike,
        velocity: ArrayLike = (0.0, 0.0),
        *,
        yaw: ArrayLike | None = None,
        half_size: ArrayLike = (2.4, 1.0),
        kinds: ArrayLike = 0,
        ids: ArrayLike | None = None,
        z: ArrayLike = 0.0,
    ) -> RoadUsers:
        """From lists, where one value may stand for all. Left out, `yaw` follows the velocity.

        `kinds` are values of `Kind`. Give `ids` unless each road user keeps its row, since the
        predictor tracks them by id. Give `z` where roads cross on bridges.

        A velocity, yaw, size or height that is not known may be NaN. A driver then works it out
        from the earlier positions, the lane, the kind or its own height.
        """
        xy = np.atleast_1d(arrays.reals("xy", xy))
        single, pair = (len(xy),), (len(xy), 2)
        if xy.size and xy.shape != pair:
            raise InputError(f"xy must have the shape (road users, 2), got {xy.shape}")
        velocity = arrays.rows("velocity", velocity, pair)
        yaw = np.arctan2(velocity[:, 1], velocity[:, 0]) if yaw is None else yaw
        half_size, kinds = (
            arrays.rows("half_size", half_size, pair),
            arrays.rows("kinds", kinds, single),
        )
        ids = _ids(np.arange(len(xy)) + 1 if ids is None else ids, len(xy))
        if not np.isin(kinds, list(Kind)).all():
            raise InputError("kinds must be values of Kind")
        if (half_size < 0.0).any():
            raise InputError("half_size must not be negative")
        z, yaw = arrays.rows("z", z, single), arrays.rows("yaw", yaw, single)
        return cls(
            ids, kinds.astype(np.int64), xy.reshape(pair).copy(), z, yaw, velocity, half_size
        )

    @classmethod
    def checked(cls, users: object, name: str = "others") -> RoadUsers:
        """A copy of what a user has passed, as arrays whose shapes agree."""
        if not isinstance(users, RoadUsers):
            raise InputError(f"{name} must be RoadUsers, not {type(users).__name__}")
        return cls.of(**vars(users))


def _ids(given: ArrayLike, count: int) -> Ints:
    """Whole numbers are not passed through float64, which would merge large ones."""
    numbers = arrays.rows("ids", given, (count,))
    if (np.abs(numbers) < 2.0**63).all():
        exact = np.asarray(given)
        whole = exact if exact.dtype.kind in "iu" and count else numbers.round()
        ids = np.broadcast_to(whole, count).astype(np.int64)
        if len(np.unique(ids)) == count:
            return ids
    raise InputError("ids must be whole numbers of 64 bits, a different one for each road user")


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
    lamps: Mapping[int, Lamp] = field(default_factory=dict)  # by id, of those who show any
    age: float = 0.0  # how long before `time` the others were detected [s]
    buildings: RoadUsers | None = None  # they only block the view
    applied: Command | None = None  # the control that acted last; None if it was the driver's own
    frame: int | None = None  # the simulator's count of its steps
