"""The routes' benchmark, under a mock evaluator."""

import csv
import shutil
import socket
from pathlib import Path
from types import SimpleNamespace

import pytest

carla = pytest.importorskip("carla")

from benchmarks.routes import runner  # noqa: E402
from benchmarks.routes.__main__ import main  # noqa: E402
from benchmarks.routes.patience import Patience  # noqa: E402
from tests.stage import MAPS  # noqa: E402


@pytest.fixture
def bench(tmp_path, carla_server):
    """`run` takes {id: (type, act)}; the mock works in `tools`, and notes its starts there."""
    tools, out = tmp_path / "tools", tmp_path / "out"
    package = tools / "leaderboard" / "leaderboard"
    for folder in (package / "utils", tools / "srunner", tools / "agents" / "navigation"):
        folder.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "utils" / "route_parser.py").write_text("import xml.etree.ElementTree as ET")
    shutil.copy(Path(__file__).with_name("mock_evaluator.py"), package / "leaderboard_evaluator.py")

    given = "--servers", "{}:{}".format(*carla_server)

    def run(routes, *options, where=given):
        text = "".join(
            f'<route id="{name}" town="Town" act="{act}"><scenario type="{kind}"/></route>'
            for name, (kind, act) in routes.items()
        )
        (tmp_path / "routes.xml").write_text(f"<routes>{text}</routes>")
        folders = [f"--leaderboard={package.parent}", f"--scenario-runner={tools}"]
        folders += [f"--carla-api={tools}", f"--out={out}"]
        return main([str(tmp_path / "routes.xml"), *folders, *where, *options])

    def rows():
        with (out / "results.csv").open(newline="") as file:
            return {row["route"]: row for row in csv.DictReader(file)}

    def starts():
        return [line.split() for line in (tools / "starts.txt").read_text().splitlines()]

    return SimpleNamespace(run=run, rows=rows, starts=starts, tools=tools, out=out)


def test_the_evaluator_can_neither_start_nor_end_a_process(bench, carla_server):
    assert bench.run({"1": ("Turn", "meddles")}, "--seed=7") == 0
    assert bench.rows()["1"]["score"] == "100"
    assert bench.starts() == [["1", str(carla_server[1]), "7"]]
    assert [it.name for it in bench.tools.iterdir() if it.is_file()] == ["starts.txt"]
    assert (bench.out / "routes" / "1" / "evaluator.log").read_text().count("refused") == 4


def test_failed_routes_count_and_a_second_run_does_only_the_rest(bench, capsys, monkeypatch):
    monkeypatch.setenv("MMDOPT_MAPS", str(MAPS))
    routes = {"1": ("Turn", ""), "2": ("Turn", "collides"), "3": ("=Merge", "crashes")}
    assert bench.run(routes, "--ids", "3", "1", where=["--workers=2"]) == 0
    assert len({port for _, port, _ in bench.starts()}) == 2
    assert bench.run(routes, "--report") == 3
    assert "2 of 3 routes" in capsys.readouterr().out

    assert bench.run(routes) == 0
    assert sorted(name for name, _, _ in bench.starts()) == ["1", "2", "3"]
    table = [line.replace(" ", "") for line in capsys.readouterr().out.splitlines()]
    assert "Simulator:embedded" in table
    assert "|Turn|80.0|100.0|1/2|0|0|collisions_vehicle1|" in table
    assert "|All|53.3|66.7|1/3|0|1|collisions_vehicle1|" in table
    crashed = bench.rows()["3"]
    assert (crashed["type"], crashed["status"]) == ("'=Merge", "No result")
    assert "RuntimeError: out of luck" in crashed["errors"]

    assert bench.run(routes, "--seed=1") == 2
    assert "was run with seed 0, not 1" in capsys.readouterr().err
    assert bench.run({"1": ("Merge", "")}) == 2
    assert "another route with the id 1" in capsys.readouterr().err


def test_a_hang_is_tried_again_only_before_the_car_has_been_driven(bench, monkeypatch):
    def clock():
        """Runs only while the mock hangs, so that a busy machine is not taken for a hang."""
        logs = bench.out.glob("routes/*/evaluator.log")
        folders = [log.parent for log in logs if "hanging" in log.read_text()]
        now[0] += 1000 * any(not (folder / "result.json").exists() for folder in folders)
        return now[0]

    now = [0.0]
    monkeypatch.setattr(runner, "time", SimpleNamespace(monotonic=clock))
    assert bench.run({"1": ("Turn", "hangs once"), "2": ("Turn", "hangs on the way")}) == 0
    first, second = bench.rows().values()
    assert (first["starts"], first["success"], first["errors"]) == ("2", "1", "")
    assert "in main" in (bench.out / "routes" / "1" / "start_1.log").read_text()
    assert (second["starts"], second["score"]) == ("1", "0.0")
    assert second["errors"] == "no sign of life for 300 s"


def test_a_lost_server_leaves_its_routes_to_the_others(bench, carla_server, monkeypatch):
    monkeypatch.setattr("mmdopt_carla.bridge.connection.GREETING_TIMEOUT", 1.0)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        servers = ["{}:{}".format(*it) for it in (deaf.getsockname(), carla_server)]
        assert bench.run({"1": ("Turn", "")}, where=["--servers", *servers]) == 0
    assert bench.starts() == [["1", str(carla_server[1]), "0"]]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("../up", [], "cannot name a folder"),
        ("1", ["--ids", "9"], "no route has the id 9"),
        ("1", ["--leaderboard=."], "--leaderboard must be the folder that holds"),
        ("1", ["--agent=missing.py"], "missing.py"),
    ],
)
def test_a_refusal_names_its_cause(bench, capsys, name, options, message):
    assert bench.run({name: ("Turn", "")}, *options) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("speed", "red_at", "ends"),
    [
        (0.0, None, 10),
        (0.5, None, None),
        (0.0, (20, 0), 39),
        (0.0, (-9, 0), 10),
        (0.0, (9, 90), 10),
    ],
    ids=["stuck", "slow", "queues at red", "a red light behind", "red for the cross traffic"],
)
def test_patience_runs_out_unless_the_car_moves_or_waits_for_green(speed, red_at, ends):
    def car(x, yaw, light, world=None):
        pose = carla.Transform(carla.Location(x=x), carla.Rotation(yaw=yaw))
        return SimpleNamespace(
            get_transform=lambda: pose,
            get_location=lambda: carla.Location(x=x),
            get_traffic_light_state=lambda: getattr(carla.TrafficLightState, light),
            get_world=lambda: world,
        )

    def ego_at(time):
        cars = [car(*red_at, "Red" if time < 30 else "Green")] if red_at else []
        world = SimpleNamespace(
            get_snapshot=lambda: SimpleNamespace(timestamp=SimpleNamespace(elapsed_seconds=time)),
            get_actors=lambda: SimpleNamespace(filter=lambda _: cars),
        )
        return car(speed * time, 0, "Green", world)

    patience = Patience(10.0)
    assert next((t for t in range(60) if patience.has_run_out(ego_at(t))), None) == ends
