"""CARLA streams its largest towns in tiles, and puts far actors to sleep."""

import numpy as np
import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla import MMDOptAgent, load_config  # noqa: E402
from mmdopt_carla.bridge.observing.observer import Observer  # noqa: E402
from mmdopt_carla.bridge.session import HERO, Session  # noqa: E402
from mmdopt_carla.maps import lanes  # noqa: E402
from mmdopt_carla.maps.frames import to_transform  # noqa: E402
from mmdopt_carla.simulator.process import embedded_server  # noqa: E402
from tests.bridge.test_plain_server import plain_server  # noqa: E402
from tests.maps.test_lanes import client_map, xml_road  # noqa: E402
from tests.stage import map_text, synchronous_world  # noqa: E402

CAR = "vehicle.lincoln.mkz_2017"


@pytest.fixture
def large_town(tmp_path):
    text = client_map(xml_road(1, 0, 200), xml_road(2, 9000, 200)).to_opendrive()
    (tmp_path / "Large.xodr").write_text(text)
    return tmp_path / "Large.xodr"


def test_tiles_are_waited_for_and_only_near_ones_are_asked_for(large_town):
    with plain_server("--map", large_town, "--stall", "0.8") as address:
        with Session(*address, timeout=0.5) as session:
            ego = session.spawn(CAR, 20, -1.75, 0, 0, HERO)
            assert [session.tick().has_actor(ego.id) for _ in range(4)] == [True] * 4
            during = session.world.get_settings()
        after = session.world.get_settings()
    assert (during.tile_stream_distance, during.actor_active_distance) == (650, 650)
    assert (during.spectator_as_ego, after.spectator_as_ego) == (False, True)
    assert (after.tile_stream_distance, after.actor_active_distance) == (3000, 2000)


@pytest.mark.parametrize("release", ["0.9.15", "0.9.16"])
def test_an_actor_first_seen_asleep_gets_its_size_when_it_comes(large_town, monkeypatch, release):
    monkeypatch.setenv("MMDOPT_RELEASE", release)
    with embedded_server(large_town) as address, Session(*address, private=True) as session:
        observer = Observer(session.spawn(CAR, 20, -1.75, 0, 0, HERO))
        names = "vehicle.carlamotors.firetruck", "static.prop.container", "static.prop.dirtdebris01"
        far = [session.spawn(name, 9020 + 20 * n, 0, 0, -0.6) for n, name in enumerate(names)]
        session.tick()
        assert len(observer.observe().others) == 0 and all(actor.is_dormant for actor in far)
        for number, actor in enumerate(far):
            actor.set_transform(to_transform(40 + 20 * number, -1.75, 0, -0.6))
        session.tick()
        sizes = 2 * observer.observe().others.half_size
    assert sizes == pytest.approx(np.array([(8.47, 2.89), (1.93, 1.01)]), abs=0.01)


def test_the_roads_of_a_map_are_read_once_for_all_its_episodes(carla_server, monkeypatch):
    signals = []
    for _ in range(2):
        with synchronous_world(carla_server, map_text("crossroads_stop")) as world:
            world.tick()
            graph = lanes.read_lanes(world.get_map(), world)
            signs = {f"actor {sign.id}" for sign in world.get_actors().filter("traffic.stop")}
            signals.append({line.signal for lane in graph.lanes for line in lane.stop_lines})
            assert signals[-1] == signs
        monkeypatch.setattr(carla.Map, "get_waypoint_xodr", lambda *_: pytest.fail("read again"))
    assert signals[0].isdisjoint(signals[1])


def test_an_agent_whose_car_sleeps_says_so(large_town, caplog):
    with embedded_server(large_town) as address, Session(*address, private=True) as session:
        session.spawn(CAR, 20, -1.75, 0, 0, HERO)
        car = session.spawn(CAR, 9020, -1.75, 0, 0)
        agent = MMDOptAgent(car, config=load_config(overrides="driving.policy=follow_lane"))
        for _ in range(3):
            session.tick()
            agent.run_step()
    assert sum("role_name 'hero'" in message for message in caplog.messages) == 1
