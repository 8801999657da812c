"""The whole agent without CARLA, for unit tests and other simulators."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mmdopt_carla.config import Config, load_config
from mmdopt_carla.control import kinematic
from mmdopt_carla.control.estimation import clip
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.driving import driver
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs import arrays
from mmdopt_carla.perception.sensor import Sensor
from mmdopt_carla.road.geometry import Pose
from mmdopt_carla.road.matching import MAX_OFFSET
from mmdopt_carla.road.mission import NO_POINTS, Mission
from mmdopt_carla.road.road_map import RoadMap
from mmdopt_carla.support import collector
from mmdopt_carla.world import Command, EgoState, Observation, RoadUsers
from mmdopt_carla.world.report import CycleReport

if TYPE_CHECKING:
    from mmdopt_carla.prediction.forecast import Predictor
    from mmdopt_carla.prediction.outside import Predict

_FIRST_STEP = 0.1  # assumed until two observations tell the simulator's own [s]
_OLDEST = 10.0  # of detections [s]
_TOP_SPEED = 70.0  # [m/s]


@dataclass(frozen=True)
class Vehicle:
    """The driven car, in metres. The defaults are CARLA's Lincoln MKZ."""

    length: float = 4.902
    width: float = 2.128
    wheelbase: float = 2.871
    rear_axle_offset: float | None = None  # behind the box's centre; None is half the wheelbase
    can_reverse: bool = True

    def __post_init__(self) -> None:
        arrays.number_within("the vehicle's length", self.length, 0.5, 30.0)
        arrays.number_within("the vehicle's width", self.width, 0.2, 5.0)
        arrays.number_within("the vehicle's wheelbase", self.wheelbase, 0.2, self.length)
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
        self._graph, self._vehicle, self._config = road.graph, _parameters(vehicle), config
        self._predictor, self._seed = predictor, seed
        self._destination = NO_POINTS
        self._last: Observation | None = None
        self.target_speed = target_speed
        self._graph.prepare()
        self._begin_episode()
        self._driver.warm_up()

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
        return self._driver.report

    def done(self) -> bool:
        """Whether the car stands at its destination, or at a dead end."""
        return self._mission.is_done(self._driver.done)

    def set_destination(self, destination: ArrayLike) -> None:
        """Drive to (x, y) or (x, y, z), and stop there. A place that is refused changes nothing."""
        point = arrays.finite("the destination", destination)
        if point.shape not in ((2,), (3,)):
            raise InputError(f"the destination is (x, y) or (x, y, z), got the shape {point.shape}")
        x, y, *height = point.tolist()
        if not (near := self._graph.near(x, y, MAX_OFFSET)):
            raise InputError(f"the destination ({x:g}, {y:g}) is over {MAX_OFFSET:g} m from a lane")
        points = np.array([[x, y, *(height or [self._graph.pose_at(*near[0][:2])[2]])]])
        ego = self._last.ego if self._last else None
        try:
            self._mission.go_through(_pose(ego) if ego else None, points, stops=True)
        except InputError as error:
            raise _no_route(ego, points) from error
        self._destination = points
        self._follow_new_route()

    @collector.paused()
    def step(self, observation: Observation) -> Command:
        """The command to hold until the next call. A clock that goes back starts a new episode."""
        observation = _checked(observation)
        time, ego, driving = observation.time, observation.ego, self._config.driving
        if not math.isfinite(time + ego.x + ego.y + ego.z + ego.yaw + ego.speed):
            return Command(brake=1.0, acceleration=-driving.emergency_braking, wheel_angle=0.0)
        if self._last and time < self._last.time:
            self._begin_episode()
        if self._last and time > self._last.time:
            self._step = time - self._last.time
        try:
            self._mission.update(_pose(ego))
            self._follow_new_route()
        except InputError as error:
            raise _no_route(ego, self._destination) from error
        self._last, self._driver.target_speed = observation, self._target_speed
        command, motion = self._driver.step(self._sensor.see(observation)), self._driver.motion
        acceleration = kinematic.acceleration(time, ego, motion, self._step)
        return replace(
            command,
            acceleration=clip(acceleration, -driving.emergency_braking, driving.acceleration),
            wheel_angle=kinematic.wheel_angle(ego, motion, self._vehicle, self._step),
        )

    def _follow_new_route(self) -> None:
        if route := self._mission.take_route():
            self._driver.follow(route)

    def _begin_episode(self) -> None:
        self._driver = driver.Driver(
            self._graph, self._vehicle, self._config, self._predictor, self._seed
        )
        self._sensor = Sensor(self._config.perception, self._seed)
        self._mission = Mission(self._graph)
        self._mission.go_through(None, self._destination, stops=bool(len(self._destination)))
        self._last = None
        self._step = _FIRST_STEP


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
    )


def _checked(observation: Observation) -> Observation:
    """With Python's own floats, since a simulator's float32 is too coarse for a clock or a map."""
    if not isinstance(observation, Observation) or not isinstance(observation.ego, EgoState):
        raise InputError("step needs an Observation(time, EgoState(...), RoadUsers)")
    state = {name: value for name, value in vars(observation.ego).items() if name != "gear"}
    numbers = arrays.reals("the time and the ego", [observation.time, *state.values()])
    time, *values = numbers.tolist()
    ego = replace(observation.ego, **dict(zip(state, values, strict=True)))
    age = arrays.number_within("the observation's age [s]", observation.age, 0.0, _OLDEST)
    others, buildings = RoadUsers.checked(observation.others), observation.buildings
    if buildings is not None:
        buildings = RoadUsers.checked(buildings, "buildings").finite()
    return replace(observation, time=time, ego=ego, others=others, age=age, buildings=buildings)


def _no_route(ego: EgoState | None, points: ArrayLike) -> InputError:
    """The router's own message names places in CARLA's frame."""
    start = f" from ({ego.x:.1f}, {ego.y:.1f}), heading {ego.yaw:.2f} rad," if ego else ""
    goals = [f"to ({x:.1f}, {y:.1f})" for x, y, _ in np.asarray(points)]
    return InputError(f"no lane leads{start} {goals[0] if goals else 'onwards'}")
