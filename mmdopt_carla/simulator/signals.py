"""Traffic lights and signs: their actors, their cycles, and their effect on vehicles."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from math import cos, sin

from mmdopt_carla.simulator import signal_sites
from mmdopt_carla.simulator.actors import Actor
from mmdopt_carla.simulator.blueprints import Blueprint, Label
from mmdopt_carla.simulator.car.vehicle import Vehicle
from mmdopt_carla.simulator.geometry import Box, Pose
from mmdopt_carla.simulator.signal_sites import ZONE_HALF_LENGTH, Site, Zone
from mmdopt_carla.simulator.town import Town
from mmdopt_carla.simulator.wire import RequestError

RED, YELLOW, GREEN = 0, 1, 2
LIGHT_STATES = range(5)  # the other two are off and unknown
DEFAULT_SECONDS = {GREEN: 10.0, YELLOW: 3.0, RED: 2.0}  # red is the pause before the next phase
LONE_RED = 10.0  # [s] of a light without a controller, which cycles by itself
LIGHT_BLOCK = struct.Struct("<32s4fI?B")
BLOCK_SIZE = 54
SIGNAL_ID_SIZE = 31  # the client reads a C string from 32 bytes
CELL = 10.0  # [m] of the grid that finds zones; more than a zone and a bus reach together
ZONE_HEIGHT = 2.5  # [m]


class Sign(Actor):
    """Stands still, so its part of the world state is packed once."""

    head = Box((0.0, 0.0, 2.3), (0.35, 0.03, 0.35))

    def __init__(self, actor_id: int, site: Site) -> None:
        super().__init__(actor_id, self._blueprint(site), site.pose)
        self.site = site
        self._signal_id = site.signal_id.encode()[:SIGNAL_ID_SIZE]
        self._motionless = super().record(1.0)[:-BLOCK_SIZE]

    def place(self, pose: Pose) -> None:
        raise RequestError(f"{self.blueprint.id} belongs to the map and cannot be moved")

    def record(self, dt: float) -> bytes:
        return self._motionless + self._block().ljust(BLOCK_SIZE, b"\0")

    def _block(self) -> bytes:
        return self._signal_id

    @staticmethod
    def _blueprint(site: Site) -> Blueprint:
        if site.type == signal_sites.LIGHT:
            return Blueprint("traffic.traffic_light", site.trigger, Label.TRAFFIC_LIGHT)
        names = {signal_sites.STOP: "stop", signal_sites.YIELD: "yield"}
        name = names.get(site.type) or f"speed_limit.{site.value:.0f}"
        return Blueprint(f"traffic.{name}", site.trigger, Label.TRAFFIC_SIGN)


class Light(Sign):
    head = Box((0.0, 0.0, 2.9), (0.22, 0.18, 0.6))
    state = RED
    phase: "Phase"
    group: "Group"
    pole_index = 0

    def _block(self) -> bytes:
        phase, seconds = self.phase, self.phase.seconds
        return LIGHT_BLOCK.pack(
            self._signal_id, seconds[GREEN], seconds[YELLOW], seconds[RED], phase.elapsed,
            self.pole_index, self.group.frozen, self.state,
        )  # fmt: skip


class Phase:
    """Lights that change together. As in CARLA, they share their durations."""

    def __init__(self, lights: list[Light]) -> None:
        self.lights = lights
        self.seconds = dict(DEFAULT_SECONDS)
        self.show(RED)

    def show(self, state: int) -> None:
        self.state, self.elapsed = state, 0.0
        for light in self.lights:
            light.state, light.phase = state, self


class Group:
    """The lights of a junction, whose phases take turns."""

    def __init__(self, phases: list[Phase]) -> None:
        self._phases = phases
        self.lights = [light for phase in phases for light in phase.lights]
        for index, light in enumerate(self.lights):
            light.group, light.pole_index = self, index
        self.frozen = False
        self.reset()

    def reset(self) -> None:
        for phase in self._phases:
            phase.show(RED)
        self._turn = 0
        self._phases[0].show(GREEN)

    def step(self, dt: float) -> None:
        if self.frozen:
            return
        phase = self._phases[self._turn]
        phase.elapsed += dt
        if phase.elapsed < phase.seconds[phase.state] - 1e-6:
            return
        if phase.state == RED:
            phase.elapsed = 0.0
            self._turn = (self._turn + 1) % len(self._phases)
            self._phases[self._turn].show(GREEN)
        else:
            phase.show(YELLOW if phase.state == GREEN else RED)


class Signals:
    def __init__(self, town: Town, ids: Iterator[int]) -> None:
        self.actors = [
            (Light if site.type == signal_sites.LIGHT else Sign)(next(ids), site)
            for site in town.sites
        ]
        lights = {it.site.signal_id: it for it in self.actors if isinstance(it, Light)}
        self.groups = [
            Group([Phase([lights.pop(signal) for signal in phase]) for phase in phases])
            for phases in town.light_phases
        ]
        for light in lights.values():
            self.groups.append(Group([Phase([light])]))
            light.phase.seconds[RED] = LONE_RED
        self._zones: dict[tuple[float, float], list[tuple[Zone, Sign]]] = defaultdict(list)
        for sign in self.actors:
            if sign.site.type in (signal_sites.LIGHT, signal_sites.SPEED):
                for zone, i, j in product(sign.site.zones, (-1, 0, 1), (-1, 0, 1)):
                    self._zones[zone.pose.x // CELL + i, zone.pose.y // CELL + j] += [(zone, sign)]

    def step(self, dt: float, vehicles: list[Vehicle]) -> None:
        for group in self.groups:
            group.step(dt)
        if not self._zones:
            return
        for vehicle in vehicles:
            vehicle.light_id, vehicle.light_state = 0, GREEN
            for zone, sign in self._zones.get((vehicle.x // CELL, vehicle.y // CELL), ()):
                if not _touches(vehicle, zone):
                    continue
                if isinstance(sign, Light):
                    vehicle.light_id, vehicle.light_state = sign.id, sign.state
                else:
                    vehicle.speed_limit = sign.site.value


def _touches(vehicle: Vehicle, zone: Zone) -> bool:
    x, y, z, _, yaw, _ = zone.pose
    dx, dy = vehicle.x - x, vehicle.y - y
    half_length, half_width, _ = vehicle.box.extent
    c, s = cos(yaw), sin(yaw)
    return (
        abs(dy * c - dx * s) < zone.half_width + half_width
        and abs(dx * c + dy * s) < ZONE_HALF_LENGTH + half_length
        and abs(vehicle.z - z) < ZONE_HEIGHT
    )
