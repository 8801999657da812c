"""Turns CARLA's world snapshots into Observations."""

from __future__ import annotations

import math
from dataclasses import fields

import carla
import numpy as np

from mmdopt_carla.bridge.bodies import Body, read_body, read_scenery
from mmdopt_carla.bridge.frames import from_location
from mmdopt_carla.bridge.signals import signal_of
from mmdopt_carla.errors import SimulatorError
from mmdopt_carla.road.geometry import wrap
from mmdopt_carla.world import EgoState, Floats, Kind, Light, Observation, RoadUsers

RANGE = 120.0  # [m]
LIGHT_MARGIN = 25.0  # a pole stands this far from its line; so far is driven between choices [m]
HEIGHT_RANGE = 40.0  # scenarios keep spare actors 100 m or more under the road [m]
TOP_SPEED = 70.0  # whatever moves faster was teleported [m/s]
SCENERY_RANGE = 400.0  # large maps load their tiles as the car goes, so look again [m]
SNAPSHOT_LAG = 0.5  # the scenery is read at most this much later than a snapshot [s]
NOWHERE = (math.inf, math.inf)
LIGHTS = {
    carla.TrafficLightState.Red: Light.RED,
    carla.TrafficLightState.Yellow: Light.YELLOW,
    carla.TrafficLightState.Green: Light.GREEN,
}


class EgoMissing(SimulatorError):
    """The car has no valid state: the world has not ticked since it was spawned, or it is gone."""


class Observer:
    """Asks the server about an actor only when it first appears."""

    def __init__(self, vehicle: carla.Vehicle) -> None:
        self._vehicle, self._world = vehicle, vehicle.get_world()
        self._known: set[int] = set()
        self._transient: set[int] = set()  # all but lights and signs
        self._bodies: dict[int, Body] = {}
        self._lights: dict[int, tuple[str, carla.TrafficLight, tuple[float, float]]] = {}
        self._near_lights: list[tuple[str, carla.TrafficLight]] = []
        self._lights_chosen_at = NOWHERE
        self._places: dict[int, tuple[float, float, float]] = {}  # time, x and y when last seen
        self._scenery, self._scenery_ids = RoadUsers.nobody(), dict[tuple[int, ...], int]()
        self._scenery_read_at = NOWHERE
        self._scenery_is_settled = True
        self._last: tuple[int, Observation] | None = None

    def observe(self, snapshot: carla.WorldSnapshot | None = None) -> Observation:
        """The world at a snapshot, by default the latest. Raises EgoMissing without the car."""
        snapshot = self._world.get_snapshot() if snapshot is None else snapshot
        if self._last is not None and self._last[0] == snapshot.frame:
            return self._last[1]
        # Large maps have thousands of signs, so all actors are listed only when some come or go.
        actors = {key: snapshot.find(key) for key in self._transient}
        if len(snapshot) != len(self._known) or not all(actors.values()):
            actors = {actor.id: actor for actor in snapshot}
            self._meet(actors)
        time, ego = snapshot.timestamp.elapsed_seconds, self._ego(actors.get(self._vehicle.id))
        self._update_scenery(actors, time, ego)
        others = _road_users(self._rows(actors, time, ego, RANGE), without=self._vehicle.id)
        if len(self._scenery):
            near = self._scenery.take(np.hypot(*(self._scenery.xy - (ego.x, ego.y)).T) < RANGE)
            columns = [(getattr(others, it.name), getattr(near, it.name)) for it in fields(near)]
            others = RoadUsers(*map(np.concatenate, columns))
        self._last = snapshot.frame, Observation(time, ego, others, self._light_states(ego))
        return self._last[1]

    def _meet(self, actors: dict[int, carla.ActorSnapshot]) -> None:
        ids, self._lights_chosen_at = set(actors), NOWHERE
        for gone in self._known - ids:
            for cache in (self._bodies, self._lights, self._places):
                cache.pop(gone, None)
        self._transient &= ids
        if new := sorted(ids - self._known):
            for actor in self._world.get_actors(new):
                if not actor.type_id.startswith("traffic."):
                    self._transient.add(actor.id)
                if actor.type_id == "traffic.traffic_light":
                    x, y, _ = from_location(actors[actor.id].get_transform().location)
                    self._lights[actor.id] = signal_of(actor), actor, (x, y)
                elif body := _body_if_alive(actor):
                    self._bodies[actor.id] = body
        self._known = ids

    def _ego(self, state: carla.ActorSnapshot | None) -> EgoState:
        if state is None or self._vehicle.id not in self._bodies:
            raise EgoMissing(f"vehicle {self._vehicle.id} is not in the world")
        transform, body = state.get_transform(), self._bodies[self._vehicle.id]
        x, y, z, yaw = _box_pose(transform, body)
        vx, vy, vz = from_location(state.get_velocity())
        pitch = wrap(math.radians(transform.rotation.pitch))
        cos, sin = math.cos(yaw), math.sin(yaw)
        speed = (vx * cos + vy * sin) * math.cos(pitch) + vz * math.sin(pitch)
        yaw_rate = -math.radians(state.get_angular_velocity().z)
        if not math.isfinite(x + y + z + speed + yaw_rate):
            raise EgoMissing(f"the state of vehicle {self._vehicle.id} is not finite")
        gear = self._vehicle.get_control().gear
        return EgoState(x, y, z, yaw, speed, vy * cos - vx * sin, yaw_rate, pitch, gear)

    def _rows(
        self, actors: dict[int, carla.ActorSnapshot], time: float, ego: EgoState, reach: float
    ) -> Floats:
        """Id, kind, x, y, z, yaw, velocity and half size of the actors within reach."""
        rows: list[float] = []
        for key, body in self._bodies.items():
            x, y, z, yaw = _box_pose(actors[key].get_transform(), body)
            # Written so that NaN fails the test.
            if math.hypot(x - ego.x, y - ego.y) < reach and abs(z - ego.z) < HEIGHT_RANGE:
                still = body.kind is Kind.STATIC
                vx, vy = (0.0, 0.0) if still else self._velocity(actors[key], key, time, x, y)
                rows += key, body.kind, x, y, z, yaw, vx, vy, body.half_length, body.half_width
        return np.array(rows, dtype=float).reshape(-1, 10)

    def _velocity(
        self, state: carla.ActorSnapshot, key: int, time: float, x: float, y: float
    ) -> tuple[float, float]:
        """An actor moved without physics reports no velocity, so take that from its steps."""
        then, last_x, last_y = self._places.get(key, (time, x, y))
        self._places[key] = time, x, y
        reported = state.get_velocity()
        vx, vy = reported.x, -reported.y
        if not 0.0 < math.hypot(vx, vy) < TOP_SPEED and time > then:
            vx, vy = (x - last_x) / (time - then), (y - last_y) / (time - then)
        return (vx, vy) if math.hypot(vx, vy) < TOP_SPEED else (0.0, 0.0)

    def _light_states(self, ego: EgoState) -> dict[str, Light]:
        x, y = ego.x, ego.y
        if math.dist((x, y), self._lights_chosen_at) > LIGHT_MARGIN:
            self._lights_chosen_at = x, y
            self._near_lights = [
                (signal, light)
                for signal, light, place in self._lights.values()
                if math.dist((x, y), place) < RANGE + 2 * LIGHT_MARGIN
            ]
        return {signal: LIGHTS.get(light.state, Light.OFF) for signal, light in self._near_lights}

    def _update_scenery(
        self, actors: dict[int, carla.ActorSnapshot], time: float, ego: EgoState
    ) -> None:
        """The level's boxes include spawned vehicles, even those that only the next tick shows."""
        if math.dist((ego.x, ego.y), self._scenery_read_at) > SCENERY_RANGE:
            self._scenery = read_scenery(self._world, self._scenery_ids)
            self._scenery_read_at, self._scenery_is_settled = (ego.x, ego.y), False
        elif self._scenery_is_settled:
            return
        else:
            self._scenery_is_settled = True
        places = dict(self._places)  # this extra look must not count as a step
        spawned = _road_users(self._rows(actors, time, ego, math.inf))
        self._scenery, self._places = _not_among(self._scenery, spawned, ego.z), places


def _body_if_alive(actor: carla.Actor) -> Body | None:
    try:
        return read_body(actor)
    except RuntimeError as error:
        if "time-out" in str(error):
            raise
        return None  # destroyed since the snapshot


def _box_pose(transform: carla.Transform, body: Body) -> tuple[float, float, float, float]:
    location, yaw = transform.location, -math.radians(transform.rotation.yaw)
    cos, sin = math.cos(yaw), math.sin(yaw)
    x = location.x + body.ahead * cos - body.left * sin
    y = body.ahead * sin + body.left * cos - location.y
    return x, y, location.z + body.underside, yaw + body.yaw


def _road_users(rows: Floats, without: int | None = None) -> RoadUsers:
    rows = rows[rows[:, 0] != without] if without is not None else rows
    ids, kinds = rows[:, :2].T.astype(np.int64)
    return RoadUsers(ids, kinds, rows[:, 2:4], rows[:, 4], rows[:, 5], rows[:, 6:8], rows[:, 8:])


def _not_among(scenery: RoadUsers, spawned: RoadUsers, level: float) -> RoadUsers:
    """The boxes that are neither a spawned actor's nor far above or below the road."""
    dx, dy = np.moveaxis(scenery.xy[:, None] - spawned.xy[None], -1, 0)
    cos, sin = np.cos(spawned.yaw), np.sin(spawned.yaw)
    reach = spawned.half_size[:, 0] + SNAPSHOT_LAG * np.hypot(*spawned.velocity.T)
    same = np.abs(dx * cos + dy * sin) < reach
    same &= np.abs(dy * cos - dx * sin) < spawned.half_size[:, 1]
    same &= np.abs(scenery.z[:, None] - spawned.z[None]) < 3.0
    return scenery.take(~same.any(axis=1) & (np.abs(scenery.z - level) < HEIGHT_RANGE))
