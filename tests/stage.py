"""A synchronous CARLA world on one of the shipped maps, for tests of the bridge."""

import time
from contextlib import contextmanager
from pathlib import Path

import carla

from mmdopt_carla.bridge.blueprints import resolve_blueprint
from mmdopt_carla.maps.frames import to_transform

MAPS = Path(__file__).parents[1] / "scenarios" / "maps"
STEP = 0.05  # [s]


def map_text(name):
    return (MAPS / f"{name}.xodr").read_text(encoding="utf-8")


@contextmanager
def synchronous_world(server, opendrive):
    client = carla.Client(*server)
    client.set_timeout(60.0)
    # A load drops the client's stream, which corrupts the heap if that is still connecting.
    client.get_world()
    time.sleep(STEP)
    world = client.generate_opendrive_world(opendrive)
    before = world.get_settings()
    world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=STEP))
    try:
        yield world
    finally:
        world.tick()
        for pattern in ("vehicle.*", "walker.*", "static.prop.*"):
            for actor in world.get_actors().filter(pattern):
                actor.destroy()
        world.apply_settings(before)


def spawn(world, pose, blueprint="vehicle.lincoln.mkz_2017", lift=0.1):
    x, y, z, yaw = pose
    library = world.get_blueprint_library()
    found = library.find(resolve_blueprint(library, blueprint))
    return world.spawn_actor(found, to_transform(x, y, z + lift, yaw))
