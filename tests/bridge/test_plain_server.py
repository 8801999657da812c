"""The bridge needs nothing that only the embedded server gives."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla import load_config  # noqa: E402
from mmdopt_carla.bridge.connection import connect  # noqa: E402
from mmdopt_carla.bridge.session import Session  # noqa: E402
from mmdopt_carla.episode.runner import run_episode  # noqa: E402
from mmdopt_carla.errors import SimulatorError  # noqa: E402
from mmdopt_carla.scenario.schema import load_scenario  # noqa: E402
from tests.stage import MAPS, map_text  # noqa: E402

SCENE = """
name: trial
map: highway
ego: {start: {road: 1, lane: -2, s: 60}, goal: {ahead: 60}, speed: 10, target_speed: 10}
actors: [{name: lead, start: {ahead: 30}, speed: 10}]
"""
BASELINE = load_config(overrides=["driving.policy=follow_lane"])


@contextmanager
def plain_server(*options):
    command = [sys.executable, Path(__file__).with_name("plain_server.py"), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield "127.0.0.1", int(server.stdout.readline().rpartition(":")[2])
        finally:
            server.kill()


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "scene.yaml").write_text(SCENE)
    return load_scenario(tmp_path / "scene.yaml")


def test_a_run_loads_its_map_over_the_towns_own_props_and_arrives(scenario, tmp_path):
    with plain_server("--stall", "2.5") as address:
        client = connect(*address)  # kept, since a new one can miss the frame of its first tick
        world = client.get_world()
        assert world.get_actors().filter("static.prop.mesh")
        world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=0.1))
        summary = run_episode(scenario, BASELINE, 0, tmp_path / "run", address, timeout=2.0)
        assert (summary.outcome, summary.collisions) == ("goal", 0)
        world = client.get_world()
        world.tick()
        assert world.get_map().name.endswith("Oval")
        assert world.get_settings().fixed_delta_seconds == pytest.approx(0.1)
        assert not world.get_actors().filter("vehicle.*")


@pytest.mark.parametrize("call", ["copy_opendrive_to_file", "spawn_actor_with_parent"])
def test_a_refused_call_is_named_and_the_settings_come_back(scenario, tmp_path, call):
    with plain_server("--refuse", call) as address:
        with pytest.raises(SimulatorError, match=f"refused .*{call}"):
            run_episode(scenario, BASELINE, 0, tmp_path / "run", address, keep_map=True)
        assert not connect(*address).get_world().get_settings().synchronous_mode


def test_a_server_of_another_release_is_refused_before_its_world_is_asked_for():
    with (
        plain_server("--version", "0.9.13", "--refuse", "get_episode_info") as address,
        pytest.raises(SimulatorError, match=r"the server is CARLA 0\.9\.13 but the client is"),
    ):
        connect(*address)


def lights_after_loading(address, name):
    with Session(*address, MAPS / f"{name}.xodr", keep_map=True) as session:
        assert session.map.to_opendrive().split()[4:] == map_text(name).split()[4:]
        return len(session.world.get_actors().filter("traffic.traffic_light"))


def test_two_servers_of_one_installation_each_build_the_map_that_is_wanted(tmp_path):
    content = tmp_path / "OpenDriveMap.xodr"
    with plain_server("--content", content) as one, plain_server("--content", content) as other:
        assert lights_after_loading(one, "crossroads_stop") == 0
        assert lights_after_loading(other, "crossroads_lights") == 4
        assert lights_after_loading(one, "crossroads_lights") == 4  # which it now claims to show

        content.with_suffix(".rival").write_text(map_text("crossroads_lights"))
        assert lights_after_loading(one, "crossroads_stop") == 0

        content.with_suffix(".rival").write_text(map_text("crossroads_lights"))
        content.with_suffix(".again").touch()
        with pytest.raises(SimulatorError, match="its own installation"):
            lights_after_loading(one, "crossroads_stop")


def test_a_closed_streaming_port_is_named():
    with (
        plain_server("--hide-streams") as (host, port),
        pytest.raises(SimulatorError, match=f"port {port + 1}"),
    ):
        Session(host, port, timeout=0.5).__enter__()
