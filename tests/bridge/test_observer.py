import math
from types import SimpleNamespace

import numpy as np
import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla.bridge.observing.bodies import read_body, road_users  # noqa: E402
from mmdopt_carla.bridge.observing.buildings import Buildings, Furniture  # noqa: E402
from mmdopt_carla.bridge.observing.observer import EgoMissing, Observer  # noqa: E402
from mmdopt_carla.bridge.observing.scenery import Scenery  # noqa: E402
from mmdopt_carla.maps.frames import from_location, to_transform, to_vector  # noqa: E402
from mmdopt_carla.maps.lanes import read_lanes  # noqa: E402
from mmdopt_carla.world import EgoState, Kind, Lamp, Light, RoadUsers  # noqa: E402
from mmdopt_carla.world.lanes import Rule  # noqa: E402
from tests.maps.test_lanes import client_map, xml_road  # noqa: E402
from tests.stage import STEP, map_text, spawn, synchronous_world  # noqa: E402

PARKED = """<objects><object id="1" name="" type="car" s="70" t="-5.25" zOffset="0" hdg="0"
    length="4" width="2" height="1.5"/></objects>"""


@pytest.fixture
def world(each_release):
    with synchronous_world(each_release, client_map(xml_road(1, 0, 400)).to_opendrive()) as world:
        yield world


def test_turn_signals_are_seen_and_only_an_emergency_vehicle_has_beacons(world):
    ego, car = spawn(world, (20, -1.75, 0, 0)), spawn(world, (40, -1.75, 0, 0))
    ambulance = world.get_blueprint_library().filter("*ambulance*")[0]
    ambulance = world.spawn_actor(ambulance, to_transform(60, -1.75, 0.3, 0))
    state = carla.VehicleLightState
    car.set_light_state(state(state.LeftBlinker | state.Special1))
    ambulance.set_light_state(state.Special1)
    world.tick()
    assert Observer(ego).observe().lamps == {car.id: Lamp.LEFT, ambulance.id: Lamp.EMERGENCY}


def test_the_ego_is_missing_until_the_first_tick_and_then_in_our_frame(world):
    ego = spawn(world, (20, -1.75, 0, 0.2))
    observer = Observer(ego)
    with pytest.raises(EgoMissing):
        observer.observe()
    for _ in range(20):
        world.tick()
    ego.set_target_velocity(to_vector(8 * math.cos(0.2), 8 * math.sin(0.2)))
    world.tick()
    state = observer.observe().ego
    assert (state.x, state.y, state.z) == pytest.approx((20.4, -1.67, 0), abs=0.2)
    assert (state.yaw, state.speed, state.lateral_speed) == pytest.approx((0.2, 8, 0), abs=0.3)
    ego.apply_control(carla.VehicleControl(steer=-0.3))
    for _ in range(5):
        world.tick()
    assert observer.observe().ego.yaw_rate > 0.2  # CARLA's negative steering turns left


def test_only_what_can_be_hit_nearby_is_seen_and_only_while_it_exists(world):
    observer = Observer(spawn(world, (20, -1.75, 0, 0)))
    second, second_kind = "vehicle.bh.crossbike", Kind.CYCLIST
    if not world.get_blueprint_library().filter(second):  # 0.10 has no two-wheeler
        second, second_kind = "vehicle.carlacola.actors", Kind.VEHICLE
    seen = {
        spawn(world, (40, -1.75, 0, 0)): Kind.VEHICLE,
        spawn(world, (50, -1.75, 0, 0), second): second_kind,
        spawn(world, (60, -1.75, 0, 0), "walker.pedestrian.0001", lift=1.0): Kind.PEDESTRIAN,
        spawn(world, (70, -1.75, 0, 0), "static.prop.constructioncone"): Kind.STATIC,
    }
    spawn(world, (80, -1.75, 0, 0), "static.prop.dirtdebris01")
    spawn(world, (300, -1.75, 0, 0))
    spawn(world, (30, -1.75, -200, 0)).set_simulate_physics(False)
    world.tick()
    others = observer.observe().others
    assert dict(zip(others.ids, others.kinds, strict=True)) == {a.id: k for a, k in seen.items()}
    assert others.xy == pytest.approx(np.array([(x, -1.75) for x in (40, 50, 60, 70)]), abs=0.1)
    assert others.z == pytest.approx(0, abs=0.2)
    next(iter(seen)).destroy()
    world.tick()
    assert len(observer.observe().others) == 3


def test_a_car_moved_without_physics_has_the_velocity_of_its_steps(world):
    observer, puppet = Observer(spawn(world, (20, -1.75, 0, 0))), spawn(world, (40, 1.75, 0, 0))
    puppet.set_simulate_physics(False)
    speeds = []
    for x in (40, 40 + 6 * STEP, 90):
        puppet.set_transform(to_transform(x, 1.75, 0, 0))
        world.tick()
        speeds.append(observer.observe().others.velocity[0, 0])
    assert speeds == pytest.approx([0, 6, 0], abs=0.01)  # a teleport is no speed


def test_buildings_are_read_apart_from_low_ones_and_those_over_a_lane(carla_server, request):
    if request.config.getoption("--carla"):
        pytest.skip("CARLA builds no houses from OpenDRIVE's objects")
    house = '<object id="{0}" type="building" s="{0}" t="{1}" length="8" width="6" height="{2}"/>'
    houses = "".join(house.format(*it) for it in ((50, -12, 9), (70, -12, 1), (90, 0, 9)))
    road = client_map(xml_road(1, 0, 400, extra=f"<objects>{houses}</objects>"))
    with synchronous_world(carla_server, road.to_opendrive()) as world:
        near = Buildings(world, read_lanes(road).lanes).near(EgoState(20, -1.75, 0, 0, 0))
    np.testing.assert_allclose(np.hstack([near.xy, near.half_size]), [(50, -12, 4, 3)], atol=0.01)


def test_scenery_is_seen_and_spawned_cars_are_not_doubled(carla_server, request):
    if request.config.getoption("--carla"):
        pytest.skip("CARLA builds no parked cars from OpenDRIVE's objects")
    text = client_map(xml_road(1, 0, 400, extra=PARKED)).to_opendrive()
    with synchronous_world(carla_server, text) as world:
        observer, early = Observer(spawn(world, (20, -1.75, 0, 0))), spawn(world, (40, 1.75, 0, 0))
        world.tick()
        late = spawn(world, (50, 1.75, 0, 0))  # on the server, but in no snapshot yet
        observer.observe()
        world.tick()
        others = observer.observe().others
        assert others.ids[others.ids > 0].tolist() == [early.id, late.id]
        assert others.xy[others.ids < 0] == pytest.approx(np.array([(70, -5.25)]), abs=0.01)


def test_a_car_far_above_is_not_remembered_as_scenery(world):
    ego, high = spawn(world, (20, -1.75, 0, 0)), spawn(world, (40, -1.75, 60, 0))
    for car in (ego, high):
        car.set_simulate_physics(False)
    observer = Observer(ego)
    for _ in range(2):
        world.tick()
        observer.observe()
    high.destroy()
    ego.set_transform(to_transform(20, -1.75, 60, 0))
    world.tick()
    assert len(observer.observe().others) == 0


@pytest.mark.parametrize("extent", [(0.9, 0.0, 0.5), (0.0, 0.0, 0.0), (math.nan, 1.0, 1.0)])
def test_a_two_wheeler_with_a_broken_box_still_has_a_size(extent):
    box = carla.BoundingBox(carla.Location(0, 9, 0), carla.Vector3D(*extent))
    bike = SimpleNamespace(
        type_id="vehicle.x", attributes={"number_of_wheels": "2"}, bounding_box=box
    )
    body = read_body(bike)
    assert (body.half_length >= 0.8, body.half_width, body.left) == (True, 0.35, 0)


def stop_lines(graph, rule):
    lines = [(i, it) for i, lane in enumerate(graph.lanes) for it in lane.stop_lines]
    return [(index, line) for index, line in lines if line.rule is rule]


def test_each_approach_waits_at_its_junction_for_the_light_that_carla_gives_it(carla_server):
    with synchronous_world(carla_server, map_text("crossroads_lights")) as world:
        graph = read_lanes(world.get_map(), world)
        lines = stop_lines(graph, Rule.LIGHT)
        assert len({index for index, _ in lines}) == len(lines) >= 4
        cars = [spawn(world, graph.pose_at(index, line.s - 2.5)) for index, line in lines]
        world.tick()
        world.tick()
        lights = Observer(cars[0]).observe().lights
        assert {Light.RED, Light.GREEN} == set(lights.values())
        for car, (index, line) in zip(cars, lines, strict=True):
            assert 0 < graph.lanes[index].length - line.s < 5
            assert lights[line.signal].name == str(car.get_traffic_light_state()).upper()


def test_a_car_waiting_at_a_stop_sign_is_where_the_leaderboard_counts_it(carla_server):
    with synchronous_world(carla_server, map_text("crossroads_stop")) as world:
        graph = read_lanes(world.get_map(), world)
        signs = world.get_actors().filter("traffic.stop")
        boxes = [
            from_location(it.get_transform().transform(it.trigger_volume.location)) for it in signs
        ]
        lines = stop_lines(graph, Rule.STOP)
        assert len(lines) == len(boxes) == 4
        for index, line in lines:
            for short in (0.0, 2.0):
                x, y, _, yaw = graph.pose_at(index, line.s - 2.45 - short)
                box = min(boxes, key=lambda it: math.dist(it[:2], (x, y)))
                assert 0 < (box[0] - x) * math.cos(yaw) + (box[1] - y) * math.sin(yaw) < 4


def level_with(*reads):
    """A world whose level holds boxes (x, half length, half width), one list for each read."""
    lists = iter(reads)

    def get_level_bbs(label):
        if label != carla.CityObjectLabel.Car:
            return []
        boxes = next(lists)
        if isinstance(boxes, Exception):
            raise boxes
        return [
            carla.BoundingBox(carla.Location(x, 0, 0.7), carla.Vector3D(length, width, 0.7))
            for x, length, width in boxes
        ]

    return SimpleNamespace(get_level_bbs=get_level_bbs)


def test_poles_are_read_and_a_level_that_has_not_changed_is_not_read_again(monkeypatch):
    pole = carla.BoundingBox(carla.Location(30, 9, 2), carla.Vector3D(0.1, 0.1, 2))
    world = SimpleNamespace(get_level_bbs=lambda it: [pole] * (it == carla.CityObjectLabel.Poles))
    furniture = Furniture(world, read_lanes(client_map(xml_road(1, 0, 900))).lanes)
    assert furniture.near(EgoState(20, -1.75, 0, 0, 0)).xy.tolist() == [[30, -9]]
    monkeypatch.setattr(furniture, "_read", None)
    assert [len(furniture.near(EgoState(x, -1.75, 0, 0, 0))) for x in (800, 20)] == [0, 1]


def test_scenery_holds_whole_cars_and_no_ghost_of_an_actor_that_has_gone():
    wheel, car, next_car, ghost = (11.5, 0.35, 0.1), (10, 2.4, 1), (15, 2.4, 1), (40, 2.4, 1)
    scenery = Scenery(level_with([wheel, car, next_car, ghost], [wheel, car, next_car]))
    assert [scenery.update(0, 0, RoadUsers.nobody) for _ in range(3)] == [True, True, False]
    assert road_users(scenery.rows).xy[:, 0].tolist() == [10, 15]


def test_a_server_that_does_not_list_its_scenery_is_asked_once(caplog):
    scenery = Scenery(level_with(RuntimeError("rpc::rpc_error during call")))
    for x in (0, 1, 1000):
        scenery.update(x, 0, RoadUsers.nobody)
    assert (len(scenery.rows), len(caplog.records)) == (0, 1)
