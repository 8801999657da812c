"""Where the car is on its route, and the road that its next plan can reach."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from mmdopt_carla.agent.motion.trajectory import Origin, next_origin
from mmdopt_carla.agent.plan import Plan
from mmdopt_carla.agent.route.crossing import Crossing, follow_crossing
from mmdopt_carla.agent.route.road_ahead import RoadAhead, look_ahead
from mmdopt_carla.agent.route.stops import Stop, StopMemory, stop_at_line, stop_before_junction
from mmdopt_carla.agent.setup import Orders, Setup
from mmdopt_carla.perception.ego_error import EgoError
from mmdopt_carla.perception.estimator import Estimate
from mmdopt_carla.road.course import Course
from mmdopt_carla.road.navigator import Navigator
from mmdopt_carla.world import Observation
from mmdopt_carla.world.report import Limit

_ARRIVED, _ARRIVED_SPEED = 1.5, 0.3  # [m], [m/s]
_MOST_OVER_THE_TARGET = 1.5  # the most that joining traffic may raise the target speed, as a factor


class Pace(NamedTuple):
    """Speeds to match when joining traffic faster than the target speed, within the legal limit."""

    joined: float = 0.0  # speed of the traffic that the car has cut in on, or is merging with [m/s]
    to_join: float = 0.0  # speed of the traffic that it may soon have to pull out in front of [m/s]


class Progress(NamedTuple):
    """What the agent remembers about its progress along the route."""

    navigator: Navigator | None = None  # None until there is a route
    done: bool = False
    stops: StopMemory = StopMemory()
    crossing: Crossing | None = None
    ego_error: EgoError = EgoError()
    # These come from the last cycle's beliefs.
    jam: tuple[Course, float] | None = None  # the s at which the traffic in its lane stands [m]
    is_waiting_its_turn: bool = False  # whether others go first at a stop sign
    pace: Pace = Pace()


class Place(NamedTuple):
    """The car in the Frenet frame of its route."""

    origin: Origin  # the state to plan from
    to_goal: float  # [m]
    tracking_error: float  # lateral offset from the last plan, positive to the left [m]


def localise(
    setup: Setup,
    observation: Observation,
    last: Plan | None,
    overruled_for: float,
    progress: Progress,
) -> tuple[Place, Progress]:
    """Place the car on its route. If the `last` plan was a manoeuvre, it may be off the route."""
    assert progress.navigator is not None
    ego, behind, navigator = (
        observation.ego,
        setup.vehicle.rear_axle_offset,
        progress.navigator.copy(),
    )
    x, y = ego.x - behind * math.cos(ego.yaw), ego.y - behind * math.sin(ego.yaw)
    course, s, d = navigator.update(x, y, ego.z, ego.yaw, not (last and last.manoeuvre))
    followed = last.trajectory if last else None
    origin, tracking_error = next_origin(
        followed, observation.time, ego, course, s, d, overruled_for
    )
    to_goal = course.end - s - behind + sum(leg.end - leg.start for leg in navigator.later_legs)
    done = progress.done or (to_goal < _ARRIVED and abs(ego.speed) < _ARRIVED_SPEED)
    return Place(origin, to_goal, tracking_error), progress._replace(navigator=navigator, done=done)


def survey(
    setup: Setup,
    orders: Orders,
    seen: Observation,
    place: Place,
    steering_rate: float,
    elapsed: float,
    progress: Progress,
) -> tuple[RoadAhead, Progress]:
    """Find the speed limits and the next stop ahead. `steering_rate` is at the wheels [rad/s]."""
    assert progress.navigator is not None
    origin, vehicle, rules = place.origin, setup.vehicle, orders.rules
    waits = progress.is_waiting_its_turn
    at_line, memory = stop_at_line(origin, vehicle.body, seen, rules, waits, progress.stops)
    stops = [at_line, Stop(max(place.to_goal, 0.0), Limit("goal"))]
    if progress.jam and progress.jam[0] is origin.course:
        stops.insert(1, stop_before_junction(origin, vehicle.body, progress.jam[1]))
    stop, crossing = min(stops, key=lambda stop: stop.distance), None
    if setup.takes_risks:
        crossing = follow_crossing(progress.crossing, origin, seen.others, stop.distance, elapsed)
    wanted = orders.target_speed * setup.config.driving.pace
    most = wanted * (_MOST_OVER_THE_TARGET if orders.may_exceed_target else 1.0)
    target, top = (min(max(it, wanted), most) for it in progress.pace)
    speeds = (target, max(target, top)), rules.speed_limits, stop, setup.params.limits
    curvature_rate, later_legs = steering_rate / vehicle.wheelbase, progress.navigator.later_legs
    road_ahead = look_ahead(origin, *speeds, crossing, curvature_rate, later_legs)

    errors = seen.ego.speed - origin.speed, place.tracking_error
    ego_error = progress.ego_error.updated(elapsed, origin.speed, *errors)
    lag = seen.lag if isinstance(seen, Estimate) else 0.0
    progress = progress._replace(stops=memory, crossing=crossing, ego_error=ego_error)
    return replace(road_ahead, margins=ego_error.margins, lag=lag), progress
