"""Small helpers for angles and polylines."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from mmdopt_carla.world import Floats

Angle = TypeVar("Angle", float, Floats)
Pose = tuple[float, float, float, float]  # x, y, z [m] and yaw [rad]
# Of a box, in order around it, as multiples of its half size.
CORNERS = np.array([(1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0)])


def wrap(angle: Angle) -> Angle:
    """The same direction, between -pi and pi."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def arc_length(xy: Floats) -> Floats:
    """Distance along a polyline at each of its points."""
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(xy, axis=0).T))])


def interpolate(at: Floats, s: Floats, columns: Floats) -> Floats:
    """`np.interp` for every column of a table."""
    return np.stack([np.interp(at, s, column) for column in columns.T], axis=-1)


def headings(xy: Floats) -> Floats:
    """The unwrapped direction of a polyline at each of its points."""
    padded = np.concatenate((xy[:1], xy, xy[-1:]))
    dx, dy = (padded[2:] - padded[:-2]).T
    return unwrap(np.arctan2(dy, dx))


def unwrap(angles: Floats) -> Floats:
    """`np.unwrap`, which takes 50 µs even where there is nothing to do."""
    return angles if angles.max() - angles.min() < np.pi else np.unwrap(angles)


def left_normals(heading: Floats) -> Floats:
    """Unit vectors at a right angle to the left of each heading."""
    return np.stack([-np.sin(heading), np.cos(heading)], axis=-1)


def rotated(xy: Floats, angle: Floats) -> Floats:
    """Vectors (..., 2), turned to the left."""
    x, y, cos, sin = xy[..., 0], xy[..., 1], np.cos(angle), np.sin(angle)
    return np.stack([x * cos - y * sin, x * sin + y * cos], axis=-1)


def name_place(x: float, y: float) -> str:
    """A position for a message, in the coordinates that users write: CARLA's."""
    return f"(x={x:.1f}, y={0.0 - y:.1f})"
