"""The parked vehicles that are part of a level, and so are not actors."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable

import carla
import numpy as np

from mmdopt_carla.bridge.observing.bodies import MAX_HALF_SIZE, MIN_HALF_SIZE, ROW, road_users
from mmdopt_carla.bridge.observing.errands import PENDING, Errands
from mmdopt_carla.bridge.observing.level import LevelBoxes
from mmdopt_carla.maps.frames import from_location, from_yaw
from mmdopt_carla.world import Bools, Floats, Kind, RoadUsers

LABELS = ("Car", "Truck", "Bus", "Motorcycle", "Bicycle", "Vehicles")  # by version
READ_AFTER = 400.0  # large maps load their tiles as the car goes, so look again [m]
SNAPSHOT_LAG = 0.5  # the level is read at most this much later than a snapshot [s]
SAME_LEVEL = 3.0  # [m]
PART_MARGIN = 0.2  # the middle of a door or a mirror is this close to its car's box [m]

_log = logging.getLogger(__name__)


class Scenery:
    """Tells the level's own boxes from those of spawned actors, which the server lists with them.

    The server answers for now, and not for the latest snapshot, in which an actor may be missing
    or elsewhere. So the level is read on two ticks, and only what is there on both is kept.
    """

    def __init__(self, world: carla.World, errands: Errands | None = None) -> None:
        errands = errands or Errands()
        self.rows: Floats = np.zeros((0, ROW))  # as `road_users` takes them
        self._level, self._errands = LevelBoxes(world, LABELS, errands), errands
        self._found: Floats = self.rows  # on the last reading
        self._is_supported = True
        self._ids: dict[tuple[int, ...], int] = {}  # by place
        self._read_at, self._is_confirmed = (math.inf, math.inf), True

    def update(self, x: float, y: float, spawned: Callable[[], RoadUsers]) -> bool:
        """Call it once a tick with the car's place. True if `rows` may have changed."""
        is_new = math.dist((x, y), self._read_at) > READ_AFTER
        if not self._is_supported or (self._is_confirmed and not is_new):
            return False
        if (boxes := self._level.fetch()) is PENDING:
            return False
        if boxes is None:
            _log.warning("the server does not list its scenery, so only actors are seen")
            self._is_supported = False
        rows = self._read(boxes or [], x, y)
        if is_new:
            self._read_at = x, y
        else:
            rows = rows[np.isin(rows[:, 0], self._found[:, 0])]
        rows = rows[~_within(road_users(rows), spawned()).any(axis=1)]
        self._found, self._is_confirmed = _whole_vehicles(rows), not is_new
        if self._is_confirmed or not self._errands.are_put_off:  # a slow reading lags further
            self.rows = self._found
        return True

    def _read(self, boxes: list[carla.BoundingBox], x: float, y: float) -> Floats:
        rows = {}
        for box in boxes:
            (box_x, box_y, z), extent = from_location(box.location), box.extent
            half_size = np.maximum((abs(extent.x), abs(extent.y)), MIN_HALF_SIZE[Kind.STATIC])
            pose = box_x, box_y, z - abs(extent.z), from_yaw(box.rotation.yaw)
            is_near = math.hypot(box_x - x, box_y - y) < 1.5 * READ_AFTER
            if is_near and math.isfinite(sum(pose)) and half_size.max() < MAX_HALF_SIZE:
                place = tuple(round(10 * value) for value in (*pose[:3], *half_size))
                key = self._ids.setdefault(place, -1 - len(self._ids))
                rows[key] = key, Kind.STATIC, *pose, 0.0, 0.0, *half_size
        return np.array(list(rows.values()), dtype=float).reshape(-1, ROW)


def _whole_vehicles(rows: Floats) -> Floats:
    """CARLA lists every mesh, so a parked car may come with its doors, wheels and windows."""
    rows = rows[np.argsort(-rows[:, 8] * rows[:, 9], kind="stable")]
    boxes = road_users(rows)
    return rows[~np.tril(_within(boxes, boxes), -1).any(axis=1)]


def _within(boxes: RoadUsers, hosts: RoadUsers) -> Bools:
    """(box, host): whether the box's middle is in the host, or where that is about to be."""
    dx, dy = np.moveaxis(boxes.xy[:, None] - hosts.xy[None], -1, 0)
    cos, sin = np.cos(hosts.yaw), np.sin(hosts.yaw)
    half_length, half_width = (hosts.half_size + PART_MARGIN).T
    reach = half_length + SNAPSHOT_LAG * np.hypot(*hosts.velocity.T)
    inside = (np.abs(dx * cos + dy * sin) < reach) & (np.abs(dy * cos - dx * sin) < half_width)
    return inside & (np.abs(boxes.z[:, None] - hosts.z[None]) < SAME_LEVEL)
