"""Drive highway-env with `Driver`, beside that simulator's own IDM driver on the same traffic.

pip install highway-env
python highway_env_driver.py [EPISODES]
"""

import sys

import gymnasium
import highway_env
import numpy as np

from mmdopt_carla import Driver, EgoState, Observation, RoadMap, RoadUsers, Vehicle

SPEED, SECONDS, RATE = 30.0, 30, 10  # [m/s], [s], [Hz]
LIMITS = np.array([8.0, np.pi / 4])  # of an action: acceleration [m/s²] and wheel angle [rad]
SETTINGS = {
    "lanes_count": 3,
    "vehicles_count": 20,
    "duration": SECONDS,
    "simulation_frequency": RATE,
    "policy_frequency": RATE,
    "action": {"type": "ContinuousAction", "acceleration_range": (-LIMITS[0], LIMITS[0])},
    "observation": {"type": "AttributesObservation", "attributes": ["time"]},  # we read the road
}


def observe(world: highway_env.envs.HighwayEnv) -> Observation:
    car = world.vehicle
    others = [other for other in world.road.vehicles if other is not car]
    return Observation(
        world.time,
        EgoState(*car.position, z=0.0, yaw=car.heading, speed=car.speed),
        RoadUsers.of(
            xy=[other.position for other in others],
            velocity=[other.velocity for other in others],
            yaw=[other.heading for other in others],
            half_size=(car.LENGTH / 2, car.WIDTH / 2),
        ),
    )


def hand_over_to_idm(world: highway_env.envs.HighwayEnv) -> None:
    car = world.vehicle
    world.vehicle = highway_env.vehicle.behavior.IDMVehicle(
        world.road, car.position, car.heading, car.speed, target_speed=SPEED
    )
    world.road.vehicles[world.road.vehicles.index(car)] = world.vehicle


def drive(seed: int, driver: Driver | None) -> tuple[bool, float]:
    """Whether the car crashed or left the road, and its mean speed."""
    world = gymnasium.make("highway-v0", config=SETTINGS, disable_env_checker=True).unwrapped
    world.reset(seed=seed)
    if driver is None:
        hand_over_to_idm(world)
    speeds, failed, over = [], False, False
    while not (failed or over):
        action = np.zeros(2)  # which the IDM driver ignores
        if driver is not None:
            command = driver.step(observe(world))
            action = np.array([command.acceleration, command.wheel_angle]) / LIMITS
        *_, over, _ = world.step(action)
        failed = world.vehicle.crashed or not world.vehicle.on_road
        speeds.append(world.vehicle.speed)
    return failed, float(np.mean(speeds))


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 5)
    road = RoadMap.straight(lanes=3, length=2500, lane_width=4)
    # This simulator puts the axles at the very ends of a car.
    ours = Driver(road, SPEED, vehicle=Vehicle(length=5, width=2, wheelbase=5))
    for name, driver in (("mmdopt", ours), ("IDM", None)):
        failures, speeds = zip(*(drive(seed, driver) for seed in seeds), strict=True)
        print(f"{name}: {sum(failures)} crashes in {len(seeds)}, {np.mean(speeds):.1f} m/s")
