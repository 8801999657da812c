"""Against a server that runs freely and answers once a frame, as CARLA does."""

import threading
import time

import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla import MMDOptAgent, load_config  # noqa: E402
from mmdopt_carla.maps.frames import from_transform  # noqa: E402
from mmdopt_carla.simulator.process import embedded_server  # noqa: E402
from mmdopt_carla.world import Lamp  # noqa: E402
from tests.stage import spawn  # noqa: E402

WAITING_CALLS = {
    carla.World: ["get_level_bbs", "get_vehicles_light_states", "get_settings"],
    carla.Vehicle: ["get_light_state"],
    carla.Actor: ["bounding_box"],
}


@pytest.fixture(scope="module")
def world():
    with embedded_server("highway", once_a_frame=True) as server:
        client = carla.Client(*server)
        world = client.get_world()
        world.apply_settings(carla.WorldSettings(fixed_delta_seconds=0.02))
        yield world


def test_each_call_takes_a_frame(world):
    first = world.wait_for_tick().frame
    for _ in range(10):
        world.get_settings()
    assert world.wait_for_tick().frame - first >= 10


def test_no_call_that_waits_is_made_within_a_step_and_all_is_still_learnt(world, monkeypatch):
    lanes = world.get_map()

    def place(s, blueprint):
        return spawn(world, from_transform(lanes.get_waypoint_xodr(1, -2, s).transform), blueprint)

    car = place(60.0, "vehicle.lincoln.mkz_2020")
    world.wait_for_tick()
    config = load_config(overrides=["driving.policy=follow_lane", "perception.occlusion=true"])
    agent = MMDOptAgent(car, config=config)
    truck = place(100.0, "vehicle.carlamotors.firetruck")
    truck.set_light_state(carla.VehicleLightState.LeftBlinker)
    half_length, threads = truck.bounding_box.extent.x, []

    def watched(call):
        return lambda *arguments: threads.append(threading.current_thread()) or call(*arguments)

    for owner, names in WAITING_CALLS.items():
        for name in names:
            real = vars(owner)[name]
            is_property = isinstance(real, property)
            monkeypatch.setattr(
                owner, name, property(watched(real.fget)) if is_property else watched(real)
            )
    agent.lane_change("left", 0.0, 0.0, 2.0)
    deadline, signals = time.monotonic() + 60, set()
    while time.monotonic() < deadline:
        world.wait_for_tick()
        car.apply_control(agent.run_step())
        seen = agent.observation
        sizes = dict(zip(seen.others.ids, seen.others.half_size[:, 0], strict=True))
        signals.add(agent._turn_signal.shown)
        if seen.lamps and sizes.get(truck.id) == pytest.approx(half_length) and 1 in signals:
            break
    assert (seen.lamps, sizes[truck.id]) == ({truck.id: Lamp.LEFT}, pytest.approx(half_length))
    assert 1 in signals
    assert threads and threading.current_thread() not in threads
