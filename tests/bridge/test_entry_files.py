"""The files in agents/, called in the order in which CARLA's tools call them.

The tools are not installed here, so their base classes are reduced to their constructors.
"""

import enum
import itertools
import json
import runpy
import sys
import threading
import time
from types import SimpleNamespace

import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla import RunLog  # noqa: E402
from mmdopt_carla.bridge.launch import Launch  # noqa: E402
from mmdopt_carla.bridge.session import Session  # noqa: E402
from mmdopt_carla.config import load_config  # noqa: E402
from mmdopt_carla.errors import InputError  # noqa: E402
from mmdopt_carla.maps.frames import from_transform  # noqa: E402
from mmdopt_carla.support.resources import shipped_folder  # noqa: E402
from tests.stage import MAPS  # noqa: E402

TRACKS = enum.Enum("Track", {"SENSORS": "SENSORS", "MAP": "MAP"})


class NewBase:
    """Of Leaderboard 2 and Bench2Drive."""

    def __init__(self, carla_host, carla_port, debug=False):
        self.track, self.calls = None, itertools.count()

    def get_metric_info(self):
        return {"location": [next(self.calls), 0, 0]}


class OldBase:
    """Of Leaderboard 1.0 and ScenarioRunner."""

    def __init__(self, path_to_conf_file):
        self.setup(path_to_conf_file)


def load_entry(monkeypatch, package, base, heroes):
    """The entry file's names. The tool's hero is the first of a list, once there is one."""
    provider = SimpleNamespace(get_hero_actor=lambda: next(iter(heroes), None))
    for name, contents in {
        f"{package}.autoagents.autonomous_agent": {"AutonomousAgent": base, "Track": TRACKS},
        "srunner.scenariomanager.carla_data_provider": {"CarlaDataProvider": provider},
    }.items():
        monkeypatch.setitem(sys.modules, name, SimpleNamespace(**contents))
    monkeypatch.setattr(sys, "argv", ["evaluator.py", "--track=MAP", "--traffic-manager-port", "1"])
    return runpy.run_path(str(shipped_folder("agents") / "mmdopt_agent.py"))


@pytest.fixture
def scene(carla_server, tmp_path):
    """A session with a hero at rest, the 60 m ahead of it, and a config that needs no compiling."""
    (tmp_path / "config.yaml").write_text("driving: {policy: follow_lane}")
    with Session(*carla_server, MAPS / "highway.xodr") as session:
        waypoint = session.map.get_waypoint_xodr(1, -2, 60.0)
        launch = Launch(session, "vehicle.lincoln.mkz_2020", from_transform(waypoint.transform))
        launch.prepare()
        plan = [(waypoint.next(ahead)[0].transform, None) for ahead in range(1, 60)]
        yield session, launch.vehicle, plan, str(tmp_path / "config.yaml")


@pytest.mark.parametrize("tool", ["Leaderboard 1", "Leaderboard 2", "Bench2Drive", "srunner"])
def test_the_entry_file_drives_through_the_end_of_the_tools_route(
    scene, monkeypatch, tmp_path, tool
):
    session, hero, plan, config = scene
    monkeypatch.setenv("SAVE_PATH", str(tmp_path / "saved"))
    monkeypatch.setenv("MMDOPT_RECORD", str(tmp_path / "runs"))
    (tmp_path / "runs" / "route").mkdir(parents=True)  # of the route before
    plan, heroes = plan[:20], []
    if tool == "srunner":
        entry = load_entry(monkeypatch, "srunner", OldBase, [hero])
        agent = entry["mmdopt_agent".title().replace("_", "")](config)
        agent.set_global_plan(None, plan)
    elif tool == "Leaderboard 1":
        entry = load_entry(monkeypatch, "leaderboard", OldBase, heroes)
        agent = entry[entry["get_entry_point"]()](config)
        assert (len(agent.sensors()), agent.track) == (1, TRACKS.MAP)
        agent.set_global_plan(None, plan)
        heroes.append(hero)
    else:
        entry = load_entry(monkeypatch, "leaderboard", NewBase, [hero])
        agent = entry[entry["get_entry_point"]()]("127.0.0.1", 2000, False)
        agent.set_global_plan(None, plan)
        agent.setup(config + "+first+second" * (tool == "Bench2Drive"))
        assert agent.track == TRACKS.MAP
    assert len(agent.sensors()) == (tool != "srunner")

    finish, steps = plan[-1][0], 0
    while (hero.get_location() - finish.location).dot(finish.get_forward_vector()) <= 0:
        steps += 1
        assert steps < 200
        hero.apply_control(agent.run_step({}, steps * session.step))
        session.tick()
    assert hero.get_velocity().length() > 5
    agent.destroy()
    log = RunLog(tmp_path / "runs" / ("second" if tool == "Bench2Drive" else "route_2"))
    assert (len(log), log.summary["outcome"]) == (steps, "goal")
    if tool == "Bench2Drive":
        metrics = json.loads((tmp_path / "saved" / "second" / "metric_info.json").read_text())
        assert [it["location"][0] for it in metrics.values()] == list(range(steps))
    else:
        assert not (tmp_path / "saved").exists()


@pytest.mark.parametrize("suffix", ["", "+name", "+RouteScenario_1" * 220], ids=["0", "1", "220"])
@pytest.mark.parametrize("config", ["", "paper", "c++/a+b.yaml", "c++/bare"])
def test_bench2drives_suffixes_are_no_part_of_the_config(monkeypatch, tmp_path, config, suffix):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c++").mkdir()
    for name in ("a+b.yaml", "bare"):
        (tmp_path / "c++" / name).write_text("planner: {risk_budget: 0.123}")
    agent = load_entry(monkeypatch, "leaderboard", NewBase, [])["MmdoptAgent"]("127.0.0.1", 2000)
    agent.setup(config + suffix)
    assert agent._config == load_config(config or None)
    with pytest.raises(InputError, match=r"c\+\+/missing\.yaml(?!\+)"):
        agent.setup("c++/missing.yaml" + suffix)


def test_a_driver_that_falls_behind_says_so(scene, capsys):
    session, hero, _, _ = scene
    pauses = [1, 10]  # in ticks

    def run_step():
        if len(pauses) == 1:
            session.destroy(hero)
        for _ in range(pauses.pop(0)):
            session.tick()
        return carla.VehicleControl()

    runpy.run_path(str(shipped_folder("agents") / "drive_hero.py"))["drive"](hero, run_step)
    assert capsys.readouterr().err == "mmdopt: the world ran on for 0.50 s between controls\n"


def test_a_second_client_drives_the_hero_until_it_is_removed(
    scene, carla_server, monkeypatch, tmp_path
):
    session, hero, plan, config = scene
    options = ["--host", carla_server[0], "--port", str(carla_server[1]), "--config", config]
    monkeypatch.setattr(sys, "argv", ["drive_hero.py", *options, f"--record={tmp_path / 'run'}"])
    script = runpy.run_path(str(shipped_folder("agents") / "drive_hero.py"))
    driver = threading.Thread(target=script["main"], daemon=True)
    driver.start()
    deadline = time.monotonic() + 120
    while driver.is_alive() and hero.get_location().distance(plan[0][0].location) < 10:
        assert time.monotonic() < deadline
        session.tick()
        time.sleep(0.01)
    assert driver.is_alive()
    session.destroy(hero)
    for _ in range(100):
        session.tick()
        driver.join(0.1)
    assert not driver.is_alive()
    assert RunLog(tmp_path / "run").summary["distance_m"] > 9


def test_an_error_in_setting_up_a_route_is_raised_as_the_agents_own(scene, monkeypatch):
    _, hero, plan, config = scene
    entry = load_entry(monkeypatch, "leaderboard", NewBase, [hero])
    agent = entry["MmdoptAgent"]("127.0.0.1", 2000, False)
    agent.set_global_plan(None, [(carla.Transform(carla.Location(9000, 9000)), None), *plan])
    agent.setup(config)
    assert agent.sensors()
    with pytest.raises(InputError):
        agent.run_step({}, 0.0)
    agent.destroy()


def test_the_second_client_outlasts_a_tile_that_loads_for_a_minute(monkeypatch):
    def client(host, port):
        versions = dict.fromkeys(["get_client_version", "get_server_version"], lambda: "0.9.16")
        return SimpleNamespace(set_timeout=timeouts.append, get_world=sys.exit, **versions)

    timeouts = []
    monkeypatch.setattr(carla, "Client", client)
    monkeypatch.setattr(sys, "argv", ["drive_hero.py"])
    with pytest.raises(SystemExit):
        runpy.run_path(str(shipped_folder("agents") / "drive_hero.py"))["main"]()
    assert timeouts[-1] > 60
