"""Turns CARLA's world snapshots into Observations."""

from __future__ import annotations

import math
from functools import partial

import carla
import numpy as np

from mmdopt_carla.bridge.connection import if_supported
from mmdopt_carla.bridge.observing.bodies import ROW, Body, guess_body, read_body, road_users
from mmdopt_carla.bridge.observing.errands import PENDING, Errands
from mmdopt_carla.bridge.observing.lamps import Lamps
from mmdopt_carla.bridge.observing.props import PropSizes
from mmdopt_carla.bridge.observing.scenery import Scenery
from mmdopt_carla.bridge.vehicle import from_control
from mmdopt_carla.errors import SimulatorError
from mmdopt_carla.maps.frames import from_location
from mmdopt_carla.maps.signals import signal_of
from mmdopt_carla.road.geometry import wrap
from mmdopt_carla.world import Command, EgoState, Floats, Kind, Light, Observation

RANGE = 120.0  # [m]
CHOOSE_AFTER = 10.0  # what does not move is sorted into near and far this seldom [m]
POLE_DISTANCE = 40.0  # a light may stand this far beyond its line [m]
HEIGHT_RANGE = 40.0  # scenarios keep spare actors 100 m or more under the road [m]
TOP_SPEED = 70.0  # whatever moves faster was teleported [m/s]
NOWHERE = (math.inf, math.inf)
LIGHTS = {
    carla.TrafficLightState.Red: Light.RED,
    carla.TrafficLightState.Yellow: Light.YELLOW,
    carla.TrafficLightState.Green: Light.GREEN,
}


class EgoMissing(SimulatorError):
    """The car has no valid state: the world has not ticked since it was spawned, or it is gone."""


class Observer:
    """Asks the server about an actor when it first appears, and once more if it was dormant."""

    def __init__(self, vehicle: carla.Vehicle, errands: Errands | None = None) -> None:
        self._errands = errands = errands or Errands()
        self._vehicle, self._id, self._world = vehicle, vehicle.id, vehicle.get_world()
        self._known: set[int] = set()
        self._transient: set[int] = set()  # all but lights and signs
        self._bodies: dict[int, Body] = {}
        self._guessed: dict[int, carla.Actor] = {}  # those whose size is not known yet
        self._lights: dict[int, tuple[str, carla.TrafficLight, tuple[float, float]]] = {}
        self._scenery, self._lamps = Scenery(self._world, errands), Lamps(self._world, errands)
        self._near_lights: list[tuple[str, carla.TrafficLight]] = []
        self._near_scenery, self._chosen_at = self._scenery.rows, NOWHERE
        self._places: dict[int, tuple[float, float]] = {}  # in the last observation
        self._last: Observation | None = None
        self._frame = -1
        self._reports_controls = False

    def observe(self, snapshot: carla.WorldSnapshot | None = None) -> Observation:
        """The world at a snapshot, by default the latest. Raises EgoMissing without the car."""
        snapshot = self._world.get_snapshot() if snapshot is None else snapshot
        frame = snapshot.frame
        if self._last is not None and frame == self._frame:
            return self._last
        # Large maps have thousands of signs, so all actors are listed only when some come or go.
        actors = dict(zip(self._transient, map(snapshot.find, self._transient), strict=True))
        if len(snapshot) != len(self._known) or not all(actors.values()):
            actors = {actor.id: actor for actor in snapshot}
            self._meet(actors)
        time, control = snapshot.timestamp.elapsed_seconds, self._vehicle.get_control()
        ego = self._ego(actors.get(self._id), control.gear)
        if self._guessed:
            self._measure_again(actors, ego)
        elapsed = time - self._last.time if self._last else 0.0
        has_new_scenery = self._scenery.update(
            ego.x, ego.y, lambda: road_users(self._rows(actors, elapsed, ego, everyone=True)[0])
        )
        if has_new_scenery or math.dist((ego.x, ego.y), self._chosen_at) > CHOOSE_AFTER:
            self._choose_fixtures(ego)
        rows, self._places = self._rows(actors, elapsed, ego)
        if len(self._near_scenery):
            rows = np.concatenate((rows, self._near_scenery))
        lights = {signal: LIGHTS.get(it.state, Light.OFF) for signal, it in self._near_lights}
        seen = time, ego, road_users(rows), lights, self._lamps.at(time)
        self._last = Observation(*seen, applied=self._applied(control), frame=frame)
        self._frame = frame
        return self._last

    def _applied(self, control: carla.VehicleControl) -> Command | None:
        """A server that has only ever reported zeros may not report controls at all."""
        total = abs(control.throttle) + abs(control.brake) + abs(control.steer)
        self._reports_controls |= total > 0.0
        return from_control(control) if self._reports_controls and math.isfinite(total) else None

    def _meet(self, actors: dict[int, carla.ActorSnapshot]) -> None:
        ids, self._chosen_at = set(actors), NOWHERE
        for gone in self._known - ids:
            self._bodies.pop(gone, None)
            self._guessed.pop(gone, None)
            self._errands.cancel(("box", gone))
            self._lights.pop(gone, None)
        self._transient &= ids
        if new := sorted(ids - self._known):
            props = PropSizes()
            for actor in self._world.get_actors(new):
                if not actor.type_id.startswith("traffic."):
                    self._transient.add(actor.id)
                if isinstance(actor, carla.TrafficLight):
                    x, y, _ = from_location(actors[actor.id].get_transform().location)
                    self._lights[actor.id] = signal_of(actor), actor, (x, y)
                elif body := self._first_body(actor, props):
                    self._bodies[actor.id] = body
                    if not body.is_measured:
                        self._guessed[actor.id] = actor
        self._known = ids

    def _first_body(self, actor: carla.Actor, props: PropSizes) -> Body | None:
        if self._errands.runs_freely and actor.id != self._id:  # it is measured once it is near
            return guess_body(actor)
        return if_supported(partial(read_body, actor, props))  # it may be gone

    def _measure_again(self, actors: dict[int, carla.ActorSnapshot], ego: EgoState) -> None:
        """Read the box of each actor of a guessed size that has woken and come near."""
        props = PropSizes()
        for key, actor in list(self._guessed.items()):
            place = from_location(actors[key].get_transform().location)
            is_near = math.dist(place, (ego.x, ego.y, ego.z)) < RANGE + HEIGHT_RANGE
            if is_near and key != self._id and not actor.is_dormant:
                read = partial(if_supported, partial(read_body, actor, props))
                if (body := self._errands.fetch(("box", key), read)) is not PENDING:
                    del self._guessed[key], self._bodies[key]
                    if body:
                        self._bodies[key] = body

    def _ego(self, state: carla.ActorSnapshot | None, gear: int) -> EgoState:
        if state is None or self._id not in self._bodies:
            raise EgoMissing(f"vehicle {self._id} is not in the world")
        transform, body = state.get_transform(), self._bodies[self._id]
        (x, y, z), rotation = from_location(transform.location), transform.rotation
        yaw, pitch = -math.radians(rotation.yaw), math.radians(rotation.pitch)
        vx, vy, vz = from_location(state.get_velocity())
        yaw_rate = -math.radians(state.get_angular_velocity().z)
        if not math.isfinite(x + y + z + yaw + pitch + vx + vy + vz + yaw_rate):
            raise EgoMissing(f"the state of vehicle {self._id} is not finite")
        cos, sin = math.cos(yaw), math.sin(yaw)
        return EgoState(
            x=x + body.ahead * cos - body.left * sin,
            y=y + body.ahead * sin + body.left * cos,
            z=z + body.underside,
            yaw=yaw,
            speed=(vx * cos + vy * sin) * math.cos(pitch) + vz * math.sin(pitch),
            lateral_speed=vy * cos - vx * sin,
            yaw_rate=yaw_rate,
            pitch=wrap(pitch),
            gear=gear,
        )

    def _rows(
        self,
        actors: dict[int, carla.ActorSnapshot],
        elapsed: float,
        ego: EgoState,
        everyone: bool = False,
    ) -> tuple[Floats, dict[int, tuple[float, float]]]:
        """The other actors in range, for `road_users`, and their places.

        Each read from the client takes about a microsecond, so none is repeated or made early.
        """
        rows: list[float] = []
        places = {}
        reach, height = (math.inf, math.inf) if everyone else (RANGE, HEIGHT_RANGE)
        skipped = None if everyone else self._id
        for key, (kind, ahead, left, underside, half_length, half_width, _) in self._bodies.items():
            if key == skipped:
                continue
            state = actors[key]
            transform = state.get_transform()
            location = transform.location
            x, y = location.x, -location.y
            if not math.hypot(x - ego.x, y - ego.y) < reach:  # written so that NaN is out of range
                continue
            z, yaw = location.z + underside, -math.radians(transform.rotation.yaw)
            if abs(z - ego.z) >= height:
                continue
            places[key], is_prop = (x, y), kind is Kind.STATIC
            vx, vy = (0.0, 0.0) if is_prop else self._velocity(state, key, x, y, elapsed)
            # A yaw or a height that is not a number is filled in by the gate.
            cos, sin = (math.cos(yaw), math.sin(yaw)) if math.isfinite(yaw) else (0.0, 0.0)
            x, y = x + ahead * cos - left * sin, y + ahead * sin + left * cos
            rows += key, kind, x, y, z, yaw, vx, vy, half_length, half_width
        return np.fromiter(rows, float, len(rows)).reshape(-1, ROW), places

    def _velocity(
        self, state: carla.ActorSnapshot, key: int, x: float, y: float, elapsed: float
    ) -> tuple[float, float]:
        """An actor moved without physics reports no velocity, so take that from its steps."""
        reported = state.get_velocity()
        vx, vy = reported.x, -reported.y
        if 0.0 < math.hypot(vx, vy) < TOP_SPEED:
            return vx, vy
        last_x, last_y = self._places.get(key, (x, y))
        if math.hypot(x - last_x, y - last_y) < TOP_SPEED * elapsed:
            return (x - last_x) / elapsed, (y - last_y) / elapsed
        return 0.0, 0.0

    def _choose_fixtures(self, ego: EgoState) -> None:
        """The lights and the scenery that are in range until the next choice."""
        self._chosen_at = here = ego.x, ego.y
        self._near_lights = [
            (signal, light)
            for signal, light, place in self._lights.values()
            if math.dist(here, place) < RANGE + CHOOSE_AFTER + POLE_DISTANCE
        ]
        scenery = road_users(self._scenery.rows)
        is_near = np.hypot(*(scenery.xy - here).T) < RANGE + CHOOSE_AFTER
        is_level = np.abs(scenery.z - ego.z) < HEIGHT_RANGE
        self._near_scenery = self._scenery.rows[is_near & is_level]
