"""Calls that create, move and drive actors."""

from math import degrees, radians
from typing import Any

from mmdopt_carla.simulator import blueprints, wire
from mmdopt_carla.simulator.actors import Actor, Body
from mmdopt_carla.simulator.calls.registry import call
from mmdopt_carla.simulator.car.physics import read_physics, write_physics
from mmdopt_carla.simulator.car.vehicle import Vehicle
from mmdopt_carla.simulator.geometry import Box, Pose
from mmdopt_carla.simulator.simulation import FREE_STEP, Simulation
from mmdopt_carla.simulator.walker import Walker


@call
def get_actor_definitions(sim: Simulation) -> list:
    return blueprints.definitions(sim.world.library)


@call
def get_spectator(sim: Simulation) -> tuple:
    return sim.world.spectator.describe()


@call
def get_actors_by_id(sim: Simulation, ids: list[int]) -> list:
    actors = sim.world.actors
    return [actors[actor_id].describe() for actor_id in ids if actor_id in actors]


@call
def get_actor_bounding_box(sim: Simulation, actor_id: int) -> tuple:
    """Never fails: the Traffic Manager asks about destroyed actors, and aborts on an error."""
    actor = sim.world.actors.get(actor_id)
    if actor is None:
        return wire.write_box(Box())
    if sim.release.measures_boxes_once:
        return actor.first_box()
    return wire.write_box(Box(), actor.id) if actor.dormant else actor.measure_box()


@call
def spawn_actor(sim: Simulation, description: Any, transform: Any) -> tuple:
    return sim.world.spawn(description, wire.read_pose(transform)).describe()


@call
def spawn_actor_with_parent(
    sim: Simulation, description: Any, transform: Any, parent_id: int, *_attachment: Any
) -> tuple:
    return sim.world.spawn(description, wire.read_pose(transform), parent_id).describe()


@call
def destroy_actor(sim: Simulation, actor_id: int) -> bool:
    sim.world.destroy(sim.world.find(actor_id, Actor))
    return True


def _place(actor: Actor, pose: Pose) -> None:
    if actor.parent:
        actor.mount = pose
    else:
        actor.place(pose)


@call
def set_actor_transform(sim: Simulation, actor_id: int, transform: Any) -> None:
    _place(sim.world.find(actor_id, Actor), wire.read_pose(transform))


@call
def set_actor_location(sim: Simulation, actor_id: int, location: Any) -> None:
    actor = sim.world.find(actor_id, Actor)
    x, y, z = wire.read_vector(location)
    _place(actor, (actor.mount if actor.parent else actor.pose)._replace(x=x, y=y, z=z))


@call
def set_actor_target_velocity(sim: Simulation, actor_id: int, velocity: Any) -> None:
    body, vector = sim.world.find(actor_id, Body), wire.read_vector(velocity)
    if not isinstance(body, Walker):  # in Unreal it is a character, which only its control moves
        body.set_velocity(vector)


@call
def set_actor_target_angular_velocity(sim: Simulation, actor_id: int, velocity: Any) -> None:
    sim.world.find(actor_id, Body).set_yaw_rate(radians(wire.read_vector(velocity)[2]))


@call
def enable_actor_constant_velocity(sim: Simulation, actor_id: int, velocity: Any) -> None:
    sim.world.find(actor_id, Vehicle).constant_velocity = wire.read_vector(velocity)


@call
def disable_actor_constant_velocity(sim: Simulation, actor_id: int) -> None:
    sim.world.find(actor_id, Vehicle).constant_velocity = None


@call
def add_actor_impulse(sim: Simulation, actor_id: int, impulse: Any) -> None:
    sim.world.find(actor_id, Body).push(wire.read_vector(impulse))


@call
def add_actor_force(sim: Simulation, actor_id: int, force: Any) -> None:
    """A force acts for one frame."""
    dt = sim.settings.fixed_step or FREE_STEP
    add_actor_impulse(sim, actor_id, [part * dt for part in wire.read_vector(force)])


@call
def set_actor_simulate_physics(sim: Simulation, actor_id: int, enabled: bool) -> None:
    if isinstance(actor := sim.world.find(actor_id, Actor), Body):
        actor.simulate(bool(enabled))


@call
def set_actor_collisions(sim: Simulation, actor_id: int, enabled: bool) -> None:
    if isinstance(actor := sim.world.find(actor_id, Actor), Body):
        actor.collides = bool(enabled)


@call
def set_actor_enable_gravity(sim: Simulation, actor_id: int, enabled: bool) -> None:
    if isinstance(actor := sim.world.find(actor_id, Actor), Body):
        actor.has_gravity = bool(enabled)


@call
def set_actor_autopilot(sim: Simulation, actor_id: int, _enabled: bool) -> None:
    """The Traffic Manager, which does the driving, lives in the client."""
    sim.world.find(actor_id, Vehicle)


@call
def apply_control_to_vehicle(sim: Simulation, actor_id: int, control: Any) -> None:
    sim.world.find(actor_id, Vehicle).apply_control(control)


@call
def apply_ackermann_control_to_vehicle(sim: Simulation, actor_id: int, control: Any) -> None:
    sim.world.find(actor_id, Vehicle).apply_ackermann_control(control)


@call
def apply_control_to_walker(sim: Simulation, actor_id: int, control: Any) -> None:
    sim.world.find(actor_id, Walker).apply_control(control)


@call
def set_walker_state(sim: Simulation, actor_id: int, transform: Any, speed: float) -> None:
    walker, pose = sim.world.find(actor_id, Walker), wire.read_pose(transform)
    walker.place(pose._replace(z=pose.z + walker.ride_height))  # this call names the feet
    walker.apply_control((pose.axes()[0], speed, False))


@call
def get_physics_control(sim: Simulation, actor_id: int) -> tuple:
    vehicle = sim.world.find(actor_id, Vehicle)
    return write_physics(vehicle.physics, vehicle.pose)


@call
def apply_physics_control(sim: Simulation, actor_id: int, fields: Any) -> None:
    vehicle = sim.world.find(actor_id, Vehicle)
    vehicle.configure(read_physics(fields, vehicle.physics))
    vehicle.restart()


@call
def get_wheel_steer_angle(sim: Simulation, actor_id: int, wheel: int) -> float:
    return degrees(sim.world.find(actor_id, Vehicle).wheel_angle(wheel))


@call
def set_vehicle_light_state(sim: Simulation, actor_id: int, state: Any) -> None:
    sim.world.find(actor_id, Vehicle).lights = state[0] & 0xFFFFFFFF


@call
def get_vehicle_light_state(sim: Simulation, actor_id: int) -> tuple:
    return (sim.world.find(actor_id, Vehicle).lights,)


@call
def get_vehicle_light_states(sim: Simulation) -> list:
    return [(vehicle.id, vehicle.lights) for vehicle in sim.world.vehicles]
