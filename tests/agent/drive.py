"""Drives the driver among scripted road users, with no simulator."""

from dataclasses import dataclass, field

import numpy as np
from shapely import affinity, box

from mmdopt_carla.config import load_config
from mmdopt_carla.perception.sensor import Sensor
from mmdopt_carla.pilot import Pilot
from mmdopt_carla.road.routing import plan_route
from mmdopt_carla.world import Kind, Observation, RoadUsers
from tests.control.plants import MKZ, KinematicCar

STEP = 0.1
HALF_SIZES = {
    Kind.VEHICLE: (2.4, 1.0),
    Kind.CYCLIST: (0.9, 0.35),
    Kind.PEDESTRIAN: (0.25, 0.25),
    Kind.STATIC: (2.4, 1.0),
}


@dataclass
class Actor:
    """`place(time)` is its (x, y)."""

    place: object
    kind: Kind = Kind.VEHICLE
    yaw: float = 0.0
    z: float = 0.0
    faces: float | None = None  # its yaw, if that is not the way that it moves


def steady(x, y, vx=0.0, vy=0.0, **rest):
    return Actor(lambda t: (x + vx * t, y + vy * t), **rest)


def eased(t, start, duration):
    """From 0 to 1, with no jump in speed."""
    u = min(max((t - start) / duration, 0.0), 1.0)
    return u * u * (3 - 2 * u)


def road_users(actors, time):
    if not actors:
        return RoadUsers.nobody()
    xy = np.array([actor.place(time) for actor in actors], dtype=float)
    velocity = (xy - [actor.place(time - 1e-3) for actor in actors]) / 1e-3
    moving = np.hypot(*velocity.T) > 0.1
    yaw = np.where(moving, np.arctan2(*velocity.T[::-1]), [actor.yaw for actor in actors])
    yaw = np.array([y if it.faces is None else it.faces for it, y in zip(actors, yaw, strict=True)])
    kinds = np.array([actor.kind for actor in actors])
    sizes = np.array([HALF_SIZES[actor.kind] for actor in actors])
    z = np.array([actor.z for actor in actors])
    return RoadUsers(np.arange(len(actors)) + 1, kinds, xy, z, yaw, velocity, sizes)


def outline(x, y, yaw, half_length, half_width):
    centred = box(-half_length, -half_width, half_length, half_width)
    return affinity.translate(affinity.rotate(centred, yaw, use_radians=True), x, y)


@dataclass
class Drive:
    driver: Pilot
    states: list = field(default_factory=list)
    commands: list = field(default_factory=list)
    reports: list = field(default_factory=list)
    plans: list = field(default_factory=list)
    clearance: float = np.inf

    def column(self, name):
        return np.array([getattr(state, name) for state in self.states])


def drive(
    graph, goal, actors=(), *, start=(20.0, 0.0, 0.0), speed=10.0, target=10.0, seconds=20.0,
    lights=lambda time: {}, settings=(), predictor=None, seed=0, rules=None,
    after_step=lambda ego: None, lamps=None,
    vehicle=MKZ, via=(), until=lambda ego: False, plant=KinematicCar,
):  # fmt: skip
    car = plant(vehicle, speed=speed)
    car.x, car.y, car.yaw = start
    config = load_config(None, settings)
    driver, sensor = (
        Pilot(graph, vehicle, config, predictor, seed),
        Sensor(config.perception, seed),
    )
    driver.target_speed, driver.rules = target, rules or driver.rules
    driver.follow(
        plan_route(graph, (*start[:2], 0.0, start[2]), [(*point, 0.0) for point in (*via, goal)])
    )
    result = Drive(driver)
    for time in np.arange(0.0, seconds, STEP):
        ego, others = car.state, road_users(actors, time)
        applied = result.commands[-1] if result.commands else None
        seen = Observation(time, ego, others, lights(time), lamps or {}, applied=applied)
        result.commands.append(driver.step(sensor.see(seen)))
        car.advance(result.commands[-1], STEP)
        after_step(ego)
        result.states.append(ego)
        result.reports.append(driver.report)
        result.plans.append(driver.state.plan)
        own = outline(ego.x, ego.y, ego.yaw, vehicle.half_length, vehicle.half_width)
        for xy, z, yaw, size in zip(others.xy, others.z, others.yaw, others.half_size, strict=True):
            if z == 0.0 and np.hypot(xy[0] - ego.x, xy[1] - ego.y) < 15.0:
                result.clearance = min(result.clearance, own.distance(outline(*xy, yaw, *size)))
        if driver.done or until(ego):
            break
    return result
