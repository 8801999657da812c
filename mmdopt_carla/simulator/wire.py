"""Conversions between CARLA's wire structures and ours. Whatever is read is checked here."""

import struct
from math import degrees, radians
from typing import Any

from mmdopt_carla.simulator.geometry import Box, Pose, Vector

# Larger than any map, speed or torque, yet far from overflowing the wire's 32-bit floats.
LARGEST_NUMBER = 1e7

MESSAGE_HEADER = struct.Struct("<IQQd6f")  # length, type, frame, time, sensor pose


class RequestError(Exception):
    """A call cannot be served; the client raises this text as a RuntimeError."""


def number(value: Any) -> float:
    if not -LARGEST_NUMBER <= value <= LARGEST_NUMBER:  # also true of NaN
        raise RequestError(f"{value} is not a usable number")
    return float(value)


def bounded(value: Any, low: float, high: float) -> float:
    """A control input held to its range. Clients may send NaN, which counts as released."""
    if low <= value <= high:
        return value
    return low if value < low else high if value > high else 0.0


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise RequestError(f"expected text, not {type(value).__name__}")
    return value


def read_vector(fields: Any) -> Vector:
    x, y, z = fields
    return number(x), number(y), number(z)


def read_pose(fields: Any) -> Pose:
    location, rotation = fields
    pitch, yaw, roll = read_vector(rotation)
    return Pose(*read_vector(location), radians(pitch), radians(yaw), radians(roll))


def write_pose(pose: Pose) -> tuple[Vector, Vector]:
    return pose.location, (degrees(pose.pitch), degrees(pose.yaw), degrees(pose.roll))


def write_box(box: Box, actor_id: int = 0) -> tuple:
    return box.centre, box.extent, (0.0, 0.0, 0.0), actor_id


def stream_message(kind: int, frame: int, time: float, pose: Pose, payload: bytes) -> bytes:
    location, rotation = write_pose(pose)
    length = MESSAGE_HEADER.size - 4 + len(payload)
    return MESSAGE_HEADER.pack(length, kind, frame, time, *location, *rotation) + payload
