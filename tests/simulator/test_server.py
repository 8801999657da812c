import socket
import subprocess
import sys
from importlib import metadata

import psutil
import pytest

from mmdopt_carla.errors import InputError
from mmdopt_carla.simulator.process import embedded_server
from tests.simulator.track import LINCOLN, at, carla, opendrive, road


def test_it_reports_the_clients_version_and_marks_itself(track):
    assert track.client.get_server_version() == metadata.version("carla")
    assert track.library.find("static.prop.mmdopt_embedded")


def test_an_asynchronous_world_runs_by_itself(track):
    track.world.apply_settings(carla.WorldSettings())
    first, second = track.world.wait_for_tick(), track.world.wait_for_tick()
    assert second.frame > first.frame
    assert second.timestamp.elapsed_seconds > first.timestamp.elapsed_seconds


def test_a_synchronous_server_waits_for_its_first_tick():
    with embedded_server(synchronous=True) as address:
        world = carla.Client(*address).get_world()
        with pytest.raises(RuntimeError, match="time-out"):
            for _ in range(2):  # the first may be the state that greets a new client
                world.wait_for_tick(0.2)
        assert world.get_snapshot().timestamp.elapsed_seconds < 1e-3


def test_a_batch_reports_each_command_and_follows_up_a_spawn(track):
    command = carla.command
    spawn = command.SpawnActor(track.library.find(LINCOLN), at())
    push = command.ApplyTargetVelocity(command.FutureActor, carla.Vector3D(5, 0, 0))
    made, blocked, missing = track.client.apply_batch_sync(
        [spawn.then(push), spawn, command.DestroyActor(10**6)], True
    )
    assert "collision" in blocked.error
    assert "not found" in missing.error
    car = track.world.get_actor(made.actor_id)
    assert car.get_velocity().x == pytest.approx(5, rel=0.01)
    assert car.destroy()


def test_a_new_world_drops_the_actors_and_can_keep_the_settings(track):
    track.car()
    world = track.client.reload_world(False)
    assert not world.get_actors().filter("vehicle.*")
    assert world.get_settings().synchronous_mode


def test_an_uploaded_map_is_not_among_the_available_ones(track):
    track.load(opendrive(road()))
    names = [path.rpartition("/")[2] for path in track.client.get_available_maps()]
    assert "Oval" in names and "OpenDriveMap" not in names


@pytest.mark.skipif(not hasattr(carla.BoundingBox, "actor_id"), reason="new in CARLA 0.9.16")
def test_the_levels_boxes_name_their_actors(track):
    car = track.car()
    assert [it.actor_id for it in track.world.get_level_bbs(carla.CityObjectLabel.Car)] == [car.id]


def test_what_is_unsupported_says_so(track):
    with pytest.raises(RuntimeError, match="does not support start_recorder"):
        track.client.start_recorder("log")
    with pytest.raises(RuntimeError, match="does not support unload_map_layer"):
        track.world.unload_map_layer(carla.MapLayer.Foliage)
    with pytest.raises(RuntimeError, match="not found"):
        track.client.load_world("Atlantis")


@pytest.mark.parametrize(
    "text",
    [
        "",
        "<OpenDRIVE>",
        opendrive(),
        opendrive(road(slope="nan")),
        opendrive(road().replace("<line/>", "")),
    ],
)
def test_a_broken_map_is_refused_and_the_world_goes_on(track, text):
    with pytest.raises(RuntimeError, match="OpenDriveMap"):
        track.client.generate_opendrive_world(text)
    assert track.car().get_location().z == 0


def test_a_broken_first_map_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="missing"), embedded_server(tmp_path / "missing.xodr"):
        pass


def test_the_users_own_modules_in_the_working_folder_are_not_imported(tmp_path, monkeypatch):
    for name in ("carla", "random"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit(9)")
    monkeypatch.chdir(tmp_path)
    with embedded_server() as address:
        assert carla.Client(*address).get_server_version()


def test_a_port_in_use_is_bad_input():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [
            sys.executable,
            "-m",
            "mmdopt_carla.simulator",
            f"--port={taken.getsockname()[1]}",
        ]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    assert result.stderr.startswith("error: cannot listen")


def test_the_server_ends_when_its_parent_is_killed():
    script = (
        "from mmdopt_carla.simulator.process import embedded_server\n"
        "with embedded_server(): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        parent.stdout.readline()
        servers = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
    assert servers
    for _ in range(100):
        _, alive = psutil.wait_procs(servers, timeout=0.1)
        if all(server.status() == psutil.STATUS_ZOMBIE for server in alive):
            return
    pytest.fail("the server outlived its parent")
