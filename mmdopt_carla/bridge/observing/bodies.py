"""The kind and size of CARLA's actors."""

from __future__ import annotations

import math
from typing import NamedTuple

import carla
import numpy as np

from mmdopt_carla.bridge.observing.props import PropSizes
from mmdopt_carla.maps.frames import from_location
from mmdopt_carla.world import Floats, Kind, RoadUsers

# Half the length and width. Two-wheelers come with boxes of no width, up to CARLA 0.9.14.
MIN_HALF_SIZE = {
    Kind.VEHICLE: (1.0, 0.6),
    Kind.CYCLIST: (0.8, 0.35),
    Kind.PEDESTRIAN: (0.2, 0.2),
    Kind.STATIC: (0.1, 0.1),
}
CAR_HALF_SIZE = (2.4, 1.0, 0.75)  # stands in for a car's box that is missing [m]
MAX_HALF_SIZE = 30.0  # a larger box is a mistake, or no road user [m]
FLAT = 0.3  # a car drives over a prop that is lower [m]
ROW = 10  # numbers for each road user


class Body(NamedTuple):
    """An actor's box, in the actor's own frame with y to the left."""

    kind: Kind
    ahead: float  # of the centre [m]
    left: float  # [m]
    underside: float  # [m]
    half_length: float  # [m]
    half_width: float  # [m]
    is_measured: bool = True  # or else its size is a guess


class Box(NamedTuple):
    """What the server says of an actor's box, along the actor's axes with y to the left."""

    middle: tuple[float, ...]  # [m]
    half_size: tuple[float, ...]  # [m]
    is_measured: bool  # a large map cannot measure an actor that is dormant


def read_box(actor: carla.Actor, props: PropSizes | None = None) -> Box:
    """Asks the server."""
    box = actor.bounding_box
    middle = from_location(box.location)
    if _kind(actor) is not Kind.STATIC:
        extent = abs(box.extent.x), abs(box.extent.y), abs(box.extent.z)
        return Box(middle, extent, sum(extent) > 0)
    half_size, is_exact = (props or PropSizes()).half_size(actor, box)
    scaled = tuple(_scale(actor) * part for part in middle)
    return Box(scaled, tuple(half_size.tolist()), is_exact and bool(half_size.sum() > 0))


def _scale(prop: carla.Actor) -> float:
    """CARLA applies a mesh's scale to the size of its box, but not to the middle."""
    try:
        return float(prop.attributes.get("scale", "1").removesuffix("f"))  # the default is 1.0f
    except ValueError:
        return 1.0


def read_body(actor: carla.Actor, props: PropSizes | None = None) -> Body | None:
    """None for what a car cannot hit. Asks the server."""
    kind = _kind(actor)
    return None if kind is None else _body(actor, kind, read_box(actor, props))


def guess_body(actor: carla.Actor) -> Body | None:
    """The usual size of its kind, without a call to the server."""
    kind = _kind(actor)
    return None if kind is None else _body(actor, kind, Box((0.0,) * 3, (0.0,) * 3, False))


def _body(actor: carla.Actor, kind: Kind, box: Box) -> Body | None:
    (ahead, left, up), (length, width, height), is_measured = box
    if not (0 < length + width + height < 3 * MAX_HALF_SIZE and math.isfinite(ahead + left + up)):
        # The Leaderboard parks cars as bare meshes.
        is_car = kind is Kind.VEHICLE or "vehicles" in actor.attributes.get("mesh_path", "").lower()
        length, width, height = CAR_HALF_SIZE if is_car else (0.0, 0.0, FLAT)
        ahead, left, up = 0.0, 0.0, height
    if kind is Kind.STATIC and 2 * height < FLAT:
        return None
    min_length, min_width = MIN_HALF_SIZE[kind]
    if kind is Kind.CYCLIST and width < min_width / 2:  # such a box is misplaced, too
        ahead, left = 0.0, 0.0
    length, width = max(length, min_length), max(width, min_width)
    return Body(kind, ahead, left, up - height, length, width, is_measured)


def _kind(actor: carla.Actor) -> Kind | None:
    if actor.type_id.startswith("vehicle."):
        return Kind.CYCLIST if actor.attributes.get("number_of_wheels") == "2" else Kind.VEHICLE
    if actor.type_id.startswith("walker."):
        return Kind.PEDESTRIAN
    return Kind.STATIC if actor.type_id.startswith("static.prop.") else None


def road_users(rows: Floats) -> RoadUsers:
    """From rows of id, kind, x, y, z, yaw, velocity and half size."""
    ids, kinds = rows[:, :2].T.astype(np.int64)
    return RoadUsers(ids, kinds, rows[:, 2:4], rows[:, 4], rows[:, 5], rows[:, 6:8], rows[:, 8:])
