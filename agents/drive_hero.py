"""Drives the ego of a ScenarioRunner scenario, which takes no --agent, from a second process.

    python scenario_runner.py --scenario FollowLeadingVehicle_1 --sync --reloadWorld &
    python agents/drive_hero.py

ScenarioRunner owns the clock and the car. This ends when the car is removed.
"""

from __future__ import annotations

import argparse
import math
import sys
import time

import carla

from mmdopt_carla import MMDOptAgent
from mmdopt_carla.bridge.connection import connect, is_timeout
from mmdopt_carla.config import load_config
from mmdopt_carla.errors import InputError, SimulatorError

PATIENCE = 120.0  # for ScenarioRunner to load its town and spawn the ego [s]
DISTANCE = 1000  # driven straight on when there is no destination [m]


def main() -> None:
    parser = argparse.ArgumentParser(description="Drive ScenarioRunner's ego with MMDOptAgent.")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=2000)
    parser.add_argument("--role", default="hero", help="the ego's role_name")
    parser.add_argument("--speed", type=float, default=50.0, help="km/h")
    parser.add_argument("--to", type=float, nargs=2, metavar=("X", "Y"), help="in CARLA's frame")
    parser.add_argument("--config", help="a config file")
    options = parser.parse_args()

    config = load_config(options.config)
    world, ego = _wait_for_ego(connect(options.host, options.port), options.role)
    agent = MMDOptAgent(ego, options.speed, config=config)
    if options.to:
        agent.set_destination(carla.Location(*options.to, ego.get_location().z))
    else:
        agent.set_global_plan(_straight_on(world.get_map().get_waypoint(ego.get_location())))
    try:
        while world.wait_for_tick().has_actor(ego.id):
            ego.apply_control(agent.run_step())
    except RuntimeError as error:
        if not is_timeout(error):
            raise
        raise SimulatorError("the world has stopped ticking") from error


def _wait_for_ego(client: carla.Client, role: str) -> tuple[carla.World, carla.Vehicle]:
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        world = client.get_world()
        for vehicle in world.get_actors().filter("vehicle.*"):
            if vehicle.attributes.get("role_name") == role:
                return world, vehicle
        time.sleep(0.2)
    raise SimulatorError(f"no vehicle with the role {role!r} appeared in {PATIENCE:g} s")


def _straight_on(waypoint: carla.Waypoint) -> list[carla.Location]:
    """Along the lane, and through each junction by the way that turns least."""

    def alignment(branch: carla.Waypoint) -> float:
        way_out = branch.next_until_lane_end(2.0)[-1] if branch.is_junction else branch
        return math.cos(
            math.radians(way_out.transform.rotation.yaw - waypoint.transform.rotation.yaw)
        )

    points = [waypoint.transform.location]
    while len(points) < DISTANCE / 2 and (branches := waypoint.next(2.0)):
        waypoint = max(branches, key=alignment) if len(branches) > 1 else branches[0]
        points.append(waypoint.transform.location)
    return points


if __name__ == "__main__":
    try:
        main()
    except (InputError, SimulatorError) as error:
        print(f"mmdopt: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
