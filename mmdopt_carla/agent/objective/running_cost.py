"""The running cost of a plan, without the terms for other road users."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.agent.params import Params, Weights
from mmdopt_carla.agent.problem import Road, Scalars
from mmdopt_carla.compiled.reductions import largest, materialised, total
from mmdopt_carla.prediction.samples import STEP, STEPS, TIMES

DIFFERENCES = np.eye(STEPS) - np.eye(STEPS, k=-1)  # a matrix, since `diff` is not vectorised
_WAITING = 2.0  # only a slower car can turn sharply off its line [m/s]
_JOLT = 0.4  # braking this far beyond `firm_braking` pays the whole hard-braking cost [m/s²]
_WHOLLY_OVER = 0.5  # reaching this far into the oncoming lane blocks it [m]


class Steps(NamedTuple):
    """Candidate plans, each field as (step, batch)."""

    s: Array  # along the course, from the car [m]
    speed: Array  # [m/s]
    wanted_speed: Array  # the speed before the limits are applied [m/s]
    offset: Array  # lateral offset of the rear axle [m]
    nose: Array  # the offset of the front axle [m]
    bend: Array  # the second derivative of the offset [1/m]
    curvature: Array  # [1/m]
    steering_rate: Array  # [rad/s]
    road: Road  # at each step

    @property
    def in_oncoming_lane(self) -> Array:
        """How far the car is in the oncoming lane, from zero to one."""
        return self._over_the_line(self.offset)

    @property
    def noses_into_oncoming_lane(self) -> Array:
        """The same, for whichever axle is further over."""
        return jnp.maximum(self.in_oncoming_lane, self._over_the_line(self.nose))

    def _over_the_line(self, offset: Array) -> Array:
        over = jnp.maximum(offset - self.road.most_own, self.road.least_own - offset)
        return jnp.clip(over / _WHOLLY_OVER, 0.0, 1.0)


def running_cost(steps: Steps, now: Scalars, params: Params) -> tuple[Array, Array]:
    """The cost summed over the steps, and how far each plan is an emergency manoeuvre (0 to 1)."""
    limits, weights = params.limits, params.weights
    # Hard braking costs a fixed amount. A proportional cost would tempt a plan to use all its room.
    # Only braking that is already wholly hard is free, or a plan could get there in cheap steps.
    jolt = jnp.clip((-rate(steps.speed, now.speed) - limits.firm_braking) / _JOLT, 0.0, 1.0)
    jolt = largest(materialised(jolt)) * (-now.acceleration < limits.firm_braking + _JOLT)
    beyond = jnp.abs(steps.curvature) * steps.speed**2 - limits.brisk_cornering
    lurch = largest(materialised(jnp.clip(beyond / limits.cornering_slack - 1.0, 0.0, 1.0)))
    mean = (
        _lanes(steps, now, params.weights)
        + _corridor(steps, now, params.weights)
        + _steering(steps, now, params)
    )
    cost = total(materialised(_speed(steps, now, params) + mean / STEPS))
    cost += weights.hard_braking * jolt + weights.hard_cornering * lurch
    return cost, jnp.maximum(jolt, lurch)


def rate(values: Float[Array, "step batch"], first: Array | float) -> Float[Array, "step batch"]:
    """The time derivative by backward differences. `first` is the value now."""
    return (jnp.matmul(DIFFERENCES, values) - np.eye(STEPS, 1) * first) / STEP


def _speed(steps: Steps, now: Scalars, params: Params) -> Array:
    weights, limits = params.weights, params.limits
    discount = jnp.exp(-TIMES[:, None] / limits.discount_time)
    acceleration = rate(steps.speed, now.speed)
    weight = jnp.where(acceleration > 0.0, weights.acceleration, weights.braking)
    effort = weight * acceleration**2 + weights.jerk * rate(acceleration, now.acceleration) ** 2
    # Anti-windup: set-points far beyond the limits would make the warm start slow to respond.
    wound_up = weights.wind_up * (steps.wanted_speed - steps.speed) ** 2
    harsh = (
        weights.harsh_braking * jnp.maximum(-acceleration - limits.comfortable_braking, 0.0) ** 2
    )
    effort += weights.speeding * jnp.maximum(steps.speed - now.target_speed, 0.0)
    return (
        discount
        / discount.sum()
        * (weights.progress * (now.speed - steps.speed) + effort + wound_up)
        + harsh / STEPS
    )


def _lanes(steps: Steps, now: Scalars, weights: Weights) -> Array:
    """The lane cost: least at each lane's centre, and a step up for each lane off the route's."""
    lanes = jnp.abs(steps.offset) / steps.road.lane_width
    whole = jnp.round(lanes)
    aside = jnp.abs(lanes - whole)  # 0 at a lane's centre, 0.5 on a lane line
    in_lane = weights.straddling * aside**2 * (12.0 - 16.0 * aside) + weights.off_centre * aside
    away = whole + 0.5 * jnp.sign(lanes - whole) * (2.0 * aside) ** 3
    standing = steps.noses_into_oncoming_lane * jnp.maximum(1.0 - steps.speed / _WAITING, 0.0)
    by_the_kerb = jnp.clip(now.kerb_side * (steps.offset - now.kerb_lane_from), 0.0, 1.0)
    in_lane += now.kerb_lane_cost * by_the_kerb
    return in_lane + now.lane_cost * away + weights.standing_in_oncoming_lane * standing


def _corridor(steps: Steps, now: Scalars, weights: Weights) -> Array:
    """The cost of leaving the corridor: enough to wait for a gap at a lane's end, but not for ever.

    The corridor bounds the rear axle. A waiting car must not turn its nose out of it either.
    """
    offset, most, least = steps.offset, steps.road.most_wanted, steps.road.least_wanted
    strayed = jnp.maximum(offset - most, least - offset).clip(0.0)
    most, least = jnp.maximum(most, offset), jnp.minimum(least, offset)
    nosed = jnp.maximum(steps.nose - most, least - steps.nose).clip(0.0) * (now.speed < _WAITING)
    return weights.straying * steps.speed * strayed + weights.nosing_out * nosed


def _steering(steps: Steps, now: Scalars, params: Params) -> Array:
    weights, comfortable = params.weights, params.limits.cornering + params.limits.cornering_slack
    swerve = steps.bend * steps.speed**2
    cornering = jnp.abs(steps.curvature) * steps.speed**2
    brisk, harsh = (jnp.maximum(cornering - it, 0.0) for it in (comfortable, now.harsh_cornering))
    return (
        weights.swerving * swerve**2
        + weights.lateral_jerk * rate(swerve, now.bend * now.speed**2) ** 2
        + weights.steering_rate * steps.steering_rate**2
        + weights.curvature * jnp.minimum(steps.speed, 1.0) * steps.bend**2
        + weights.askew * (steps.nose - steps.offset) ** 2
        + weights.brisk_cornering * brisk**2
        + weights.harsh_cornering * harsh**2
    )
