"""Calls about traffic lights, scenery and rays."""

from math import hypot
from typing import Any

from mmdopt_carla.simulator import signals, wire
from mmdopt_carla.simulator.actors import Actor, Body
from mmdopt_carla.simulator.blueprints import Label
from mmdopt_carla.simulator.calls.registry import call
from mmdopt_carla.simulator.geometry import ZERO, Box, along
from mmdopt_carla.simulator.sensing import rays
from mmdopt_carla.simulator.signals import Light
from mmdopt_carla.simulator.simulation import Simulation
from mmdopt_carla.simulator.wire import RequestError


@call
def set_traffic_light_state(sim: Simulation, actor_id: int, state: int) -> None:
    if state not in signals.LIGHT_STATES:
        raise RequestError(f"{state} is not a traffic light state")
    sim.world.find(actor_id, Light).state = int(state)


def _set_seconds(sim: Simulation, actor_id: int, state: int, seconds: float) -> None:
    # Scenarios hold a light by giving it a huge time, so this one is limited, not refused.
    sim.world.find(actor_id, Light).phase.seconds[state] = wire.bounded(seconds, 0.0, 1e30)


@call
def set_traffic_light_green_time(sim: Simulation, actor_id: int, seconds: float) -> None:
    _set_seconds(sim, actor_id, signals.GREEN, seconds)


@call
def set_traffic_light_yellow_time(sim: Simulation, actor_id: int, seconds: float) -> None:
    _set_seconds(sim, actor_id, signals.YELLOW, seconds)


@call
def set_traffic_light_red_time(sim: Simulation, actor_id: int, seconds: float) -> None:
    _set_seconds(sim, actor_id, signals.RED, seconds)


@call
def freeze_traffic_light(sim: Simulation, actor_id: int, frozen: bool) -> None:
    sim.world.find(actor_id, Light).group.frozen = bool(frozen)


@call
def freeze_all_traffic_lights(sim: Simulation, frozen: bool) -> None:
    for group in sim.world.signals.groups:
        group.frozen = bool(frozen)


@call
def reset_traffic_light_group(sim: Simulation, actor_id: int) -> None:
    sim.world.find(actor_id, Light).group.reset()


@call
def reset_all_traffic_lights(sim: Simulation) -> None:
    for group in sim.world.signals.groups:
        group.reset()


@call
def get_group_traffic_lights(sim: Simulation, actor_id: int) -> list[int]:
    return [light.id for light in sim.world.find(actor_id, Light).group.lights]


def _world_box(actor: Actor, box: Box) -> tuple:
    pose = actor.pose
    return pose.point_to_world(box.centre), box.extent, wire.write_pose(pose)[1], actor.id


@call
def get_light_boxes(sim: Simulation, actor_id: int) -> list:
    light = sim.world.find(actor_id, Light)
    return [_world_box(light, light.head)]


def _fixtures(sim: Simulation, label: int) -> list[tuple[int, Actor, Box]]:
    """What the map itself holds, each with a number."""
    things: list[tuple[Actor, Box]] = [(sign, sign.head) for sign in sim.world.signals.actors]
    things += [(body, body.box) for body in sim.world.scenery]
    return [
        (number, actor, box)
        for number, (actor, box) in enumerate(things, start=1)
        if label in (Label.ANY, actor.blueprint.label)
    ]


@call
def get_all_level_BBs(sim: Simulation, label: int) -> list:
    """As in CARLA, this one also sees the actors that clients have spawned."""
    awake = (body for body in sim.world.bodies if body.id and not body.dormant)
    spawned = [body for body in awake if label in (Label.ANY, body.blueprint.label)]
    return [
        *(_world_box(actor, box) for _, actor, box in _fixtures(sim, label)),
        *(_world_box(body, body.box) for body in spawned),
    ]


@call
def get_environment_objects(sim: Simulation, label: int) -> list:
    return [
        (
            wire.write_pose(actor.pose),
            _world_box(actor, box),
            number,
            f"{actor.blueprint.id}_{number}",
            int(actor.blueprint.label),
        )
        for number, actor, box in _fixtures(sim, label)
    ]


@call
def enable_environment_objects(sim: Simulation, numbers: list[int], enabled: bool) -> None:
    for number, actor, _ in _fixtures(sim, Label.ANY):
        if number in numbers and isinstance(actor, Body):
            actor.collides = bool(enabled)


def _labelled_hits(sim: Simulation, origin: Any, towards: Any, reach: float) -> list[tuple]:
    start, (x, y, z) = wire.read_vector(origin), wire.read_vector(towards)
    if not (length := hypot(x, y, z)):
        return []
    direction = x / length, y / length, z / length
    bodies = rays.body_hits(sim.world.bodies, start, direction, reach)
    hits = [(distance, body.blueprint.label) for distance, body in bodies]
    hits.append((rays.ground_distance(sim.world.town, start, direction), Label.ROAD))
    return [(along(start, direction, d), int(label)) for d, label in sorted(hits) if d <= reach]


@call
def project_point(sim: Simulation, origin: Any, direction: Any, distance: float) -> tuple:
    hits = _labelled_hits(sim, origin, direction, wire.number(distance))
    return (True, hits[0]) if hits else (False, (ZERO, 0))


@call
def cast_ray(sim: Simulation, origin: Any, end: Any) -> list:
    span = along(wire.read_vector(end), wire.read_vector(origin), -1.0)
    return _labelled_hits(sim, origin, span, hypot(*span))
