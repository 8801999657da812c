"""Whoever falls in behind the ego has to keep their distance.

That is the first rule of Responsibility-Sensitive Safety (Shalev-Shwartz et al., 2017). Without it
a plan would flee from cars that might come to be behind it.
"""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.agent.problem import Ego, Traits, Yielding
from mmdopt_carla.agent.safety.footprint import Gaps
from mmdopt_carla.agent.safety.reactions import NEVER, EncounterState, Others
from mmdopt_carla.prediction.samples import GONE, STEP, STEPS, Samples

_IN_LINE, _PARALLEL = 1.4, 0.9  # lateral distance between centres [m]; cosine between headings
_SQUARELY = 0.8  # lateral distance between centres once a lane change is all but over [m]
MOVED_OVER = 0.5  # a plan that shifts by less holds its line [m]
_TRAIL = 8.0  # length of the strip behind the ego; a longer straight one would leave a bend [m]


def heights_until_following(
    ego: Ego, samples: Samples, traits: Traits
) -> Float[Array, "step slot sample"]:
    """The samples' z, set to `GONE` from the step at which a sample is following the ego."""
    x, y, z, cos, sin, _ = samples.poses
    dx, dy = ego.x - x, ego.y - y
    gap = dx * ego.cos + dy * ego.sin - ego.half_length - traits.half_length[None, :, None]
    follows = (gap > 0.0) & (gap < _TRAIL) & (jnp.abs(dy * ego.cos - dx * ego.sin) < _IN_LINE)
    follows &= cos * ego.cos + sin * ego.sin > _PARALLEL
    follows &= traits.yielding.may_follow[None, :, None] > 0.0
    steps = np.arange(STEPS)[:, None, None]
    return jnp.where(steps >= jnp.where(follows, steps, STEPS).min(0)[None], GONE, z)


def is_left_room(gaps: Gaps, safe_gap: Array, yielding: Yielding) -> Array:
    """Whether the ego is in line ahead of the other by a safe gap, and so is free to brake."""
    in_line = (jnp.abs(gaps.their_left) < _SQUARELY) & (gaps.their_path < 0.0)
    return (
        in_line & (gaps.cos > _PARALLEL) & (gaps.their_room > safe_gap) & (yielding.may_follow > 0)
    )


def falls_in_behind(end: EncounterState, ego: Ego, offsets: Array, others: Others) -> Array:
    """Whether a neighbour changes into the lane behind a plan that has not moved towards it."""
    x, y, _, cos, sin, _ = (it[0] for it in others.poses)
    is_on_the_left = (y - ego.y) * ego.cos > (x - ego.x) * ego.sin
    shift = offsets - offsets[:1]
    towards = jnp.where(is_on_the_left, shift.max(0), -shift.min(0))
    is_neighbour = (cos * ego.cos + sin * ego.sin > _PARALLEL) & (others.yielding.is_owed <= 0.0)
    comes_later = (end.noticed_at > STEP) & (end.noticed_at < NEVER)
    return is_neighbour & comes_later & (end.was_behind > 0.0) & (towards < MOVED_OVER)
