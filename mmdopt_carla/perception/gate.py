"""The one gate that every observation passes, whoever made it.

What can be understood is put into the form that the driver expects. What cannot is refused with an
`InputError` that names the field. No road user is dropped.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs import arrays
from mmdopt_carla.inputs.names import fold, shorten, suggestion
from mmdopt_carla.perception.levels import Levels
from mmdopt_carla.perception.signal_values import read_lamps, read_lights
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Command, EgoState, Floats, Light, Observation, RoadUsers
from mmdopt_carla.world.lanes import Rule

OLDEST = 10.0  # of detections [s]
_FASTEST = 150.0  # of any road user; more is in another unit [m/s]
_SMALLEST = 0.05  # half of a box that is a point [m]
_USUAL_HALF_SIZE = np.array([(2.4, 1.0), (0.9, 0.4), (0.3, 0.3), (1.0, 1.0)])  # by Kind [m]
_MOVING = 0.5  # slower than this, the direction of motion says nothing of the heading [m/s]
_LONG_STEP, _LONG_STEPS = 5.0, 3  # so many such steps in a row are no mere jump of the clock [s]
_LIGHT_IN_REACH = 80.0  # [m]

_log = logging.getLogger(__name__)


class Gate:
    """Remembers the last observation, from which an unknown velocity is worked out."""

    def __init__(self, graph: LaneGraph) -> None:
        self._graph, self._levels = graph, Levels(graph)
        self._lights = {
            line.signal: lane.xy[min(int(lane.s.searchsorted(line.s)), len(lane.s) - 1)]
            for lane in graph.lanes
            for line in lane.stop_lines
            if line.rule is Rule.LIGHT
        }
        self._spellings = {fold(signal): signal for signal in self._lights}
        self._unknown_lights: set[str] = set()
        self._last: Observation | None = None
        self._long_steps = 0

    def admit(self, observation: Observation) -> Observation:
        """A caller's own observation, in which any field may be wrong."""
        observation = with_plain_numbers(observation)
        if not is_finite(observation):  # the driver brakes until it knows where it is
            return observation
        self._check_clock(observation.time)
        buildings = observation.buildings
        observation = replace(
            self._completed(observation, RoadUsers.checked(observation.others)),
            lights=self._known_lights(read_lights(observation.lights), observation.ego),
            lamps=read_lamps(observation.lamps),
            buildings=None
            if buildings is None
            else RoadUsers.checked(buildings, "buildings").finite(),
        )
        self._last = observation
        return self._levels.on_the_map(observation)

    def admit_from_server(
        self, observation: Observation, detected: RoadUsers | None = None, age: float = 0.0
    ) -> Observation:
        """The bridge's, whose types, clock and heights are right, or with a caller's detections."""
        if detected is not None:  # the lamps go by the simulator's ids, which need not be theirs
            observation = replace(observation, others=detected, lamps={}, age=age)
        elif (is_flung := np.abs(observation.others.velocity) > _FASTEST).any():  # by the physics
            velocity = np.where(is_flung, np.nan, observation.others.velocity)
            observation = replace(
                observation, others=replace(observation.others, velocity=velocity)
            )
        observation = self._last = self._completed(observation, observation.others)
        return observation if detected is None else self._levels.on_the_map(observation)

    def _check_clock(self, time: float) -> None:
        step = time - self._last.time if self._last else 0.0
        self._long_steps = self._long_steps + 1 if step >= _LONG_STEP else 0
        if self._long_steps >= _LONG_STEPS:
            raise InputError(
                f"time advances by {step:g} a step; it must be in seconds, with steps of up to 1"
            )

    def _completed(self, observation: Observation, users: RoadUsers) -> Observation:
        """With whatever is not known of a road user filled in, on the safe side."""
        arrays.finite("others.xy", users.xy)
        knows_velocity = np.isfinite(users.velocity).all(axis=1, keepdims=True)
        if not knows_velocity.all():
            found = self._velocity_from_steps(observation, users)
            users = replace(users, velocity=np.where(knows_velocity, users.velocity, found))
        arrays.finite("others.velocity [m/s]", users.velocity, _FASTEST)
        if not (abs(users.yaw) < arrays.LARGEST_VALUE).all():
            users = replace(users, yaw=self._yaw(observation.ego, users))
        if not (np.isfinite(users.half_size) & (users.half_size >= _SMALLEST)).all():
            size = np.where(
                np.isfinite(users.half_size), users.half_size, _USUAL_HALF_SIZE[users.kinds]
            )
            users = replace(users, half_size=np.maximum(size, _SMALLEST))
        arrays.finite("others.half_size", users.half_size)
        if not np.isfinite(users.z).all():
            users = replace(users, z=np.where(np.isfinite(users.z), users.z, observation.ego.z))
        return observation if users is observation.others else replace(observation, others=users)

    def _velocity_from_steps(self, observation: Observation, users: RoadUsers) -> Floats:
        """Whoever is seen for the first time is taken to stand."""
        velocity, last = np.zeros((len(users), 2)), self._last
        elapsed = (observation.time - observation.age) - (last.time - last.age) if last else 0.0
        if last is not None and elapsed > 0.0:
            _, rows, earlier = np.intersect1d(users.ids, last.others.ids, return_indices=True)
            velocity[rows] = (users.xy[rows] - last.others.xy[earlier]) / elapsed
        return np.where((np.hypot(*velocity.T) < _FASTEST / 2)[:, None], velocity, 0.0)

    def _yaw(self, ego: EgoState, users: RoadUsers) -> Floats:
        """Where it is not known: the way that it moves, or else that of the lane under it."""
        along_lane = ego.yaw - self._graph.locate(users.xy, ego.z, ego.yaw).heading_error
        moves = np.hypot(*users.velocity.T) > _MOVING
        guess = np.where(moves, np.arctan2(users.velocity[:, 1], users.velocity[:, 0]), along_lane)
        return np.where(abs(users.yaw) < arrays.LARGEST_VALUE, users.yaw, guess)

    def _known_lights(self, lights: Mapping[str, Light], ego: EgoState) -> dict[str, Light]:
        """By the map's own names. A simulator may well have lights that the map leaves out."""
        named = {
            key if key in self._lights else self._spellings.get(fold(key), key): light
            for key, light in lights.items()
        }
        unknown = named.keys() - self._lights.keys()
        if unknown and len(unknown) == len(named):
            near = (
                it
                for it, xy in self._lights.items()
                if math.dist(xy, (ego.x, ego.y)) < _LIGHT_IN_REACH
            )
            if missing := next(near, None):
                raise InputError(
                    f"lights: the map has no light {shorten(min(unknown))}, and its light"
                    f" {missing!r} is given no state"
                )
        if unknown and not self._unknown_lights:
            hint = suggestion(min(unknown), self._lights)
            _log.warning("lights: the map has no light %s%s", shorten(min(unknown)), hint)
        self._unknown_lights |= unknown
        return named


def is_finite(observation: Observation) -> bool:
    """Whether the time and the ego's pose and speed are known."""
    ego = observation.ego
    return math.isfinite(observation.time + ego.x + ego.y + ego.z + ego.yaw + ego.speed)


def with_plain_numbers(observation: Observation) -> Observation:
    """With Python's own floats, since a simulator's float32 is too coarse for a clock or a map."""
    if not isinstance(observation, Observation) or not isinstance(observation.ego, EgoState):
        raise InputError("step needs an Observation(time, EgoState(...), RoadUsers)")
    state = {name: value for name, value in vars(observation.ego).items() if name != "gear"}
    time, *values = arrays.reals(
        "the time and the ego", [observation.time, *state.values()]
    ).tolist()
    ego = replace(observation.ego, **dict(zip(state, values, strict=True)))
    age = arrays.number_within("the observation's age [s]", observation.age, 0.0, OLDEST)
    if (applied := observation.applied) is not None:
        if not isinstance(applied, Command):
            raise InputError(f"applied must be a Command, not {type(applied).__name__}")
        controls = [applied.throttle, applied.brake, applied.steer]
        throttle, brake, steer = arrays.finite("the applied control", controls).tolist()
        applied = replace(applied, throttle=throttle, brake=brake, steer=steer)
    return replace(observation, time=time, ego=ego, age=age, applied=applied)
