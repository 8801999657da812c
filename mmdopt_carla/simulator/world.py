"""One episode: a town and the actors in it."""

from collections.abc import Iterator
from math import dist
from typing import Any, TypeVar

from mmdopt_carla.simulator import wire
from mmdopt_carla.simulator.actors import Actor, Body
from mmdopt_carla.simulator.blueprints import Blueprint, library
from mmdopt_carla.simulator.car.vehicle import Vehicle
from mmdopt_carla.simulator.contacts import Contact, overlaps, resolve_contacts
from mmdopt_carla.simulator.friction import FrictionPatch, apply_patches
from mmdopt_carla.simulator.geometry import Pose
from mmdopt_carla.simulator.props import Prop
from mmdopt_carla.simulator.releases import Release
from mmdopt_carla.simulator.sensing.sensors import SENSORS, Sensor
from mmdopt_carla.simulator.signals import Sign, Signals
from mmdopt_carla.simulator.streams import Streams
from mmdopt_carla.simulator.town import Town
from mmdopt_carla.simulator.walker import Walker
from mmdopt_carla.simulator.wire import RequestError

MOST_ACTORS = 5000
# Clear noon, in the order of CARLA's WeatherParameters. Stored for clients; it changes nothing.
DEFAULT_WEATHER = (5.0, 0.0, 0.0, 10.0, -1.0, 45.0, 2.0, 0.75, 0.1, 0.0, 1.0, 0.03, 0.0331, 0.0)

_KINDS: dict[str, type[Actor]] = {
    "vehicle.": Vehicle,
    "walker.": Walker,
    "static.prop.": Prop,
    "static.trigger.friction": FrictionPatch,
}
A = TypeVar("A", bound=Actor)


class World:
    def __init__(self, town: Town, streams: Streams, ids: Iterator[int], release: Release) -> None:
        self.town, self.release = town, release
        self.library = library(release.is_ue5)
        self.time = 0.0
        self.rendering = True
        self.weather: tuple[float, ...] = DEFAULT_WEATHER
        self.spectator = Actor(next(ids), Blueprint("spectator"), Pose(z=50.0))
        self.actors: dict[int, Actor] = {self.spectator.id: self.spectator}
        self.signals = Signals(town, ids)
        self.actors.update((sign.id, sign) for sign in self.signals.actors)
        # In a collision, CARLA gives scenery a stand-in actor with id 0.
        self.scenery = [Body(0, blueprint, pose) for blueprint, pose in town.scenery]
        self.bodies = list(self.scenery)
        self.vehicles: list[Vehicle] = []
        self.contacts: list[Contact] = []
        self._attached: list[Actor] = []  # parents before their children
        self._sensors: list[Sensor] = []
        self._patches: list[FrictionPatch] = []
        self._streams, self._ids = streams, ids

    def find(self, actor_id: int, kind: type[A]) -> A:
        actor = self.actors.get(actor_id)
        if actor is None:
            raise RequestError(f"actor {actor_id} not found")
        if not isinstance(actor, kind):
            raise RequestError(f"actor {actor_id} is not a {kind.__name__.lower()}")
        return actor

    def spawn(self, description: Any, pose: Pose, parent_id: int | None = None) -> Actor:
        if len(self.actors) >= MOST_ACTORS:
            raise RequestError(f"the embedded server holds at most {MOST_ACTORS} actors")
        parent = None if parent_id is None else self.find(parent_id, Actor)
        actor = self._build(description, parent.pose.compose(pose) if parent else pose)
        if isinstance(actor, Sensor):
            actor.start(self._streams)
            self._sensors.append(actor)
        if parent:
            actor.parent, actor.mount = parent, pose
            self._attached.append(actor)
        elif isinstance(actor, Body):
            # CARLA places props wherever it is told to.
            if actor.simulated and any(b.collides and overlaps(actor, b) for b in self.bodies):
                raise RequestError("Spawn failed because of collision at spawn position")
            self.bodies.append(actor)
            if isinstance(actor, Vehicle):
                self.vehicles.append(actor)
        elif isinstance(actor, FrictionPatch):
            self._patches.append(actor.read_attributes())
        self.actors[actor.id] = actor
        return actor

    def destroy(self, actor: Actor) -> None:
        """As in CARLA, what was attached to it stays behind."""
        if actor is self.spectator or isinstance(actor, Sign):
            raise RequestError(f"{actor.blueprint.id} belongs to the map and cannot be destroyed")
        del self.actors[actor.id]
        groups: list[list] = [self.bodies, self.vehicles, self._attached, self._sensors]
        for group in (*groups, self._patches):
            if actor in group:
                group.remove(actor)
        for child in [child for child in self._attached if child.parent is actor]:
            child.parent = None
            self._attached.remove(child)
        if isinstance(actor, Sensor):
            self._streams.close(actor.stream)

    def close(self) -> None:
        for sensor in self._sensors:
            self._streams.close(sensor.stream)

    def send_to_sleep(self, active_distance: float) -> None:
        """On a large map, whatever is further than this from every hero is dormant."""
        heroes = [car.pose.location for car in self.vehicles if _is_hero(car)]
        for body in self.bodies[len(self.scenery) :]:
            at = body.x, body.y, body.z
            body.dormant = min((dist(at, hero) for hero in heroes), default=0.0) > active_distance

    def step(self, frame: int, dt: float, substep: float) -> bytes:
        """Advance, let the sensors publish, and return the actors' part of the world state."""
        self.time += dt
        apply_patches(self._patches, self.vehicles)
        for body in self.bodies:
            if body.simulated and not body.dormant:
                body.step(dt, substep, self.town)
        self.contacts = resolve_contacts(self.bodies, dt, self.release.has_solid_walkers)
        self.signals.step(dt, self.vehicles)
        for actor in self._attached:
            actor.follow_parent()
        records = b"".join([actor.record(dt) for actor in self.actors.values()])
        for sensor in self._sensors:
            sensor.tick(self, frame, dt)
        return records

    def _build(self, description: Any, pose: Pose) -> Actor:
        _, name, attributes = description
        blueprint = self.library.get(wire.text(name))
        if blueprint is None:
            raise RequestError(f"the embedded server has no blueprint '{name}'")
        by_prefix = (kind for prefix, kind in _KINDS.items() if name.startswith(prefix))
        kind = SENSORS.get(name) or next(by_prefix, Actor)
        actor = kind(next(self._ids), blueprint, pose)
        for key, _, value in attributes:
            if key in actor.attributes:
                actor.attributes[key] = wire.text(value)
        if isinstance(actor, Prop):
            actor.take_shape(self.release.turns_prop_boxes)
        return actor


def _is_hero(car: Vehicle) -> bool:
    return any(role in car.attributes["role_name"] for role in ("hero", "ego_vehicle"))
