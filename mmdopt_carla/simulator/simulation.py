"""The clock, the settings and the succession of episodes."""

import struct
import time
from itertools import count
from math import ceil
from typing import Any, NamedTuple

from mmdopt_carla.simulator import wire
from mmdopt_carla.simulator.dialect import WORLD_STATE
from mmdopt_carla.simulator.geometry import Pose, clamp
from mmdopt_carla.simulator.maps import MapLibrary
from mmdopt_carla.simulator.releases import Release
from mmdopt_carla.simulator.streams import Connection, Streams
from mmdopt_carla.simulator.town import Town
from mmdopt_carla.simulator.wire import RequestError
from mmdopt_carla.simulator.world import World

WORLD_HEADER = struct.Struct("<Qdf3iI")  # episode, wall clock, step, map origin, flags
MAP_CHANGED = 1
FREE_STEP = 0.02  # [s] between frames when no fixed step is set
LONGEST_FREE_STEP = 0.1  # [s] a stalled server loses time rather than leaping
STEP_RANGE = (1e-4, 1.0)  # [s] of a fixed step
LOAD_PATIENCE = 2.0  # [s] that a map change waits for its client to subscribe again


class Settings(NamedTuple):
    """CARLA's EpisodeSettings, in the wire's order."""

    synchronous_mode: bool = False
    no_rendering_mode: bool = False
    fixed_delta_seconds: tuple = (False,)  # an optional: (True, value) when set
    substepping: bool = True
    max_substep_delta_time: float = 0.01
    max_substeps: int = 10
    max_culling_distance: float = 0.0
    deterministic_ragdolls: bool = True
    tile_stream_distance: float = 3000.0
    actor_active_distance: float = 2000.0
    spectator_as_ego: bool = True

    @classmethod
    def read(cls, fields: Any) -> "Settings":
        sent = cls(*fields)
        fixed = sent.fixed_delta_seconds
        step = wire.number(fixed[1]) if fixed[0] else 0.0
        if step > 0 and not STEP_RANGE[0] <= step <= STEP_RANGE[1]:
            raise RequestError(f"fixed_delta_seconds must be within {STEP_RANGE}, not {step}")
        scalars = {
            name: kind(wire.number(getattr(sent, name)))
            for name, kind in cls.__annotations__.items()
            if kind is not tuple
        }
        return cls(fixed_delta_seconds=(True, step) if step > 0 else (False,), **scalars)

    @property
    def fixed_step(self) -> float | None:
        return self.fixed_delta_seconds[1] if self.fixed_delta_seconds[0] else None

    def substep(self, dt: float) -> float:
        """The step that CARLA's physics would take within a frame of `dt`."""
        if not self.substepping or self.max_substep_delta_time < STEP_RANGE[0]:
            return dt
        return dt / max(1, min(ceil(dt / self.max_substep_delta_time - 1e-4), self.max_substeps))


class _Load(NamedTuple):
    town: Town
    reset_settings: bool
    due: float  # monotonic time from which the next step makes the change


class Simulation:
    def __init__(
        self, maps: MapLibrary, streams: Streams, synchronous: bool, release: Release
    ) -> None:
        self.maps, self.streams, self.release = maps, streams, release
        self.settings = Settings(synchronous_mode=synchronous)
        self.frame = 0
        self.episode_id = time.time_ns()  # differs from that of a server which had this port
        self.traffic_managers: dict[int, str] = {}  # port: host
        self.state_stream = streams.open()
        self.state_stream.on_subscribe = self._welcome
        self._actor_ids = count(1)
        self.world = World(maps.load(maps.first), streams, self._actor_ids, release)
        self._load: _Load | None = None
        self._advance(STEP_RANGE[0], flags=0)  # there must be a state to greet clients with

    def load(self, name: str, reset_settings: bool) -> None:
        """The change waits: made at once, it crashes a client that runs a Traffic Manager."""
        town = self.maps.load(name or self.world.town.name)
        self._load = _Load(town, reset_settings, time.monotonic() + LOAD_PATIENCE)

    def seconds_to_next_step(self) -> float | None:
        """None while the world waits for a tick, or has nobody to run for."""
        if self.settings.synchronous_mode or not self.state_stream.subscribers:
            return None
        period = self.settings.fixed_step or FREE_STEP
        # A client that asked for a map drops its stream, which is unsafe while a tick arrives.
        due = max(self._stepped_at + period, self._load.due if self._load else 0.0)
        return max(0.0, due - time.monotonic())

    def step(self) -> None:
        now = time.monotonic()
        flags = 0
        if self._load and now >= self._load.due:
            self._begin_episode(self._load)
            flags = MAP_CHANGED
        elapsed = clamp(now - self._stepped_at, STEP_RANGE[0], LONGEST_FREE_STEP)
        self._advance(self.settings.fixed_step or elapsed, flags)

    def _advance(self, dt: float, flags: int) -> None:
        now = self._stepped_at = time.monotonic()
        self.frame += 1
        self.world.rendering = not self.settings.no_rendering_mode
        if self.world.town.is_large:
            self.world.send_to_sleep(self.settings.actor_active_distance)
        records = self.world.step(self.frame, dt, self.settings.substep(dt))
        payload = WORLD_HEADER.pack(self.episode_id, now, dt, 0, 0, 0, flags) + records
        self._state = wire.stream_message(WORLD_STATE, self.frame, self.world.time, Pose(), payload)
        self.state_stream.publish(self._state)

    def _begin_episode(self, load: _Load) -> None:
        self._load = None
        self.world.close()
        self.world = World(load.town, self.streams, self._actor_ids, self.release)
        self.episode_id += 1
        if load.reset_settings:
            self.settings = Settings()

    def _welcome(self, connection: Connection) -> None:
        connection.send(self._state)
        if self._load:
            self._load = self._load._replace(due=0.0)
