"""The cost-to-go of a plan's last state: the time that will still be lost after the horizon."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.agent.objective.running_cost import Steps
from mmdopt_carla.agent.params import Params, Weights
from mmdopt_carla.agent.problem import Blockers, Oncoming, Scalars
from mmdopt_carla.compiled.reductions import largest, smallest, total
from mmdopt_carla.prediction.samples import STEPS, TIMES

_HORIZON = float(TIMES[-1])
_VALUED_STEPS = np.arange(3, STEPS, 4)  # one in each second
_EDGING = 1.2  # lateral shift from a lane's centre to the side of the next lane's cars [m]
_ABREAST = 2.6  # between the centres of two cars, one passing the other [m]
_RUN_UP = 13.0  # room to steer out and gain speed, from straight behind an obstruction [m]
_COMMITTED, _EASY_BRAKING = 5, 1.5  # the step up to which a plan is as good as driven; [m/s²]
_ROLLING = 2.0  # [m/s]
_PASSING_EFFORT = 0.8  # a pass is assumed to use this share of the acceleration limit
_PULLING_IN, _GONE_BY = 4.0, 10.0  # lead before pulling in; a car this far behind has passed [m]
_LONGEST_PASS = 10.0  # after the horizon; traffic that is out of sight could arrive by then [s]
# The spare time that a pass needs falls with the car's offset, so that a begun pass is finished.
_OUT, _SPARE = np.array([0.5, 1.7]), np.array([1.5, 0.3])  # [m], [s]


def terminal_cost(
    steps: Steps, now: Scalars, blockers: Blockers, oncoming: Oncoming, params: Params
) -> Float[Array, " batch"]:
    """The cost of ending behind someone slow, away from the gap, or in an unfinishable pass."""
    s, weights = steps.s[-1], params.weights
    acceleration = _PASSING_EFFORT * params.limits.acceleration
    wanted = jnp.interp(jnp.abs(now.offset), _OUT, _SPARE)
    short = jnp.clip(
        wanted - _time_to_spare(s, steps.speed[-1], acceleration, now, oncoming), 0.0, 1.0
    )
    return (
        weights.delay * _delay(steps, now.speed, blockers, weights)
        + weights.missed_gap * _missed_gap(steps, now)
        + weights.unfinished_pass * steps.in_oncoming_lane[-1] * short
    )


def _missed_gap(steps: Steps, now: Scalars) -> Array:
    """The mean distance from the gap [m]. Costing only the last step would put the merge off."""
    s = steps.s[_VALUED_STEPS] + (_HORIZON - TIMES[_VALUED_STEPS, None]) * now.gap_speed
    from_gap = jnp.maximum(now.gap_start - s, s - now.gap_end).clip(0.0)
    is_still_out = jnp.clip(jnp.abs(steps.offset[_VALUED_STEPS] - now.gap_offset) - 1.0, 0.0, 1.0)
    return total(from_gap * is_still_out) / len(_VALUED_STEPS)


def _delay(steps: Steps, speed_now: float, blockers: Blockers, weights: Weights) -> Array:
    """The delay behind blockers. Earlier steps count too, or a merge would always be put off."""
    s, offset, nose = (x[None, _VALUED_STEPS] for x in (steps.s, steps.offset, steps.nose))
    end, speed, right, left, delay, start, shift_to_pass = (x[:, None, None] for x in blockers)
    axle, to_go = (jnp.minimum(d - right, left - d).clip(0.0) for d in (offset, nose))
    # A car whose nose is at the next lane's traffic is soon let in.
    edged = jnp.clip((shift_to_pass - to_go) / _EDGING, 0.0, 1.0)
    in_line = jnp.minimum(axle, 1.0) * (1.0 - weights.edging * edged**2)
    run_up = _RUN_UP * jnp.minimum(jnp.minimum(axle, to_go) / _ABREAST, 1.0)
    # A rolling car loses its run-up only once it cannot stop short of it. Otherwise the far end of
    # each plan would avoid that stretch, and the car would crawl up to it from far away.
    committed = steps.s[_COMMITTED] + steps.speed[_COMMITTED] ** 2 / (2.0 * _EASY_BRAKING)
    stop = jnp.minimum(s, jnp.where(speed_now > _ROLLING, committed, jnp.inf)[None, None])
    cramped = weights.run_up * jnp.clip(stop + run_up - start, 0.0, run_up)
    behind = s < end + TIMES[None, _VALUED_STEPS, None] * speed
    is_last = (_VALUED_STEPS == STEPS - 1)[None, :, None]
    share = jnp.where(
        is_last, in_line + cramped, weights.late_merge * in_line * (shift_to_pass > 0.0)
    )
    return total(largest(behind * share * delay))


def _time_to_spare(
    s: Array, speed: Array, acceleration: float, now: Scalars, oncoming: Oncoming
) -> Array:
    """The time between finishing a brisk pass from the last state and the next oncoming car [s]."""
    to_gain = jnp.maximum(now.queue_end + _HORIZON * now.queue_speed - s, 0.0) + _PULLING_IN
    # These speeds are relative to the queue.
    top = jnp.maximum(now.free_speed - now.queue_speed, 0.5)
    first = jnp.minimum(speed - now.queue_speed, top)
    reached = jnp.minimum(jnp.sqrt(first**2 + 2.0 * acceleration * to_gain), top)
    time = (reached - first) / acceleration
    time += (to_gain - 0.5 * (first + reached) * time) / top
    back_at = s + to_gain + now.queue_speed * time

    ahead, towards = (x[:, None] for x in oncoming)
    there = ahead - _HORIZON * towards
    arrives = jnp.where(there > s[None] - _GONE_BY, (there - back_at[None]) / towards, jnp.inf)
    return jnp.minimum(smallest(arrives), _LONGEST_PASS) - time
