"""`mmdopt drive`, and what a scenario can stage beside scripted traffic, from end to end."""

import json
import signal

import numpy as np
import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla import RunLog, embedded_server, run_scenario  # noqa: E402
from mmdopt_carla.cli.console import ProgressBar  # noqa: E402
from mmdopt_carla.cli.main import main  # noqa: E402

QUICK = "--set=driving.policy=follow_lane"


@pytest.fixture
def mmdopt(capsys, tmp_path, monkeypatch):
    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)


def test_it_roams_from_goal_to_goal_for_the_distance_and_its_scenario_repeats_it(mmdopt):
    assert mmdopt("drive", "--km=0.9", "--headless", "--out=a", QUICK)[0] == 0
    log = RunLog("a")
    assert (log.summary["outcome"], log.summary["route_completion"]) == ("goal", 1.0)
    assert log.summary["distance_m"] == pytest.approx(900, abs=1)
    assert log.summary["conduct"]["needless_stops"] == 0
    # The stored route is the whole tour, which is longer than any way to one goal on this map.
    route = log.backdrop.route_xy @ (1, 1j)
    driven = np.array([complex(it.observation.ego.x, it.observation.ego.y) for it in log])
    assert np.abs(driven[::20, None] - route).min(axis=1).max() < 4.0

    assert mmdopt("run", "a/scenario.yaml", "--headless", "--out=b", QUICK)[0] == 0
    assert RunLog("b").summary["sim_seconds"] == log.summary["sim_seconds"]


def test_on_another_server_it_runs_until_it_is_stopped_and_leaves_nothing(mmdopt, monkeypatch):
    monkeypatch.setattr(ProgressBar, "show", lambda self, frame: frame.time < 3.0)
    with embedded_server() as (host, port):
        options = f"--host={host}", f"--port={port}", "--traffic=6", "--walkers=3", "--out=a"
        assert mmdopt("drive", "town_grid", "--headless", QUICK, *options)[0] == 0
        client = carla.Client(host, port)
        client.set_timeout(30.0)
        world = client.get_world()
        world.wait_for_tick()
        assert not world.get_settings().synchronous_mode and not world.get_actors().filter(
            "vehicle.*"
        )
    summary = RunLog("a").summary
    assert (summary["outcome"], summary["driving_score"]) == ("interrupted", 100.0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "Town10HD"], "mmdopt drive Town10HD --traffic 30"),
        (["run", "--map=roundabout", "--traffic=5"], "mmdopt drive roundabout --traffic 5"),
        (["run", "town_traffic", "--map=street"], "mmdopt drive street"),
        (["drive", "street"], "street cannot be roamed"),
        (["drive", "Town99"], "pip install --no-deps py123d"),
        (["drive", "--km=0"], "--km takes a distance above 0"),
        (["drive", "--km=nan"], "--km takes a distance above 0"),
        (["drive", "--walkers=501"], "--walkers takes at most 500"),
    ],
)
def test_a_mistaken_attempt_says_what_to_do(mmdopt, arguments, words):
    status, _, error = mmdopt(*arguments, "--headless")
    assert status == 2 and words in error.splitlines()[-1]


def drive(tmp_path, ego, *actors, **more):
    ego = {"start": {"road": 1, "lane": -1, "s": 40}, "goal": {"ahead": 120}, **ego}
    scene = {"name": "test", "map": "street", "ego": ego, "actors": actors, **more}
    (tmp_path / "scene.yaml").write_text(json.dumps(scene))
    run_scenario(tmp_path / "scene.yaml", tmp_path / "run")
    return RunLog(tmp_path / "run")


def test_a_van_stops_backs_up_and_drives_on(tmp_path):
    script = [
        {"when": {"time": 1}, "reverse": True, "speed": 1.5},
        {"when": {"time": 7}, "reverse": False, "speed": 3},
    ]
    van = {"name": "van", "kind": "van", "start": {"ahead": 60}, "speed": 3, "script": script}
    log = drive(tmp_path, {"target_speed": 0.5}, van, time_limit=11)
    others = {round(frame.time, 2): frame.observation.others for frame in log}
    assert [others[t].velocity[0, 0] for t in (0.9, 5.0, 10.5)] == pytest.approx(
        [3, -1.5, 3], abs=0.2
    )
    assert others[6.0].xy[0, 0] - others[4.0].xy[0, 0] == pytest.approx(-3.0, abs=0.2)
    assert max(abs(it.yaw[0]) for it in others.values()) < 0.02


def test_low_grip_bounds_the_ego_s_acceleration(tmp_path):
    log = drive(tmp_path, {"tire_friction": 0.1}, time_limit=4)
    assert 0.3 < log[len(log) - 1].observation.ego.speed < 0.1 * 9.81 * 4


def test_a_second_agent_starts_at_its_speed_and_stops_at_its_goal(tmp_path):
    task = {"goal": {"road": 1, "lane": 1, "s": 70}, "target_speed": 8}
    twin = {"name": "twin", "start": {"road": 1, "lane": 1, "s": 110}, "speed": 8, "agent": task}
    log = drive(tmp_path, {"target_speed": 2}, twin, time_limit=12)
    first, last = log[0].observation.others, log[len(log) - 1].observation.others
    assert log.backdrop.names == {first.ids[0]: "twin"}
    assert (first.xy[0, 0], first.velocity[0, 0]) == pytest.approx((110, -8), abs=0.5)
    assert last.xy[0, 0] == pytest.approx(70, abs=1.5) and abs(last.velocity[0, 0]) < 0.1
