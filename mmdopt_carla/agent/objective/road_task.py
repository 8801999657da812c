"""Driving along a course, as a task for the sampling optimiser."""

from __future__ import annotations

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.agent.boxes import Box
from mmdopt_carla.agent.motion import lateral, longitudinal
from mmdopt_carla.agent.motion.behaviour import EXTENSION, OFFSETS, SPEEDS
from mmdopt_carla.agent.objective.running_cost import DIFFERENCES, Steps, rate, running_cost
from mmdopt_carla.agent.objective.terminal_cost import terminal_cost
from mmdopt_carla.agent.own_cost import Candidates, OwnCost
from mmdopt_carla.agent.params import Params
from mmdopt_carla.agent.problem import Blockers, Ego, Oncoming, Road, Scalars
from mmdopt_carla.agent.safety import conflict_zones, encounter
from mmdopt_carla.agent.safety.reactions import Others
from mmdopt_carla.compiled.reductions import largest, materialised, smallest, total
from mmdopt_carla.mmd.task import Encounter, Futures, Rollouts, meet_some
from mmdopt_carla.prediction.samples import STEPS, TIMES

_NEAR_MISS = 0.5  # [m]
_MET_AT_ONCE = 64  # samples per batch in the check
_STRIDE = 2  # the conflict zones use one road point in this many


@dataclass(frozen=True)
class RoadTask:
    """Turns behaviours into plans along the course, and says what each costs."""

    params: Params
    ego: Ego
    now: Scalars
    road: Road
    blockers: Blockers
    oncoming: Oncoming
    steady: Float[Array, "knot 2"]  # the offsets of the previous plan, and of the lane's centre
    own_cost: OwnCost | None = None
    zones: conflict_zones.Zones | None = None

    def among(self, expected: Box) -> RoadTask:
        """A copy with the conflict zones of the road users' `expected` boxes, as (step, slot)."""
        s = self.now.spacing * jnp.arange(0, len(self.road.x), _STRIDE) - self.now.lead_in
        road = jax.tree.map(lambda x: x[::_STRIDE], self.road)
        pose = self._box_pose(road, 0.0 * s, 0.0 * s, 0.0 * s)
        own = Box._make([*pose, 0.0, self.ego.half_length, self.ego.half_width])
        return replace(self, zones=conflict_zones.zones(own, s, expected))

    def roll_out(self, behaviours: Float[Array, "behaviour batch"]) -> Rollouts:
        """Frenet QP, projection onto the bounds, steering by flatness, and the cost."""
        now, weights = self.now, self.params.weights
        speed_points, offset_points = behaviours[SPEEDS], behaviours[OFFSETS]
        length = now.path_length + jnp.maximum(behaviours[None, EXTENSION], 0.0)
        wanted, distance, speed = self._speeds(speed_points)
        first_bend = self._first_bend(offset_points)
        coefficients = self._paths(offset_points, first_bend, length)

        s = self._along_line(coefficients, length, distance)
        offset, slope, bend = lateral.evaluate(coefficients, s, length)
        road, rest = self._road_at(s)
        curvature = lateral.curvature(offset, slope, bend, road.curvature)
        pose = self._box_pose(road, rest, offset, slope)
        hardest = jnp.full_like(s, most := self.ego.way_out_braking)
        if self.zones is not None:
            hardest = conflict_zones.hardest_braking(self.zones, s, speed, most)
        track = jnp.stack([*pose, speed, offset, hardest])

        # θ = atan(B κ), differentiated. A plan is not charged for the road's own steering.
        bend_rate = rate(bend, first_bend[None])
        steering_rate = now.wheelbase * bend_rate / (1.0 + (now.wheelbase * curvature) ** 2)
        nose = offset + now.wheelbase * slope * jax.lax.rsqrt(1.0 + slope**2)
        steps = Steps(s, speed, wanted, offset, nose, bend, curvature, steering_rate, road)
        cost, emergency = running_cost(steps, now, self.params)
        cost += terminal_cost(steps, now, self.blockers, self.oncoming, self.params)
        cost += self._cost_of_wavering(offset_points)
        cost += weights.long_path * jnp.abs(behaviours[EXTENSION])
        if self.own_cost is not None:
            place = jnp.asarray(TIMES[:, None]), pose[0], pose[1], s, offset
            cost += self.own_cost(Candidates(*place, speed, rate(speed, now.speed), curvature))

        outside = jnp.maximum(offset - road.most_offset, road.least_offset - offset)
        outside = jnp.maximum(outside, 3.0 * outside - 0.4)  # steeper beyond the projection's error
        tightest = jnp.maximum(now.max_curvature, jnp.abs(road.curvature) + 0.05)
        oversteered = jnp.maximum(
            5.0 * (jnp.abs(curvature) - tightest),
            0.3 * (jnp.abs(steering_rate) - self.params.limits.steering_rate),
        )
        violation = largest(materialised(jnp.maximum(jnp.maximum(outside, oversteered), 0.0))) ** 2
        return Rollouts(track, cost.astype(speed.dtype), violation, coefficients, emergency)

    def meet(self, ego: Array, others: Others) -> Encounter:
        """See `encounter.meet`."""
        return encounter.meet(self.params, self.ego, ego, others)

    def check(self, plans: Array, futures: Futures) -> Encounter:
        """Check plans against all samples. Reactions are worked out only for the few nearby."""
        others = jax.tree.map(lambda x: x[..., None, :], futures.flat())
        gap = smallest(encounter.least_gap(self.params, self.ego, plans[..., None], others))
        is_near = (gap.reshape(futures.weights.shape) < _NEAR_MISS) & (futures.weights > 0.0)
        return meet_some(self, plans, futures, is_near, _MET_AT_ONCE)

    def _speeds(self, set_points: Array) -> tuple[Array, Array, Array]:
        now = self.now
        wanted = longitudinal.respond(set_points, jnp.array([now.speed, now.acceleration]))
        bounds = jnp.array([-self.params.limits.emergency_braking, self.params.limits.acceleration])
        limit = self.road.squared_speed_limit
        return wanted, *longitudinal.project(wanted, now.speed, limit, now.spacing, bounds)

    def _first_bend(self, set_points: Array) -> Array:
        """The path's initial d''. A car that stands boxed in may turn its wheels before moving."""
        now, lock = self.now, 0.9 * self.now.max_curvature
        turned = jnp.clip(0.07 * (set_points[0] - now.offset), -lock, lock)
        return jnp.where(now.is_boxed_in > 0.0, turned, now.bend)

    def _paths(self, set_points: Array, first_bend: Array, length: Array) -> Array:
        now = self.now
        road, _ = self._road_at(length * lateral.GRID[:, None])
        start = jnp.stack(jnp.broadcast_arrays(now.offset, now.slope, first_bend))
        coefficients = lateral.respond(set_points, start, length)
        return lateral.project(coefficients, jnp.stack([road.least_offset, road.most_offset]))

    def _along_line(self, coefficients: Array, length: Array, distance: Array) -> Array:
        """Convert distances driven into arc lengths s; the outside of a bend is longer."""
        step = DIFFERENCES @ distance
        middle = distance - 0.5 * step
        offset, slope, _ = lateral.evaluate(coefficients, middle, length)
        stretch = lateral.stretch(offset, self._road_at(middle)[0].curvature)
        return jnp.matmul(np.tri(STEPS), step * jax.lax.rsqrt(stretch**2 + slope**2))

    def _road_at(self, s: Array) -> tuple[Road, Array]:
        """The nearest of the road's points, and how far past it each s is."""
        s = s + self.now.lead_in
        point = jnp.clip(jnp.round(s / self.now.spacing), 0, len(self.road.x) - 1)
        index = materialised(point).astype(jnp.uint32)
        return Road(*(column[index] for column in self.road)), s - point * self.now.spacing

    def _box_pose(self, road: Road, rest: Array, offset: Array, slope: Array) -> tuple[Array, ...]:
        stretch, turn = lateral.stretch(offset, road.curvature), road.curvature * rest
        forward, left = stretch - turn * slope, slope + turn * stretch
        norm = jax.lax.rsqrt(forward**2 + left**2)
        forward, left = forward * norm, left * norm
        ahead = rest * stretch + self.now.rear_axle_offset * forward
        aside = offset + self.now.rear_axle_offset * left
        return (
            road.x + ahead * road.cos - aside * road.sin,
            road.y + ahead * road.sin + aside * road.cos,
            road.z,
            forward * road.cos - left * road.sin,
            forward * road.sin + left * road.cos,
        )

    def _cost_of_wavering(self, set_points: Array) -> Array:
        """The cost of changing path: a hysteresis that keeps search noise from the steering."""
        change = total(jnp.abs(set_points[:, None] - self.steady[:, :, None]))
        change = jnp.minimum(change[0], change[1])
        weights = self.params.weights
        return jnp.minimum(change, weights.new_path) + weights.path_change * change
