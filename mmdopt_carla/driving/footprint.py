"""Collisions between the ego's box and the boxes of sampled futures.

They are tested in the world frame. The Frenet frame bends boxes in a tight turn, and has no place
for traffic that crosses the route where the route crosses itself.
"""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.planning.task import Futures
from mmdopt_carla.prediction.samples import STEP, STEPS, TIMES, Samples

_OTHER_LEVEL = 3.0  # a road user further above or below is on a bridge or under one [m]
_URGENCY = np.exp(-TIMES / 3.0)[:, None]  # there is time to avoid a late collision


def ego_track(
    pose: tuple[Array, ...],
    speed: Float[Array, "step batch"],
    half_size: Float[Array, "2"],
    room_share: Float[Array, ""],
) -> Float[Array, "feature step batch"]:
    """The ego's boxes, from (x, y, z, cosine, sine), with the room that it likes around them."""
    half_length = _swept(half_size[0], speed) + 0.3
    half_width = half_size[1] + jnp.minimum(0.1 + 0.02 * speed, 0.3)
    # At rest, enough to steer out from behind a parked car.
    room_ahead = room_share * (7.5 + 0.7 * speed)
    room_beside = jnp.minimum(0.35 + 0.05 * speed, 0.9)
    harm = (2.0 + speed) * _URGENCY
    return jnp.stack([*pose, half_length, half_width, 1.0 / room_ahead, 1.0 / room_beside, harm])


def futures(
    samples: Samples, half_sizes: Float[Array, "2 slot"], clocks: Float[Array, "step slot"]
) -> Futures:
    """Boxes along the samples. `clocks` is how many steps each road user has come by each step."""
    # Linear interpolation as a product: a CPU gathers far more slowly than it multiplies.
    blend = jnp.maximum(
        1.0 - jnp.abs(clocks.T[:, :, None] - np.arange(1, STEPS + 1)[None, None]), 0.0
    )
    poses = [jnp.einsum("okj,jon->kon", blend, x, precision="highest") for x in samples.poses]
    half_length = _swept(half_sizes[0, None, :, None], poses[5])
    half_width = jnp.broadcast_to(half_sizes[1, None, :, None], half_length.shape)
    return Futures(jnp.stack([*poses[:5], half_length, half_width]), samples.weights)


def intrusion(ego: Array, other: Array) -> Array:
    """Positive, the harm of a collision; otherwise minus the gap, in units of the room liked.

    A separating-axis test. It leaves out the other's long axis, which only errs towards a hit.
    """
    x, y, z, cos, sin, length, width, per_room_ahead, per_room_beside, harm = ego
    other_x, other_y, other_z, other_cos, other_sin, other_length, other_width = other
    dx, dy = other_x - x, other_y - y
    aligned = jnp.abs(cos * other_cos + sin * other_sin)
    crossed = jnp.abs(cos * other_sin - sin * other_cos)
    ahead = jnp.abs(dx * cos + dy * sin) - length - other_length * aligned - other_width * crossed
    beside = jnp.abs(dy * cos - dx * sin) - width - other_length * crossed - other_width * aligned
    flank = (
        jnp.abs(dy * other_cos - dx * other_sin) - other_width - length * crossed - width * aligned
    )
    per_room_flank = (
        per_room_ahead
        * per_room_beside
        / (crossed * per_room_beside + aligned * per_room_ahead + 1e-6)
    )
    gap = jnp.maximum(
        jnp.maximum(ahead * per_room_ahead, beside * per_room_beside), flank * per_room_flank
    )
    gap = jnp.where(jnp.abs(other_z - z) > _OTHER_LEVEL, 10.0, gap)
    return jnp.where(gap < 0.0, harm * (1.0 - 3.0 * gap), -gap)


def _swept(half_length: Array, speed: Array) -> Array:
    """Each box covers all of its step, so that fast traffic cannot tunnel between two."""
    return half_length + 0.5 * STEP * speed
