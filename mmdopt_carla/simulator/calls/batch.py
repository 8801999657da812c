"""`apply_batch`: many commands in one call, each with its own outcome."""

from collections.abc import Callable
from typing import Any

from mmdopt_carla.simulator import wire
from mmdopt_carla.simulator.calls import actors, traffic
from mmdopt_carla.simulator.calls.registry import MALFORMED, Unwrapped, call, describe_failure
from mmdopt_carla.simulator.simulation import Simulation
from mmdopt_carla.simulator.wire import RequestError

SPAWN = 0
# By index in CARLA's Command variant. The first field of each is an actor's id.
_COMMANDS: dict[int, Callable[..., Any]] = {
    1: actors.destroy_actor,
    2: actors.apply_control_to_vehicle,
    3: actors.apply_ackermann_control_to_vehicle,
    4: actors.apply_control_to_walker,
    5: actors.apply_physics_control,
    6: actors.set_actor_transform,
    7: actors.set_walker_state,
    8: actors.set_actor_target_velocity,
    9: actors.set_actor_target_angular_velocity,
    10: actors.add_actor_impulse,
    11: actors.add_actor_force,
    14: actors.set_actor_simulate_physics,
    15: actors.set_actor_enable_gravity,
    16: actors.set_actor_autopilot,
    18: lambda sim, actor_id, mask: actors.set_vehicle_light_state(sim, actor_id, [mask]),
    19: actors.set_actor_location,
    21: traffic.set_traffic_light_state,
}


@call
def apply_batch(sim: Simulation, commands: list, do_tick: bool) -> Unwrapped:
    outcomes = Unwrapped([_outcome(sim, command) for command in commands])
    if do_tick:
        sim.step()
    return outcomes


def _outcome(sim: Simulation, command: Any, spawned_id: int | None = None) -> tuple:
    try:
        ((index, fields),) = command
        if index == SPAWN:
            return ((1, _spawn(sim, *fields)),)
        if index not in _COMMANDS:
            raise RequestError(f"the embedded server does not support batch command {index}")
        actor_id = spawned_id or fields[0]
        _COMMANDS[index](sim, actor_id, *fields[1:])
    except (RequestError, *MALFORMED) as error:
        return ((0, (describe_failure("batch command", error),)),)
    return ((1, actor_id),)


def _spawn(sim: Simulation, description: Any, transform: Any, parent: Any, *rest: Any) -> int:
    follow_ups = list(rest[-1])  # 0.9.16 puts an attachment type and a socket before them
    actor = sim.world.spawn(
        description, wire.read_pose(transform), parent[1] if parent[0] else None
    )
    for command in follow_ups:
        _outcome(sim, command, actor.id)
    return actor.id
