"""How the ego and a sampled road user may react to each other, worked out step by step.

Both reactions are closed forms: the steady braking that keeps one short of the other. The ego may
also give up a lane change.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from mmdopt_carla.agent.boxes import Box
from mmdopt_carla.agent.params import Reactions
from mmdopt_carla.agent.problem import ByUser, Ego, Yielding
from mmdopt_carla.agent.safety.footprint import Gaps
from mmdopt_carla.compiled.reductions import materialised
from mmdopt_carla.prediction.samples import STEP

NEVER = 1e3  # [s]
_IMPOSSIBLE = 50.0  # [m/s²]
_LINE_WIDTH = 0.05  # [m]
_LEAST_SHIFT = 0.3  # [m]
_HOLDS_LINE = 1.0  # a path that moves sideways by more than this counts as a swerve [m]
_SAME_WAY, _PARALLEL = 0.5, 0.9  # cosines


class Others(NamedTuple):
    """Prediction samples. The poses have a leading axis of steps, which the rest lack."""

    poses: tuple[ByUser, ...]  # x, y, z, cosine, sine, speed
    recognised_at: ByUser  # when the sample can first be told from the expected future [s]
    half_length: ByUser  # this field and the five below are the road user's `Traits`
    half_width: ByUser
    berth: ByUser
    to_steer_out: ByUser
    yielding: Yielding
    is_unprotected: ByUser = 0.0


class Entry(NamedTuple):
    """Where the plan enters the other's path."""

    distance: Array  # along the plan; far behind if it does not [m]
    x: Array  # the point on the centre line of that path where the plan enters [m]
    y: Array
    gain: Array  # how much sooner the plan enters, for each metre that the path moves to its left


class EncounterState(NamedTuple):
    """The state of an encounter over the steps so far. Each reaction records where it started."""

    harm: Array  # severity of the worst overlap; zero if there was none
    nearest: Array  # the least gap, in units of the desired gap
    nearest_unaware: Array  # the same, before the ego could react
    noticed_at: Array  # when the other saw the ego getting into its way [s]
    was_behind: Array  # one if it was then wholly behind the ego, and had not touched it
    their_speed: Array  # its speed at `noticed_at` [m/s]
    their_distance: Array  # its distance along its sample at `noticed_at` [m]
    their_braking: Array  # the hardest braking that any step since has required of it [m/s²]
    aware_at: Array  # when the ego starts on its way out [s]
    own_speed: Array  # at `aware_at`, or at the first contact if that comes sooner [m/s]
    own_distance: Array
    exposed_speed: Array  # at the first contact or a second before it, whichever is higher [m/s]
    own_braking: Array
    hardest_braking: Array  # the most that leaves the ego in nobody else's path [m/s²]
    entry: Entry
    side: Array  # at `aware_at`: 1 if the ego is left of the other, -1 right, 0 if it cannot stay
    held_offset: Array  # the offset at which the ego would stay after aborting a lane change [m]
    encroachment: Array  # the largest share of the other's safe gap that the ego has taken
    follows: Array  # one from when the ego is in line ahead of the other by that safe gap


def braking_to_stay_within(room: Array, speed: Array, time: Array) -> Array:
    """The steady braking that covers no more than `room` in `time`; negative if none is needed."""
    time = jnp.maximum(time, 0.05)
    rolls_on = room > 0.5 * speed * time
    needed = jnp.where(rolls_on, 2.0 * (speed * time - room), speed**2) / jnp.where(
        rolls_on, time**2, 2.0 * room + 1e-6
    )
    return jnp.where(room < 0.0, _IMPOSSIBLE, jnp.minimum(needed, _IMPOSSIBLE))


def give_way(
    before: EncounterState,
    time: Array,
    own: Box,
    other: Box,
    distance: Array,
    gaps: Gaps,
    yielding: Yielding,
    reactions: Reactions,
) -> EncounterState:
    """Update the braking that the plan requires of the other, from when it notices the ego."""
    drift = yielding.anticipation * jnp.maximum(
        own.speed * gaps.approach - reactions.unseen_drift, 0.0
    )
    minded = jnp.where(yielding.anticipation > 0.0, reactions.notice_gap, 0.0)
    # The other anticipates a cut-in only if the ego is wholly ahead of it.
    was_ahead = (gaps.their_room > 0.0) | (before.noticed_at < NEVER)
    in_sight = gaps.their_path < minded + jnp.where(was_ahead, drift, 0.0)
    # Of a car that noses in, only the part that is over the line is in the way.
    over = jnp.maximum(_LINE_WIDTH - gaps.their_path, 0.0) / jnp.maximum(gaps.approach, 0.01)
    gap = gaps.their_room + jnp.maximum(gaps.cos, 0.0) * jnp.maximum(2 * own.half_length - over, 0)
    since = jnp.where(gap > 0.0, jnp.minimum(before.noticed_at, time), before.noticed_at)
    since = materialised(jnp.where(in_sight, since, NEVER))
    speed = materialised(jnp.where(since >= time, other.speed, before.their_speed))
    start = materialised(jnp.where(since >= time, distance, before.their_distance))
    reacting = jnp.minimum(yielding.reaction, time - since)
    room = distance - start + gap - speed * reacting
    needed = braking_to_stay_within(room, speed, time - since - reacting)
    unseen = jnp.where(gaps.separation < 0.0, _IMPOSSIBLE, 0.0)
    needed = jnp.where(since == NEVER, unseen, jnp.where(gaps.their_path < minded, needed, 0.0))
    return before._replace(
        noticed_at=since,
        was_behind=jnp.where(
            since >= time, (gaps.their_room > 0.0) & (before.harm <= 0.0), before.was_behind
        ),
        their_speed=speed,
        their_distance=start,
        their_braking=jnp.maximum(before.their_braking, needed),
    )


def start_way_out(
    before: EncounterState,
    time: Array,
    own: Box,
    distance: Array,
    offset: Array,
    hardest_braking: Array,
    gaps: Gaps,
    ego: Ego,
    others: Others,
    reactions: Reactions,
) -> EncounterState:
    """Start the way out once the ego recognises the sample, or sees a driver fail to yield."""
    yielding = others.yielding
    refused_at = before.noticed_at + jnp.where(
        yielding.anticipation > 0.0, yielding.reaction, NEVER
    )
    since = jnp.minimum(others.recognised_at, refused_at) + (reactions.latency + ego.lag)
    since = materialised(
        jnp.minimum(before.aware_at, jnp.where(since < time + 0.5 * STEP, time, NEVER))
    )
    can_stay = (own.speed**2 < 2.0 * reactions.firm_braking * (ego.lane_ahead - distance)) & (
        gaps.cos > _PARALLEL
    )
    side = jnp.where(can_stay, jnp.sign(gaps.their_left), 0.0)
    overshoot = jnp.maximum(own.speed * gaps.approach, 0.0) ** 2 / (2.0 * reactions.steering_back)
    is_now = since >= time
    return before._replace(
        aware_at=since,
        own_speed=jnp.where(is_now & (before.harm <= 0.0), own.speed, before.own_speed),
        own_distance=jnp.where(is_now, distance, before.own_distance),
        hardest_braking=jnp.where(is_now, hardest_braking, before.hardest_braking),
        side=jnp.where(is_now, side, before.side),
        held_offset=jnp.where(is_now, offset - side * overshoot, before.held_offset),
    )


def take_way_out(
    before: EncounterState,
    time: Array,
    own: Box,
    other: Box,
    distance: Array,
    offset: Array,
    gaps: Gaps,
    reactions: Reactions,
) -> EncounterState:
    """Update the braking that keeps the ego behind the other or out of its path, or steer back."""
    entry, since = _entry(before, own, other, distance, gaps), before.aware_at
    in_own_path = (gaps.own_path < 0.0) & ((gaps.their_path < 0.0) | (before.harm > 0.0))
    in_the_way = in_own_path | ((gaps.their_path < 0.0) & (gaps.cos > _SAME_WAY))
    room = jnp.maximum(_short_of_path(entry, other), distance + gaps.own_room) - before.own_distance
    needed = braking_to_stay_within(room, before.own_speed, time - since)

    shift = before.side * (before.held_offset - offset)  # the plan's move towards the other since
    apart = gaps.their_path + 2.0 * jnp.minimum(before.side * gaps.their_left, 0.0) + shift
    needed = jnp.where(
        (apart > 0.0) & (shift > _LEAST_SHIFT),
        jnp.minimum(needed, reactions.steering_as_braking),
        needed,
    )
    unaware = jnp.where(gaps.separation < 0.0, _IMPOSSIBLE, 0.0)
    needed = jnp.where(since >= time, unaware, jnp.where(in_the_way, needed, 0.0))
    return before._replace(own_braking=jnp.maximum(before.own_braking, needed), entry=entry)


def _entry(before: EncounterState, own: Box, other: Box, distance: Array, gaps: Gaps) -> Entry:
    """Update the entry point until the ego is in the other's path, and freeze it from then on."""
    per_metre = 1.0 / jnp.maximum(gaps.approach, 1e-3)
    enters_in = gaps.their_path * per_metre
    ahead = gaps.their_ahead + enters_in * gaps.cos
    now = Entry(
        jnp.where(enters_in < 2.0 * STEP * own.speed + 0.5, distance + enters_in, -NEVER),
        other.x + ahead * other.cos,
        other.y + ahead * other.sin,
        jnp.where(gaps.their_left > 0.0, per_metre, -per_metre),
    )
    is_kept = (gaps.their_path < 0.0) | (before.harm > 0.0)
    return Entry(*(jnp.where(is_kept, *pair) for pair in zip(before.entry, now, strict=True)))


def _short_of_path(entry: Entry, other: Box) -> Array:
    """How far the ego may drive and stay out of the other's path; negative if the other swerves."""
    moved = (other.y - entry.y) * other.cos - (other.x - entry.x) * other.sin
    short = entry.distance - jnp.maximum(moved * entry.gain, 0.0)
    return jnp.where(jnp.abs(moved) < _HOLDS_LINE, short, -NEVER)
