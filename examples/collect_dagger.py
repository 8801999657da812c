"""Collects camera images and the expert's labels, while expert and student take turns to drive.

python collect_dagger.py data                    # on the embedded server
python collect_dagger.py data --port 2000        # on CARLA
"""

import argparse
import json
import math
import queue
import random
from contextlib import ExitStack
from pathlib import Path

import carla

from mmdopt_carla import MMDOptAgent, embedded_server

STEP, SAVED_EVERY, TURN = 0.05, 5, 20  # [s]; ticks between two samples, and in a driver's turn


def student(image: carla.Image, speed: float, target_point: list[float]) -> carla.VehicleControl:
    """In place of your network: it keeps about 7 m/s, and drifts towards the target point."""
    bearing = math.atan2(target_point[1], target_point[0])
    throttle = min(max(0.4 + 0.3 * (7.0 - speed), 0.0), 0.7)
    return carla.VehicleControl(throttle=throttle, steer=min(max(0.3 * bearing, -0.1), 0.1))


def collect(client: carla.Client, out: Path, seconds: float, beta: float, seed: int) -> None:
    """The expert gets each turn with the probability `beta`, which DAgger lowers over time."""
    world, rng = client.get_world(), random.Random(seed)
    blueprints, images = world.get_blueprint_library(), queue.Queue()
    with ExitStack() as undo:
        undo.callback(world.apply_settings, world.get_settings())
        world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=STEP))
        start = rng.choice(world.get_map().get_spawn_points())
        car = world.spawn_actor(blueprints.filter("vehicle.lincoln.mkz*")[0], start)
        undo.callback(car.destroy)
        lens = blueprints.find("sensor.camera.rgb")
        lens.set_attribute("image_size_x", "512")
        lens.set_attribute("image_size_y", "256")
        camera = world.spawn_actor(lens, carla.Transform(carla.Location(x=1.0, z=2.0)), car)
        undo.callback(camera.destroy)
        camera.listen(images.put)
        undo.callback(camera.stop)

        expert = MMDOptAgent(car, target_speed=30, shadow=True, seed=seed)
        for tick in range(round(seconds / STEP)):
            world.tick()
            advice, labels = expert.run_step(), expert.labels()
            while (image := images.get(timeout=10.0)).frame < labels.frame:
                pass
            if tick % TURN == 0:
                expert_drives = rng.random() < beta
            if tick % SAVED_EVERY == 0:
                image.save_to_disk(str(out / f"{labels.frame:07d}.png"))
                extras = {"steer": advice.steer, "expert_drives": expert_drives}
                record = json.dumps(labels.to_dict() | extras)
                (out / f"{labels.frame:07d}.json").write_text(record, encoding="utf-8")
            own = student(image, labels.speed, labels.target_point.tolist())
            control = advice if expert_drives else own
            client.apply_batch_sync([carla.command.ApplyVehicleControl(car.id, control)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("out", type=Path, help="a new folder for the samples")
    parser.add_argument("--port", type=int, help="of a server on this machine")
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--beta", type=float, default=0.5, help="the expert's share of the turns")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.out.exists():
        parser.error(f"{options.out} exists already")
    options.out.mkdir(parents=True)
    with ExitStack() as stack:
        address = ("127.0.0.1", options.port)
        client = carla.Client(
            *(address if options.port else stack.enter_context(embedded_server()))
        )
        client.set_timeout(60.0)
        collect(client, options.out, options.seconds, options.beta, options.seed)
    print(f"{len(list(options.out.glob('*.json')))} samples in {options.out}")


if __name__ == "__main__":
    main()
