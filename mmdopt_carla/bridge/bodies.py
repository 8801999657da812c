"""The kind and size of CARLA's actors, and of the cars that are part of its scenery."""

from __future__ import annotations

import math
from typing import NamedTuple

import carla
import numpy as np

from mmdopt_carla.bridge.frames import from_location, from_yaw
from mmdopt_carla.world import Kind, RoadUsers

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
SCENERY_LABELS = ("Car", "Truck", "Bus", "Motorcycle", "Bicycle", "Vehicles")  # by version


class Body(NamedTuple):
    """An actor's box, in the actor's own frame with y to the left."""

    kind: Kind
    ahead: float  # of the centre [m]
    left: float  # [m]
    underside: float  # [m]
    yaw: float  # [rad]
    half_length: float  # [m]
    half_width: float  # [m]


def read_body(actor: carla.Actor) -> Body | None:
    """None for what a car cannot hit. Asks the server once."""
    kind = _kind(actor)
    if kind is None:
        return None
    box = actor.bounding_box
    (ahead, left, up), yaw = from_location(box.location), from_yaw(box.rotation.yaw)
    length, width, height = abs(box.extent.x), abs(box.extent.y), abs(box.extent.z)
    if not (0 < length + width + height < 3 * MAX_HALF_SIZE and math.isfinite(ahead + left + up)):
        # The Leaderboard parks cars as bare meshes.
        is_car = kind is Kind.VEHICLE or "vehicles" in actor.attributes.get("mesh_path", "").lower()
        length, width, height = CAR_HALF_SIZE if is_car else (0.0, 0.0, FLAT)
        ahead, left, up, yaw = 0.0, 0.0, height, 0.0
    if kind is Kind.STATIC and 2 * height < FLAT:
        return None
    min_length, min_width = MIN_HALF_SIZE[kind]
    if kind is Kind.CYCLIST and width < min_width / 2:  # such a box is misplaced, too
        ahead, left = 0.0, 0.0
    return Body(kind, ahead, left, up - height, yaw, max(length, min_length), max(width, min_width))


def _kind(actor: carla.Actor) -> Kind | None:
    if actor.type_id.startswith("vehicle."):
        return Kind.CYCLIST if actor.attributes.get("number_of_wheels") == "2" else Kind.VEHICLE
    if actor.type_id.startswith("walker."):
        return Kind.PEDESTRIAN
    return Kind.STATIC if actor.type_id.startswith("static.prop.") else None


def read_scenery(world: carla.World, ids: dict[tuple[int, ...], int]) -> RoadUsers:
    """The level's vehicles, spawned ones among them. `ids` keeps their numbers between calls."""
    rows = {}
    for name in SCENERY_LABELS:
        label = getattr(carla.CityObjectLabel, name, None)
        for box in [] if label is None else world.get_level_bbs(label):
            x, y, z = from_location(box.location)
            row = x, y, z - box.extent.z, from_yaw(box.rotation.yaw), box.extent.x, box.extent.y
            if math.isfinite(sum(row)) and max(row[4:]) < MAX_HALF_SIZE:
                place = tuple(round(10 * value) for value in row[:3])
                rows[ids.setdefault(place, -1 - len(ids))] = row
    table = np.array(list(rows.values())).reshape(-1, 6)
    return RoadUsers(
        ids=np.array(list(rows), dtype=np.int64),
        kinds=np.full(len(rows), Kind.STATIC),
        xy=table[:, :2],
        z=table[:, 2],
        yaw=table[:, 3],
        velocity=np.zeros((len(rows), 2)),
        half_size=np.maximum(table[:, 4:], MIN_HALF_SIZE[Kind.STATIC]),
    )
