"""Plays scenarios and traffic without a server, around a simple stand-in for the ego."""

import itertools
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import shapely

from mmdopt_carla.scenario.layout import Layout
from mmdopt_carla.scenario.scripts import Script, make_body
from mmdopt_carla.scenario.traffic.background import Background
from mmdopt_carla.scenario.traffic.bodies import Body
from mmdopt_carla.scenario.traffic.car import Car
from mmdopt_carla.scenario.traffic.flow import Flow
from mmdopt_carla.scenario.traffic.walker import Walker
from mmdopt_carla.world import Light
from mmdopt_carla.world.lanes import Rule

STEP = 0.05
HALF_SIZES = {
    "truck": (2.6, 1.31),
    "cyclist": (0.82, 0.3),
    "cone": (0.44, 0.44),
    "barrier": (0.6, 0.3),
}


@cache
def open_map(path):
    """The lane graph of an OpenDRIVE file, and its look-up of road coordinates."""
    carla = pytest.importorskip("carla")
    from mmdopt_carla.maps.lanes import read_lanes
    from mmdopt_carla.maps.road_ids import RoadIds

    carla_map = carla.Map(Path(path).stem, Path(path).read_text(encoding="utf-8"))
    return read_lanes(carla_map), RoadIds(carla_map).find


def as_ego(car):
    """What traffic is told of the ego: a moving box, without a track or intentions."""
    return Body(car.xy, car.z, car.yaw, car.velocity, drift=1.2 * car.velocity)


def outline(body):
    corners = np.array([1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j])
    local = corners.real * body.half_length + 1j * corners.imag * body.half_width
    points = body.xy + local * body.heading
    return shapely.Polygon(np.column_stack([points.real, points.imag]))


def touch(one, other):
    near = abs(one.xy - other.xy) < 6 and abs(one.z - other.z) < 2
    return near and outline(one).intersects(outline(other))


def contacts(bodies):
    return [pair for pair in itertools.combinations(bodies, 2) if touch(*pair)]


class Rehearsal:
    """A scenario whose ego holds its lane, and gains speed unless it is told otherwise."""

    def __init__(self, scenario):
        self.scenario, self.time = scenario, 0.0
        graph, lookup = open_map(scenario.map_file)
        self.layout, self.flow = Layout.of(graph, lookup, scenario), Flow(graph, STEP)
        self.ego = Car(graph, self.layout.ego.lane, self.layout.ego.s)
        self.ego.put(self.layout.ego.lane, self.layout.ego.s, speed=scenario.ego.speed)
        self.lights = {signal: Light[colour.upper()] for signal, colour in scenario.lights.items()}
        self.bodies, self.scripts = {}, {}
        for actor in scenario.actors:
            body = self.bodies[actor.name] = make_body(actor, self.layout)
            if actor.kind in HALF_SIZES:
                body.half_length, body.half_width = HALF_SIZES[actor.kind]
            self.flow.add(body)
            if isinstance(body, Car | Walker):
                self.scripts[actor.name] = Script(actor, body, self.layout)

    def step(self, acceleration=2.0):
        ego = self.ego
        for script in self.scripts.values():
            script.play(self.time, ego)
        self.flow.step(as_ego(ego), self.lights)
        ego.acceleration = min(acceleration, (self.scenario.ego.target_speed - ego.speed) / STEP)
        ego.advance(STEP)
        self.time += STEP

    def ego_is_hit(self):
        return any(touch(self.ego, body) for body in self.bodies.values())


class Town:
    """Background traffic under lights that, as in CARLA, are green for one approach at a time."""

    def __init__(self, path, vehicles, seed, ego):
        self.graph, self.ego, self.ticks = open_map(path)[0], ego, 0
        self.flow = Flow(self.graph, STEP)
        self.background = Background(self.graph, np.random.default_rng(seed))
        for _ in range(vehicles):
            if car := self.background.new_car(ego, self.flow.bodies):
                self.flow.add(car)
        self.groups = {}
        for lane in self.graph.lanes:
            for line in lane.stop_lines:
                if line.rule == Rule.LIGHT:
                    onward = [lane, *(self.graph.lanes[index] for index in lane.successors)]
                    junction = next((e.junction for e in onward if e.junction is not None), None)
                    self.groups.setdefault(junction, {})[line.signal] = None

    @property
    def lights(self):
        phase, age = divmod(self.ticks * STEP, 15)
        colour = Light.GREEN if age < 10 else Light.YELLOW if age < 13 else Light.RED
        return {
            signal: colour if phase % len(group) == turn else Light.RED
            for group in self.groups.values()
            for turn, signal in enumerate(group)
        }

    def step(self):
        if self.ticks % 10 == 0:
            for car in self.flow.cars:
                self.background.recycle(car, self.ego, self.flow.bodies)
        self.flow.step(self.ego, self.lights)
        self.ticks += 1
