"""The agent's one geometry of rectangles. It works on NumPy's arrays and on JAX's alike."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from mmdopt_carla.world import RoadUsers

Values = Float[Any, "*#shape"]  # numbers or arrays, which broadcast against each other


class Box(NamedTuple):
    """A moving rectangle."""

    x: Values  # of its centre [m]
    y: Values
    z: Values
    cos: Values  # of its heading
    sin: Values
    speed: Values  # [m/s]
    half_length: Values  # [m]
    half_width: Values  # [m]

    @classmethod
    def of(cls, users: RoadUsers) -> Box:
        """As if they all stood still."""
        heading = np.cos(users.yaw), np.sin(users.yaw)
        return cls._make([*users.xy.T, users.z, *heading, 0.0, *users.half_size.T])


class View(NamedTuple):
    """Where a box is along another's two axes. On each, they overlap within the reach [m]."""

    ahead: Values
    reach_ahead: Values
    left: Values
    reach_left: Values


def extents(
    half_length: Values, half_width: Values, cos: Values, sin: Values
) -> tuple[Values, ...]:
    """How far a box reaches from its centre along and across a direction that it is turned from."""
    along, across = abs(cos), abs(sin)
    return half_length * along + half_width * across, half_length * across + half_width * along


def turn(own: Box, other: Box) -> tuple[Values, Values]:
    """The cosine and sine of the angle from one heading to the other."""
    return own.cos * other.cos + own.sin * other.sin, own.cos * other.sin - own.sin * other.cos


def view(own: Box, other: Box, cos: Values, sin: Values, within: float = 0.0) -> View:
    """The reaches hold `within` so many seconds, so fast traffic cannot slip between two steps."""
    length, width = extents(other.half_length, other.half_width, cos, sin)
    if within:
        length = length + within * abs(own.speed - other.speed * cos)
        width = width + within * other.speed * abs(sin)
    dx, dy = other.x - own.x, other.y - own.y
    ahead, left = dx * own.cos + dy * own.sin, dy * own.cos - dx * own.sin
    return View(ahead, own.half_length + length, left, own.half_width + width)


def axis_gaps(own: Box, other: Box, within: float = 0.0) -> list[Values]:
    """The separating-axis test. The largest gap is negative for an overlap, and never too wide."""
    cos, sin = turn(own, other)
    views = view(own, other, cos, sin, within), view(other, own, cos, sin, within)
    return [abs(place) - reach for it in views for place, reach in (it[:2], it[2:])]
