"""Bad messages and bad clients, on servers that these tests start."""

import copy
import math
import random
import socket
import struct
from contextlib import suppress

import msgpack
import psutil
import pytest

from mmdopt_carla.simulator.process import embedded_server
from tests.simulator.track import LINCOLN, STEP, Track, carla

ODD_VALUES = [
    None, True, -1, 0, 3, 2**64 - 1, math.nan, math.inf, -math.inf, 1e38, 9e6, -9e6, 0.011, 1e-300,
    "", "text", b"\xff", [], [[]], [0, 0, 0],
]  # fmt: skip


class RawClient:
    def __init__(self, address):
        self.socket = socket.create_connection(address, timeout=30)
        self._replies = msgpack.Unpacker()

    def call(self, name, *arguments, silent=False):
        self.socket.sendall(msgpack.packb([0, 1, name, [[silent], *arguments]]))
        while (reply := next(self._replies, None)) is None:
            data = self.socket.recv(1 << 16)
            assert data, f"the server hung up on {name}{arguments}"
            self._replies.feed(data)
        return reply[3]

    def value(self, name, *arguments):
        ((succeeded, value),) = self.call(name, *arguments)
        assert succeeded, value
        return value


@pytest.fixture
def own_server():
    others = set(psutil.Process().children())
    with embedded_server() as address:
        (process,) = set(psutil.Process().children()) - others
        yield address, process


def pose(x=0.0):
    return [[x, 0.0, 0.1], [0.0, 0.0, 0.0]]


def mutate(value, generator):
    """Replace one part, at any depth."""
    if not isinstance(value, list) or not value or generator.random() < 0.08:
        return generator.choice(ODD_VALUES)
    changed, index = copy.copy(value), generator.randrange(len(value))
    changed[index] = mutate(value[index], generator)
    return changed


def sound_calls(raw):
    car, other = (raw.value("spawn_actor", [0, LINCOLN, []], pose(x))[0] for x in (0.0, 6.0))
    walker = raw.value("spawn_actor", [0, "walker.pedestrian.0001", []], pose(-5.0))[0]
    control = [1.0, 0.3, 0.0, False, False, False, 1]
    imu = [0, "sensor.other.imu", [["sensor_tick", 3, "0.1"]]]
    return [
        ["apply_control_to_vehicle", car, control],
        ["apply_ackermann_control_to_vehicle", other, [0.1, 0.0, 5.0, 1.0, 0.0]],
        ["apply_control_to_walker", walker, [[1.0, 0.0, 0.0], 1.5, False]],
        *[["apply_physics_control", car, raw.value("get_physics_control", car)]] * 4,
        ["set_actor_transform", car, pose(3.0)],
        ["set_actor_transform", other, pose(6.0)],
        ["set_actor_target_velocity", car, [5.0, 0.0, 0.0]],
        ["set_actor_target_angular_velocity", car, [0.0, 0.0, 9.0]],
        ["add_actor_impulse", other, [500.0, 0.0, 0.0]],
        ["set_actor_simulate_physics", other, True],
        ["set_vehicle_light_state", car, [3]],
        ["set_episode_settings", raw.value("get_episode_settings")],
        ["set_weather_parameters", raw.value("get_weather_parameters")],
        ["spawn_actor_with_parent", imu, pose(), car, 0, ""],
        ["apply_batch", [[[2, [car, control]]], [[6, [walker, pose(1.0)]]]], False],
        ["get_actors_by_id", [car, walker]],
        ["get_sensor_token", 2],
        ["get_wheel_steer_angle", car, 1],
        ["cast_ray", [0.0, 0.0, 1.0], [9.0, 0.0, -1.0]],
        ["add_traffic_manager_running", ["127.0.0.1", 8000]],
        ["load_new_episode", "Atlantis", True, 0],
    ]


def test_a_call_that_is_not_waited_for_is_answered_as_on_carla(own_server):
    raw = RawClient(own_server[0])
    weather = raw.value("get_weather_parameters")
    assert raw.call("set_weather_parameters", weather, silent=True) == [[False]]


@pytest.mark.parametrize("seed", range(2))
def test_calls_with_odd_arguments_leave_a_finite_world(own_server, seed):
    address, _ = own_server
    track, raw, generator = Track(address), RawClient(address), random.Random(seed)
    calls = sound_calls(raw)
    for _ in range(2500):
        name, *arguments = generator.choice(calls)
        changed = mutate(arguments, generator) if generator.random() < 0.8 else arguments
        raw.call(
            name,
            *(changed if isinstance(changed, list) and name != "load_new_episode" else arguments),
        )
        raw.value("tick_cue")
    track.world.tick()
    for actor in track.world.get_snapshot():
        assert math.isfinite(
            actor.get_transform().location.length() + actor.get_velocity().length()
        )


def test_garbage_and_vanishing_clients_disturb_nobody_else(own_server):
    address, _ = own_server
    track, generator = Track(address), random.Random(0)
    car = track.car(speed=5)
    (token,) = RawClient(address).value("get_episode_info")[1]
    stream_address = address[0], struct.unpack_from("<IH", token)[1]
    request = msgpack.packb([0, 1, "get_map_data", [[False]]])
    messages = [
        *(generator.randbytes(generator.randrange(1, 200)) for _ in range(100)),
        *(request[:length] for length in range(len(request) + 1)),
        request * 200,
        token[:4],
        b"\xdd\xff\xff\xff\xff",  # a list of four billion
        b"\x91" * 5000,  # nested too deeply
    ]
    for message in messages:
        for target in (address, stream_address):
            with socket.create_connection(target) as rude, suppress(ConnectionError):
                rude.sendall(message)
        track.run(STEP)
    assert car.get_location().x > 20


def test_an_oversized_message_is_cut_off(own_server):
    address, _ = own_server
    with socket.create_connection(address, timeout=30) as rude, pytest.raises(ConnectionError):
        rude.sendall(b"\xdb\xff\xff\xff\xff")  # four gigabytes of text
        for _ in range(200):
            rude.sendall(bytes(1 << 20))
    assert RawClient(address).value("version")


def test_a_client_that_stops_reading_is_dropped_without_stalling_the_world(own_server):
    address, process = own_server
    track, raw = Track(address), RawClient(address)
    settings = track.world.get_settings()
    settings.no_rendering_mode = True
    track.world.apply_settings(settings)
    token = raw.value("spawn_actor", [0, "sensor.camera.rgb", []], pose())[5]
    with socket.create_connection((address[0], struct.unpack_from("<IH", token)[1]), 30) as slow:
        slow.sendall(token[:4])
        track.run(200 * STEP)  # 380 MB of pictures
        assert process.memory_info().rss < 200e6
        while slow.recv(1 << 20):
            pass


def test_memory_stays_flat_as_actors_come_and_go(own_server):
    address, process = own_server
    track = Track(address)

    def churn(rounds):
        for _ in range(rounds):
            car = track.car()
            track.sensor("other.imu", car)
            car.apply_control(carla.VehicleControl(throttle=math.nan, steer=math.inf))
            track.run(0.5)
            track.clear()
        return process.memory_info().rss

    before = churn(30)
    assert churn(200) - before < 300e3
