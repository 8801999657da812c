"""The embedded server's start-up time, CPU time per tick, and memory over a simulated hour.

python benchmarks/embedded_speed.py [MAP.xodr]
"""

import math
import sys
import time

import carla
import psutil

from mmdopt_carla.simulator.process import embedded_server

STEP = 0.05  # [s]
TIMED_TICKS = 2000
HOUR = round(3600 / STEP)
LAP_TICKS = 100  # after which the cars go back to their spawn points, so they stay on the road


def drive(client: carla.Client, count: int, ticks: int) -> None:
    """Every car gets a new control at every tick; the first has a collision sensor."""
    world = client.get_world()
    library, points = world.get_blueprint_library(), world.get_map().get_spawn_points()
    points = points[:: len(points) // count][:count]
    cars = [world.spawn_actor(library.find("vehicle.lincoln.mkz_2017"), at) for at in points]
    sensor = world.spawn_actor(library.find("sensor.other.collision"), carla.Transform(), cars[0])
    sensor.listen(lambda _: None)
    for tick in range(ticks):
        control = carla.VehicleControl(throttle=0.6, steer=0.02 * math.sin(tick / 5))
        batch = [carla.command.ApplyVehicleControl(car.id, control) for car in cars]
        if tick % LAP_TICKS == 0:
            batch += map(carla.command.ApplyTransform, cars, points)
        client.apply_batch_sync(batch)
        world.tick()
    for actor in (sensor, *cars):
        actor.destroy()


def main() -> None:
    began = time.perf_counter()
    with embedded_server(*sys.argv[1:2]) as address:
        print(f"start: {time.perf_counter() - began:.2f} s")
        (server,) = psutil.Process().children()
        client = carla.Client(*address)
        settings = carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=STEP)
        client.get_world().apply_settings(settings)
        for count in (3, 30):
            before = sum(server.cpu_times()[:2])
            drive(client, count, TIMED_TICKS)
            spent = sum(server.cpu_times()[:2]) - before
            print(f"{count} vehicles: {1000 * spent / TIMED_TICKS:.2f} ms of CPU per tick")
        resident = server.memory_info().rss
        drive(client, 3, HOUR)
        print(
            f"memory: {resident / 1e6:.1f} MB, an hour on {server.memory_info().rss / 1e6:.1f} MB"
        )


if __name__ == "__main__":
    main()
