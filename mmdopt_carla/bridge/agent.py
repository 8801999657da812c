"""The MMD-OPT driver behind the interface of CARLA's BasicAgent."""

from __future__ import annotations

import logging
import math
import os
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import carla
import numpy as np

from mmdopt_carla.bridge.labels import Labels, labels_of
from mmdopt_carla.bridge.observing.buildings import Buildings, Furniture
from mmdopt_carla.bridge.observing.errands import Errands
from mmdopt_carla.bridge.observing.lamps import TurnSignal
from mmdopt_carla.bridge.observing.observer import EgoMissing, Observer
from mmdopt_carla.bridge.plans import Plan, point_of, points_of, to_plan
from mmdopt_carla.bridge.vehicle import read_parameters, to_control
from mmdopt_carla.config import Config, load_config
from mmdopt_carla.control.launch import HILL_BRAKE
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.arrays import seed_of
from mmdopt_carla.maps.frames import KMH, from_transform, to_location, to_vector
from mmdopt_carla.maps.lanes import read_lanes
from mmdopt_carla.perception.gate import Gate
from mmdopt_carla.perception.sensor import Sensor
from mmdopt_carla.pilot import Pilot
from mmdopt_carla.road.geometry import Pose
from mmdopt_carla.road.mission import Mission
from mmdopt_carla.road.routing import Route, plan_route
from mmdopt_carla.road.sides import LEFT, RIGHT
from mmdopt_carla.support import collector
from mmdopt_carla.world import Command, Observation, RoadUsers
from mmdopt_carla.world.report import CycleReport

if TYPE_CHECKING:
    from mmdopt_carla.prediction.forecast import Predictor
    from mmdopt_carla.prediction.outside import Predict

MANOEUVRING_SPEED = 3.0  # above it, the car stays on the lanes and clear of street furniture [m/s]
WAKING_SPEED = 0.3  # rouses a car that CARLA 0.10's physics has put to sleep [m/s]
SAME_PLACE = 10.0  # a start location this close to the car means the car [m]
SIDES = {"left": LEFT, "right": RIGHT}
SWITCHES = ("follow_speed_limits", "ignore_traffic_lights", "ignore_stop_signs", "ignore_vehicles")

_log = logging.getLogger(__name__)


class MMDOptAgent:
    """Drives one CARLA vehicle. Speeds are in km/h, and places in CARLA's frame.

    The exported class of this name, in episode/agent.py, adds the recording of a run folder.
    """

    def __init__(
        self,
        vehicle: carla.Vehicle,
        target_speed: float = 20,
        opt_dict: Mapping[str, Any] | None = None,
        map_inst: carla.Map | None = None,
        grp_inst: object = None,
        *,
        config: Config | str | os.PathLike[str] | None = None,
        predictor: Predictor | Predict | None = None,
        seed: int = 0,
        shadow: bool = False,
    ) -> None:
        """Compiles the planner, which takes some seconds. `grp_inst` is accepted and not used."""
        if not isinstance(vehicle, carla.Vehicle):
            raise InputError(f"MMDOptAgent needs a carla.Vehicle, not {type(vehicle).__name__}")
        options, seed = opt_dict or {}, seed_of(seed)
        if not isinstance(config, Config):
            config = load_config(None if config is None else os.fspath(config))
        self._vehicle, self._world = vehicle, vehicle.get_world()
        self._map = map_inst if isinstance(map_inst, carla.Map) else self._world.get_map()
        self._graph = read_lanes(self._map, self._world)
        self._errands = Errands(self._world)
        self._turn_signal = TurnSignal(vehicle, self._errands)
        self._observer, self._gate = Observer(vehicle, self._errands), Gate(self._graph)
        self._sensor, self._buildings = Sensor(config.perception, seed), None
        self._furniture = Furniture(self._world, self._graph.lanes, self._errands)
        if config.perception.occlusion:
            self._buildings = Buildings(self._world, self._graph.lanes, self._errands)
        self._mission = Mission(self._graph)
        self._max_brake = _number("max_brake", options.get("max_brake", 0.5), 0.0)
        self._spacing = _number("sampling_resolution", options.get("sampling_resolution", 2.0), 0.1)
        self.observation: Observation | None = None
        self._was_dormant = False
        self._command = Command(brake=1.0)
        self._config, self._parameters = config, read_parameters(vehicle)
        self.driver = Pilot(self._graph, self._parameters, config, predictor, seed)
        self.driver.is_shadow = bool(shadow)
        self.set_target_speed(target_speed)
        self.set_offset(options.get("offset", 0.0))
        for switch in SWITCHES:
            if switch in options:
                getattr(self, switch)(options[switch])
        with ThreadPoolExecutor(1) as pool:  # in a large town, each takes about half a second
            preparing = pool.submit(self._graph.prepare)
            self.driver.warm_up()
            preparing.result()
        if self._errands.runs_freely:  # the first cycle cannot wait for what is around the car
            with self._errands.at_once(), suppress(EgoMissing):
                self._observer.observe()

    @property
    def report(self) -> CycleReport | None:
        """What the last cycle predicted, planned and measured."""
        return self.driver.report

    @property
    def route(self) -> Route | None:
        """The route as it was planned; None until the car has been seen in the world."""
        return self._mission.route

    @collector.paused()
    def run_step(
        self, debug: bool = False, *, others: RoadUsers | None = None, age: float = 0.0
    ) -> carla.VehicleControl:
        """The control for the latest tick. Brakes while the car is not in the world's snapshot.

        `others` are the caller's own detections, in `Observation`'s frame, in place of the truth.
        They were made `age` seconds ago.

        Asked twice about one tick, as in asynchronous mode, it repeats its answer.
        """
        began = time.perf_counter()
        detected = None if others is None else RoadUsers.checked(others)
        age = _number("age", age, 0.0)
        try:
            observation = self._observer.observe()
        except EgoMissing:
            return to_control(Command(brake=1.0))
        if observation is self.observation:  # the caller's loop has outrun the server
            return to_control(self._command)
        self.observation, ego = observation, observation.ego
        self._mission.update((ego.x, ego.y, ego.z, ego.yaw))
        self._hand_over_route()
        self._warn_if_dormant()
        seen = self._gate.admit_from_server(observation, detected, age)
        if self._buildings:
            seen = replace(seen, buildings=self._buildings.near(ego))
        if abs(ego.speed) < MANOEUVRING_SPEED:
            self.driver.furniture = self._furniture.near(ego)
        command = self.driver.step(self._sensor.see(seen))
        self._command = command
        if not self.driver.is_shadow:
            self._act(command, ego.yaw)
        self._after_step(observation, command, time.perf_counter() - began)
        self._errands.start_one(observation.time)
        return to_control(command)

    def labels(self) -> Labels:
        """The waypoints, speed, command and hazards of the last `run_step`, for a learner."""
        report, state = self.report, self.driver.state
        navigator = state.progress.navigator
        if not (self.observation and report and state.plan and navigator):
            raise InputError("there are no labels before run_step() has seen the car in the world")
        route, to_centre = navigator.route, self._parameters.rear_axle_offset
        covered = route.length - navigator.remaining + to_centre
        return labels_of(self.observation, report, state.plan.motion, to_centre, route, covered)

    def _act(self, command: Command, yaw: float) -> None:
        """All that the agent does to the world by itself."""
        self._turn_signal.show(command.turn_signal)
        if command.wake and self._may_be_asleep():
            speed = -WAKING_SPEED if command.reverse else WAKING_SPEED
            nudge = speed * math.cos(yaw), speed * math.sin(yaw)
            self._vehicle.set_target_velocity(to_vector(*nudge))

    def _may_be_asleep(self) -> bool:
        """Only CARLA 0.10 lets a car sleep. One that the caller's own brake holds is left alone."""
        applied = self._vehicle.get_control()
        is_held = applied.hand_brake or applied.brake > HILL_BRAKE + 0.01  # the wire has float32
        return self._parameters.squared_inputs and applied.throttle > 0.0 and not is_held

    def _warn_if_dormant(self) -> None:
        if not self._was_dormant and self._vehicle.is_dormant:
            self._was_dormant = True
            _log.warning("the car is dormant; on a large map, spawn it with the role_name 'hero'")

    def done(self) -> bool:
        """Whether the car stands at its destination or a dead end, or has done a `lane_change`."""
        return self._mission.is_done(self.driver.done)

    def set_destination(
        self,
        end_location: carla.Location,
        start_location: carla.Location | None = None,
        clean_queue: bool = True,
    ) -> None:
        """Drive to a place, by way of `start_location` if that is not where the car is.

        A destination in an opposite lane that nothing leads to is reached on the car's own side.
        """
        plan, pose = [end_location], self._pose()
        if start_location is not None and pose is not None:
            is_elsewhere = math.dist(point_of(start_location), pose[:3]) > SAME_PLACE
            plan = [start_location, end_location] if is_elsewhere else plan
        self.set_global_plan(plan, clean_queue=clean_queue)

    def set_global_plan(
        self, plan: Iterable[Any], stop_waypoint_creation: bool = True, clean_queue: bool = True
    ) -> None:
        """Drive through waypoints, transforms or locations, bare or paired with road options.

        Without `stop_waypoint_creation` the car follows the road after the last one. Without
        `clean_queue` the plan is added to the present one. A plan that is refused changes nothing.

        Repeated points and steps back of under 30 m are ignored. A route that crosses itself is
        driven in order, and a dense one that begins behind the car is joined where the car is. A
        point's height picks its level on a bridge. A point that only a rash lane change or a detour
        reaches is passed in another lane. Solid lines are crossed only where a dense route crosses
        them, or nothing else leads on.
        """
        points = points_of(plan)
        if not clean_queue:
            points = np.vstack([self._mission.points_left(), points])
        self._mission.go_through(self._pose(), points, stops=stop_waypoint_creation)
        self._hand_over_route()

    def lane_change(
        self,
        direction: str,
        same_lane_time: float = 0,
        other_lane_time: float = 0,
        lane_change_time: float = 2,
    ) -> None:
        """Drop the present plan, move one lane "left" or "right" when safe, and follow that.

        The times say about where the change is wanted. A lane that does not exist is an error.
        """
        if direction not in SIDES:
            raise InputError(
                f'the direction of a lane change is "left" or "right", not {direction!r}'
            )
        pose = self._pose()
        if pose is None:
            raise InputError("the car cannot change lane before the world has ticked")
        speed = self._vehicle.get_velocity().length()
        before = speed * _number("same_lane_time", same_lane_time, 0.0)
        after = speed * _number("the time in the other lane", lane_change_time + other_lane_time, 0)
        self._mission.change_lane(pose, SIDES[direction], before, after)
        self._hand_over_route()

    def trace_route(self, start_waypoint: carla.Waypoint, end_waypoint: carla.Waypoint) -> Plan:
        """The way between two waypoints or locations, as a plan for `set_global_plan`.

        It is a list of `(waypoint, option)` pairs, whose options equal `RoadOption`'s by value.
        """
        start = self._map.get_waypoint(to_location(*point_of(start_waypoint)))
        if isinstance(start_waypoint, carla.Waypoint):
            start = start_waypoint
        route = plan_route(self._graph, from_transform(start.transform), [point_of(end_waypoint)])
        return to_plan(route, self._map, self._spacing)

    def set_target_speed(self, speed: float) -> None:
        """The speed to keep where the road and the traffic allow [km/h]."""
        self.driver.target_speed = _number("the target speed", speed, 0.0) * KMH

    def set_offset(self, offset: float) -> None:
        """Keep this many metres to the right of the lane's centre, as far as the lane allows."""
        self._mission.set_offset(-_number("the offset", offset, -math.inf))

    def follow_speed_limits(self, value: bool = True) -> None:
        """Whether speed limits cap the target speed."""
        self.driver.rules = replace(self.driver.rules, speed_limits=bool(value))

    def ignore_traffic_lights(self, active: bool = True) -> None:
        """Whether to drive through red lights."""
        self.driver.rules = replace(self.driver.rules, lights=not active)

    def ignore_stop_signs(self, active: bool = True) -> None:
        """Whether to drive past stop signs."""
        self.driver.rules = replace(self.driver.rules, stop_signs=not active)

    def ignore_vehicles(self, active: bool = True) -> None:
        """Whether to drive as if there were no other vehicles."""
        self.driver.rules = replace(self.driver.rules, vehicles=not active)

    def add_emergency_stop(self, control: carla.VehicleControl) -> carla.VehicleControl:
        """Turn a control into a stop, keeping its steering."""
        control.throttle, control.brake, control.hand_brake = 0.0, min(self._max_brake, 1.0), False
        return control

    def get_local_planner(self) -> MMDOptAgent:
        """The agent itself, which has the local planner's calls for plans, offset and stepping."""
        return self

    def get_global_planner(self) -> MMDOptAgent:
        """The agent itself, which has the global planner's `trace_route`."""
        return self

    def _after_step(self, observation: Observation, command: Command, seconds: float) -> None:
        """Called once for each tick that was answered."""

    def _hand_over_route(self) -> None:
        """As early as can be, since fitting it to the road would make a cycle late."""
        if route := self._mission.take_route():
            self.driver.follow(route)

    def _pose(self) -> Pose | None:
        try:
            ego = self._observer.observe().ego
        except EgoMissing:
            return None
        return ego.x, ego.y, ego.z, ego.yaw


def _number(name: str, value: Any, least: float) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not (math.isfinite(number) and number >= least):
        bound = f" of at least {least:g}" if math.isfinite(least) else ""
        raise InputError(f"{name} must be a finite number{bound}, not {value!r}")
    return number
