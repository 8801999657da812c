"""What comes of a plan if a road user follows one sample, and both may still react.

An overlap of the two is a collision only if the other does not yield and the ego has no way out.
Both reactions are closed forms: the steady braking that keeps one short of the other. The ego may
also give up a lane change.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.driving import footprint
from mmdopt_carla.driving.costs import WEIGHTS, Weights
from mmdopt_carla.driving.footprint import Box, Gaps
from mmdopt_carla.planning.folds import stored
from mmdopt_carla.planning.task import Encounter
from mmdopt_carla.prediction.samples import STEP, TIMES, TRAPEZOIDS

NEVER = 1e3  # [s]
SIDE_MARGIN = 0.02  # beside the ego at rest [m]
NOTICE_GAP = 0.2  # a driver minds a car whose margin is this close to its path [m]
UNSEEN_DRIFT = 0.2  # and overlooks a slower move towards it than this [m/s]
LATENCY = 0.25  # from a change in someone's motion to the ego's braking [s]
_IMPOSSIBLE = 50.0  # [m/s²]
_RELUCTANCE = 1.5  # hardly anyone brakes by this much more than they are ready to [m/s²]
_HOLDS_SPEED = 0.2  # braking under this only means not speeding up [m/s²]
_HEEDLESS = 0.05  # the share of those who do not yield that would not even do that
_EASING_OFF = 1.0  # [m/s²]
_URGENCY = 3.0  # there is time to avoid a late collision, so it counts less by e for this [s]
_AT_SPEED, _HARD = 9.0, 3.0  # [m/s], [m/s²]
_ROLLING = 3.0  # [m/s]
_LINE_WIDTH = 0.05  # [m]
_PARALLEL = 0.9  # likewise
_STEERING_BACK, _AS_HARSH = 2.0, 1.0  # sideways, and the braking that it counts as [m/s²]
_FIRM, _LEAST_SHIFT = 4.0, 0.3  # [m/s²], [m]
_HOLDS_LINE = 1.0  # a path that moves sideways by more than this is another one [m]
_SAME_WAY = 0.5  # a cosine


class Ego(NamedTuple):
    """What is the same for all plans."""

    half_length: Any  # [m]
    half_width: Any  # [m]
    room_share: Any  # of the usual gap ahead, how much the car likes to keep
    emergency_braking: Any  # the hardest that a way out may brake; zero allows none [m/s²]
    lane_ahead: Any = 0.0  # how far its present lane is free, should it give up a lane change [m]
    at_stake: Any = 0.0  # the delay that a plan saves, and a way out brings back
    weights: Weights = WEIGHTS


class Yielding(NamedTuple):
    """What is believed of each road user."""

    never: Any  # the probability that it does not brake for the ego at all
    readiness: Any  # otherwise it brakes at least this hard if it has to [m/s²]
    reaction: Any  # [s]
    anticipation: Any  # zero for those that the ego does not negotiate with [s]


class Others(NamedTuple):
    """Sampled futures. The poses have a leading axis of steps, which the rest lack."""

    poses: tuple[Any, ...]  # x, y, z, cosine, sine, speed
    half_length: Any  # [m]
    half_width: Any  # [m]
    berth: Any  # extra room that the ego likes to leave beside it [m]
    to_steer_out: Any  # and behind it, once it stands [m]
    recognised_at: Any  # when it can be told from the expected future [s]
    yielding: Yielding


class _Entry(NamedTuple):
    """Where the plan enters the other's path."""

    distance: Array  # along the plan; far behind if it does not [m]
    x: Array  # of the middle of that path, there [m]
    y: Array
    gain: Array  # how much sooner it enters, for each metre that the path moves to its own left


class _Progress(NamedTuple):
    """What the steps so far have shown. A reaction has the state at the step where it starts."""

    harm: Array  # of the worst overlap; zero if there was none
    nearest: Array  # the least gap, in units of the room that the ego likes
    nearest_unaware: Array  # the same, before the ego could react
    noticed_at: Array  # when the other saw the ego getting into its way [s]
    their_speed: Array  # then [m/s]
    their_distance: Array  # then, along its sample [m]
    their_braking: Array  # the most that any step since asks of it [m/s²]
    aware_at: Array  # when the ego starts on its way out [s]
    own_speed: Array
    own_distance: Array
    own_braking: Array
    entry: _Entry
    side: Array  # 1 if the ego is left of the other then, -1 if right; 0 if it cannot stay there
    held_offset: Array  # at which it would stay [m]


def meet(ego: Ego, track: Float[Array, "row step _ _"], others: Others) -> Encounter:
    """`track` holds the six rows of the poses of `others`, and the offset if it follows a road."""
    return _outcome(_follow(ego, track, others), ego, others)


def meet_with_way_out(ego: Ego, track: Array, others: Others) -> tuple[Encounter, Array, Array]:
    """Also when the ego would start on its way out [s], and its braking: zero if it needs none."""
    end = _follow(ego, track, others)
    return _outcome(end, ego, others), end.aware_at, (end.harm > 0.0) * end.own_braking


def _follow(ego: Ego, track: Array, others: Others) -> _Progress:
    zero = jnp.zeros(jnp.broadcast_shapes(track.shape[2:], others.half_length.shape), track.dtype)
    never = zero + NEVER
    entry = _Entry(-never, zero, zero, zero)
    start = _Progress(
        zero, never, never, never, zero, zero, zero, never, zero, zero, zero, entry, zero, zero
    )
    # The margins cover the controller's tracking error.
    half_length = ego.half_length + 0.3 + 0.05 * track[5]
    half_width = ego.half_width + jnp.minimum(SIDE_MARGIN + 0.03 * track[5], 0.3)
    distances = [jnp.tensordot(TRAPEZOIDS, speed, 1) for speed in (track[5], others.poses[5])]

    def step(progress: _Progress, now: tuple[Any, ...]) -> tuple[_Progress, None]:
        time, own, pose, (own_distance, their_distance), offset = now
        other = Box._make([*pose, others.half_length, others.half_width])
        gaps = footprint.gaps(own, other)
        progress = _give_way(progress, time, own, other, their_distance, gaps, others.yielding)
        progress = _start_way_out(progress, time, own, own_distance, offset, gaps, ego, others)
        progress = _take_way_out(progress, time, own, other, own_distance, offset, gaps)
        impact = jnp.abs(own.speed - other.speed * jnp.maximum(gaps.cos, 0.0))
        harm = 0.2 * (2.0 + impact) * jnp.exp(-time / _URGENCY) * (1.0 - gaps.separation)
        nearest = stored(_gap_in_rooms(progress, time, own, other, gaps, ego, others))
        unaware = jnp.where(time <= progress.aware_at, nearest, NEVER)
        return progress._replace(
            harm=jnp.maximum(progress.harm, jnp.where(gaps.separation < 0.0, harm, 0.0)),
            nearest=jnp.minimum(progress.nearest, nearest),
            nearest_unaware=jnp.minimum(progress.nearest_unaware, unaware),
        ), None

    steps = (
        TIMES.astype(np.float32),
        Box._make([*track[:6], half_length, half_width]),
        others.poses,
        distances,
        track[6] if len(track) > 6 else 0.0 * track[5],
    )
    return jax.lax.scan(step, start, steps)[0]


def braking_to_stay_within(room: Array, speed: Array, time: Array) -> Array:
    """The steady braking that covers no more than `room` in `time`; negative if none is needed."""
    time = jnp.maximum(time, 0.05)
    rolls_on = room > 0.5 * speed * time
    needed = jnp.where(rolls_on, 2.0 * (speed * time - room), speed**2) / jnp.where(
        rolls_on, time**2, 2.0 * room + 1e-6
    )
    return jnp.where(room < 0.0, _IMPOSSIBLE, jnp.minimum(needed, _IMPOSSIBLE))


def _give_way(
    before: _Progress,
    time: Array,
    own: Box,
    other: Box,
    distance: Array,
    gaps: Gaps,
    yielding: Yielding,
) -> _Progress:
    """The braking that the plan asks of the other, from the speed at which it notices the ego."""
    drift = yielding.anticipation * jnp.maximum(own.speed * gaps.approach - UNSEEN_DRIFT, 0.0)
    minded = jnp.where(yielding.anticipation > 0.0, NOTICE_GAP, 0.0)
    # Only a car that is wholly ahead is seen to be on its way over.
    was_ahead = (gaps.their_room > 0.0) | (before.noticed_at < NEVER)
    in_sight = gaps.their_path < minded + jnp.where(was_ahead, drift, 0.0)
    # Of a car that noses in, only the part that is over the line is in the way.
    over = jnp.maximum(_LINE_WIDTH - gaps.their_path, 0.0) / jnp.maximum(gaps.approach, 0.01)
    gap = gaps.their_room + jnp.maximum(gaps.cos, 0.0) * jnp.maximum(2 * own.half_length - over, 0)
    since = jnp.where(gap > 0.0, jnp.minimum(before.noticed_at, time), before.noticed_at)
    since = stored(jnp.where(in_sight, since, NEVER))
    speed = stored(jnp.where(since >= time, other.speed, before.their_speed))
    start = stored(jnp.where(since >= time, distance, before.their_distance))
    reacting = jnp.minimum(yielding.reaction, time - since)
    room = distance - start + gap - speed * reacting
    needed = braking_to_stay_within(room, speed, time - since - reacting)
    unseen = jnp.where(gaps.separation < 0.0, _IMPOSSIBLE, 0.0)
    needed = jnp.where(since == NEVER, unseen, jnp.where(gaps.their_path < minded, needed, 0.0))
    return before._replace(
        noticed_at=since,
        their_speed=speed,
        their_distance=start,
        their_braking=jnp.maximum(before.their_braking, needed),
    )


def _start_way_out(
    before: _Progress,
    time: Array,
    own: Box,
    distance: Array,
    offset: Array,
    gaps: Gaps,
    ego: Ego,
    others: Others,
) -> _Progress:
    """It starts once the ego has recognised the sample, or has seen a driver fail to yield."""
    yielding = others.yielding
    refused_at = before.noticed_at + jnp.where(
        yielding.anticipation > 0.0, yielding.reaction, NEVER
    )
    since = jnp.minimum(others.recognised_at, refused_at) + LATENCY
    since = stored(jnp.minimum(before.aware_at, jnp.where(since < time + 0.5 * STEP, time, NEVER)))
    can_stay = (own.speed**2 < 2.0 * _FIRM * (ego.lane_ahead - distance)) & (gaps.cos > _PARALLEL)
    side = jnp.where(can_stay, jnp.sign(gaps.their_left), 0.0)
    overshoot = jnp.maximum(own.speed * gaps.approach, 0.0) ** 2 / (2.0 * _STEERING_BACK)
    is_now = since >= time
    return before._replace(
        aware_at=since,
        own_speed=jnp.where(is_now, own.speed, before.own_speed),
        own_distance=jnp.where(is_now, distance, before.own_distance),
        side=jnp.where(is_now, side, before.side),
        held_offset=jnp.where(is_now, offset - side * overshoot, before.held_offset),
    )


def _take_way_out(
    before: _Progress, time: Array, own: Box, other: Box, distance: Array, offset: Array, gaps: Gaps
) -> _Progress:
    """The braking that keeps the ego behind the other or out of its path, unless steering does."""
    entry, since = _entry(before, own, other, distance, gaps), before.aware_at
    in_own_path = (gaps.own_path < 0.0) & ((gaps.their_path < 0.0) | (before.harm > 0.0))
    in_the_way = in_own_path | ((gaps.their_path < 0.0) & (gaps.cos > _SAME_WAY))
    room = jnp.maximum(_short_of_path(entry, other), distance + gaps.own_room) - before.own_distance
    needed = braking_to_stay_within(room, before.own_speed, time - since)

    shift = before.side * (before.held_offset - offset)  # towards the other, since then
    apart = gaps.their_path + 2.0 * jnp.minimum(before.side * gaps.their_left, 0.0) + shift
    needed = jnp.where(
        (apart > 0.0) & (shift > _LEAST_SHIFT), jnp.minimum(needed, _AS_HARSH), needed
    )
    unaware = jnp.where(gaps.separation < 0.0, _IMPOSSIBLE, 0.0)
    needed = jnp.where(since >= time, unaware, jnp.where(in_the_way, needed, 0.0))
    return before._replace(own_braking=jnp.maximum(before.own_braking, needed), entry=entry)


def _entry(before: _Progress, own: Box, other: Box, distance: Array, gaps: Gaps) -> _Entry:
    """It is followed until the ego is in the other's path, and kept from then on."""
    per_metre = 1.0 / jnp.maximum(gaps.approach, 1e-3)
    enters_in = gaps.their_path * per_metre
    ahead = gaps.their_ahead + enters_in * gaps.cos
    now = _Entry(
        jnp.where(enters_in < 2.0 * STEP * own.speed + 0.5, distance + enters_in, -NEVER),
        other.x + ahead * other.cos,
        other.y + ahead * other.sin,
        jnp.where(gaps.their_left > 0.0, per_metre, -per_metre),
    )
    is_kept = (gaps.their_path < 0.0) | (before.harm > 0.0)
    return _Entry(*(jnp.where(is_kept, *pair) for pair in zip(before.entry, now, strict=True)))


def _short_of_path(entry: _Entry, other: Box) -> Array:
    """How far the ego may drive and stay out of the path. That fails if the other swerves."""
    moved = (other.y - entry.y) * other.cos - (other.x - entry.x) * other.sin
    short = entry.distance - jnp.maximum(moved * entry.gain, 0.0)
    return jnp.where(jnp.abs(moved) < _HOLDS_LINE, short, -NEVER)


def _gap_in_rooms(
    progress: _Progress, time: Array, own: Box, other: Box, gaps: Gaps, ego: Ego, others: Others
) -> Array:
    closing = own.speed + jnp.maximum(-gaps.cos, 0.0) * other.speed
    to_steer_out = others.to_steer_out * jnp.maximum(1.0 - other.speed, 0.0)
    # Room that is missing now cannot be had at once, so a plan is given time to win it back.
    share = ego.room_share * jnp.minimum(0.4 + 0.3 * time, 1.0)
    in_front = share * (2.5 + 1.1 * closing + to_steer_out)
    behind = share * (1.0 + 0.4 * other.speed)
    beside = jnp.minimum(0.2 + 0.08 * closing, 0.9)
    # A driver who has the ego in sight drops back by itself.
    eased = jnp.maximum(time - progress.noticed_at, 0.0) * (others.yielding.anticipation > 0.0)
    lengthwise = jnp.maximum(
        gaps.own_room / in_front, (gaps.behind + 0.5 * _EASING_OFF * eased**2) / behind
    )
    across = beside + (1.0 - jnp.abs(gaps.cos)) * jnp.where(gaps.own_room > 0.0, in_front, behind)
    berth = others.berth * jnp.minimum(own.speed / _ROLLING, 1.0)
    sideways = jnp.maximum((gaps.own_path - berth) / beside, (gaps.their_path - berth) / across)
    let_in = (eased > 0.0) & (gaps.their_path > 0.0)
    return jnp.maximum(lengthwise, jnp.where(let_in, 1.0, sideways))


def _outcome(end: _Progress, ego: Ego, others: Others) -> Encounter:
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
    # Hurrying past a hazard shortens the exposure to it. By probability alone that would pay.
    closing = jnp.maximum(end.own_speed - others.poses[5][0], 0.0)
    cost += ego.weights.impact * chance * (intrusion > 0.0) * (end.aware_at < NEVER) * closing**2
    # Stopping from walking pace is no hardship.
    at_speed = jnp.minimum(others.poses[5][0] / _AT_SPEED, 1.0) ** 2
    cost += ego.weights.imposed_braking * at_speed * jnp.minimum(asked, _HARD) ** 2
    return Encounter(intrusion, chance, cost)


def _crowding(nearest: Array, weights: Weights) -> Array:
    """Rises from nothing at the room that the ego likes, and steeply just before contact."""
    closeness = jnp.clip(1.0 - nearest, 0.0, 1.0)
    return weights.closeness * closeness**2 + weights.near_miss * closeness**10
