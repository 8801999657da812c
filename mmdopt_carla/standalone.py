"""The whole agent without CARLA, for unit tests and other simulators."""

from __future__ import annotations

import copy
import math
import os
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mmdopt_carla.config import Config, load_config
from mmdopt_carla.control import kinematic
from mmdopt_carla.control.estimation import clip
from mmdopt_carla.control.vehicle import GRAVITY, VehicleParameters
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs import arrays
from mmdopt_carla.perception.gate import Gate, is_finite, with_plain_numbers
from mmdopt_carla.perception.sensor import Sensor
from mmdopt_carla.pilot import Pilot
from mmdopt_carla.road.geometry import Pose
from mmdopt_carla.road.local_frame import (
    moved_observation,
    moved_report,
    moved_route,
    near_the_origin,
)
from mmdopt_carla.road.matching import MAX_OFFSET
from mmdopt_carla.road.mission import NO_POINTS, Mission
from mmdopt_carla.road.routing import Route, plan_route
from mmdopt_carla.road_map import RoadMap
from mmdopt_carla.support import collector
from mmdopt_carla.world import Command, EgoState, Floats, Observation
from mmdopt_carla.world.report import CycleReport

if TYPE_CHECKING:
    from mmdopt_carla.prediction.forecast import Predictor
    from mmdopt_carla.prediction.outside import Predict

_FIRST_STEP = 0.1  # assumed until two observations tell the simulator's own [s]
_STEPS_REMEMBERED, _LONGEST_STEP = 4, 1.0  # a longer one was a jump of the clock [s]
_LOST = 100.0  # from the lanes; a car at speed can overshoot a dead end by less [m]
_TOP_SPEED = 70.0  # [m/s]


@dataclass(frozen=True)
class Vehicle:
    """The driven car, in metres. The defaults are CARLA's Lincoln MKZ."""

    length: float = 4.902
    width: float = 2.128
    wheelbase: float = 2.871
    rear_axle_offset: float | None = None  # behind the box's centre; None is half the wheelbase
    can_reverse: bool = True
    friction: float | None = None  # of its tyres on the road, such as 0.25 on snow; None is ample

    def __post_init__(self) -> None:
        arrays.number_within("the vehicle's length", self.length, 0.5, 30.0)
        arrays.number_within("the vehicle's width", self.width, 0.2, 5.0)
        arrays.number_within("the vehicle's wheelbase", self.wheelbase, 0.2, self.length)
        if self.friction is not None:
            arrays.number_within("the vehicle's friction", self.friction, 0.02, 10.0)
        if self.rear_axle_offset is not None:
            arrays.number_within("rear_axle_offset", self.rear_axle_offset, 0.0, self.length / 2)


class Driver:
    """An observation in, a command out. Without a destination it follows the road.

    Everything is in SI units, in the frame of its `RoadMap`.
    """

    def __init__(
        self,
        road: RoadMap,
        target_speed: float = 10.0,
        *,
        vehicle: Vehicle | None = None,
        config: Config | str | os.PathLike[str] | None = None,
        predictor: Predictor | Predict | None = None,
        seed: int = 0,
    ) -> None:
        """Compiles the planner, which takes some seconds the first time.

        `config` is a `Config`, a YAML file or a shipped config's name. A `predictor` takes the
        place of the config's, and `seed` draws the predictions and the planner's candidates.
        """
        if not isinstance(road, RoadMap):
            raise InputError(f"Driver needs a RoadMap, not {type(road).__name__}")
        if not isinstance(config, Config):
            config = load_config(None if config is None else os.fspath(config))
        self._graph, self._vehicle = near_the_origin(road.graph), _parameters(vehicle)
        self._config, self._predictor, self._seed = config, predictor, arrays.seed_of(seed)
        self._points, self._stops = NO_POINTS, False
        self._first_route: Route | None = None
        self._last: Observation | None = None
        self.target_speed = target_speed
        self._graph.prepare()
        self._begin_episode()
        self._pilot.warm_up()

    @property
    def target_speed(self) -> float:
        """The speed to keep where the road and the traffic allow [m/s]. It may be changed."""
        return self._target_speed

    @target_speed.setter
    def target_speed(self, speed: float) -> None:
        self._target_speed = arrays.number_within("target_speed [m/s]", speed, 0.0, _TOP_SPEED)

    @property
    def report(self) -> CycleReport | None:
        """What the last cycle predicted, planned and measured."""
        report = self._pilot.report
        return report and moved_report(report, self._graph.origin)

    @property
    def route(self) -> Route | None:
        """The way that the car means to take: `xy` is its outline, and `length` is in metres.

        Until the first step shows where the car is, it starts at the first point of `set_route`,
        and is None without such a route.
        """
        route = self._pilot.route or self._first_route
        return route and moved_route(route, self._graph.origin)

    def __copy__(self) -> Driver:
        """A twin that drives on from here by itself. The two share only the map."""
        return copy.deepcopy(self)

    def done(self) -> bool:
        """Whether the car stands at its destination, or at a dead end."""
        return self._mission.is_done(self._pilot.done)

    def set_destination(self, destination: ArrayLike) -> None:
        """Drive to (x, y) or (x, y, z), and stop there. A place that is refused changes nothing."""
        point = arrays.finite("the destination", destination)
        if point.shape not in ((2,), (3,)):
            raise InputError(f"the destination is (x, y) or (x, y, z), got the shape {point.shape}")
        self._go_through(self._on_the_map(point[None], "the destination"), stops=True)

    def set_route(self, points: ArrayLike, stop: bool = True) -> None:
        """Drive through points (x, y) or (x, y, z) in order, which may be near or far apart.

        Without `stop`, the car follows the road after the last one. A route that is refused
        changes nothing.
        """
        points = arrays.finite("the route", points)
        if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
            raise InputError(f"the route must have the shape (points, 2 or 3), got {points.shape}")
        self._go_through(self._on_the_map(points, "the route's point"), bool(stop))

    @collector.paused()
    def step(self, observation: Observation) -> Command:
        """The command to hold until the next call. A clock that goes back starts a new episode."""
        observation = moved_observation(with_plain_numbers(observation), -self._graph.origin)
        if self._last and observation.time < self._last.time:
            self._begin_episode()
        observation, driving = self._gate.admit(observation), self._config.driving
        if not is_finite(observation):
            return Command(brake=1.0, acceleration=-driving.emergency_braking, wheel_angle=0.0)
        time, ego = observation.time, observation.ego
        self._follow_the_road(ego)
        step = self._expected_step(time)
        self._last, self._pilot.target_speed = observation, self._target_speed
        command, plan = self._pilot.step(self._sensor.see(observation)), self._pilot.state.plan
        assert plan is not None
        motion = plan.motion
        acceleration = kinematic.acceleration(time, ego, motion, step)
        return replace(
            command,
            acceleration=clip(acceleration, -driving.emergency_braking, driving.acceleration),
            wheel_angle=kinematic.wheel_angle(ego, motion, self._vehicle, step),
        )

    def _expected_step(self, time: float) -> float:
        """The longest of the last few, since a command that is held for longer overshoots [s]."""
        if self._last and time > self._last.time:
            self._steps.append(time - self._last.time)
        earlier = (min(step, _LONGEST_STEP) for step in self._steps)
        return max(self._steps[-1], *earlier) if self._steps else _FIRST_STEP

    def _follow_the_road(self, ego: EgoState) -> None:
        try:
            self._mission.update(_pose(ego))
            self._follow_new_route()
        except InputError as error:
            raise self._no_route(_pose(ego), self._points) from error
        if (distance := self._graph.distance_to_lanes(np.array([(ego.x, ego.y)]))[0]) > _LOST:
            x, y = self._graph.origin + np.array([ego.x, ego.y])
            raise InputError(f"the ego at ({x:.1f}, {y:.1f}) is {distance:.0f} m from any lane")

    def _on_the_map(self, points: Floats, what: str) -> Floats:
        """(point, 3) in the driver's frame. A height that is left out is the nearest lane's."""
        xy = points[:, :2] - self._graph.origin
        for x, y in points[self._graph.distance_to_lanes(xy) > MAX_OFFSET, :2].tolist():
            raise InputError(f"{what} ({x:g}, {y:g}) is over {MAX_OFFSET:g} m from a lane")
        z = points[:, 2] if points.shape[1] == 3 else self._graph.heights_near(xy)[:, 0]
        return np.column_stack([xy, z])

    def _go_through(self, points: Floats, stops: bool) -> None:
        pose = _pose(self._last.ego) if self._last else None
        start = pose or _start_of(points)
        try:
            first = plan_route(self._graph, start, points) if start and not pose else None
            self._mission.go_through(pose, points, stops)
        except InputError as error:
            raise self._no_route(start, points) from error
        self._points, self._stops, self._first_route = points, stops, first
        self._follow_new_route()

    def _follow_new_route(self) -> None:
        if route := self._mission.take_route():
            self._pilot.follow(route)

    def _begin_episode(self) -> None:
        self._pilot = Pilot(self._graph, self._vehicle, self._config, self._predictor, self._seed)
        self._gate, self._sensor = Gate(self._graph), Sensor(self._config.perception, self._seed)
        self._mission = Mission(self._graph)
        self._mission.go_through(None, self._points, self._stops)
        self._last = None
        self._steps: deque[float] = deque(maxlen=_STEPS_REMEMBERED)

    def _no_route(self, start: Pose | None, points: Floats) -> InputError:
        """The router's own message names places in CARLA's frame."""

        def place(point: Sequence[float] | Floats) -> str:
            x, y = self._graph.origin + np.array(point[:2])
            return f"({x:.1f}, {y:.1f})"

        source = f" from {place(start)}, heading {start[3]:.2f} rad," if start else ""
        way = "through the route's points " * (len(points) > 1)
        goal = f"{way}to {place(points[-1])}" if len(points) else "onwards"
        return InputError(f"no lane leads{source} {goal}")


def _start_of(points: Floats) -> Pose | None:
    """The first point, facing the next that is elsewhere."""
    (x, y, z), *later = points.tolist()
    ahead = next((it for it in later if math.dist((x, y), it[:2]) > 1.0), None)
    return None if ahead is None else (x, y, z, math.atan2(ahead[1] - y, ahead[0] - x))


def _pose(ego: EgoState) -> Pose:
    return ego.x, ego.y, ego.z, ego.yaw


def _parameters(vehicle: Vehicle | None) -> VehicleParameters:
    if vehicle is None:
        return VehicleParameters()
    if not isinstance(vehicle, Vehicle):
        raise InputError(f"vehicle must be a Vehicle, not {type(vehicle).__name__}")
    behind = vehicle.rear_axle_offset
    return VehicleParameters(
        half_length=vehicle.length / 2,
        half_width=vehicle.width / 2,
        wheelbase=vehicle.wheelbase,
        rear_axle_offset=vehicle.wheelbase / 2 if behind is None else behind,
        can_reverse=bool(vehicle.can_reverse),
        grip=GRAVITY * vehicle.friction if vehicle.friction else VehicleParameters.grip,
    )
