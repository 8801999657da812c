"""What stands beside a level's lanes: buildings, which block the view, and street furniture."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from functools import cached_property

import carla
import numpy as np
import shapely

from mmdopt_carla.bridge.observing.bodies import ROW, road_users
from mmdopt_carla.bridge.observing.errands import PENDING, Errands
from mmdopt_carla.bridge.observing.level import LevelBoxes
from mmdopt_carla.bridge.observing.scenery import READ_AFTER
from mmdopt_carla.maps.frames import from_location, from_yaw
from mmdopt_carla.world import EgoState, Floats, Kind, RoadUsers
from mmdopt_carla.world.lanes import Lane

NEAR, CHOOSE_AFTER = 130.0, 10.0  # [m]

_log = logging.getLogger(__name__)


class Buildings:
    """Read once, and again when a large map may have loaded other tiles."""

    LABELS: tuple[str, ...] = "Buildings", "Walls"
    HEIGHT = 1.5  # of the ego's eye; what ends lower, or begins higher, hides nothing [m]

    def __init__(
        self, world: carla.World, lanes: Sequence[Lane], errands: Errands | None = None
    ) -> None:
        self._level, self._is_supported = LevelBoxes(world, self.LABELS, errands or Errands()), True
        self._lanes = lanes
        self._boxes: Floats = np.zeros((0, ROW + 1))  # the rows of `road_users`, and a height
        self._near = RoadUsers.nobody()
        self._sample: object = None
        self._read_at = self._chosen_at = math.inf, math.inf

    def near(self, ego: EgoState) -> RoadUsers:
        """Those that reach through `HEIGHT` above the ego's ground."""
        here = ego.x, ego.y
        is_due = self._is_supported and math.dist(here, self._read_at) > READ_AFTER
        if is_due and (listed := self._level.fetch()) is not PENDING:
            self._read_at = here
            if (sample := _sample_of(listed or [])) != self._sample:  # reading them all is slow
                self._sample, self._boxes = sample, self._read(listed)
                self._chosen_at = math.inf, math.inf
        if math.dist(here, self._chosen_at) > CHOOSE_AFTER:
            boxes, eye = road_users(self._boxes[:, :ROW]), ego.z + self.HEIGHT
            is_near = np.hypot(*(boxes.xy - here).T) - np.hypot(*boxes.half_size.T) < NEAR
            is_level = (boxes.z < eye) & (boxes.z + self._boxes[:, ROW] > eye)
            self._chosen_at, self._near = here, boxes.take(is_near & is_level)
            self._near.z[:] = ego.z
        return self._near

    @cached_property
    def _lines(self) -> shapely.STRtree:
        return shapely.STRtree([shapely.LineString(lane.xy) for lane in self._lanes])

    def _read(self, listed: list[carla.BoundingBox] | None) -> Floats:
        if listed is None:
            _log.warning(
                "the server does not list its %s, so they are not seen", self.LABELS[0].lower()
            )
            self._is_supported = False
        rows = []
        for box in listed or ():
            (x, y, z), yaw = from_location(box.location), from_yaw(box.rotation.yaw)
            length, width, height = abs(box.extent.x), abs(box.extent.y), abs(box.extent.z)
            if math.isfinite(x + y + z + yaw + length + width + height):
                rows.append(
                    (-1, Kind.STATIC, x, y, z - height, yaw, 0, 0, length, width, 2 * height)
                )
        boxes = np.array(rows, dtype=float).reshape(-1, ROW + 1)
        if not rows:
            return boxes
        # The box of an arch, or of a building round a corner, takes in road that is in plain view.
        over_lanes = self._lines.query(_outlines(road_users(boxes[:, :ROW])), "intersects")[0]
        return np.delete(boxes, over_lanes, axis=0)


class Furniture(Buildings):
    """What a manoeuvre over a shoulder could hit."""

    LABELS = "Poles", "Fences", "GuardRail"
    HEIGHT = 0.5  # of a bumper [m]


def _sample_of(boxes: list[carla.BoundingBox]) -> object:
    """It differs once the server has loaded other tiles."""
    return len(boxes), [from_location(box.location) for box in boxes[:: len(boxes) // 100 + 1]]


def _outlines(boxes: RoadUsers) -> np.ndarray:
    length, width = boxes.half_size.T[..., None]
    corners = length * np.array([1, 1, -1, -1]) + 1j * width * np.array([1, -1, -1, 1])
    corners = corners * np.exp(1j * boxes.yaw)[:, None]
    return shapely.polygons(boxes.xy[:, None] + np.stack([corners.real, corners.imag], axis=-1))
