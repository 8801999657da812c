"""Driving along a course, as a task for the sampling optimiser."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.driving import footprint, lateral, longitudinal
from mmdopt_carla.planning.folds import largest, stored, total
from mmdopt_carla.planning.task import Rollouts
from mmdopt_carla.prediction.samples import STEP, STEPS, TIMES

# Only the start of a plan is driven. Discounting the rest lets it hold its speed now and
# keep the braking that an unlikely future would need for later.
_DISCOUNT = (np.exp(-TIMES / 4.0) / np.exp(-TIMES / 4.0).sum())[:, None]
_DIFFERENCES = np.eye(STEPS) - np.eye(STEPS, k=-1)  # as a product: `diff` is not vectorised
_COMFORTABLE = 2.5  # [m/s²]
_WAITING = 2.0  # only a slower car can turn sharply off its line [m/s]
_STEERING_RATE = 0.9  # [rad/s]


class Scalars(NamedTuple):
    """The numbers of one cycle. They reach the device as one array."""

    speed: Any  # [m/s]
    acceleration: Any  # [m/s²]
    offset: Any  # d of the rear axle [m]
    slope: Any  # its derivatives by s
    bend: Any  # [1/m]
    path_length: Any  # [m]
    spacing: Any  # of the road's points [m]
    lead_in: Any  # from the road's first point to the car [m]
    lane_cost: Any  # of being one lane off the route's, as a loss of speed [m/s]
    escape: Any  # the gain from ending the plan in another lane, likewise [m/s]
    eagerness: Any  # the weight of progress, usually one
    room_share: Any  # of the usual gap ahead, how much the car likes to keep
    least_acceleration: Any  # [m/s²]
    most_acceleration: Any  # [m/s²]
    half_length: Any  # [m]
    half_width: Any  # [m]
    rear_axle_offset: Any  # [m]
    wheelbase: Any  # [m]
    max_curvature: Any  # [1/m]


class Road(NamedTuple):
    """The course ahead, at evenly spaced points."""

    x: Any  # [m]
    y: Any
    z: Any
    cos: Any  # of the heading
    sin: Any
    curvature: Any  # [1/m]
    least_offset: Any  # for the rear axle [m]
    most_offset: Any
    least_wanted: Any  # the bounds above give way to a car that nears a lane's end; these do not
    most_wanted: Any
    lane_width: Any  # [m]
    squared_speed_limit: Any  # its points start at the car, not `lead_in` before it [m²/s²]


class Shape(NamedTuple):
    """What is needed to drive a plan."""

    coefficients: Any  # of the lateral path
    distance: Any  # along that path, at each step [m]
    speed: Any  # [m/s]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class RoadTask:
    """A behaviour is a speed for each longitudinal knot, then an offset for each lateral one."""

    now: Scalars
    road: Road
    steady: Float[Array, "knot 2"]  # the offsets of the previous plan, and of the lane's centre

    def roll_out(self, behaviours: Float[Array, "behaviour batch"]) -> Rollouts:
        """Frenet QP, projection onto the bounds, steering by flatness, and the cost."""
        now = self.now
        speed_points, offset_points = jnp.split(behaviours, [len(longitudinal.KNOTS)])
        wanted, distance, speed = self._speeds(speed_points)
        first_bend = self._first_bend(offset_points)
        coefficients = self._paths(offset_points, first_bend)

        s = self._along_line(coefficients, distance)
        offset, slope, bend = lateral.evaluate(coefficients, s, now.path_length)
        road, rest = self._road_at(s)
        curvature = lateral.curvature(offset, slope, bend, road.curvature)
        pose = self._box_pose(road, rest, offset, slope)
        half_size = jnp.array([now.half_length, now.half_width])
        track = footprint.ego_track(pose, speed, half_size, now.room_share)

        # θ = atan(B κ), differentiated. What the road asks of the steering is no fault of a plan's.
        bend_rate = _rate(bend, first_bend[None])
        steering_rate = now.wheelbase * bend_rate / (1.0 + (now.wheelbase * curvature) ** 2)
        running = self._cost_of_speed(speed, wanted) + self._cost_of_place(offset, road)
        running += self._cost_of_straying(offset, speed, road)
        running += self._cost_of_nosing_out(offset, slope, road)
        running += self._cost_of_steering(speed, bend, curvature, steering_rate)
        cost = total(stored(running)) + self._cost_of_wavering(offset_points)
        cost -= now.escape * jnp.clip(4.0 * jnp.abs(offset[-1]) / road.lane_width[-1] - 2.0, 0, 1)

        outside = jnp.maximum(offset - road.most_offset, road.least_offset - offset)
        outside = jnp.maximum(outside, 3.0 * outside - 0.4)  # past the projection's own error
        tightest = jnp.maximum(now.max_curvature, jnp.abs(road.curvature) + 0.05)
        oversteered = jnp.maximum(
            5.0 * (jnp.abs(curvature) - tightest), 0.3 * (jnp.abs(steering_rate) - _STEERING_RATE)
        )
        violation = largest(stored(jnp.maximum(jnp.maximum(outside, oversteered), 0.0))) ** 2
        return Rollouts(
            track, cost.astype(speed.dtype), violation, Shape(coefficients, distance, speed)
        )

    def intrusion(self, ego: Array, other: Array) -> Array:
        """See `footprint.intrusion`."""
        return footprint.intrusion(ego, other)

    def crowding(self, intrusion: Array) -> Array:
        """Rises from nothing at the room that the ego likes, and steeply just before contact."""
        closeness = jnp.clip(1.0 + intrusion, 0.0, 1.0)
        return 5.0 * closeness**2 + 6.0 * closeness**10

    def _speeds(self, set_points: Array) -> tuple[Array, Array, Array]:
        now = self.now
        wanted = longitudinal.respond(set_points, jnp.array([now.speed, now.acceleration]))
        bounds = jnp.array([now.least_acceleration, now.most_acceleration])
        limit = self.road.squared_speed_limit
        return wanted, *longitudinal.project(wanted, now.speed, limit, now.spacing, bounds)

    def _first_bend(self, set_points: Array) -> Array:
        """A car that stands boxed in may turn its wheels before it moves."""
        now, lock = self.now, 0.9 * self.now.max_curvature
        turned = jnp.clip(0.07 * (set_points[0] - now.offset), -lock, lock)
        return jnp.where((now.escape > 0.0) & (now.speed < 0.05), turned, now.bend)

    def _paths(self, set_points: Array, first_bend: Array) -> Array:
        now = self.now
        road, _ = self._road_at(lateral.GRID * now.path_length)
        start = jnp.stack(jnp.broadcast_arrays(now.offset, now.slope, first_bend))
        coefficients = lateral.respond(set_points, start, now.path_length)
        return lateral.project(coefficients, jnp.stack([road.least_offset, road.most_offset]))

    def _along_line(self, coefficients: Array, distance: Array) -> Array:
        """The s that each distance driven comes to: the outside of a bend is longer."""
        step = _DIFFERENCES @ distance
        middle = distance - 0.5 * step
        offset, slope, _ = lateral.evaluate(coefficients, middle, self.now.path_length)
        stretch = lateral.stretch(offset, self._road_at(middle)[0].curvature)
        return jnp.matmul(np.tri(STEPS), step * jax.lax.rsqrt(stretch**2 + slope**2))

    def _road_at(self, s: Array) -> tuple[Road, Array]:
        """The nearest of the road's points, and how far past it each s is."""
        s = s + self.now.lead_in
        point = jnp.clip(jnp.round(s / self.now.spacing), 0, len(self.road.x) - 1)
        index = stored(point).astype(jnp.uint32)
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

    def _cost_of_speed(self, speed: Array, wanted: Array) -> Array:
        """Every cost is in m/s: the loss of mean speed that it is as bad as."""
        acceleration = _rate(speed, self.now.speed)
        jerk = _rate(acceleration, self.now.acceleration)
        harsh = jnp.maximum(-acceleration - _COMFORTABLE, 0.0)
        wound_up = 0.002 * (wanted - speed) ** 2  # keeps the warm start responsive
        effort = jnp.where(acceleration > 0.0, 0.15, 0.35) * acceleration**2
        delay = self.now.eagerness * (self.now.speed - speed)
        running = delay + effort + 0.04 * jerk**2 + wound_up
        return _DISCOUNT * running + 3.0 * harsh**2 / STEPS

    def _cost_of_place(self, offset: Array, road: Road) -> Array:
        """A well at the centre of each lane, and a step up for each lane away from the route's."""
        lanes = jnp.abs(offset) / road.lane_width
        whole = jnp.round(lanes)
        aside = jnp.abs(lanes - whole)  # a half on the marking
        straddling = aside**2 * (12.0 - 16.0 * aside)
        away = whole + 0.5 * jnp.sign(lanes - whole) * (2.0 * aside) ** 3
        return (0.7 * straddling + 0.6 * aside + self.now.lane_cost * away) / STEPS

    def _cost_of_straying(self, offset: Array, speed: Array, road: Road) -> Array:
        """Enough to wait for a gap where a lane ends, but not to stay stuck there."""
        strayed = jnp.maximum(offset - road.most_wanted, road.least_wanted - offset)
        return 5.0 * speed * jnp.maximum(strayed, 0.0) / STEPS

    def _cost_of_nosing_out(self, offset: Array, slope: Array, road: Road) -> Array:
        """The corridor bounds the rear axle. A waiting car must not turn its nose out of it."""
        nose = offset + self.now.wheelbase * slope * jax.lax.rsqrt(1.0 + slope**2)
        most, least = jnp.maximum(road.most_wanted, offset), jnp.minimum(road.least_wanted, offset)
        strayed = jnp.maximum(jnp.maximum(nose - most, least - nose), 0.0)
        return jnp.where(self.now.speed < _WAITING, 8.0 * strayed / STEPS, 0.0)

    def _cost_of_steering(self, speed: Array, bend: Array, curvature: Array, rate: Array) -> Array:
        swerve = bend * speed**2
        jerk = _rate(swerve, self.now.bend * self.now.speed**2)
        harsh = jnp.maximum(jnp.abs(curvature) * speed**2 - _COMFORTABLE, 0.0)
        effort = 0.35 * swerve**2 + 0.08 * jerk**2 + 3.0 * rate**2 + 10.0 * bend**2
        return (effort + 6.0 * harsh**2) / STEPS

    def _cost_of_wavering(self, set_points: Array) -> Array:
        """A new path has to be better by a margin, or the search's noise would reach the wheel."""
        change = total(jnp.abs(set_points[:, None] - self.steady[:, :, None]))
        change = jnp.minimum(change[0], change[1])
        return jnp.minimum(change, 0.08) + 0.01 * change


def _rate(values: Float[Array, "step batch"], first: Array) -> Float[Array, "step batch"]:
    return (jnp.matmul(_DIFFERENCES, values) - np.eye(STEPS, 1) * first) / STEP
