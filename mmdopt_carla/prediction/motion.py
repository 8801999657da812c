"""How one sample moves along and across its mode's path.

Every array is (slot, sample), and each field of the `Habits` is (slot, 1).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.compiled.reductions import materialised
from mmdopt_carla.prediction.modes import GENTLEST
from mmdopt_carla.prediction.samples import STEP, TIMES

EVENTS = 4
_NOTHING, _BRAKES, _SPEEDS_UP, _TURNS = range(EVENTS)
_HORIZON = float(TIMES[-1])
_TREND_TIME, _CHANGE_FADING = (
    1.5,
    4.0,
)  # time constants of an observed and of a new change of speed [s]
_USUAL_BRAKING, _HARD_BRAKING, _TYRE_LIMIT = 2.5, 5.0, 9.0  # [m/s²]
_LEAST_GAP = 1.5  # [m]
_ROOM_TO_START = 3.0  # half the drivers would close a gap that is too long by this [m]
_TURN_RATE, _TIGHTEST, _GRIP = 2.5, 0.2, 4.0  # limits: on foot [rad/s]; on wheels [1/m], [m/s²]
# Two slow waves, whose random mixture is a smooth noise.
_WAVES = np.sqrt(2.0) * np.cos(np.pi * np.outer(TIMES - 0.5 * STEP, (1, 2)) / _HORIZON)


class Draws(NamedTuple):
    """The random numbers of each sample."""

    cell: Array  # this and the next three are uniform
    onset: Array
    size: Array  # the strength of the sample's event
    pace: Array
    tail: Array  # this and the rest are standard normal
    speed: Array
    steady: Array
    first_swing: Array
    second_swing: Array
    side: Array
    side_swing: Array
    heading: Array
    along: Array
    across: Array


class _State(NamedTuple):
    along: Array  # from the start [m]
    offset: Array  # [m]
    cos: Array  # cosine and sine of the heading relative to the path
    sin: Array
    speed: Array  # [m/s]
    trend: Array  # what is left of the observed acceleration [m/s²]
    turn_rate: Array  # what is left of the observed turn rate [rad/s]
    to_turn: Array  # what is left of a new turn [rad]
    leader: Array  # the leader's tail, measured from the follower's nose at the start [m]
    lead_speed: Array  # [m/s]


def with_set_off(modes: Any, habits: Any) -> Any:
    """Raise the chance that standing road users set off, by the traffic ahead of them."""
    room = jnp.clip(modes.lead_gap - habits.standing_gap, 0.0, 100.0) ** 2
    free = habits.blocked_share + (1.0 - habits.blocked_share) * room / (room + _ROOM_TO_START**2)
    rate = habits.start_rate * free / (1.0 + modes.waited / habits.patience)
    rate += habits.leader_start_rate * modes.lead_speed.clip(0.0, 3.0)
    rate += habits.wave_start_rate * modes.flow_speed.clip(0.0, 3.0)
    rate += habits.creep_start_rate * modes.speed
    chance = -0.98 * jnp.expm1(-_HORIZON * rate) * modes.unrest * modes.may_set_off
    return modes._replace(speeds_up=jnp.maximum(modes.speeds_up, chance))


def event_chances(modes: Any) -> Float[Array, "slot mode event"]:
    """The probability of each event, given the mode."""
    events = modes.brakes, modes.speeds_up, modes.turns
    return jnp.stack([jnp.maximum(1.0 - sum(events), 0.0), *events], axis=-1)


def travel(
    mode: Any, habits: Any, drawn: Draws, event: Array, bend: tuple[Array, Array, Array]
) -> tuple[Array, ...]:
    """The first five fields of `_State` at each step.

    `bend` is the speed that the path's sharpest bend allows, and where that begins and ends.
    """
    unrest, sideways, is_rolling = mode.unrest, mode.lateral_unrest, mode.may_set_off <= 0.0
    tail = jnp.exp(habits.tail * drawn.tail)
    noise = unrest * tail * jnp.exp(habits.noise_exponent * mode.log_surprise)
    sway = sideways * tail * jnp.exp(habits.noise_exponent * mode.log_lateral_surprise)
    # In restless traffic a mild acceleration is soon over, while a hard one is intended.
    doubt = habits.trend_doubt * unrest * jnp.exp(mode.log_surprise)
    meant = (mode.acceleration**2 + 1e-6) / (mode.acceleration**2 + doubt**2 + 1e-6)
    onset, push = _event(mode, habits, drawn, event, jnp.abs(meant * mode.acceleration))
    # No noise is added before a standing road user sets off, or a slow one's mode begins.
    awake_at = jnp.where(is_rolling, 0.0, jnp.where(event == _SPEEDS_UP, onset, 2.0 * _HORIZON))
    awake_at = jnp.where((mode.onset > 0.0) & (mode.speed < 1.0), onset, awake_at)
    change_at = mode.onset * drawn.onset
    calm = mode.noise * drawn.steady * (event == _NOTHING)
    steady = habits.steady_noise * noise * drawn.steady
    swings = [habits.swinging_noise * noise * it for it in (drawn.first_swing, drawn.second_swing)]
    bend_speed = (GENTLEST + 0.5 * drawn.pace) * mode.cornering_factor * bend[0]
    bend_speed *= _by_unrest(habits.cornering, unrest)
    top_speed = mode.top_speed * (1.0 - mode.pace_spread * drawn.pace)
    top_speed += unrest * habits.excess_speed * (mode.pace_spread <= 0.0)
    settling = mode.settling * _by_unrest(habits.settling, sideways) / (0.7 + 0.6 * drawn.pace)
    targets = mode.spread * drawn.side + habits.wander * sway * drawn.side, habits.wander * sway
    trend_time = _TREND_TIME + (1.0 - meant) * unrest * (habits.trend_time - _TREND_TIME)
    fadings = jnp.exp(-STEP / trend_time * (1.5 - drawn.pace)), jnp.exp(-STEP / habits.turn_time)
    lead_push = habits.leader_trend_share * mode.lead_acceleration
    onset, push, awake_at, calm, steady, swings, bend_speed, settling, targets, fadings, sway = (
        jax.tree.map(
            materialised,
            (
                onset,
                push,
                awake_at,
                calm,
                steady,
                swings,
                bend_speed,
                settling,
                targets,
                fadings,
                sway,
            ),
        )
    )
    freshness = materialised(jnp.exp(onset / _CHANGE_FADING))

    def accelerate(now: _State, time: Array, fade: Array, waves: Array) -> tuple[Array, Array]:
        """The next speeds of the road user and of its leader, who share their noise."""
        awake = jnp.clip((time - awake_at) / STEP, 0.0, 1.0)
        shared = awake * (steady + swings[0] * waves[0] + swings[1] * waves[1])
        wave = unrest * (mode.flow_speed - now.lead_speed) / habits.wave_time
        lead_speed = jnp.maximum(now.lead_speed + STEP * (lead_push * fade**2 + wave + shared), 0.0)
        spare = now.leader - now.along - habits.standing_gap - habits.headway * now.speed
        minds = 1.0 / (1.0 + (jnp.maximum(spare, 0.0) / habits.leader_range) ** 2)
        follows = habits.follow_gain * (now.lead_speed - now.speed)
        follows += habits.gap_gain * jnp.minimum(spare, habits.leader_range)
        is_free = habits.free_gain * jnp.maximum(habits.cruising_speed - now.speed, -mode.is_walker)
        drift = awake * unrest * (minds * follows + (1.0 - minds) * is_free)
        gain = jnp.clip(time - onset, 0.0, STEP) * jnp.minimum(fade * freshness, 1.0)
        wanted = now.speed + gain * push + STEP * (now.trend + calm * fade + shared + drift)

        ahead = now.along + STEP * now.speed
        gap = now.leader + STEP * lead_speed - _LEAST_GAP - ahead
        to_bend = jnp.maximum(jnp.maximum(bend[1] - ahead, ahead - bend[2]), 0.0)
        squared = jnp.minimum(
            jnp.minimum(lead_speed**2 + 2.0 * _USUAL_BRAKING * gap, bend_speed**2 + 4.0 * to_bend),
            2.0 * _USUAL_BRAKING * (mode.stop - ahead),
        )
        limit = jnp.sqrt(jnp.maximum(squared, 1e-8))
        limit = jnp.maximum(limit, now.speed - STEP * _HARD_BRAKING)
        return jnp.maximum(jnp.minimum(jnp.minimum(wanted, top_speed), limit), 0.0), lead_speed

    def steer(now: _State, time: Array, distance: Array, waves: Array) -> tuple[Array, Array]:
        """The change of heading, and the part of it that belongs to a new turn [rad]."""
        # On a lane, the approach to the target is critically damped, and no car slides at rest.
        target = jnp.where(time > change_at, mode.target, mode.offset)
        target += targets[0] + targets[1] * drawn.side_swing * waves[0]
        rate = 1.0 / jnp.maximum(settling, 2.5 * distance + 0.01)
        on_lane = (
            distance * rate * (rate * jnp.clip(target - now.offset, -5.0, 5.0) - 2.0 * now.sin)
        )
        most = jnp.minimum(_TIGHTEST * distance, STEP**2 * _GRIP / (distance + 0.01))
        most = jnp.where(mode.is_walker > 0.0, STEP * _TURN_RATE * mode.agility, most)
        turn = jnp.clip(now.to_turn, -most, most) * jnp.clip((time - onset) / STEP, 0.0, 1.0)
        wander = habits.turn_noise * sway * (drawn.side + drawn.side_swing * waves[0])
        free = STEP * now.turn_rate + wander * STEP**2 / jnp.maximum(distance, STEP)
        free = jnp.clip(free, -most, most) + turn
        return jnp.where(mode.settling > 0.0, on_lane, free), turn

    def step(now: _State, inputs: tuple[Array, Array, Array]) -> tuple[_State, tuple[Array, ...]]:
        time, fade, waves = inputs
        speed, lead_speed = map(materialised, accelerate(now, time, fade, waves))
        distance = 0.5 * STEP * (now.speed + speed)
        angle, turn = steer(now, time, distance, waves)
        angle = materialised(angle)
        cos, sin = now.cos - angle * now.sin, now.sin + angle * now.cos
        norm = jax.lax.rsqrt(1.0 + angle**2)
        cos, sin = cos * norm, sin * norm
        new = _State(
            now.along + 0.5 * distance * (now.cos + cos),
            now.offset + 0.5 * distance * (now.sin + sin),
            cos,
            sin,
            speed,
            fadings[0] * now.trend,
            fadings[1] * now.turn_rate,
            now.to_turn - turn,
            now.leader + 0.5 * STEP * (now.lead_speed + lead_speed),
            lead_speed,
        )
        return new, new[:5]

    start = _start(mode, habits, drawn, event, meant, noise, sway)
    inputs: Any = [it.astype(np.float32) for it in (TIMES, np.exp(-TIMES / _CHANGE_FADING), _WAVES)]
    along, offset, *rest = jax.lax.scan(
        step, start._replace(trend=fadings[0] * start.trend), inputs
    )[1]
    # A walker who has not decided to cross stays on its side of the kerb.
    over = jnp.maximum(
        mode.kerb_cos[None] * along + mode.kerb_sin[None] * offset - mode.kerb[None], 0.0
    )
    return along - over * mode.kerb_cos[None], offset - over * mode.kerb_sin[None], *rest


def _by_unrest(factor: Array, unrest: Array) -> Array:
    """Blend a factor in by unrest: one in scripted traffic, and `factor` at full unrest."""
    return 1.0 + unrest * (factor - 1.0)


def _event(
    mode: Any, habits: Any, drawn: Draws, event: Array, under_way: Array
) -> tuple[Array, Array]:
    """When a sample's event begins [s], and the acceleration that it adds [m/s²].

    A change of speed that is `under_way` already, at so many m/s², is not put off. Nor is any in
    scripted traffic, whose surprises are abrupt.
    """
    latest = mode.unrest * habits.change_time / (1.0 + under_way**2)
    chance = jnp.clip(mode.speeds_up, 1e-3, 0.999)
    set_off = _HORIZON * jnp.log1p(-chance * drawn.onset) / jnp.log1p(-chance)
    onset = jnp.where(event == _TURNS, 4.0 * drawn.onset, latest * drawn.onset**2)
    onset = jnp.where(mode.may_set_off > 0.0, set_off, onset)
    onset = jnp.where((mode.onset > 0.0) | (mode.speeds_up >= 1.0), mode.onset * drawn.onset, onset)
    # Gentle braking is the commonest, and about 8 % of samples brake at over 3 m/s².
    hard = -jnp.log1p(np.expm1(-3.0) * drawn.size) / 3.0
    braking = -0.5 - 2.5 * hard - 4.5 * hard**5
    speeding = (0.6 + 2.0 * drawn.size) * _by_unrest(habits.speeding_up, mode.unrest)
    push = jnp.where(event == _BRAKES, braking, jnp.where(event == _SPEEDS_UP, speeding, 0.0))
    return onset, jnp.maximum(push * mode.agility, -_TYRE_LIMIT)


def _start(
    mode: Any, habits: Any, drawn: Draws, event: Array, meant: Array, noise: Array, sway: Array
) -> _State:
    unrest, is_rolling, observed = mode.unrest, mode.may_set_off <= 0.0, mode.acceleration
    trend = (
        meant * observed + is_rolling * unrest * habits.slow_trend_share * mode.slow_acceleration
    )
    error = habits.speed_noise * noise * drawn.speed - unrest * habits.speed_lag * observed
    speed = jnp.maximum(mode.speed + is_rolling * jnp.minimum(mode.speed, 1.0) * error, 0.0)
    heading = mode.heading * _by_unrest(habits.heading_share, mode.lateral_unrest)
    spread = mode.heading_spread + habits.heading_noise * sway / jnp.maximum(mode.speed, 1.0)
    heading += spread * drawn.heading
    # Slight turns are the commonest, and one in five is a turn back.
    turn = jnp.sign(drawn.side) * (mode.least_turn + (np.pi - mode.least_turn) * drawn.size**2)
    return _State(
        jnp.zeros_like(speed),
        mode.offset,
        jnp.cos(heading),
        jnp.sin(heading),
        speed,
        trend,
        mode.turn_rate,
        jnp.where(event == _TURNS, turn, 0.0),
        mode.lead_gap,
        mode.lead_speed,
    )
