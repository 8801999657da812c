"""The files in agents/, called in the order in which CARLA's tools call them.

The tools are not installed here, so their base classes are reduced to their constructors.
"""

import enum
import runpy
import sys
import threading
import time
from types import SimpleNamespace

import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla.bridge.frames import from_transform  # noqa: E402
from mmdopt_carla.bridge.launch import Launch  # noqa: E402
from mmdopt_carla.bridge.session import Session  # noqa: E402
from mmdopt_carla.resources import shipped_folder  # noqa: E402
from tests.stage import MAPS  # noqa: E402


class LeaderboardBase:
    def __init__(self, carla_host, carla_port, debug=False):
        self.track = None


class ScenarioRunnerBase:
    def __init__(self, path_to_conf_file):
        self.setup(path_to_conf_file)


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


@pytest.mark.parametrize("tool", ["leaderboard", "srunner"])
def test_the_entry_file_drives_the_tools_route(scene, monkeypatch, tool):
    session, hero, plan, config = scene
    tracks = enum.Enum("Track", {"SENSORS": "SENSORS", "MAP": "MAP"})
    base = LeaderboardBase if tool == "leaderboard" else ScenarioRunnerBase
    provider = SimpleNamespace(get_hero_actor=lambda: hero)
    for name, contents in {
        f"{tool}.autoagents.autonomous_agent": {"AutonomousAgent": base, "Track": tracks},
        "srunner.scenariomanager.carla_data_provider": {"CarlaDataProvider": provider},
    }.items():
        monkeypatch.setitem(sys.modules, name, SimpleNamespace(**contents))
    monkeypatch.setattr(sys, "argv", ["evaluator.py", "--track=MAP", "--traffic-manager-port", "1"])
    entry = runpy.run_path(str(shipped_folder("agents") / "mmdopt_agent.py"))

    if tool == "leaderboard":
        agent = entry[entry["get_entry_point"]()]("127.0.0.1", 2000, False)
        agent.set_global_plan(None, plan)
        agent.setup(config)
        assert agent.track == tracks.MAP
    else:
        agent = entry["mmdopt_agent".title().replace("_", "")](config)
        agent.set_global_plan(None, plan)
    assert len(agent.sensors()) == (tool == "leaderboard")
    for step in range(200):
        hero.apply_control(agent.run_step({}, step * session.step))
        session.tick()
    assert hero.get_location().distance(plan[0][0].location) > 20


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


def test_a_second_client_drives_the_hero_until_it_is_removed(scene, carla_server, monkeypatch):
    session, hero, plan, config = scene
    options = ["--host", carla_server[0], "--port", str(carla_server[1]), "--config", config]
    monkeypatch.setattr(sys, "argv", ["drive_hero.py", *options])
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
