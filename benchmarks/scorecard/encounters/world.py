"""Drives an encounter with no simulator: the public `Driver`, in a kinematic bicycle at 10 Hz.

The other road users are the scenario's own, with the scripts and habits that they have on a server.
"""

from __future__ import annotations

import cmath
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.scorecard.encounters.draw import lay_out, road_map
from benchmarks.scorecard.encounters.tight_spots import TRUCK
from mmdopt_carla import (
    Command,
    Config,
    Driver,
    EgoState,
    Kind,
    Light,
    Observation,
    RoadUsers,
    Vehicle,
)
from mmdopt_carla.agent.params import Params
from mmdopt_carla.episode.loop import play
from mmdopt_carla.episode.record import Cycle, Record
from mmdopt_carla.evaluation import Referee
from mmdopt_carla.evaluation.summary import Summary
from mmdopt_carla.runlog import RunWriter
from mmdopt_carla.scenario.layout import Layout
from mmdopt_carla.scenario.paths import route_of
from mmdopt_carla.scenario.schema import Scenario
from mmdopt_carla.scenario.scripts import Script, make_body
from mmdopt_carla.scenario.stage import ego_body
from mmdopt_carla.scenario.traffic.car import Car
from mmdopt_carla.scenario.traffic.flow import Flow
from mmdopt_carla.scenario.traffic.walker import Walker
from mmdopt_carla.world.frame import Backdrop

STEP = 0.1  # [s]
SIMULATOR = "no simulator"
_TRUCK = Vehicle(length=8.47, width=2.89, wheelbase=4.96)  # the MKZ's proportions in length
_RANGE = 120.0  # of the ego's view, as on a server [m]
_BODIES = {  # the kind, and half the length and width of CARLA's usual blueprint [m]
    "car": (Kind.VEHICLE, 2.4, 1.08),
    "van": (Kind.VEHICLE, 2.24, 1.03),
    "truck": (Kind.VEHICLE, 2.6, 1.31),
    "cyclist": (Kind.CYCLIST, 0.82, 0.3),
    "pedestrian": (Kind.PEDESTRIAN, 0.19, 0.19),
    "cone": (Kind.STATIC, 0.44, 0.44),
    "barrier": (Kind.STATIC, 0.6, 0.19),
}


def drive(
    scenario: Scenario,
    config: Config,
    seed: int,
    out: Path | None = None,
    params: Params | None = None,
) -> Summary:
    """With `out`, it also leaves a run folder there, which takes longer.

    `params` take the place of the config's.
    """
    layout, road = lay_out(scenario), road_map(scenario.map)
    car = _TRUCK if scenario.ego.blueprint == TRUCK else Vehicle()
    names = {number: actor.name for number, actor in enumerate(scenario.actors, start=1)}
    backdrop = Backdrop(
        scenario.name,
        SIMULATOR,
        road.lanes,
        route_of(scenario, layout),
        (car.length / 2, car.width / 2),
        config.planner.risk_budget,
        names,
        road.graph.left_hand_traffic,
    )
    referee = Referee(backdrop, scenario.time_limit, scenario.end_on_collision, names)
    record = Record(referee, scenario.name, seed, SIMULATOR, 0.0)
    driver = Driver(road, scenario.ego.target_speed, vehicle=car, config=config, seed=seed)
    if params is not None:
        driver._pilot.setup = replace(driver._pilot.setup, params=params)
    driver.set_destination(layout.route_points[-1])
    cycles = _cycles(scenario, layout, driver, car, reports=out is not None)
    if out is not None:
        scene = {"format": 1, **scenario.model_dump(mode="json", exclude_defaults=True)}
        return play(
            cycles,
            backdrop,
            record,
            RunWriter(out, backdrop, scene, config.model_dump(mode="json")),
        )
    while not referee.outcome:
        record.add(next(cycles))
    return record.summary()


def _cycles(
    scenario: Scenario, layout: Layout, driver: Driver, car: Vehicle, reports: bool
) -> Iterator[Cycle]:
    start, others = layout.ego, _Others(scenario, layout)
    ego = EgoState(start.xy.real, start.xy.imag, start.z, start.yaw, scenario.ego.speed)
    lights = {signal: Light[colour.upper()] for signal, colour in scenario.lights.items()}
    for step in itertools.count():
        observation = Observation(step * STEP, ego, others.seen_from(ego), lights)
        began = time.perf_counter()
        command = driver.step(observation)
        milliseconds = 1e3 * (time.perf_counter() - began)
        yield Cycle(observation, command, driver.report if reports else None, milliseconds)
        others.step(observation)
        ego = bicycle_step(ego, command, _height(layout, ego), car.wheelbase)


def bicycle_step(
    ego: EgoState, command: Command, z: float, wheelbase: float = Vehicle.wheelbase
) -> EgoState:
    """The rear axle runs on an arc for one step."""
    speed, behind = ego.speed + command.acceleration * STEP, wheelbase / 2
    distance = (ego.speed + speed) / 2 * STEP
    turn = distance * math.tan(command.wheel_angle) / wheelbase
    axle = complex(ego.x, ego.y) - cmath.rect(behind, ego.yaw)
    axle += cmath.rect(distance * float(np.sinc(turn / math.tau)), ego.yaw + turn / 2)
    yaw = math.remainder(ego.yaw + turn, math.tau)
    centre = axle + cmath.rect(behind, yaw)
    return EgoState(centre.real, centre.imag, z, yaw, speed, behind * turn / STEP, turn / STEP)


def _height(layout: Layout, ego: EgoState) -> float:
    """Of the road under the ego; off the lanes, it keeps its height."""
    lane, s, _, _ = (it[0] for it in layout.graph.locate([(ego.x, ego.y)], ego.z, ego.yaw))
    return layout.graph.pose_at(int(lane), float(s))[2] if lane >= 0 else ego.z


class _Others:
    """A scenario's road users."""

    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        self._flow, self._scripts = Flow(layout.graph, STEP), []
        self._bodies = [make_body(actor, layout) for actor in scenario.actors]
        self._kinds = [_BODIES[actor.kind][0] for actor in scenario.actors]
        for actor, body in zip(scenario.actors, self._bodies, strict=True):
            _, body.half_length, body.half_width = _BODIES[actor.kind]
            self._flow.add(body)
            if isinstance(body, Car | Walker):
                self._scripts.append(Script(actor, body, layout))

    def seen_from(self, ego: EgoState) -> RoadUsers:
        bodies = self._bodies
        xy = np.array([(it.xy.real, it.xy.imag) for it in bodies]).reshape(-1, 2)
        everyone = RoadUsers.of(
            xy,
            np.array([(it.velocity.real, it.velocity.imag) for it in bodies]).reshape(-1, 2),
            yaw=[it.yaw for it in bodies],
            half_size=np.array([(it.half_length, it.half_width) for it in bodies]).reshape(-1, 2),
            kinds=self._kinds,
            z=[it.z for it in bodies],
        )
        return everyone.take(np.hypot(*(xy - (ego.x, ego.y)).T) < _RANGE)

    def step(self, observation: Observation) -> None:
        ego = ego_body(observation.ego)
        for script in self._scripts:
            script.play(observation.time + STEP, ego)
        self._flow.step(ego, observation.lights)
