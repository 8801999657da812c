"""A study on two Ray nodes of this machine, one of which is killed."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from mmdopt_carla.errors import SimulatorError
from mmdopt_carla.simulator.process import embedded_server
from mmdopt_carla.study import sweep
from mmdopt_carla.study.design import load_design
from mmdopt_carla.study.own_parts import OwnParts
from tests.study import fakes

pytestmark = pytest.mark.isolated


@pytest.fixture
def cluster(monkeypatch):
    cluster_utils = pytest.importorskip("ray.cluster_utils")
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
    node = {"num_cpus": 1, "object_store_memory": 100 * 2**20, "node_ip_address": "127.0.0.1"}
    cluster = cluster_utils.Cluster()
    try:
        cluster.add_node(**node, include_dashboard=False)
        cluster.add_node(**node)
        yield cluster
    finally:
        cluster.shutdown()


def kill_with_its_processes(node):
    raylet = psutil.Process(node.all_processes["raylet"][0].process.pid)
    for process in [raylet, *raylet.children(recursive=True)]:
        process.kill()


def test_a_study_outlives_a_node(cluster, tmp_path, monkeypatch):
    (tmp_path / "study.yaml").write_text("scenarios: cut_in\nseeds: 30")
    design = load_design(tmp_path / "study.yaml")
    monkeypatch.setattr(sweep, "drive", fakes.drive_on_node)
    (doomed,) = cluster.worker_nodes
    out = tmp_path / "out"

    def nodes():
        return {path.read_text() for path in out.glob("episodes/*/*/*/node.txt")}

    def kill_once_both_have_worked(done, total):
        if len(nodes()) == 2 and doomed.all_processes["raylet"][0].process.poll() is None:
            kill_with_its_processes(doomed)

    results = sweep.run_study(
        design, out, ray_address=cluster.address, on_progress=kill_once_both_have_worked
    )

    assert [result.summary for result in results] == [fakes.summary(seed) for seed in range(30)]
    assert len(nodes()) == 2
    assert any("lost the Ray actor" in failure.message for r in results for failure in r.failures)
    the_map = design.scenarios["cut_in"].map_file.read_bytes()
    assert all((out / r.key.folder / "map.xodr").read_bytes() == the_map for r in results)


def test_real_episodes_on_ray_equal_local_ones(cluster, tmp_path):
    (tmp_path / "study.yaml").write_text("scenarios: cut_in\nseeds: 2")
    design = load_design(tmp_path / "study.yaml")
    on_ray = sweep.run_study(design, tmp_path / "ray", ray_address=cluster.address)
    local = sweep.run_study(design, tmp_path / "local", workers=1)
    for theirs, ours in zip(on_ray, local, strict=True):
        assert theirs.failures == ours.failures == ()
        for name in ("outcome", "sim_seconds", "distance_m", "min_clearance_m", "comfort"):
            assert theirs.summary[name] == ours.summary[name]


def with_own_agent(folder, source):
    (folder / "beside.py").write_text(source)
    variants = "variants: {own: {agent: 'beside:Agent'}}\nserver_timeout: 1"
    (folder / "study.yaml").write_text(f"scenarios: cut_in\nseeds: 1\n{variants}")
    return load_design(folder / "study.yaml")


def test_a_module_beside_the_study_travels_and_one_that_fails_is_no_result(
    cluster, tmp_path, monkeypatch
):
    (tmp_path / "here").mkdir()
    monkeypatch.setattr(sweep, "drive", fakes.drive)
    design = with_own_agent(tmp_path / "here", "from mmdopt_carla import MMDOptAgent as Agent")
    packed = OwnParts.of(design)
    (tmp_path / "here" / "beside.py").unlink()  # as on a node that shares no disk
    with monkeypatch.context() as patch:
        patch.setattr(OwnParts, "of", lambda _: packed)
        (result,) = sweep.run_study(design, tmp_path / "good", ray_address=cluster.address)
    assert result.finished and not result.failures

    design = with_own_agent(tmp_path / "here", "import no_such_library")
    with pytest.raises(SimulatorError, match=r"on its node.*no_such_library"):
        sweep.run_study(design, tmp_path / "bad", ray_address=cluster.address)
    assert not list((tmp_path / "bad").glob("episodes/*/*/*"))


def test_a_study_that_is_stopped_gives_the_server_back(cluster, tmp_path):
    carla = pytest.importorskip("carla")
    (tmp_path / "study.yaml").write_text("scenarios: cut_in\nseeds: 50")
    with embedded_server("highway") as (host, port):
        arguments = [
            "study",
            "study.yaml",
            "--out=out",
            f"--server={host}:{port}",
            f"--ray={cluster.address}",
        ]
        client = carla.Client(host, port)
        with subprocess.Popen(
            [sys.executable, "-m", "mmdopt_carla", *arguments], cwd=tmp_path
        ) as study:
            while study.poll() is None and not any(tmp_path.glob("out/episodes/*/*/*")):
                time.sleep(0.1)
            while study.poll() is None and not client.get_world().get_actors().filter("vehicle.*"):
                time.sleep(0.05)
            study.terminate()
        assert study.returncode == 130
        world = client.get_world()
        assert not world.get_settings().synchronous_mode
        world.wait_for_tick()
        assert not world.get_actors().filter("vehicle.*")


def test_nodes_with_other_libraries_are_named_once(monkeypatch, caplog):
    module = pytest.importorskip("mmdopt_carla.study.cluster")
    monkeypatch.setattr(module.ray, "cluster_resources", dict)
    joined = module.Cluster(OwnParts({}, (), {}))
    for release in ("0.6.2", "0.6.2", "0.10.2", "0.10.2"):
        joined.compare({"jax": release})
    assert len(caplog.messages) == 1 and "0.10.2" in caplog.text
