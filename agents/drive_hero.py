"""Drives the ego of a ScenarioRunner scenario, which takes no --agent, from a second process.

    python agents/drive_hero.py &      # prints "waiting" once the planner is compiled
    python scenario_runner.py --scenario FollowLeadingVehicle_1 --reloadWorld

ScenarioRunner owns the clock and the car, and waits for nobody. This ends when the car is removed.
"""

from __future__ import annotations

import argparse
import math
import sys
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import carla

from mmdopt_carla import MMDOptAgent
from mmdopt_carla.bridge.connection import connect, is_timeout
from mmdopt_carla.config import load_config
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.errors import InputError, SimulatorError
from mmdopt_carla.maps.lanes import read_lanes
from mmdopt_carla.pilot import Pilot
from mmdopt_carla.runlog import check_unused
from mmdopt_carla.support import interrupts

PATIENCE = 300.0  # for ScenarioRunner to load its town and spawn the ego [s]
TICK_PATIENCE = 120.0  # a large map answers nothing while it loads a tile [s]
LATE = 0.25  # a longer wait for a control is reported [s]
DISTANCE = 2000.0  # driven straight on when there is no destination [m]
SPACING = 2.0  # [m]


def main() -> None:
    parser = argparse.ArgumentParser(description="Drive ScenarioRunner's ego with MMDOptAgent.")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=2000)
    parser.add_argument("--role", default="hero", help="the ego's role_name")
    parser.add_argument("--speed", type=float, default=50.0, help="km/h")
    parser.add_argument("--to", type=float, nargs=2, metavar=("X", "Y"), help="in CARLA's frame")
    parser.add_argument("--config", help="a config file")
    parser.add_argument("--record", type=Path, metavar="DIR", help="write a run folder")
    options = parser.parse_args()

    if options.record:
        check_unused(options.record)
    config = load_config(options.config)
    client = connect(options.host, options.port, TICK_PATIENCE)
    # The scenario's clock starts with the ego, so compile first. Any map and car will do for that.
    Pilot(read_lanes(client.get_world().get_map()), VehicleParameters(), config).warm_up()
    ego = wait_for_ego(client, options.role)
    agent = MMDOptAgent(ego, options.speed, config=config, record=options.record)
    if options.to:
        agent.set_destination(carla.Location(*options.to, ego.get_location().z))
    else:
        agent.set_global_plan(straight_on(ego))
    with closing(agent):
        drive(ego, agent.run_step)


def wait_for_ego(client: carla.Client, role: str) -> carla.Vehicle:
    """The vehicle with a role, in whichever world has one first."""
    print(f"waiting for a vehicle with the role {role!r}", flush=True)
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        try:
            for vehicle in client.get_world().get_actors().filter("vehicle.*"):
                if vehicle.attributes.get("role_name") == role:
                    return vehicle
        except RuntimeError:
            pass  # a server that is loading a town answers late, or for the world that has gone
        time.sleep(0.05)
    raise SimulatorError(f"no vehicle with the role {role!r} appeared in {PATIENCE:g} s")


def straight_on(ego: carla.Vehicle) -> list[carla.Waypoint]:
    """Along the lane, and through each junction by the way that turns least."""
    plan = [ego.get_world().get_map().get_waypoint(ego.get_location())]

    def alignment(branch: carla.Waypoint) -> float:
        way_out = branch.next_until_lane_end(SPACING)[-1] if branch.is_junction else branch
        turn = way_out.transform.rotation.yaw - plan[-1].transform.rotation.yaw
        return math.cos(math.radians(turn))

    while len(plan) * SPACING < DISTANCE and (branches := plan[-1].next(SPACING)):
        plan.append(max(branches, key=alignment) if len(branches) > 1 else branches[0])
    return plan


def drive(ego: carla.Vehicle, run_step: Callable[[], carla.VehicleControl]) -> None:
    """Answer each tick, or the latest if some went by, until the car is removed."""
    world = ego.get_world()
    try:
        snapshot = world.get_snapshot()
        while snapshot.has_actor(ego.id):
            ego.apply_control(run_step())
            answered, snapshot = snapshot.timestamp, world.get_snapshot()
            if snapshot.frame == answered.frame:
                snapshot = world.wait_for_tick(TICK_PATIENCE)
            if (gap := snapshot.timestamp.elapsed_seconds - answered.elapsed_seconds) > LATE:
                print(f"mmdopt: the world ran on for {gap:.2f} s between controls", file=sys.stderr)
    except RuntimeError as error:
        if not is_timeout(error):
            raise
        raise SimulatorError("the world has stopped ticking") from error


if __name__ == "__main__":
    try:
        with interrupts.stoppable():  # so that SIGTERM, too, leaves a whole run folder
            main()
    except KeyboardInterrupt:
        sys.exit(130)
    except (InputError, SimulatorError) as error:
        print(f"mmdopt: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
