"""A way out must not leave the car in the path of someone else.

Braking for one road user only counts if the car then stops short of all crossing traffic, or still
gets through before it comes. This uses each road user's expected trajectory.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.agent.boxes import Box, turn
from mmdopt_carla.agent.safety import footprint
from mmdopt_carla.agent.safety.reactions import NEVER, braking_to_stay_within
from mmdopt_carla.prediction.samples import STEP, TIMES

_ACROSS = 0.9  # two headings with a smaller cosine than this are crossing
_UNDER_WAY = 0.5  # [m/s]
_FAR = 1e4  # [m]
_TIMES = TIMES.astype(np.float32)


class Zones(NamedTuple):
    """Where and when each road user crosses the ego's course. An unused zone ends far behind."""

    start: Float[Array, " slot"]  # as a distance that the ego drives [m]
    end: Float[Array, " slot"]
    opens: Float[Array, " slot"]  # [s]
    closes: Float[Array, " slot"]


def zones(own: Box, s: Float[Array, " point"], others: Box) -> Zones:
    """Find the zones. `own` is the ego's box at evenly spaced `s`; `others` are (step, slot)."""
    own = Box._make(jnp.broadcast_to(it, s.shape)[None, None] for it in own)
    others = Box._make(jnp.broadcast_to(it, others.x.shape)[..., None] for it in others)
    taken = (footprint.separation(own, others) < 0.0) & (turn(own, others)[0] < _ACROSS)
    taken &= others.speed > _UNDER_WAY
    here, now, spacing = taken.any(0), taken.any(2), s[1] - s[0]
    return Zones(
        jnp.where(here, s[None], _FAR).min(1) - spacing,
        jnp.where(here, s[None], -_FAR).max(1) + spacing,
        jnp.where(now, _TIMES[:, None], NEVER).min(0) - 0.5 * STEP,
        jnp.where(now, _TIMES[:, None], 0.0).max(0) + 0.5 * STEP,
    )


def hardest_braking(
    zones: Zones, s: Float[Array, "step batch"], speed: Float[Array, "step batch"], most: float
) -> Float[Array, "step batch"]:
    """The hardest braking allowed to a way out from each step. `most` is the car's own limit."""
    start, end, opens, closes = (it[:, None, None] for it in zones)
    s, speed, time = s[None], speed[None], _TIMES[None, :, None]
    stops_short = braking_to_stay_within(start - s, speed, closes - time) <= most
    gets_through = jnp.clip(braking_to_stay_within(end - s, speed, opens - time), 0.0, most)
    return jnp.where(stops_short | (s > end) | (time > closes), most, gets_through).min(0)
