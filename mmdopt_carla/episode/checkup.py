"""A short drive on whatever map a server shows, to learn how its car behaves."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mmdopt_carla.bridge.agent import MMDOptAgent
from mmdopt_carla.bridge.collisions import CollisionSensor
from mmdopt_carla.bridge.launch import Launch
from mmdopt_carla.bridge.session import Session, SpawnBlocked
from mmdopt_carla.bridge.vehicle import read_parameters
from mmdopt_carla.control.controller import Identified
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.errors import InputError
from mmdopt_carla.evaluation.collisions import unsensed_contacts
from mmdopt_carla.maps.frames import to_location
from mmdopt_carla.maps.lanes import read_lanes
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Floats

_LENGTH, _LEAST_LENGTH = 150, 40  # of the drive [m]
_MARGIN = 5  # kept from either end of a chain of lanes [m]
_SPEED = 30.0  # [km/h]
_TIME_LIMIT = 150.0  # enough for two red lights [s]
_MOST_TURNING = math.pi / 2  # a quarter turn shows the steering; more adds nothing [rad]
_LANES_TRIED = 100
_AT_REST = 0.05  # [m/s]


@dataclass(frozen=True)
class Checkup:
    """What the drive showed."""

    blueprint: str
    stated: VehicleParameters
    identified: Identified  # at the highest speed
    arrived: bool
    collisions: int
    distance: float  # [m]
    seconds: float  # simulated
    tracking_rms: float  # [m]
    tracking_max: float  # [m]
    cycle_ms: float  # median
    tick_ms: float  # median


def check_up(session: Session, blueprint: str) -> Checkup:
    """Pull away, follow a bend and stop, in the first free place."""
    launch, way = _take_place(session, blueprint)
    car, sensor = launch.vehicle, CollisionSensor(session, launch.vehicle)
    launch.prepare()
    agent = MMDOptAgent(car, _SPEED)
    agent.set_global_plan([to_location(*point) for point in way[::5]])

    stated, hit = read_parameters(car), []
    rows, top_speed, identified = [], 0.0, agent.driver.controller.identified
    for _ in range(round(_TIME_LIMIT / session.step)):
        began = time.perf_counter()
        control = agent.run_step()
        stepped = time.perf_counter()
        session.drive(car, control)
        session.tick()
        ticked = time.perf_counter()
        speed, report = car.get_velocity().length(), agent.report
        rows.append(
            (speed, report.tracking_error if report else 0, stepped - began, ticked - stepped)
        )
        if agent.observation is not None:
            hit += unsensed_contacts(agent.observation, (stated.half_length, stated.half_width), {})
        if speed >= 0.9 * top_speed:
            top_speed, identified = max(speed, top_speed), agent.driver.controller.identified
        if agent.done() and speed < _AT_REST:
            break
    speeds, errors, cycles, ticks = np.array(rows).T
    return Checkup(
        blueprint=car.type_id,
        stated=stated,
        identified=identified,
        arrived=agent.done(),
        collisions=len({contact.other_id for contact in (*sensor.take(), *hit)}),
        distance=float(speeds.sum() * session.step),
        seconds=len(rows) * session.step,
        tracking_rms=float(np.sqrt(np.mean(errors**2))),
        tracking_max=float(np.abs(errors).max()),
        cycle_ms=float(np.median(cycles) * 1e3),
        tick_ms=float(np.median(ticks) * 1e3),
    )


def _take_place(session: Session, blueprint: str) -> tuple[Launch, Floats]:
    problem = InputError(f"the map has no stretch of lane of {_LEAST_LENGTH} m to drive on")
    for way in sorted(_ways(read_lanes(session.map, session.world)), key=_turning, reverse=True):
        (x, y, z), (dx, dy, _) = way[0], way[1] - way[0]
        try:
            return Launch(session, blueprint, (x, y, z, math.atan2(dy, dx))), way
        except SpawnBlocked as blocked:
            problem = blocked
    raise problem


def _ways(graph: LaneGraph) -> Iterator[Floats]:
    """Stretches to drive, as points (x, y, z) about a metre apart."""
    roads = [index for index, lane in enumerate(graph.lanes) if lane.junction is None]
    for first in roads[:_LANES_TRIED]:
        lanes = [graph.lanes[first]]
        while sum(lane.length for lane in lanes[1:]) < _LENGTH and lanes[-1].successors:
            lanes.append(graph.lanes[lanes[-1].successors[0]])
        points = np.concatenate([np.column_stack([lane.xy, lane.z])[:-1] for lane in lanes])
        for start in range(_MARGIN, max(len(lanes[0].xy) - _MARGIN, _MARGIN + 1), _LENGTH // 3):
            way = points[:-_MARGIN][start : start + _LENGTH]
            if len(way) >= _LEAST_LENGTH:
                yield way


def _turning(way: Floats) -> tuple[float, int]:
    dx, dy, _ = np.diff(way[::5], axis=0).T
    turning = np.abs(np.diff(np.unwrap(np.arctan2(dy, dx)))).sum()
    return round(min(float(turning), _MOST_TURNING), 1), len(way)
