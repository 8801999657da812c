"""The use of a server for one episode, which leaves the server as it was found."""

from __future__ import annotations

import logging
import time
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

import carla

from mmdopt_carla.bridge.blueprints import resolve_blueprint
from mmdopt_carla.bridge.connection import (
    CALL_TIMEOUT,
    connect,
    if_supported,
    is_refusal,
    is_timeout,
    patience,
    simulator_name,
)
from mmdopt_carla.bridge.maps import ServerMap, is_generated, is_large, turn_to_generate
from mmdopt_carla.bridge.ownership import Mark, Occupants
from mmdopt_carla.errors import InputError, SimulatorError, Unplaceable
from mmdopt_carla.maps.frames import to_transform
from mmdopt_carla.support import interrupts

HERO = "hero"  # CARLA's large maps load the tiles around the actor with this role
_LOAD_TIMEOUT = 300.0  # for a map or its tiles, as in the Leaderboard [s]
_STREAMING_DISTANCE = 650.0  # the Leaderboard's; CARLA's 3 km load up to 16 tiles [m]
_MOST_LOADS = 3  # of a generated map that another server's keeps replacing
_FAREWELL_TIMEOUT = 1.0  # per clean-up call to a server that has already been silent [s]
_RELEASE_TIMEOUT = 2.0  # for the client to let go of the sensors' callbacks [s]
_LISTENING_TIME = 0.5  # for the ticks of another client [s]
_OF_THE_HERO = {"role_name": HERO, "color": "52,224,196"}  # the colour that the viewer gives it
_PAINTS = "226,230,236", "150,36,40", "120,130,146", "44,72,140", "196,186,160"
_SPAWN_LIFTS = (0.1, 0.5)  # a box that touches the road's mesh counts as blocked [m]
_LONGEST_SUBSTEP = 0.01  # CARLA's default; its tyres are unstable beyond [s]

_log = logging.getLogger(__name__)


class SpawnBlocked(Unplaceable):
    """Something stands where an actor should appear."""


class Session:
    """A context in which the server is synchronous, shows the wanted map, and holds our actors.

    `wanted_map` is an OpenDRIVE file, a town's name, or None for whatever is loaded. Loading a map
    destroys every actor, so a world with other clients' actors is only replaced with `evict`. The
    earlier map is loaded again at the end, unless `keep_map` is set. A `private` server was started
    for this session, so nobody else is on it and its settings need no restoring.
    """

    client: carla.Client
    world: carla.World
    map: carla.Map
    blueprints: carla.BlueprintLibrary
    simulator: str  # "embedded" or "CARLA <version>"

    def __init__(
        self,
        host: str,
        port: int,
        wanted_map: Path | str | None = None,
        step: float = 0.05,
        *,
        evict: bool = False,
        keep_map: bool = False,
        private: bool = False,
        timeout: float = CALL_TIMEOUT,
    ) -> None:
        self.step = step  # [s]
        self.roles: dict[int, str] = {}  # of our actors, by id
        self.host, self.port, self._timeout = host, port, timeout
        self._wanted_map, self._evict, self._keep_map = wanted_map, evict, keep_map
        self._private = private
        self._actors: dict[int, carla.Actor] = {}
        self._blueprint_names: dict[tuple[str, bool], str] = {}
        self._undo: list[Callable[[], object]] = []
        self._callbacks: list[weakref.ref[Callable[[Any], None]]] = []
        self._lost = self._has_state = False

    def __enter__(self) -> Session:
        self.client = connect(self.host, self.port, self._timeout)
        try:
            self._take_over()
        except BaseException as error:
            self.__exit__(type(error), error, None)
            if type(error) is RuntimeError:  # the client's one exception type
                raise _refusal(error) from error
            raise
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        timed_out = error is not None and is_timeout(error)
        self._lost |= timed_out
        with interrupts.postponed():
            self._restore()
            self._wait_for_callbacks()
        if timed_out:
            raise self._loss() from error
        if error is not None and is_refusal(error):
            raise _refusal(error) from error

    def tick(self) -> carla.WorldSnapshot:
        """Advance the world by one step."""
        try:
            self.world.tick(self._timeout)
        except RuntimeError as error:
            if is_timeout(error):
                self._lost = True
                raise self._loss() from error
            raise SimulatorError(f"the simulator refused a tick: {error}") from error
        return self.world.get_snapshot()

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Raise a timeout or a refusal of any call in the block as a SimulatorError."""
        try:
            yield
        except RuntimeError as error:
            if is_refusal(error):
                raise _refusal(error) from error
            if not is_timeout(error):
                raise
            self._lost = True
            raise self._loss() from error

    def spawn(
        self, blueprint: str, x: float, y: float, z: float, yaw: float, role: str = ""
    ) -> carla.Actor:
        """Put an actor just above a point of the ground. It shows in the world after a tick."""
        paint = _PAINTS[len(self._actors) % len(_PAINTS)]
        chosen = self._blueprint(blueprint, _OF_THE_HERO if role == HERO else {"color": paint})
        # A walker's origin is at its waist, that of anything else at its underside.
        origin_height = 1.0 if chosen.id.startswith("walker.") else 0.0
        for lift in _SPAWN_LIFTS:
            pose = to_transform(x, y, z + origin_height + lift, yaw)
            try:
                return self._own(chosen, pose, None, role)
            except RuntimeError as error:
                if is_timeout(error):
                    raise
                reason = error
        raise SpawnBlocked(
            f"cannot place {role or chosen.id} at x={x:.1f}, y={-y:.1f} in CARLA's frame: {reason}"
        )

    def attach(
        self,
        sensor: str,
        parent: carla.Actor,
        receive: Callable[[Any], None],
        mount: carla.Transform | None = None,
        attributes: Mapping[str, object] | None = None,
    ) -> carla.Actor:
        """Fix a sensor to one of our actors. `receive` is called on the client's own threads."""
        blueprint = self._blueprint(sensor, attributes or {})
        callback = partial(receive)  # an object that only the client holds
        self._callbacks.append(weakref.ref(callback))
        actor = self._own(blueprint, mount or carla.Transform(), parent, sensor)
        actor.listen(callback)
        return actor

    def drive(self, vehicle: carla.Vehicle, control: carla.VehicleControl) -> None:
        """Apply a control in the coming tick. On CARLA, one that is not waited for can miss it."""
        if not self._private:
            command = carla.command.ApplyVehicleControl(vehicle.id, control)
            if not any(it.error for it in self.client.apply_batch_sync([command])):
                return
        vehicle.apply_control(control)

    def apply(self, commands: list[Any]) -> None:
        """Have a batch act in the coming tick. Only the embedded server keeps calls in order."""
        if self._private:
            self.client.apply_batch(commands)
        else:
            self.client.apply_batch_sync(commands)

    def destroy(self, actor: carla.Actor) -> None:
        """Remove one of our actors early."""
        with interrupts.postponed():
            if actor.id in self._actors:
                self._remove([actor.id])

    def on_exit(self, undo: Callable[[], object]) -> None:
        """Have another change to the server undone at the end, before our actors are removed."""
        self._undo.append(undo)

    def _take_over(self) -> None:
        self.world = self.client.get_world()
        found = self.world.get_settings()
        occupants = self._survey(found)
        self._has_state = True
        for mark in occupants.marks:  # the present settings are a killed run's, not the user's
            found.synchronous_mode, found.fixed_delta_seconds = mark.synchronous, mark.step or None
        self._mark = Mark.ours(found)
        with patience(self.client, max(_LOAD_TIMEOUT, self._timeout), then=self._timeout):
            self.map = self.world.get_map()  # a large town's text is about 100 MB
        new_map = self._map_to_load(occupants)

        if not self._private:
            self._undo.append(lambda: self.world.apply_settings(found))
        self._synchronise()
        if occupants.marked:
            _log.warning("removing %d actors that a killed run left", len(occupants.marked))
            self._remove(list(occupants.marked))
        if new_map:
            self._change_map(new_map)
        if is_large(self.map):
            self._stream_tiles()
        self._undo.append(lambda: self._remove(sorted(self._actors, reverse=True)))
        self.blueprints = self.world.get_blueprint_library()
        self.simulator = simulator_name(self.client, self.blueprints)

    def _survey(self, settings: carla.WorldSettings) -> Occupants:
        """Who is in the world. Two clients cannot both own its clock."""
        busy = f"another client is running a simulation on {self.host}:{self.port}"
        if not self._private:
            self._catch_up(settings, busy)
        occupants = Occupants.of(self.world)
        for mark in occupants.marks:
            if mark.is_running_here():
                raise SimulatorError(f"{busy} (process {mark.process})")
        return occupants

    def _catch_up(self, settings: carla.WorldSettings, busy: str) -> None:
        """Get a fresh snapshot, since the last one lacks whoever has come since."""
        if not settings.synchronous_mode:
            self.world.wait_for_tick(self._timeout)
            return
        time.sleep(_LISTENING_TIME / 2)  # for the first snapshot, where a server sends one
        frame = self.world.get_snapshot().frame
        time.sleep(_LISTENING_TIME)
        if self.world.get_snapshot().frame != frame:
            raise SimulatorError(f"{busy}; stop it, or use another server")
        self.tick()  # a client that joins a halted world sees no actors before this

    def _map_to_load(self, occupants: Occupants) -> ServerMap | None:
        if self._wanted_map is None:
            return None
        wanted = ServerMap.find(self._wanted_map, self.client, self.map)
        must_stay = bool(occupants.foreign) and not self._evict
        if wanted.is_loaded(self.map) and (must_stay or not is_generated(self.map)):
            return None
        if must_stay:
            raise InputError(
                f"loading the map {wanted.name} would destroy {len(occupants.foreign)} actors of"
                " other clients on this server; remove them, or name the map with --map to load it"
                " all the same"
            )
        return wanted

    def _synchronise(self) -> None:
        settings = self.world.get_settings()
        settings.synchronous_mode, settings.fixed_delta_seconds = True, self.step
        longest_step = settings.max_substep_delta_time * settings.max_substeps
        if not settings.substepping or longest_step < self.step:
            settings.substepping, settings.max_substeps = True, 16  # the most that CARLA allows
            settings.max_substep_delta_time = max(_LONGEST_SUBSTEP, self.step / 16)
        self.world.apply_settings(settings)

    def _stream_tiles(self) -> None:
        """The ego's spawn and any later tick may have to wait for tiles. A load resets these."""
        self._timeout = max(_LOAD_TIMEOUT, self._timeout)
        self.client.set_timeout(self._timeout)
        settings = self.world.get_settings()
        settings.tile_stream_distance = settings.actor_active_distance = _STREAMING_DISTANCE
        settings.spectator_as_ego = False
        self.world.apply_settings(settings)

    def _change_map(self, new_map: ServerMap) -> None:
        if not self._keep_map:
            earlier, weather = ServerMap.of(self.map), if_supported(self.world.get_weather)
            if weather is not None:
                self._undo.append(lambda: self._lost or self.world.set_weather(weather))
            if not new_map.is_loaded(self.map):
                self._undo.append(lambda: self._bring_back(earlier))
        for _ in range(_MOST_LOADS):
            with self._loading(new_map) as seconds:
                self.world = new_map.load(self.client)
                # Unreal is still at work, and until a tick the client may hand out the old map.
                self.world.tick(seconds)
                self.map = self.world.get_map()
            if new_map.opendrive is None or new_map.is_loaded(self.map):
                return
        raise SimulatorError(
            f"the server at {self.host}:{self.port} built another map than {new_map.name};"
            " servers that run side by side overwrite each other's, unless each has its own"
            " installation or container"
        )

    def _bring_back(self, earlier: ServerMap) -> None:
        if not self._lost:
            with self._loading(earlier):
                self.world = earlier.load(self.client)

    @contextmanager
    def _loading(self, wanted: ServerMap) -> Iterator[float]:
        seconds = max(_LOAD_TIMEOUT, self._timeout)
        turn = turn_to_generate(self.host, seconds) if wanted.opendrive else nullcontext()
        with turn, patience(self.client, seconds, then=self._timeout):
            yield seconds

    def _blueprint(self, name: str, attributes: Mapping[str, object]) -> carla.ActorBlueprint:
        wish = name, attributes.get("role_name") != HERO
        if wish not in self._blueprint_names:
            self._blueprint_names[wish] = resolve_blueprint(self.blueprints, *wish)
        blueprint = self.blueprints.find(self._blueprint_names[wish])
        # An invincible walker raises no collision event.
        defaults = {"role_name": self._mark, "is_invincible": "false"}
        for key, value in {**defaults, **attributes}.items():
            if blueprint.has_attribute(key):
                blueprint.set_attribute(key, str(value))
        return blueprint

    def _own(
        self,
        blueprint: carla.ActorBlueprint,
        pose: carla.Transform,
        parent: carla.Actor | None,
        role: str,
    ) -> carla.Actor:
        with interrupts.postponed():
            actor = self.world.spawn_actor(blueprint, pose, attach_to=parent)
            self._actors[actor.id], self.roles[actor.id] = actor, role
        return actor

    def _remove(self, ids: list[int]) -> None:
        """One batch for all: a lost server would cost a timeout for each single call."""
        actors = [self._actors.pop(actor_id, None) for actor_id in ids]
        for actor_id in ids:
            self.roles.pop(actor_id, None)
        for actor in actors:
            if isinstance(actor, carla.Sensor):
                with suppress(RuntimeError):
                    actor.stop()
        self.client.apply_batch_sync([carla.command.DestroyActor(actor_id) for actor_id in ids])

    def _restore(self) -> None:
        """Undo every change. A hung server is still sent the requests, and acts when it wakes."""
        while self._undo:
            self.client.set_timeout(_FAREWELL_TIMEOUT if self._lost else self._timeout)
            try:
                self._undo.pop()()
            except RuntimeError as error:
                if not self._lost:
                    _log.warning("could not restore the server: %s", error)
                self._lost |= is_timeout(error)

    def _wait_for_callbacks(self) -> None:
        """A client thread frees a stopped sensor's callback, and aborts a Python that is ending."""
        deadline = time.monotonic() + _RELEASE_TIMEOUT
        while any(callback() for callback in self._callbacks) and time.monotonic() < deadline:
            time.sleep(0.001)

    def _loss(self) -> SimulatorError:
        loss = f"lost the simulator at {self.host}:{self.port}: no answer for {self._timeout:g} s"
        if not self._has_state:
            loss += (
                f"; CARLA sends its world from port {self.port + 1}, which must be reachable too"
            )
        return SimulatorError(loss)


def _refusal(error: BaseException) -> SimulatorError:
    return SimulatorError(f"the simulator refused a call: {error}")
