"""`mmdopt run` and `mmdopt doctor` from end to end, and each way that a run is cut short."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla import MMDOptAgent  # noqa: E402
from mmdopt_carla.bridge.connection import connect  # noqa: E402
from mmdopt_carla.bridge.maps import ServerMap  # noqa: E402
from mmdopt_carla.bridge.session import Session  # noqa: E402
from mmdopt_carla.cli.console import ProgressBar  # noqa: E402
from mmdopt_carla.cli.main import main  # noqa: E402
from mmdopt_carla.maps.frames import from_transform  # noqa: E402
from mmdopt_carla.runlog import RunLog  # noqa: E402
from mmdopt_carla.scenario.schema import load_scenario  # noqa: E402
from mmdopt_carla.simulator.process import embedded_server  # noqa: E402

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or limits")

SCENE = """
name: trial
map: highway
time_limit: 600
ego:
  start: {{road: 1, lane: -2, s: 60}}
  goal: {{ahead: {goal}}}
  speed: {speed}
  target_speed: {speed}
actors: [{{name: other, {other}}}]
"""
FOLLOWER = "start: {ahead: -30}"
# The embedded server, but cars whose role starts with argv[2] report NaN at the ages in argv[3:].
BROKEN_SERVER = """
import collections, math, sys
from pathlib import Path
from mmdopt_carla.simulator.actors import RECORD, Actor
from mmdopt_carla.simulator.server import Server

ages, sound, broken_ages = collections.Counter(), Actor.record, range(*map(int, sys.argv[3:]))

def record(actor, dt):
    fields = list(RECORD.unpack(sound(actor, dt)))
    ages[actor.id] += 1
    role = actor.attributes.get("role_name", "")
    if role.startswith(sys.argv[2]) and ages[actor.id] in broken_ages:
        fields[2:17] = [math.nan] * 15
    return RECORD.pack(*fields)

Actor.record = record
server = Server(0, Path(sys.argv[1]), None)
server.announce()
server.run()
"""


@pytest.fixture
def scene(tmp_path):
    def write(goal=40, speed=12, other=FOLLOWER):
        (tmp_path / "scene.yaml").write_text(SCENE.format(goal=goal, speed=speed, other=other))
        return tmp_path / "scene.yaml"

    return write


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def mmdopt(capsys):
    """Runs a command in this process; gives its exit status, stdout and last line of stderr."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return ended.value.code, printed.out, printed.err.strip().rpartition("\n")[2]

    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def meddle(monkeypatch):
    """Has a function called with each frame of a headless run."""

    def install(action):
        monkeypatch.setattr(ProgressBar, "show", lambda _, frame: (action(frame), True)[1])

    return install


def client_made(world):
    made = ("vehicle.", "sensor.", "walker.")
    return [actor for actor in world.get_actors() if actor.type_id.startswith(made)]


def hero(world):
    return next(car for car in client_made(world) if car.attributes["role_name"] == "hero")


class Borrowed:
    """A server that shows the scene's map, and has another client's car on it."""

    def __init__(self, address):
        self.options = "--headless", "--host", address[0], "--port", address[1]
        self.client = connect(*address)
        self.world = self.client.get_world()
        self.bystander = self.spawn(s=5.0)

    def spawn(self, s):
        place = self.world.get_map().get_waypoint_xodr(1, -2, s).transform
        place.location.z += 0.3
        return self.world.spawn_actor(
            self.world.get_blueprint_library().filter("vehicle.*")[0], place
        )

    def assert_as_found(self):
        settings = self.world.get_settings()
        assert (settings.synchronous_mode, settings.fixed_delta_seconds) == (False, None)
        self.world.wait_for_tick()
        assert [actor.id for actor in client_made(self.world)] == [self.bystander.id]


@pytest.fixture(scope="module")
def highway_server(carla_server):
    client = connect(*carla_server, timeout=120.0)
    earlier = ServerMap.of(client.get_world().get_map())
    with Session(*carla_server, load_scenario("cut_in").map_file, keep_map=True):
        pass
    yield carla_server
    earlier.load(client)


@pytest.fixture
def borrowed(highway_server):
    server = Borrowed(highway_server)
    yield server
    server.bystander.destroy()


@contextmanager
def own_server():
    """An embedded server that a test may stop or kill, and its process."""
    others = psutil.Process().children()
    with embedded_server(load_scenario("cut_in").map_file) as address:
        (process,) = set(psutil.Process().children()) - set(others)
        yield Borrowed(address), process


@contextmanager
def driving(scene, out, *options):
    """`mmdopt run` as a process of its own, some cycles into a drive that is far from over."""
    command = [sys.executable, "-m", "mmdopt_carla", "run", scene(goal=300, speed=1), "--out", out]
    command += ["--headless", "--set", "driving.policy=follow_lane", *options]
    with subprocess.Popen(
        map(str, command), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            while not (out / "steps.jsonl").exists() or (out / "steps.jsonl").stat().st_size < 2000:
                assert run.poll() is None, run.stderr.read()
                time.sleep(0.05)
            yield run
        finally:
            run.kill()


def read_run(out):
    log = RunLog(out)
    assert log[len(log) - 1].time == pytest.approx(log.summary["sim_seconds"])
    return log.summary


def test_the_default_run_drives_the_cut_in_into_a_new_folder(mmdopt, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, printed, _ = mmdopt("run", "--headless")
    (folder,) = (tmp_path / "runs").iterdir()
    summary = read_run(folder)
    assert (status, summary["outcome"], summary["simulator"]) == (0, "goal", "embedded")
    assert (summary["collisions"], summary["late_compilations"]) == (0, 0)
    assert (summary["route_completion"], summary["driving_score"]) == (1, 100)
    assert summary["distance_m"] == pytest.approx(320, rel=0.03)
    assert 0 < summary["cycle_ms"]["median"] <= summary["cycle_ms"]["p99"]
    assert folder.name in printed
    assert load_scenario(folder / "scenario.yaml") == load_scenario("cut_in").resolve(0)

    status, _, cause = mmdopt("run", "--headless", "--out", folder)
    assert (status, read_run(folder)) == (2, summary)
    assert "already holds a run" in cause


def test_a_seed_gives_the_same_run_twice(mmdopt, scene, tmp_path):
    drives = []
    for name in ("first", "second"):
        mmdopt("run", scene(), "--headless", "--seed", 3, "--traffic", 4, "--out", tmp_path / name)
        log = RunLog(tmp_path / name)
        drives.append([(log[i].observation.ego, log[i].command) for i in range(len(log))])
    assert drives[0] == drives[1]


def test_a_crash_is_one_event_and_exit_status_1(mmdopt, scene, out, borrowed):
    too_close = scene(speed=25, other="start: {ahead: 9}")
    status, _, cause = mmdopt("run", too_close, "--out", out, *borrowed.options)
    summary = read_run(out)
    assert (status, summary["outcome"], summary["at_fault_collisions"]) == (1, "collision", 1)
    assert cause == "mmdopt: collision with other: the ego drove into it"
    (crash,) = (event for event in RunLog(out).events if event.kind == "collision")
    assert crash.details["ego_speed"] > 20 and crash.details["impulse"] > 1000
    assert RunLog(out).names == {crash.details["other_id"]: "other"}
    borrowed.assert_as_found()


def test_no_server(mmdopt, out):
    with socket.socket() as reserved:  # bound, so that nobody else can answer, but not listening
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        status, _, cause = mmdopt(
            "run", "--headless", "--port", port, "--timeout", 0.3, "--out", out
        )
    assert (status, out.exists()) == (3, False)
    assert f"no CARLA server answers at 127.0.0.1:{port}" in cause


@pytest.mark.parametrize("mishap", ["kill", "suspend"])
def test_a_server_that_dies_or_hangs(mmdopt, scene, out, meddle, mishap):
    with own_server() as (server, process):
        meddle(lambda frame: frame.time == 0.5 and getattr(process, mishap)())
        status, _, cause = mmdopt("run", scene(), "--out", out, "--timeout", 2, *server.options)
        assert (status, read_run(out)["outcome"]) == (3, "simulator_lost")
        assert "lost the simulator" in cause
        if mishap == "suspend":
            process.resume()
            server.world.wait_for_tick()
            server.world.wait_for_tick()
            server.assert_as_found()


def test_a_slow_server_is_waited_for(mmdopt, scene, out, meddle):
    def stall(frame):
        if frame.time in (0.5, 1.0):
            process.suspend()
            threading.Timer(0.5, process.resume).start()

    with own_server() as (server, process):
        meddle(stall)
        assert mmdopt("run", scene(), "--out", out, *server.options)[0] == 0
        server.assert_as_found()
    summary = read_run(out)
    assert summary["cycles"] == round(summary["sim_seconds"] / 0.05) + 1


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_a_signal(scene, out, borrowed, number):
    with driving(scene, out, *borrowed.options) as run:
        run.send_signal(number)
        printed, errors = run.communicate(timeout=30)
    assert (run.returncode, read_run(out)["outcome"]) == (130, "interrupted")
    assert "interrupted" in printed and errors.endswith("mmdopt: interrupted\n")
    borrowed.assert_as_found()


def test_a_killed_run_leaves_a_readable_log_and_no_server(scene, out):
    with driving(scene, out) as run:
        children = psutil.Process(run.pid).children(recursive=True)
    assert children
    deadline = time.monotonic() + 30
    for child in children:
        with suppress(psutil.NoSuchProcess):
            while child.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline
                time.sleep(0.05)
    assert len(RunLog(out)) > 1 and RunLog(out).summary is None


def test_closing_the_window(mmdopt, scene, out, borrowed, monkeypatch):
    import pygame

    from mmdopt_carla.view import window

    def show_then_close(self, frame, show=window.Window.show):
        if frame.time >= 0.1:
            pygame.event.post(pygame.event.Event(pygame.QUIT))
        return show(self, frame)

    monkeypatch.setattr(window, "has_display", lambda: True)
    monkeypatch.setattr(window.Window, "show", show_then_close)
    status, _, cause = mmdopt(
        "run", scene(), "--out", out, "--view", "camera", *borrowed.options[1:]
    )
    assert (status, read_run(out)["outcome"]) == (130, "interrupted")
    assert cause == "mmdopt: the viewer was closed"
    borrowed.assert_as_found()


def test_a_blocked_start(mmdopt, scene, out, borrowed):
    obstacle = borrowed.spawn(s=60.0)
    status, _, cause = mmdopt("run", scene(), "--out", out, *borrowed.options)
    assert obstacle.destroy()
    assert (status, out.exists()) == (2, False)
    assert "cannot place hero at x=" in cause
    borrowed.assert_as_found()


def test_actors_that_appear_and_vanish(mmdopt, scene, out, borrowed, meddle):
    seen = {}

    def act(frame):
        seen[frame.time] = set(frame.observation.others.ids.tolist())
        if frame.time == 0.5:
            borrowed.spawn(s=130.0)
            borrowed.spawn(s=140.0)
        if frame.time == 2.0:
            spared = hero(borrowed.world).id, borrowed.bystander.id
            cars = borrowed.world.get_actors().filter("vehicle.*")
            doomed = [carla.command.DestroyActor(car.id) for car in cars if car.id not in spared]
            borrowed.client.apply_batch_sync(doomed)

    meddle(act)
    assert mmdopt("run", scene(), "--out", out, *borrowed.options)[0] == 0
    assert [len(seen[when]) for when in (0.5, 1.0, 2.5)] == [2, 4, 1]
    assert read_run(out)["cycles_with_fault"] == 0
    borrowed.assert_as_found()


@pytest.mark.parametrize(
    ("role", "ages", "status", "cause"),
    [
        ("mmdopt", (10, 999), 0, "the ego reached its goal"),
        ("hero", (45, 48), 0, "the ego reached its goal"),
        ("hero", (45, 999), 3, "the server reports no finite position or speed for the ego"),
    ],
    ids=["another car", "the ego for a moment", "the ego for good"],
)
def test_a_server_that_reports_nan(mmdopt, scene, out, role, ages, status, cause):
    command = [sys.executable, "-c", BROKEN_SERVER, load_scenario("cut_in").map_file, role, *ages]
    with subprocess.Popen(map(str, command), stdout=subprocess.PIPE, text=True) as server:
        try:
            port = server.stdout.readline().strip().rpartition(":")[2]
            assert mmdopt("run", scene(), "--headless", "--out", out, "--port", port)[0] == status
        finally:
            server.kill()
    assert read_run(out)["cause"] == cause
    log = RunLog(out)
    if role == "mmdopt":
        assert (len(log[0].observation.others), len(log[len(log) - 1].observation.others)) == (1, 0)


def test_an_ego_that_is_removed(mmdopt, scene, out, borrowed, meddle):
    meddle(lambda frame: frame.time == 0.5 and hero(borrowed.world).destroy())
    status, _, cause = mmdopt("run", scene(), "--out", out, *borrowed.options)
    assert (status, read_run(out)["outcome"]) == (3, "simulator_lost")
    assert "the ego is gone" in cause
    borrowed.assert_as_found()


def test_an_agent_built_before_the_first_tick(highway_server):
    with Session(*highway_server) as session:
        start, goal = (session.map.get_waypoint_xodr(1, -2, s).transform for s in (60.0, 80.0))
        car = session.spawn("vehicle.lincoln.mkz_2017", *from_transform(start))
        agent = MMDOptAgent(car, 30)
        agent.set_destination(goal.location)
        assert agent.run_step().brake == 1 and not agent.done()
        for _ in range(400):
            session.tick()
            car.apply_control(agent.run_step())
            if agent.done():
                break
        assert car.get_location().distance(goal.location) < 3


@posix_only
def test_a_full_disk(scene, out, borrowed):
    if not hasattr(psutil.Process, "rlimit"):
        pytest.skip("needs a limit on the size of another process's files")
    with driving(scene, out, *borrowed.options) as run:
        largest = max(file.stat().st_size for file in out.iterdir())
        psutil.Process(run.pid).rlimit(psutil.RLIMIT_FSIZE, (largest, largest))
        _, errors = run.communicate(timeout=30)
    assert run.returncode == 2
    assert errors.splitlines()[-1].startswith("mmdopt: cannot write the run folder")
    assert len(RunLog(out)) > 1
    assert json.loads((out / "summary.json").read_text())["outcome"] == "interrupted"
    borrowed.assert_as_found()


def test_the_doctor_tries_the_car_and_leaves(mmdopt, borrowed):
    status, printed, _ = mmdopt("doctor", *borrowed.options[1:])
    assert status == 0
    assert "wheelbase 2.87 m" in printed and "tracking error" in printed
    borrowed.assert_as_found()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--route-id", "1"], "--route-id needs --route"),
        (["cut_in", "--route", "routes.xml"], "not both"),
        (["--view", "camra"], "did you mean 'camera'"),
        (["--view", "camera"], "needs a window or --video"),
        (["--risk", "var"], "cvar"),
        (["--map", "missing.xodr"], "missing.xodr"),
    ],
)
def test_a_mistake_in_the_arguments(mmdopt, out, arguments, message):
    status, _, cause = mmdopt("run", "--headless", "--out", out, *arguments)
    assert (status, out.exists()) == (2, False)
    assert message in cause
