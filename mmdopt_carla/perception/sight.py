"""Lines of sight from the ego's centre, seen from above. Every opaque box counts as tall."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace

import numpy as np
import shapely

from mmdopt_carla.road.geometry import CORNERS, rotated
from mmdopt_carla.world import Bools, Floats, Ints, Kind, RoadUsers

RAYS = 2048  # a pedestrian is wider than the space between two, up to 130 m away
UNLIMITED = 1000.0  # the range where none is set [m]
_OUTLINE_ERROR = 0.15  # [m]
_ANGLE = math.tau / RAYS
_DIRECTIONS = np.stack([f(_ANGLE * np.arange(RAYS)) for f in (np.cos, np.sin)], axis=1)
_OTHER_LEVEL, _SLOPE = 3.0, 0.06  # further above or below is on a bridge or under one [m], [m/m]


@dataclass(frozen=True, eq=False)
class Sight:
    """How far the ego could see in each direction, at one time."""

    time: float  # [s]
    eye: Floats  # (2,) [m]
    depth: Floats  # (RAYS,) anticlockwise from +x [m]
    reach: float  # the range [m]
    blockers: RoadUsers  # the boxes at which some ray ends, widest in view first

    def sees(self, xy: Floats) -> Bools:
        """Whether points, (..., 2), are in view."""
        dx, dy = xy[..., 0] - self.eye[0], xy[..., 1] - self.eye[1]
        ray = np.rint(np.arctan2(dy, dx) / _ANGLE).astype(int) % RAYS
        return dx**2 + dy**2 < self.depth[ray] ** 2

    def outline(self) -> Floats:
        """(point, 2): the polygon that is in view [m]."""
        ends = self.eye + self.depth[:, None] * _DIRECTIONS
        simplified = shapely.LineString(ends).simplify(_OUTLINE_ERROR, preserve_topology=False)
        return shapely.get_coordinates(simplified)


def look(
    time: float,
    eye: tuple[float, float, float],
    users: RoadUsers,
    buildings: RoadUsers | None,
    reach: float | None,
    occlusion: bool,
) -> tuple[Sight, Floats]:
    """The view from (x, y, z), and the share of each of `users` that is in it."""
    boxes = users
    if occlusion and buildings is not None:
        boxes = joined(users, replace(buildings, kinds=np.full(len(buildings), Kind.STATIC)))
    origin, reach = np.array(eye[:2]), reach or UNLIMITED
    box, ray, distance = _hits(origin, boxes)
    level = np.abs(boxes.z - eye[2]) < _OTHER_LEVEL + _SLOPE * np.hypot(*(boxes.xy - origin).T)
    is_opaque = occlusion & level & ((boxes.kinds == Kind.VEHICLE) | (boxes.kinds == Kind.STATIC))
    blocks = is_opaque[box] & (distance > 0.0)  # a box around the eye is a mistake, or a crash
    depth = np.full(RAYS, reach)
    np.minimum.at(depth, ray[blocks], distance[blocks])
    in_view = np.bincount(box, distance <= depth[ray], len(boxes))
    widest = np.argsort(-in_view * is_opaque, kind="stable")[
        : np.count_nonzero(in_view * is_opaque)
    ]
    share = in_view / np.maximum(np.bincount(box, minlength=len(boxes)), 1)
    return Sight(time, origin, depth, reach, boxes.take(widest)), share[: len(users)]


def is_blocked(eyes: Floats, points: Floats, times: Floats, boxes: RoadUsers) -> Bools:
    """Whether boxes that keep their velocity lie between eyes (step, 2) and points (n, step, 2)."""
    centres = boxes.xy[:, None] + times[:, None] * boxes.velocity[:, None]
    yaw, half_size = boxes.yaw[:, None, None], boxes.half_size[:, None, None]
    start = rotated((eyes - centres)[:, None], -yaw)
    enters, leaves = _crossing(start, rotated((points - eyes)[None], -yaw), half_size)
    return np.asarray(((enters < leaves) & (enters > 0.0) & (enters < 1.0)).any(0))


def joined(first: RoadUsers, second: RoadUsers) -> RoadUsers:
    """The rows of both."""
    names = [column.name for column in fields(RoadUsers)]
    return RoadUsers(*(np.concatenate([getattr(first, n), getattr(second, n)]) for n in names))


def _hits(eye: Floats, boxes: RoadUsers) -> tuple[Ints, Ints, Floats]:
    """Every box with every ray that meets it, at least one, and the distance at which it does."""
    local = rotated(eye - boxes.xy, -boxes.yaw)
    corners = CORNERS * boxes.half_size[:, None] - local[:, None]
    middle = np.arctan2(-local[:, 1], -local[:, 0])
    aside = np.arctan2(corners[..., 1], corners[..., 0]) - middle[:, None]
    aside = (aside + math.pi) % math.tau - math.pi
    first = np.ceil((boxes.yaw + middle + aside.min(1)) / _ANGLE).astype(int)
    last = np.floor((boxes.yaw + middle + aside.max(1)) / _ANGLE).astype(int)
    counts = np.maximum(last - first + 1, 1)
    box = np.repeat(np.arange(len(boxes)), counts)
    ray = (np.arange(len(box)) + (first + counts - np.cumsum(counts))[box]) % RAYS
    angle = ray * _ANGLE - boxes.yaw[box]
    direction = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    enters, _ = _crossing(local[box], direction, boxes.half_size[box])
    return box, ray, np.minimum(enters, np.hypot(*corners.T).max(0, initial=0.0)[box])


def _crossing(start: Floats, direction: Floats, half_size: Floats) -> tuple[Floats, Floats]:
    """The slab test: the multiples of `direction` at which a line enters and leaves a box."""
    inverse = 1.0 / np.where(direction == 0.0, 1e-12, direction)
    middle, half = -start * inverse, half_size * np.abs(inverse)
    near, far = middle - half, middle + half
    return np.maximum(near[..., 0], near[..., 1]), np.minimum(far[..., 0], far[..., 1])
