"""The embedded server without its kindnesses, and with some of Unreal's habits.

python plain_server.py [--refuse CALL] [--version VERSION] [--stall SECONDS] [--content FILE]
                       [--hide-streams] [--map FILE]
"""

import argparse
import socket
import time
from pathlib import Path
from types import SimpleNamespace

from mmdopt_carla.simulator import dialect
from mmdopt_carla.simulator.actors import Body
from mmdopt_carla.simulator.blueprints import Blueprint
from mmdopt_carla.simulator.calls import registry
from mmdopt_carla.simulator.geometry import Box, Pose
from mmdopt_carla.simulator.maps import MapLibrary
from mmdopt_carla.simulator.server import Server
from mmdopt_carla.simulator.simulation import Simulation
from mmdopt_carla.simulator.streams import Stream
from mmdopt_carla.simulator.town import UPLOADED
from mmdopt_carla.simulator.world import World

# What a run cannot do without. Any other call is answered as an unknown one.
CALLS = """
    version get_episode_info get_sensor_token get_episode_settings set_episode_settings tick_cue
    get_required_files query_lights_state get_map_info get_map_data get_actor_definitions
    get_actors_by_id spawn_actor spawn_actor_with_parent destroy_actor get_actor_bounding_box
    apply_control_to_vehicle apply_batch copy_opendrive_to_file load_new_episode
"""

episodes = []  # at each step
slow_frames = []


def furnish(world, *arguments, build=World.__init__):
    """CARLA lists a town's movable meshes as actors, which have no role."""
    build(world, *arguments)
    blueprint = Blueprint("static.prop.mesh", Box.standing(0.5, 0.5, 1.0))
    chair = Body(next(world._ids), blueprint, Pose(y=500.0))
    world.actors[chair.id] = chair


def subscribe_in_silence(simulation, connection, welcome=Simulation._welcome):
    """CARLA sends a new subscriber nothing until the next tick."""
    welcome(simulation, SimpleNamespace(send=lambda _: None))


def step_slowly_once(simulation, step=Simulation.step):
    """The first frame of a new map is followed by a long one."""
    episodes.append(simulation.episode_id)
    if simulation.episode_id == episodes[0] + 1 != episodes[-2] or len(episodes) in slow_frames:
        time.sleep(options.stall)
    step(simulation)


def save_map(library, text, upload=MapLibrary.upload):
    """CARLA keeps a generated map in one file of its installation."""
    upload(library, text)
    rival = options.content.with_suffix(".rival")  # what another server saves a moment later
    options.content.write_text(rival.read_text() if rival.exists() else text)
    if not options.content.with_suffix(".again").exists():
        rival.unlink(missing_ok=True)
    upload(library, options.content.read_text())


def read_map(simulation):
    town = simulation.world.town
    return options.content.read_text() if town.name == UPLOADED else town.opendrive


def load_tiles(world, *arguments, spawn=World.spawn):
    """On a large map, a hero's spawn waits for the tiles around it, and so does a later frame."""
    actor = spawn(world, *arguments)
    if world.town.is_large and actor.attributes.get("role_name") == "hero":
        time.sleep(options.stall)
        slow_frames.append(len(episodes) + 3)
    return actor


World.spawn = load_tiles
World.__init__ = furnish
Simulation._welcome = subscribe_in_silence
Simulation.step = step_slowly_once
Stream.expect_subscriber = lambda _: None
parser = argparse.ArgumentParser()
parser.add_argument("--refuse")
parser.add_argument("--version", default=dialect.VERSION)
parser.add_argument("--stall", type=float, default=0.0)
parser.add_argument("--content", type=Path)
parser.add_argument("--hide-streams", action="store_true")
parser.add_argument("--map", type=Path)
options = parser.parse_args()
if options.content:
    MapLibrary.upload = save_map
    registry.register("get_map_data", read_map, void=False)
dialect.VERSION = options.version
for name in set(registry._handlers) - (set(CALLS.split()) - {options.refuse}):
    del registry._handlers[name]
if options.hide_streams:  # as behind a firewall: the port that clients are told is closed
    closed = socket.socket()
    closed.bind(("127.0.0.1", 0))
    Server._listen_for_subscribers = lambda *_: closed.getsockname()[1]
server = Server(0, options.map)
server.announce()
server.run()
