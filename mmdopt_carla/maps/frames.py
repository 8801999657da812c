"""Between CARLA's frame (left-handed, degrees, km/h) and ours (right-handed, radians, m/s)."""

from __future__ import annotations

import math

import carla

from mmdopt_carla.road.geometry import Pose, wrap

KMH = 1 / 3.6  # [m/s]


def from_location(vector: carla.Vector3D) -> tuple[float, float, float]:
    """A position, velocity or offset in our frame."""
    return vector.x, -vector.y, vector.z


def from_yaw(degrees: float) -> float:
    """A yaw in our frame, between -pi and pi."""
    return wrap(-math.radians(degrees))


def from_transform(transform: carla.Transform) -> Pose:
    """(x, y, z, yaw) in our frame."""
    return (*from_location(transform.location), from_yaw(transform.rotation.yaw))


# The client rejects NumPy's scalars, hence the calls of float() below.
def to_location(x: float, y: float, z: float = 0.0) -> carla.Location:
    """A position in CARLA's frame."""
    return carla.Location(float(x), -float(y), float(z))


def to_vector(x: float, y: float, z: float = 0.0) -> carla.Vector3D:
    """A velocity or direction in CARLA's frame."""
    return carla.Vector3D(float(x), -float(y), float(z))


def to_transform(x: float, y: float, z: float, yaw: float, pitch: float = 0.0) -> carla.Transform:
    """A pose in CARLA's frame. Pitch is positive with the nose up in both."""
    rotation = carla.Rotation(pitch=math.degrees(pitch), yaw=-math.degrees(yaw))
    return carla.Transform(to_location(x, y, z), rotation)
