"""Turns each road user's modes into weighted futures, in JAX.

Rare modes and the tails of each noise get more samples than their share, and less weight. A budget
of one per cent is decided in the tails, which a few dozen equal samples would not reach.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32

from mmdopt_carla.compiled.programs import Program
from mmdopt_carla.compiled.reductions import filled_slots, materialised
from mmdopt_carla.prediction.modes import Mode
from mmdopt_carla.prediction.samples import GONE, STEP, TIMES, TRAPEZOIDS, Samples
from mmdopt_carla.prediction.tracks import STANDING_SPEED
from mmdopt_carla.world import Floats

_NOISE_RANGE = 2.8  # standard deviations
_BRAKING_SHARE, _SPEEDING_SHARE = 0.3, 0.2  # of the samples, whatever their probability
_HOLDING_SHARE = 1.0 - _BRAKING_SHARE - _SPEEDING_SHARE
_EARLY = 0.6  # the samples of the earliest onsets are lighter by this share
_TREND_FADING = 1.5  # [s]
_PROFILE_FADING = 4.0  # [s]
_USUAL_BRAKING, _HARD_BRAKING = 2.5, 5.0  # [m/s²]
_PANIC = 4.5  # the rare hardest braking is this much more [m/s²]
_TYRE_LIMIT = 9.0  # [m/s²]
_STANDING_GAP = 1.5  # [m]
# Steps of a lattice whose every run of consecutive points is evenly spread.
_LATTICE = np.sqrt([1.25, 2.0, 3.0, 7.0, 11.0, 13.0]) - [0.5, 1.0, 1.0, 2.0, 3.0, 3.0]


def lattice(samples: int, rng: np.random.Generator) -> Floats:
    """Uniform draws (7, sample): the first picks the mode, the others the noise within it."""
    index = np.arange(samples)
    noise = (index[None] * _LATTICE[:, None] + rng.random((len(_LATTICE), 1))) % 1.0
    return np.vstack([(index + rng.random()) / samples, noise]).astype(np.float32)


def roll_out(modes: Floats, points: Floats, draws: Floats, position_noise: float) -> Samples:
    """The futures of every slot; `modes` holds the fields of `Mode`."""
    *poses, weights, intents = _roll_out(modes, points, draws, np.float32(position_noise))
    return Samples(tuple(poses), weights, intents)


@Program
def _roll_out(
    modes: Float[Array, "slot mode field"],
    points: Float[Array, "slot mode point feature"],
    draws: Float[Array, "7 sample"],
    position_noise: Float[Array, ""],
) -> Samples:
    pick, profile, side, pace, jitter_along, jitter_across, onset = draws[:, None]
    chosen = _choose_modes(Mode._make(jnp.moveaxis(modes, -1, 0)), pick)
    fields = jnp.take_along_axis(modes, chosen[..., None], axis=1)
    mode: Any = Mode._make(jnp.moveaxis(fields, -1, 0))  # of arrays, where its types say numbers
    jitter = jax.scipy.special.ndtri(_inside(jitter_along))
    mode = mode._replace(speed=jnp.maximum(mode.speed + mode.speed_noise * jitter, 0.0))
    # What matters of a manoeuvre that has not begun is when it does, so no other tail is sought.
    # Early onsets get more samples, since there will be no later cycle to allow for them.
    is_pending, onset_weight = mode.onset > 0.0, 1.0 + _EARLY * (2.0 * onset - 1.0)
    mode = mode._replace(onset=mode.onset * onset * (1.0 + _EARLY * (onset - 1.0)))

    push, push_weight = _speed_profile(mode, jnp.where(is_pending, _fair(mode, profile), profile))
    sideways = _NOISE_RANGE * (2.0 * side - 1.0)
    # A wider normal than the true one keeps most samples near the middle.
    sideways = sideways * (0.6 + 0.4 * (2.0 * side - 1.0) ** 2)
    side_weight = jnp.exp(-0.5 * sideways**2) * (0.6 + 1.2 * (2.0 * side - 1.0) ** 2)
    sideways = jnp.where(is_pending, jax.scipy.special.ndtri(_inside(side)), sideways)
    within = jnp.where(is_pending, onset_weight, push_weight * side_weight)
    weights = _weigh(mode, chosen, within, modes.shape[1])

    # A walker is at full pace within a step or two, and that pace is what varies.
    top_speed = mode.top_speed * (1.0 - mode.pace_spread * pace)
    mode = mode._replace(top_speed=top_speed)
    distance, speed = _travel(
        mode,
        jnp.maximum(push * mode.agility, -_TYRE_LIMIT),
        _sharpest_bend(points[..., 5], chosen, mode.stride),
        pace,
    )
    offset, slope = _settle(mode, distance, sideways, pace)
    along = mode.along + distance + position_noise * jitter
    offset += position_noise * jax.scipy.special.ndtri(_inside(jitter_across))
    x, y, z, cos, sin = _place(mode, points, chosen, along, offset, slope)
    z = jnp.where(distance > mode.gone_after[None], GONE, z)
    return Samples((x, y, z, cos, sin, speed), weights, mode.intent.astype(jnp.int32))


def _inside(uniform: Array) -> Array:
    return 0.002 + 0.996 * uniform


def _choose_modes(modes: Any, pick: Array) -> Array:
    """A few samples do for someone who most likely stays where they are."""
    variety = jnp.where(modes.speed > STANDING_SPEED, 1.0, jnp.sqrt(0.01 + modes.speeds_up))
    edges = jnp.cumsum(jnp.sqrt(modes.probability) * variety, axis=1)
    return (edges[:, :-1, None] < (pick * edges[:, -1:])[:, None]).sum(1)


def _weigh(mode: Mode, chosen: Array, within: Array, modes: int) -> Float[Array, "slot sample"]:
    """Scale the samples of each mode to that mode's probability."""
    members = chosen[:, None] == jnp.arange(modes)[None, :, None]
    totals = jnp.where(members, within[:, None], 0.0).sum(-1)
    weights = mode.probability * within / jnp.maximum(jnp.take_along_axis(totals, chosen, 1), 1e-20)
    return weights / jnp.maximum(weights.sum(1, keepdims=True), 1e-20)


def _fair(mode: Mode, uniform: Array) -> Array:
    """A draw for `_speed_profile` that has each profile as often as it occurs."""
    holds = jnp.maximum(1.0 - mode.brakes - mode.speeds_up, 1e-6)
    hard = -jnp.log1p(np.expm1(-3.0) * jnp.minimum(uniform / (mode.brakes + 1e-6), 1.0)) / 3.0
    noise = jax.scipy.special.ndtri(_inside(jnp.clip((uniform - mode.brakes) / holds, 0.01, 0.99)))
    holding = _BRAKING_SHARE + _HOLDING_SHARE * 0.5 * (1.0 + noise / _NOISE_RANGE)
    speeding = 1.0 - _SPEEDING_SHARE * (1.0 - uniform) / (mode.speeds_up + 1e-6)
    draw = jnp.where(uniform > 1.0 - mode.speeds_up, speeding, holding)
    draw = jnp.where(uniform < mode.brakes, _BRAKING_SHARE * hard, draw)
    return jnp.where(mode.speeds_up >= 1.0, uniform, draw)


def _speed_profile(mode: Mode, draw: Array) -> tuple[Array, Array]:
    """The acceleration that a sample adds to the observed trend, and its relative weight."""
    draw = jnp.where(mode.speeds_up >= 1.0, 1.0 - _SPEEDING_SHARE * _inside(draw), draw)
    brakes, speeds_up = draw < _BRAKING_SHARE, draw > 1.0 - _SPEEDING_SHARE
    hard, eager = draw / _BRAKING_SHARE, (1.0 - draw) / _SPEEDING_SHARE
    noise = _NOISE_RANGE * (2.0 * (draw - _BRAKING_SHARE) / _HOLDING_SHARE - 1.0)
    # Each density is over a draw that is uniform within its share.
    braking = mode.brakes * 3.0 * jnp.exp(-3.0 * hard) / -np.expm1(-3.0) / _BRAKING_SHARE
    holding = 2.0 * _NOISE_RANGE * jax.scipy.stats.norm.pdf(noise) / _HOLDING_SHARE
    holding *= 1.0 - mode.brakes - mode.speeds_up
    push = jnp.where(
        brakes,
        -0.5 - 2.5 * hard - _PANIC * hard**5,
        jnp.where(speeds_up, 0.6 + 2.0 * eager, mode.noise * noise),
    )
    weight = jnp.where(
        brakes, braking, jnp.where(speeds_up, mode.speeds_up / _SPEEDING_SHARE, holding)
    )
    # A mode with few samples may have drawn only profiles that it never follows.
    unlikely = weight <= 0.0
    return jnp.where(unlikely, jnp.where(mode.speeds_up > 0.5, 1.5, 0.0), push), weight + 1e-6


def _sharpest_bend(
    speeds: Float[Array, "slot mode point"], chosen: Array, stride: Array
) -> tuple[Array, Array, Array]:
    """The speed that each sample's sharpest bend allows, and where it begins and ends."""
    slowest, point = speeds.min(-1), jnp.arange(speeds.shape[-1], dtype=speeds.dtype)[None, None]
    inside = speeds < 1.25 * slowest[..., None] + 1e-3
    begins, ends = jnp.where(inside, point, point.size).min(-1), jnp.where(inside, point, 0).max(-1)
    slowest, begins, ends = (jnp.take_along_axis(x, chosen, 1) for x in (slowest, begins, ends))
    return 1.1 * slowest, begins * stride, ends * stride


def _travel(
    mode: Mode, push: Array, bend: tuple[Array, Array, Array], pace: Array
) -> tuple[Float[Array, "step slot sample"], Float[Array, "step slot sample"]]:
    """Distance and speed: the profile, slowed for a bend, a stop and whoever is ahead."""
    bend_speed, bend_begins, bend_ends = bend
    squared_bend = materialised(((0.75 + 0.5 * pace) * mode.cornering_factor * bend_speed) ** 2)
    fading = materialised(jnp.exp(-STEP / _TREND_FADING * (1.5 - pace)))
    times = TIMES.astype(np.float32)
    fades, freshness = (
        np.exp(-times / _PROFILE_FADING),
        materialised(jnp.exp(mode.onset / _PROFILE_FADING)),
    )

    def step(state: tuple[Any, ...], inputs: tuple[Any, Any]) -> tuple[tuple[Any, ...], Array]:
        (distance, speed, trend), (time, fade) = state, inputs
        gain = jnp.clip(time - mode.onset, 0.0, STEP) * jnp.minimum(fade * freshness, 1.0)
        wanted = jnp.minimum(speed + STEP * trend + gain * push, mode.top_speed)
        ahead = distance + STEP * speed
        gap = mode.lead_gap + mode.lead_speed * time - _STANDING_GAP - ahead
        to_bend = jnp.maximum(jnp.maximum(bend_begins - ahead, ahead - bend_ends), 0.0)
        squared = jnp.minimum(
            jnp.minimum(
                mode.lead_speed**2 + 2.0 * _USUAL_BRAKING * gap, squared_bend + 4.0 * to_bend
            ),
            2.0 * _USUAL_BRAKING * (mode.stop - ahead),
        )
        limit = jnp.maximum(jnp.sqrt(jnp.maximum(squared, 0.0)), speed - STEP * _HARD_BRAKING)
        new = jnp.maximum(jnp.minimum(wanted, limit), 0.0)
        return (distance + 0.5 * STEP * (speed + new), new, fading * trend), new

    start = jnp.zeros_like(push), mode.speed, fading * mode.acceleration
    speed = jax.lax.scan(step, start, (times, fades))[1]
    distance = jnp.tensordot(TRAPEZOIDS, speed, 1, precision="highest")
    return distance + 0.5 * STEP * jnp.expand_dims(mode.speed, 0), speed


def _settle(mode: Mode, distance: Array, sideways: Array, pace: Array) -> tuple[Array, Array]:
    """A critically damped approach to the target offset, by distance: no car slides at rest."""
    distance = jnp.maximum(distance - jnp.expand_dims(mode.speed * mode.onset, 0), 0.0)
    target = mode.target + mode.spread * sideways
    rate = (0.7 + 0.6 * pace) / mode.settling
    error = mode.offset - target
    swing = mode.slope + rate * error
    decay = jnp.exp(-rate[None] * distance)
    return target + (error + swing * distance) * decay, (
        mode.slope - rate * swing * distance
    ) * decay


def _place(
    mode: Mode, points: Array, chosen: Array, along: Array, offset: Array, slope: Array
) -> tuple[Array, ...]:
    """From each sample's own Frenet frame to the world."""
    count = points.shape[2]
    point = jnp.clip(jnp.round(along / mode.stride), 0, count - 1)
    rows = (chosen * count + point).astype(jnp.uint32)
    x, y, z, cos, sin = _look_up(points, rows, filled_slots(jnp.asarray(mode.probability)))
    rest, norm = along - point * mode.stride, jax.lax.rsqrt(1.0 + slope**2)
    return (
        x + rest * cos - offset * sin,
        y + rest * sin + offset * cos,
        z,
        (cos - slope * sin) * norm,
        (sin + slope * cos) * norm,
    )


def _look_up(
    points: Float[Array, "slot mode point feature"],
    rows: UInt32[Array, "step slot sample"],
    filled: Array,
) -> tuple[Array, ...]:
    """Each point's pose. A gather is not vectorised, so it stands alone and skips empty slots."""

    def add_slot(slot: Array, found: tuple[Array, ...]) -> tuple[Array, ...]:
        put = partial(jax.lax.dynamic_update_index_in_dim, index=slot, axis=1)
        return tuple(
            put(it, materialised(points[slot, ..., feature].ravel()[rows[:, slot]]))
            for feature, it in enumerate(found)
        )

    return jax.lax.fori_loop(0, filled, add_slot, 5 * (jnp.zeros(rows.shape, points.dtype),))
