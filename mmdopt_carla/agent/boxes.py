"""Rectangle geometry for the whole agent. It works on NumPy and JAX arrays alike."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from mmdopt_carla.world import RoadUsers

Values = Float[Any, "*#shape"]  # numbers or arrays, which broadcast against each other


class Box(NamedTuple):
    """A moving rectangle."""

    x: Values  # position of the centre [m]
    y: Values
    z: Values
    cos: Values  # cosine and sine of the heading
    sin: Values
    speed: Values  # [m/s]
    half_length: Values  # [m]
    half_width: Values  # [m]

    @classmethod
    def of(cls, users: RoadUsers) -> Box:
        """The road users' boxes, with their speeds set to zero."""
        heading = np.cos(users.yaw), np.sin(users.yaw)
        return cls._make([*users.xy.T, users.z, *heading, 0.0, *users.half_size.T])


class View(NamedTuple):
    """A box's position in another's frame. They overlap on an axis if |position| < reach [m]."""

    ahead: Values
    reach_ahead: Values
    left: Values
    reach_left: Values


def extents(
    half_length: Values, half_width: Values, cos: Values, sin: Values
) -> tuple[Values, ...]:
    """The half extents of a rotated box along and across a direction, given the angle to it."""
    along, across = abs(cos), abs(sin)
    return half_length * along + half_width * across, half_length * across + half_width * along


def turn(own: Box, other: Box) -> tuple[Values, Values]:
    """The cosine and sine of the angle from one heading to the other."""
    return own.cos * other.cos + own.sin * other.sin, own.cos * other.sin - own.sin * other.cos


def view(own: Box, other: Box, cos: Values, sin: Values, within: float = 0.0) -> View:
    """`other` in `own`'s frame. The reaches add `within` seconds of motion, to cover a step."""
    length, width = extents(other.half_length, other.half_width, cos, sin)
    if within:
        length = length + within * abs(own.speed - other.speed * cos)
        width = width + within * other.speed * abs(sin)
    dx, dy = other.x - own.x, other.y - own.y
    ahead, left = dx * own.cos + dy * own.sin, dy * own.cos - dx * own.sin
    return View(ahead, own.half_length + length, left, own.half_width + width)


def axis_gaps(own: Box, other: Box, within: float = 0.0) -> list[Values]:
    """Separating-axis gaps. The largest is negative on overlap, and at most the true distance."""
    cos, sin = turn(own, other)
    views = view(own, other, cos, sin, within), view(other, own, cos, sin, within)
    return [abs(place) - reach for it in views for place, reach in (it[:2], it[2:])]
