"""Poses and boxes in CARLA's frame."""

from math import asin, atan2, cos, radians, sin
from typing import Any, NamedTuple

Vector = tuple[float, float, float]
ZERO: Vector = (0.0, 0.0, 0.0)


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def along(start: Vector, direction: Vector, distance: float) -> Vector:
    x, y, z = (a + distance * b for a, b in zip(start, direction, strict=True))
    return x, y, z


def clamp(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


class Pose(NamedTuple):
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    pitch: float = 0.0  # positive lifts the nose
    yaw: float = 0.0  # positive turns right
    roll: float = 0.0

    @property
    def location(self) -> Vector:
        return self.x, self.y, self.z

    def axes(self) -> tuple[Vector, Vector, Vector]:
        """The forward, right and up directions."""
        cp, sp = cos(self.pitch), sin(self.pitch)
        cy, sy = cos(self.yaw), sin(self.yaw)
        cr, sr = cos(self.roll), sin(self.roll)
        return (
            (cp * cy, cp * sy, sp),
            (cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, -cp * sr),
            (-cy * sp * cr - sy * sr, -sy * sp * cr + cy * sr, cp * cr),
        )

    def vector_to_world(self, local: Vector) -> Vector:
        x, y, z = zip(*self.axes(), strict=True)
        return dot(x, local), dot(y, local), dot(z, local)

    def vector_to_local(self, world: Vector) -> Vector:
        forward, right, up = self.axes()
        return dot(forward, world), dot(right, world), dot(up, world)

    def point_to_world(self, local: Vector) -> Vector:
        x, y, z = self.vector_to_world(local)
        return self.x + x, self.y + y, self.z + z

    def point_to_local(self, world: Vector) -> Vector:
        return self.vector_to_local((world[0] - self.x, world[1] - self.y, world[2] - self.z))

    def compose(self, child: "Pose") -> "Pose":
        """The world pose of `child`, which is given relative to this one."""
        forward, right, up = (self.vector_to_world(axis) for axis in child.axes())
        return Pose(
            *self.point_to_world(child.location),
            pitch=asin(clamp(forward[2], -1.0, 1.0)),
            yaw=atan2(forward[1], forward[0]),
            roll=atan2(-right[2], up[2]),
        )


def waypoint_pose(waypoint: Any, lift: float = 0.0) -> Pose:
    """The level pose of a `carla.Waypoint`."""
    transform = waypoint.transform
    at = transform.location
    return Pose(at.x, at.y, at.z + lift, yaw=radians(transform.rotation.yaw))


class Box(NamedTuple):
    """A box along the axes of the actor that carries it."""

    centre: Vector = ZERO
    extent: Vector = ZERO  # half the size

    @classmethod
    def standing(cls, length: float, width: float, height: float) -> "Box":
        """A box whose floor is centred on the origin."""
        return cls((0.0, 0.0, height / 2), (length / 2, width / 2, height / 2))
