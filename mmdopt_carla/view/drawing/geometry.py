"""Outlines of lines and boxes in the plane."""

import numpy as np

from mmdopt_carla.road.geometry import CORNERS
from mmdopt_carla.world import Floats


def points_at(xy: Floats, s: Floats, wanted: Floats) -> Floats:
    """The points of a path, whose own points lie at `s`, at other values of s."""
    return np.stack([np.interp(wanted, s, xy[:, 0]), np.interp(wanted, s, xy[:, 1])], axis=-1)


def left_normals(xy: Floats) -> Floats:
    """Unit vectors to the left of paths of shape (..., point, 2); zero where a path stands."""
    padded = np.concatenate([xy[..., :1, :], xy, xy[..., -1:, :]], axis=-2)
    tangent = padded[..., 2:, :] - padded[..., :-2, :]
    length = np.maximum(np.linalg.norm(tangent, axis=-1, keepdims=True), 1e-9)
    return tangent[..., ::-1] * (-1.0, 1.0) / length


def ribbon(xy: Floats, half_width: float | Floats) -> Floats:
    """The outline of a path drawn with a width: out along its left side, back along its right."""
    offset = left_normals(xy) * half_width
    return np.concatenate([xy + offset, (xy - offset)[..., ::-1, :]], axis=-2)


def rotation(yaw: float) -> Floats:
    """Turns row vectors to the left: `points @ rotation(yaw)`."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    return np.array([[cos, sin], [-sin, cos]])


def box_corners(xy: Floats, yaw: float, half_size: Floats) -> Floats:
    """The four corners of a box, in order around it."""
    return xy + (CORNERS * half_size) @ rotation(yaw)
