"""A session gives a server back as it found it."""

import signal
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla.bridge.blueprints import resolve_blueprint  # noqa: E402
from mmdopt_carla.bridge.collisions import CollisionSensor  # noqa: E402
from mmdopt_carla.bridge.connection import check_versions, connect  # noqa: E402
from mmdopt_carla.bridge.launch import Launch  # noqa: E402
from mmdopt_carla.bridge.lights import hold_lights, restart_lights  # noqa: E402
from mmdopt_carla.bridge.session import Session, SpawnBlocked  # noqa: E402
from mmdopt_carla.errors import InputError, SimulatorError  # noqa: E402
from mmdopt_carla.inputs.towns import town_file  # noqa: E402
from mmdopt_carla.maps.frames import from_transform, to_location  # noqa: E402
from mmdopt_carla.support import interrupts  # noqa: E402
from mmdopt_carla.world import Kind  # noqa: E402
from tests.stage import map_text, synchronous_world  # noqa: E402

CAR = "vehicle.lincoln.mkz_2017"
STRAIGHT = """<?xml version="1.0"?><OpenDRIVE><header revMajor="1" revMinor="4"/>
<road name="" length="300" id="1" junction="-1"><planView>
<geometry s="0" x="0" y="0" hdg="0" length="300"><line/></geometry></planView>
<lanes><laneSection s="0"><center><lane id="0" type="none"/></center><right>
<lane id="-1" type="driving"><width sOffset="0" a="3.5" b="0" c="0" d="0"/></lane>
</right></laneSection></lanes></road></OpenDRIVE>"""
# Holds a session with a hero and another car until its input closes.
HOLDER = f"""
import sys
from mmdopt_carla.bridge.collisions import CollisionSensor
from mmdopt_carla.maps.frames import from_transform
from mmdopt_carla.bridge.session import Session
with Session(sys.argv[1], int(sys.argv[2])) as session:
    places = [from_transform(point) for point in session.map.get_spawn_points()]
    CollisionSensor(session, session.spawn("{CAR}", *places[1], role="hero"))
    session.spawn("{CAR}", *places[2])
    print(flush=True)
    sys.stdin.read()
"""


def state(server):
    """All that a session might change."""
    world = connect(*server).get_world()
    settings = world.get_settings()
    world.tick() if settings.synchronous_mode else world.wait_for_tick()
    actors = {actor.id for actor in world.get_actors() if "role_name" in actor.attributes}
    stepping = settings.synchronous_mode, settings.fixed_delta_seconds, settings.max_substeps
    return stepping, settings.no_rendering_mode, actors, hash(world.get_map().to_opendrive())


@pytest.fixture
def straight(tmp_path):
    (tmp_path / "Straight.xodr").write_text(STRAIGHT)
    return tmp_path / "Straight.xodr"


@pytest.fixture
def bystander(carla_server):
    """Another client's car, on the first spawn point."""
    client = connect(*carla_server)
    world = client.get_world()
    blueprint = world.get_blueprint_library().filter("vehicle.*")[0]
    blueprint.set_attribute("role_name", "hero")
    car = world.spawn_actor(blueprint, world.get_map().get_spawn_points()[0])
    world.wait_for_tick()
    yield car
    client.apply_batch_sync([carla.command.DestroyActor(car.id)])


def test_a_blocked_spawn_is_named_and_only_our_actors_go(carla_server, bystander):
    before = state(carla_server)
    with pytest.raises(SpawnBlocked, match="cannot place lead at x="):  # noqa: SIM117
        with Session(*carla_server, step=0.04) as session:
            assert session.world.get_settings().fixed_delta_seconds == pytest.approx(0.04)
            places = [from_transform(point) for point in session.map.get_spawn_points()]
            CollisionSensor(session, session.spawn(CAR, *places[1], role="hero"))
            session.spawn(CAR, *from_transform(bystander.get_transform()), role="lead")
    assert state(carla_server) == before
    assert bystander.id in before[2]


def test_the_earlier_map_comes_back(carla_server, straight):
    before = state(carla_server)
    with Session(*carla_server, straight) as session:
        assert session.map.to_opendrive() == STRAIGHT
    assert state(carla_server) == before


def test_no_map_is_loaded_over_other_clients_actors(carla_server, bystander, straight):
    before = state(carla_server)
    with (
        pytest.raises(InputError, match="would destroy 1 actors"),
        Session(*carla_server, straight),
    ):
        pass
    assert state(carla_server) == before


def test_an_actor_spawned_since_the_last_tick_counts_too(carla_server, straight, monkeypatch):
    client = connect(*carla_server)
    monkeypatch.setattr("mmdopt_carla.bridge.session.connect", lambda *_: client)
    world = client.get_world()
    blueprint = world.get_blueprint_library().filter("vehicle.*")[0]
    place = world.get_map().get_spawn_points()[0]
    world.wait_for_tick()
    car = world.spawn_actor(blueprint, place)
    try:
        with (
            pytest.raises(InputError, match="would destroy 1 actors"),
            Session(*carla_server, straight),
        ):
            pass
    finally:
        client.apply_batch_sync([carla.command.DestroyActor(car.id)])


def test_a_map_that_is_loaded_already_stays(carla_server, bystander, tmp_path):
    before, world = state(carla_server), bystander.get_world()
    name = world.get_map().name.rsplit("/", 1)[-1].upper()
    (tmp_path / "same.xodr").write_text(world.get_map().to_opendrive(), encoding="utf-8")
    for wanted in (name, tmp_path / "same.xodr"):
        with Session(*carla_server, wanted) as session:
            assert session.world.id == world.id
    assert state(carla_server) == before


def test_a_live_run_is_left_alone_and_a_killed_one_is_cleared_up(carla_server, bystander):
    before = state(carla_server)
    command = [sys.executable, "-c", HOLDER, *map(str, carla_server)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with (
            pytest.raises(SimulatorError, match="another client is running"),
            Session(*carla_server),
        ):
            pass
        holder.kill()
    assert len(state(carla_server)[2] - before[2]) == 3
    with Session(*carla_server):
        pass
    assert state(carla_server) == before


def test_a_server_that_another_client_ticks_is_refused(carla_server):
    done = threading.Event()

    def keep_ticking():
        while not done.wait(0.02):
            owner.tick()

    with Session(*carla_server) as owner, ThreadPoolExecutor() as pool:
        pool.submit(keep_ticking)
        try:
            with pytest.raises(SimulatorError, match="stop it, or use another server"):
                Session(*carla_server).__enter__()
        finally:
            done.set()


@pytest.mark.parametrize("speed", [5.0, 25.0])
def test_a_flying_start_is_on_its_mark_and_in_gear(carla_server, straight, speed):
    with Session(*carla_server, straight) as session:
        launch = Launch(session, CAR, (20.0, -1.75, 0.0, 0.0), speed)
        launch.prepare()
        launch.release()
        assert launch.vehicle.get_location().x == pytest.approx(20.0, abs=0.1)
        launch.vehicle.apply_control(carla.VehicleControl(throttle=0.45))
        for _ in range(10):
            session.tick()
        assert launch.vehicle.get_velocity().length() == pytest.approx(speed, abs=1.0)


def test_an_ego_that_falls_through_the_road_is_dropped_again(carla_server, straight, monkeypatch):
    monkeypatch.setattr("mmdopt_carla.bridge.launch._PAUSE", 0.0)
    with Session(*carla_server, straight) as session:
        launch = Launch(session, CAR, (20.0, -1.75, 0.0, 0.0))
        launch.vehicle.set_location(to_location(20.0, -1.75, -5.0))
        launch.prepare()
        assert from_transform(launch.vehicle.get_transform()) == pytest.approx(
            (20, -1.75, 0, 0), abs=0.1
        )
        with pytest.raises(SimulatorError, match=r"falls through the ground at x=50\.0"):
            Launch(session, CAR, (50.0, -1.75, -10.0, 0.0)).prepare()


def test_no_client_thread_holds_a_callback_after_the_session(carla_server):
    # One that needs the interpreter while that is ending aborts the process.
    entered = threading.Event()

    def receive(_):
        entered.set()
        time.sleep(0.3)

    with Session(*carla_server) as session:
        session.attach("sensor.other.imu", session.world.get_spectator(), receive)
        held = weakref.ref(receive)
        del receive
        while not entered.wait(0.02):
            session.tick()
    assert held() is None


def test_scraping_a_road_without_a_label_is_no_collision():
    callbacks = []
    session = SimpleNamespace(roles={}, attach=lambda *given: callbacks.append(given[2]))
    collisions = CollisionSensor(session, None)
    unknown = SimpleNamespace(id=0, type_id="static.unknown")
    for when, impulse in enumerate([(30, 0, 400), (-400, 0, 30)]):
        push = carla.Vector3D(*impulse)
        callbacks[0](SimpleNamespace(other_actor=unknown, normal_impulse=push, timestamp=when))
    assert [contact.time for contact in collisions.take()] == [1]


def test_the_sensor_names_the_other_party(carla_server, straight):
    with Session(*carla_server, straight) as session:
        launch = Launch(session, CAR, (20.0, -1.75, 0.0, 0.0), 10.0)
        sensor = CollisionSensor(session, launch.vehicle)
        parked = session.spawn(CAR, 30.0, -1.75, 0.0, 0.0, role="parked")
        launch.prepare()
        began = session.tick().timestamp.elapsed_seconds
        for _ in range(30):
            session.tick()
        first = sensor.take()[0]
    assert (first.other_id, first.role, first.kind) == (parked.id, "parked", Kind.VEHICLE)
    assert first.time - began == pytest.approx(0.5, abs=0.15)
    assert first.impulse > 1000


@pytest.mark.parametrize("frozen", [False, True])
def test_held_lights_are_given_back_as_they_were(carla_server, frozen):
    with synchronous_world(carla_server, map_text("crossroads_lights")) as world:
        world.freeze_all_traffic_lights(frozen)
        world.tick()
        lights = world.get_actors().filter("traffic.traffic_light")
        red = next(it for it in lights if it.state == carla.TrafficLightState.Red)
        with Session(*carla_server) as session:
            restart_lights(session)
            hold_lights(session, {red.get_opendrive_id(): "green"})
            session.tick()
            world.tick()
            assert (red.state, red.is_frozen()) == (carla.TrafficLightState.Green, True)
        world.tick()
        assert (red.state, red.is_frozen()) == (carla.TrafficLightState.Red, frozen)


def test_versions(caplog):
    check_versions("0.9.15", "0.9.15-12-gabcdef")
    assert not caplog.text
    check_versions("0.9.16", "4f8a3e2")
    assert "cannot tell" in caplog.text
    with pytest.raises(SimulatorError, match=r"pip install carla==0\.9\.15"):
        check_versions("0.9.16", "0.9.15")


def test_blueprints_fall_back_to_those_of_another_release():
    class Blueprint(str):
        id = property(str)

    library = [Blueprint("vehicle.lincoln.mkz"), Blueprint("walker.pedestrian.0016")]
    assert resolve_blueprint(library, CAR) == "vehicle.lincoln.mkz"
    assert resolve_blueprint(library, "walker.pedestrian.0001") == "walker.pedestrian.0016"
    with pytest.raises(InputError, match=r"did you mean vehicle\.lincoln\.mkz"):
        resolve_blueprint(library, "vehicle.lincon.mkz")


def test_a_town_comes_from_the_maps_folder_or_the_user_learns_what_to_do(straight, monkeypatch):
    monkeypatch.setenv("MMDOPT_MAPS", str(straight.parent))
    assert town_file("straight_Opt") == straight
    with pytest.raises(InputError, match=r"Town99 was not found in .*MMDOPT_MAPS"):
        town_file("Town99")


def test_a_signal_waits_for_the_end_of_a_postponed_block():
    finished = False
    with pytest.raises(KeyboardInterrupt), interrupts.stoppable(), interrupts.postponed():
        signal.raise_signal(signal.SIGTERM)
        finished = True
    assert finished
