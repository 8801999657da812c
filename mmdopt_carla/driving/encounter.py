"""What comes of a plan if a road user follows one sample, and both may still react.

An overlap of the two is a collision only if the other does not yield and the ego has no way out.
"""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.driving import footprint
from mmdopt_carla.driving.costs import Weights
from mmdopt_carla.driving.footprint import Box, Gaps
from mmdopt_carla.driving.reactions import (
    NEVER,
    Ego,
    Entry,
    Others,
    Progress,
    give_way,
    start_way_out,
    take_way_out,
)
from mmdopt_carla.planning.reductions import materialised, smallest
from mmdopt_carla.planning.task import Encounter
from mmdopt_carla.prediction.samples import TIMES, TRAPEZOIDS

SIDE_MARGIN, WIDEST_MARGIN = 0.02, 0.3  # beside the ego at rest, and at speed [m]
_RELUCTANCE = 1.5  # hardly anyone brakes by this much more than they are ready to [m/s²]
_HOLDS_SPEED = 0.2  # braking under this only means not speeding up [m/s²]
_HEEDLESS = 0.05  # the share of those who do not yield that would not even do that
_EASING_OFF = 1.0  # [m/s²]
_URGENCY = 3.0  # there is time to avoid a late collision, so it counts less by e for this [s]
_AT_SPEED, _HARD = 9.0, 3.0  # [m/s], [m/s²]
_ROLLING = 3.0  # [m/s]
_GIVE = 0.35  # to fall this short of a berth is as bad as a near miss [m]


def meet(ego: Ego, track: Float[Array, "row step _ _"], others: Others) -> Encounter:
    """`track` holds the six rows of the poses of `others`, and the offset if it follows a road."""
    return _outcome(_follow(ego, track, others), ego, others)


def meet_with_way_out(ego: Ego, track: Array, others: Others) -> tuple[Encounter, Array, Array]:
    """Also when the ego would start on its way out [s], and its braking: zero if it needs none."""
    end = _follow(ego, track, others)
    return _outcome(end, ego, others), end.aware_at, (end.harm > 0.0) * end.own_braking


def least_gap(ego: Ego, track: Array, others: Others) -> Array:
    """Between the two boxes if neither reacts; negative if they overlap [m]."""
    other = Box._make([*others.poses, others.half_length, others.half_width])
    return smallest(footprint.separation(_own_box(ego, track), other))


def _own_box(ego: Ego, track: Array) -> Box:
    """The margins cover the controller's tracking error."""
    half_length = ego.half_length + 0.3 + 0.05 * track[5]
    half_width = ego.half_width + jnp.minimum(SIDE_MARGIN + 0.03 * track[5], WIDEST_MARGIN)
    return Box._make([*track[:6], half_length, half_width])


def _follow(ego: Ego, track: Array, others: Others) -> Progress:
    zero = jnp.zeros(jnp.broadcast_shapes(track.shape[2:], others.half_length.shape), track.dtype)
    never = zero + NEVER
    entry = Entry(-never, zero, zero, zero)
    start = Progress(
        zero, never, never, never, zero, zero, zero, never, zero, zero, zero, entry, zero, zero
    )
    distances = [jnp.tensordot(TRAPEZOIDS, speed, 1) for speed in (track[5], others.poses[5])]

    def step(progress: Progress, now: tuple[Any, ...]) -> tuple[Progress, None]:
        time, own, pose, (own_distance, their_distance), offset = now
        other = Box._make([*pose, others.half_length, others.half_width])
        gaps = footprint.gaps(own, other)
        progress = give_way(progress, time, own, other, their_distance, gaps, others.yielding)
        progress = start_way_out(progress, time, own, own_distance, offset, gaps, ego, others)
        progress = take_way_out(progress, time, own, other, own_distance, offset, gaps)
        impact = jnp.abs(own.speed - other.speed * jnp.maximum(gaps.cos, 0.0))
        harm = 0.2 * (2.0 + impact) * jnp.exp(-time / _URGENCY) * (1.0 - gaps.separation)
        nearest = materialised(_gap_in_rooms(progress, time, own, other, gaps, ego, others))
        unaware = jnp.where(time <= progress.aware_at, nearest, NEVER)
        return progress._replace(
            harm=jnp.maximum(progress.harm, jnp.where(gaps.separation < 0.0, harm, 0.0)),
            nearest=jnp.minimum(progress.nearest, nearest),
            nearest_unaware=jnp.minimum(progress.nearest_unaware, unaware),
        ), None

    steps = (
        TIMES.astype(np.float32),
        _own_box(ego, track),
        others.poses,
        distances,
        track[6] if len(track) > 6 else 0.0 * track[5],
    )
    return jax.lax.scan(step, start, steps)[0]


def _gap_in_rooms(
    progress: Progress, time: Array, own: Box, other: Box, gaps: Gaps, ego: Ego, others: Others
) -> Array:
    closing = own.speed + jnp.maximum(-gaps.cos, 0.0) * other.speed
    to_steer_out = others.to_steer_out * jnp.maximum(1.0 - other.speed, 0.0)
    # Room that is missing now cannot be had at once, so a plan is given time to win it back.
    share = ego.room_share * jnp.minimum(0.4 + 0.3 * time, 1.0)
    in_front = share * (2.0 + 1.15 * closing + to_steer_out)
    behind = share * (1.0 + 0.4 * other.speed)
    beside = jnp.minimum(0.2 + 0.08 * closing, 0.9)
    # A driver who has the ego in sight drops back by itself.
    eased = jnp.maximum(time - progress.noticed_at, 0.0) * (others.yielding.anticipation > 0.0)
    lengthwise = jnp.maximum(
        gaps.own_room / in_front, (gaps.behind + 0.5 * _EASING_OFF * eased**2) / behind
    )
    across = beside + (1.0 - jnp.abs(gaps.cos)) * jnp.where(gaps.own_room > 0.0, in_front, behind)
    sideways = jnp.maximum(gaps.own_path / beside, gaps.their_path / across)
    clearance = jnp.maximum(gaps.own_path, gaps.their_path) + own.half_width - ego.half_width
    berth = others.berth * jnp.minimum(own.speed / _ROLLING, 1.0)
    sideways = jnp.minimum(sideways, 1.0 + (clearance - berth) / _GIVE)
    let_in = (eased > 0.0) & (gaps.their_path > 0.0)
    return jnp.maximum(lengthwise, jnp.where(let_in, 1.0, sideways))


def _outcome(end: Progress, ego: Ego, others: Others) -> Encounter:
    asked, overlaps, yielding = end.their_braking, end.harm > 0.0, others.yielding
    unwilling = jnp.clip((asked - yielding.readiness) / _RELUCTANCE, 0.0, 1.0)
    heedless = jnp.clip(asked / _HOLDS_SPEED, _HEEDLESS, 1.0)
    chance = yielding.never * heedless + (1.0 - yielding.never) * unwilling
    # Hardly anyone changes their mind, and moves into a car that stands before them.
    swerves = end.aware_at > others.recognised_at
    exposed = jnp.maximum(_HEEDLESS * yielding.never, end.own_speed / _ROLLING)
    chance = jnp.where(overlaps, jnp.where(swerves, jnp.minimum(chance, exposed), chance), 1.0)

    needed = end.own_braking
    # The share of the ego's energy that is left when the hardest braking has done what it can.
    left = 1.0 - ego.emergency_braking / jnp.maximum(needed, 1e-3)
    nearest = jnp.maximum(end.nearest, 0.0)
    spare = jnp.minimum(nearest + jnp.maximum(-left, 0.0), 1.0) + 1e-6
    intrusion = jnp.where(overlaps, jnp.where(left > 0.0, end.harm * left, -spare), -nearest)

    # A plan is not charged for closeness that the ego would see coming, and brake for.
    harshness = ego.weights.way_out_braking * jnp.clip(needed, 0.0, ego.emergency_braking) ** 2
    reacting = _crowding(end.nearest_unaware, ego.weights) + ego.weights.way_out + harshness
    refused = jnp.where(end.aware_at < others.recognised_at, ego.weights.refusal, 0.0)
    refused = jnp.maximum(refused, ego.weights.way_out_delay * ego.at_stake)
    cost = jnp.where(
        overlaps,
        chance * (reacting + refused),
        jnp.minimum(_crowding(nearest, ego.weights), reacting),
    )
    cost += overlaps * (1.0 - chance) * _crowding(end.nearest_unaware, ego.weights)
    # Hurrying past someone who may set off shortens the exposure. By probability that would pay,
    # but the risk of death grows with the fourth power of the speed (Nilsson's power model).
    stands = jnp.maximum(1.0 - others.poses[5][0], 0.0)
    too_late = chance * (intrusion > 0.0) * (end.aware_at < NEVER)
    cost += ego.weights.impact * stands * too_late * (end.own_speed / _AT_SPEED) ** 4
    # Stopping from walking pace is no hardship.
    at_speed = jnp.minimum(others.poses[5][0] / _AT_SPEED, 1.0) ** 2
    cost += ego.weights.imposed_braking * at_speed * jnp.minimum(asked, _HARD) ** 2
    return Encounter(intrusion, chance, cost)


def _crowding(nearest: Array, weights: Weights) -> Array:
    """Rises from nothing at the room that the ego likes, and steeply just before contact."""
    closeness = jnp.clip(1.0 - nearest, 0.0, 1.0)
    return weights.closeness * closeness**2 + weights.near_miss * closeness**10
