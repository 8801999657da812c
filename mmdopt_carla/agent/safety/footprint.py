"""The gaps between the ego's box and a prediction sample's box at one step.

They are compared in the world frame. The Frenet frame bends boxes in a tight turn, and has no place
for traffic that crosses the route where the route crosses itself.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from mmdopt_carla.agent.boxes import Box, axis_gaps, turn, view
from mmdopt_carla.compiled.reductions import materialised
from mmdopt_carla.prediction.samples import STEP

_OTHER_LEVEL = 3.0  # a road user further above or below is on a bridge or under one [m]
_FAR = 1e3  # [m]


class Gaps(NamedTuple):
    """The gaps that reactions depend on. `own` is the ego; a path is the strip along a heading."""

    separation: Array  # negative where the boxes overlap [m]
    own_room: Array  # from the ego's front to the other; negative once that is not ahead [m]
    own_path: Array  # from the ego's path to the other; negative if it is in it [m]
    their_room: Array  # the same two, as the other sees them
    their_path: Array
    their_ahead: Array  # the ego's centre in the other's frame: ahead, and to the left [m]
    their_left: Array
    behind: Array  # from the ego's rear to the other; negative unless that is behind [m]
    cos: Array  # cosine of the angle between their headings
    approach: Array  # how far the ego nears the other's path, for each metre that it drives


def gaps(own: Box, other: Box) -> Gaps:
    """A separating-axis test. Each gap holds for half a step before and after."""
    cos, sin = map(materialised, turn(own, other))
    own_ahead, own_reach, own_left, own_width = view(own, other, cos, sin, 0.5 * STEP)
    their_ahead, their_reach, their_left, their_width = view(other, own, cos, sin, 0.5 * STEP)
    apart = jnp.abs(other.z - own.z) > _OTHER_LEVEL
    own_path = materialised(jnp.where(apart, _FAR, jnp.abs(own_left) - own_width))
    own_room, behind = materialised(own_ahead - own_reach), materialised(-own_ahead - own_reach)
    their_path = materialised(jnp.where(apart, _FAR, jnp.abs(their_left) - their_width))
    widest = jnp.maximum(
        jnp.maximum(jnp.maximum(own_room, behind), own_path),
        jnp.maximum(jnp.abs(their_ahead) - their_reach, their_path),
    )
    return Gaps(
        materialised(jnp.maximum(widest, _passing_gap(own, other, own_ahead, own_left, cos, sin))),
        own_room,
        own_path,
        materialised(their_ahead - their_reach),
        their_path,
        their_ahead,
        their_left,
        behind,
        cos,
        materialised(jnp.where(their_left > 0.0, sin, -sin)),
    )


def _passing_gap(own: Box, other: Box, ahead: Array, left: Array, cos: Array, sin: Array) -> Array:
    """The gap across their relative velocity. With this fifth axis, the swept test is exact."""
    along, across = other.speed * cos - own.speed, other.speed * sin
    reach = own.half_length * jnp.abs(across) + own.half_width * jnp.abs(along)
    reach += jnp.abs(own.speed) * other.half_length * jnp.abs(sin)
    reach += other.half_width * jnp.abs(other.speed - own.speed * cos)
    squared = along**2 + across**2
    gap = (jnp.abs(along * left - across * ahead) - reach) * lax.rsqrt(squared)
    return jnp.where(squared > 1.0, gap, -_FAR)


def separation(own: Box, other: Box) -> Array:
    """A lower bound on `Gaps.separation`, in a form that compiles to one loop."""
    apart = jnp.where(jnp.abs(other.z - own.z) > _OTHER_LEVEL, _FAR, -_FAR)
    return materialised(functools.reduce(jnp.maximum, axis_gaps(own, other, 0.5 * STEP), apart))
