"""MMDOptAgent(record=...) in a loop that is not ours."""

import errno
import subprocess
import sys

import numpy as np
import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla import InputError, MMDOptAgent, RunLog, load_config  # noqa: E402
from mmdopt_carla.maps.frames import from_location, from_transform  # noqa: E402
from mmdopt_carla.view.export import still  # noqa: E402
from tests.stage import map_text, spawn, synchronous_world  # noqa: E402

CONFIG = load_config(overrides=["driving.policy=follow_lane"])


@pytest.fixture
def scene(carla_server):
    """The world, a car at rest, and the waypoint some metres ahead of it."""
    with synchronous_world(carla_server, map_text("highway")) as world:
        start = world.get_map().get_waypoint_xodr(1, -2, 60.0)
        car = spawn(world, from_transform(start.transform))
        world.tick()
        yield world, car, lambda metres: start.next(metres)[0]


def drive(world, car, agent, until):
    """The places where the agent was asked for a control."""
    places = []
    while not until():
        assert len(places) < 600
        places.append(from_location(car.get_location())[:2])
        car.apply_control(agent.run_step())
        agent.run_step()  # a second call about one tick is no cycle
        world.tick()
    return places


def test_a_drive_to_two_destinations_is_one_run_that_replays(scene, tmp_path):
    world, car, ahead = scene
    agent, places = MMDOptAgent(car, 40, config=CONFIG, record=tmp_path / "run"), []
    for metres in (10, 25):
        agent.set_destination(ahead(metres))
        places += drive(world, car, agent, agent.done)
    assert RunLog(tmp_path / "run").summary is None
    del agent

    log = RunLog(tmp_path / "run")
    logged = [(it.observation.ego.x, it.observation.ego.y) for it in log]
    assert np.array(logged) == pytest.approx(np.array(places), abs=0.05)
    assert (log.summary["outcome"], log.summary["simulator"]) == ("goal", "embedded")
    assert log.summary["route_length_m"] == pytest.approx(25, abs=1)
    goal = from_location(ahead(25).transform.location)[:2]
    assert log.backdrop.route_xy[-1] == pytest.approx(goal, abs=0.2)
    assert still(log, None, (320, 180), 1.0) is not None


def test_a_collision_is_logged_and_the_recording_goes_on(scene, tmp_path):
    world, car, ahead = scene
    spawn(world, from_transform(ahead(15).transform))
    agent = MMDOptAgent(car, 40, {"ignore_vehicles": True}, config=CONFIG, record=tmp_path)
    ticks = iter(range(120, -1, -1))
    drive(world, car, agent, lambda: not next(ticks))
    agent.close()
    agent.run_step()

    log = RunLog(tmp_path)
    assert len(log) == 120 > log.frames_with_event("collision")[0] + 10
    assert (log.summary["at_fault_collisions"], log.summary["outcome"]) == (1, "interrupted")


CARELESS_RUNNER = """
import sys, carla, mmdopt_carla
host, port, car, folder = sys.argv[1:]
world = carla.Client(host, int(port)).get_world()
world.tick()
config = mmdopt_carla.load_config(overrides="driving.policy=follow_lane")
agent = mmdopt_carla.MMDOptAgent(world.get_actor(int(car)), config=config, record=folder)
agent.itself = agent
for _ in range(3):
    agent.run_step()
    world.tick()
raise RuntimeError("the runner fails")
"""


def test_the_folder_is_complete_though_the_runner_never_says_that_it_is_over(
    scene, carla_server, tmp_path
):
    arguments = map(str, (*carla_server, scene[1].id, tmp_path))
    ended = subprocess.run([sys.executable, "-c", CARELESS_RUNNER, *arguments], capture_output=True)
    assert b"the runner fails" in ended.stderr
    assert RunLog(tmp_path).summary["cycles"] == 3


def test_a_full_disk_ends_the_recording_but_not_the_drive(scene, tmp_path, monkeypatch, caplog):
    def full(file, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    world, car, ahead = scene
    agent = MMDOptAgent(car, config=CONFIG, record=tmp_path)
    agent.set_destination(ahead(8))
    agent.run_step()
    monkeypatch.setattr("mmdopt_carla.runlog.writer._append", full)
    drive(world, car, agent, agent.done)
    assert caplog.text.count("The recording stops here") == 1
    assert len(RunLog(tmp_path)) == 1


@pytest.mark.parametrize(
    ("name", "message"),
    [(".", "already holds a run"), ("run.json/a", "cannot write"), (True, "path of a folder")],
)
def test_a_folder_is_refused_before_anything_is_compiled(tmp_path, monkeypatch, name, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.json").touch()
    with pytest.raises(InputError, match=message):
        MMDOptAgent(None, record=name)
