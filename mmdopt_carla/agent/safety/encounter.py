"""The outcome of a plan if a road user follows one prediction sample, and both may still react.

An overlap of the two is a collision only if the other does not yield and the ego has no way out.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.agent.boxes import Box
from mmdopt_carla.agent.params import Params, Weights
from mmdopt_carla.agent.problem import Ego
from mmdopt_carla.agent.safety import followers, footprint
from mmdopt_carla.agent.safety.footprint import Gaps
from mmdopt_carla.agent.safety.reactions import (
    NEVER,
    EncounterState,
    Entry,
    Others,
    give_way,
    start_way_out,
    take_way_out,
)
from mmdopt_carla.compiled.reductions import materialised, smallest
from mmdopt_carla.mmd.task import FAR_OFF, Encounter
from mmdopt_carla.prediction.samples import GONE, TIMES, TRAPEZOIDS

_AT_SPEED, _HARD = 9.0, 3.0  # [m/s], [m/s²]
_SAME_WAY = 0.7  # a cosine
_ROLLING = 3.0  # [m/s]
_A_SECOND_BEFORE = TIMES.searchsorted(TIMES - 1.0)  # for each step


def meet(
    params: Params, ego: Ego, track: Float[Array, "row step _ _"], others: Others
) -> Encounter:
    """The encounters' outcomes. `track`'s rows are a pose (6), the offset and the braking limit."""
    return meet_with_way_out(params, ego, track, others)[0]


def meet_with_way_out(
    params: Params, ego: Ego, track: Array, others: Others
) -> tuple[Encounter, Array, Array]:
    """Like `meet`, plus when the ego's way out starts [s] and its braking (zero if not needed)."""
    end = _follow(params, ego, track, others)
    follows = followers.falls_in_behind(end, ego, track[6], others)
    met = _outcome(params, end, ego, others)
    met = jax.tree.map(partial(jnp.where, follows), Encounter._make(FAR_OFF), met)
    return met, end.aware_at, ((end.harm > 0.0) & ~follows) * end.own_braking


def least_gap(params: Params, ego: Ego, track: Array, others: Others) -> Array:
    """The least gap between the two boxes if neither reacts; negative if they overlap [m]."""
    other = Box._make([*others.poses, others.half_length, others.half_width])
    return smallest(footprint.separation(own_box(params, ego, track), other))


def own_box(params: Params, ego: Ego, track: Array) -> Box:
    """The ego's box, enlarged by margins that cover the controller's tracking error."""
    margins, speed = params.margins, track[5]
    half_length = ego.half_length + margins.length + margins.length_per_speed * speed
    half_width = ego.half_width + jnp.minimum(
        margins.width + margins.width_per_speed * speed, margins.most_width
    )
    return Box._make([*track[:6], half_length, half_width])


def _follow(params: Params, ego: Ego, track: Array, others: Others) -> EncounterState:
    zero = jnp.zeros(jnp.broadcast_shapes(track.shape[2:], others.half_length.shape), track.dtype)
    never, reactions = zero + NEVER, params.reactions
    entry = Entry(-never, zero, zero, zero)
    start = EncounterState._make([zero] * len(EncounterState._fields))._replace(
        nearest=never, nearest_unaware=never, noticed_at=never, aware_at=never, entry=entry
    )
    distances = [jnp.tensordot(TRAPEZOIDS, speed, 1) for speed in (track[5], others.poses[5])]

    def step(state: EncounterState, now: tuple[Any, ...]) -> tuple[EncounterState, None]:
        time, own, pose, (own_distance, their_distance), (offset, hardest, lately) = now
        other = Box._make([*pose, others.half_length, others.half_width])
        other = other._replace(z=jnp.where(state.follows > 0.0, GONE, other.z))
        gaps = footprint.gaps(own, other)
        state = give_way(state, time, own, other, their_distance, gaps, others.yielding, reactions)
        state = start_way_out(
            state, time, own, own_distance, offset, hardest, gaps, ego, others, reactions
        )
        state = take_way_out(state, time, own, other, own_distance, offset, gaps, reactions)
        impact = jnp.abs(own.speed - other.speed * jnp.maximum(gaps.cos, 0.0))
        harm = 0.2 * (2.0 + impact) * jnp.exp(-time / reactions.urgency) * (1.0 - gaps.separation)
        nearest = materialised(
            _gap_over_desired_gap(params, state, time, own, other, gaps, ego, others)
        )
        unaware = jnp.where(time <= state.aware_at, nearest, NEVER)
        safe = _safe_gap(params, own, other, gaps, others.yielding.priority)
        taken = jnp.minimum(own.speed / _ROLLING, 1.0) * (1.0 - gaps.their_room / safe)
        taken = jnp.where((gaps.their_path < 0.0) & (gaps.their_room > 0.0), taken, 0.0)
        # A plan that gets ahead of the other by driving through it has not left it room.
        follows = followers.is_left_room(gaps, safe, others.yielding) & (state.harm <= 0.0)
        # An ego that holds its line does not encroach on neighbours, even if they move towards it.
        has_moved = jnp.abs(offset - track[6, 0]) > followers.MOVED_OVER
        taken = jnp.where((others.yielding.is_owed > 0.0) | has_moved, taken, 0.0)
        return state._replace(
            harm=jnp.maximum(state.harm, jnp.where(gaps.separation < 0.0, harm, 0.0)),
            exposed_speed=jnp.where(state.harm > 0.0, state.exposed_speed, lately),
            nearest=jnp.minimum(state.nearest, nearest),
            nearest_unaware=jnp.minimum(state.nearest_unaware, unaware),
            encroachment=jnp.maximum(state.encroachment, taken),
            follows=jnp.where(follows, 1.0, state.follows),
        ), None

    lately = jnp.maximum(track[5], track[5][_A_SECOND_BEFORE])
    steps = (
        TIMES.astype(np.float32),
        own_box(params, ego, track),
        others.poses,
        distances,
        (track[6], jnp.minimum(track[7], ego.way_out_braking), lately),
    )
    return jax.lax.scan(step, start, steps)[0]


def _safe_gap(params: Params, own: Box, other: Box, gaps: Gaps, priority: Array) -> Array:
    """The gap that the other driver may expect, if the ego drives ahead in its path [m]."""
    along = own.speed * jnp.maximum(gaps.cos, 0.0)
    safe = jnp.maximum(other.speed**2 - along**2, 0.0) / (2.0 * params.gaps.safe_braking)
    safe += params.gaps.safe_headway * other.speed + 0.1
    return jnp.maximum(safe, priority * params.gaps.safe_lead * other.speed)


def _gap_over_desired_gap(
    params: Params,
    state: EncounterState,
    time: Array,
    own: Box,
    other: Box,
    gaps: Gaps,
    ego: Ego,
    others: Others,
) -> Array:
    closing = own.speed + jnp.maximum(-gaps.cos, 0.0) * other.speed
    to_steer_out = others.to_steer_out * jnp.maximum(1.0 - other.speed, 0.0)
    desired, easing_off = params.gaps, params.reactions.easing_off
    share = jnp.minimum(desired.first_share + desired.share_growth * time, 1.0)
    share /= params.limits.assertiveness
    # Closing on slower traffic at high speed needs a braking distance, which exceeds the headway.
    is_leader = (gaps.cos > _SAME_WAY) & (gaps.own_path < 0.0) & (others.is_unprotected <= 0.0)
    gaining = is_leader * jnp.maximum(own.speed - other.speed, 0.0)
    in_front = jnp.maximum(desired.headway_ahead * closing, gaining**2 / (2 * desired.safe_braking))
    in_front = share * (desired.ahead + in_front + to_steer_out)
    behind = share * (desired.behind + desired.headway_behind * other.speed)
    beside = jnp.minimum(desired.beside + desired.headway_beside * closing, desired.most_beside)
    # A driver who has the ego in sight drops back by itself.
    eased = jnp.maximum(time - state.noticed_at, 0.0) * (others.yielding.anticipation > 0.0)
    lengthwise = jnp.maximum(
        gaps.own_room / in_front, (gaps.behind + 0.5 * easing_off * eased**2) / behind
    )
    across = beside + (1.0 - jnp.abs(gaps.cos)) * jnp.where(gaps.own_room > 0.0, in_front, behind)
    sideways = jnp.maximum(gaps.own_path / beside, gaps.their_path / across)
    clearance = jnp.maximum(gaps.own_path, gaps.their_path) + own.half_width - ego.half_width
    berth = others.berth * jnp.minimum(own.speed / _ROLLING, 1.0)
    sideways = jnp.minimum(sideways, 1.0 + (clearance - berth) / desired.berth_tolerance)
    let_in = (eased > 0.0) & (gaps.their_path > 0.0)
    return jnp.maximum(lengthwise, jnp.where(let_in, 1.0, sideways))


def _outcome(params: Params, end: EncounterState, ego: Ego, others: Others) -> Encounter:
    asked, overlaps, yielding = end.their_braking, end.harm > 0.0, others.yielding
    weights, reactions = params.weights, params.reactions
    unwilling = jnp.clip((asked - yielding.readiness) / reactions.reluctance, 0.0, 1.0)
    heedless = jnp.clip(asked / reactions.holding_speed, reactions.heedless, 1.0)
    chance = yielding.never * heedless + (1.0 - yielding.never) * unwilling
    # A driver rarely changes their mind and moves into a car that stands in front of them.
    swerves = end.aware_at > others.recognised_at
    rolling = jnp.minimum(end.own_speed, end.exposed_speed) / _ROLLING
    exposed = jnp.maximum(reactions.heedless * yielding.never, rolling)
    chance = jnp.where(overlaps, jnp.where(swerves, jnp.minimum(chance, exposed), chance), 1.0)

    needed = end.own_braking
    # The share of the ego's kinetic energy that is left at impact, after its hardest braking.
    left = 1.0 - end.hardest_braking / jnp.maximum(needed, 1e-3)
    nearest = jnp.maximum(end.nearest, 0.0)
    spare = jnp.minimum(nearest + jnp.maximum(-left, 0.0), 1.0) + 1e-6
    intrusion = jnp.where(overlaps, jnp.where(left > 0.0, end.harm * left, -spare), -nearest)

    # A plan is not charged for closeness that the ego would see coming, and brake for.
    harshness = weights.way_out_braking * jnp.clip(needed, 0.0, ego.way_out_braking) ** 2
    # Desired gaps are longer in fast traffic, so scale up to keep the cost per missing metre.
    *_, cos, sin, speed = (it[0] for it in others.poses)
    pace = jnp.maximum(speed * (cos * ego.cos + sin * ego.sin) / _AT_SPEED, 1.0)
    crowding, unaware = (_crowding(it, pace, weights) for it in (nearest, end.nearest_unaware))
    reacting = unaware + weights.way_out + harshness
    refused = jnp.where(end.aware_at < others.recognised_at, weights.refusal, 0.0)
    refused = jnp.maximum(refused, weights.way_out_delay * ego.delay_if_gap_missed)
    cost = chance * (reacting + refused) + (1.0 - chance) * unaware
    cost = jnp.where(overlaps, cost, jnp.minimum(crowding, reacting))
    # Hurrying past someone who may step or pull out lowers the collision probability. It must not
    # pay, since the risk of death grows with the fourth power of the speed (Nilsson's model).
    stands = jnp.maximum(1.0 - speed, others.is_unprotected)
    too_late = chance * (intrusion > 0.0) * (end.aware_at < NEVER)
    cost += weights.impact * stands * too_late * (end.own_speed / _AT_SPEED) ** 4
    # Braking costs a slow road user little, so the imposed cost grows with their speed.
    at_speed = jnp.minimum(speed / _AT_SPEED, 1.0) ** 2
    cost += weights.imposed_braking * at_speed * jnp.minimum(asked, _HARD) ** 2
    # The root makes even a slight breach of someone's right of way dearer than a short wait.
    claim = yielding.priority * jnp.maximum(at_speed, yielding.priority)
    cost += weights.giving_way * claim * jnp.sqrt(end.encroachment)
    return Encounter(intrusion, chance, cost)


def _crowding(nearest: Array, pace: Array, weights: Weights) -> Array:
    """The cost of a small gap: zero at the desired gap, and rising steeply just before contact."""
    closeness = jnp.clip(1.0 - nearest, 0.0, 1.0)
    return weights.closeness * pace * closeness**2 + weights.near_miss * closeness**10
