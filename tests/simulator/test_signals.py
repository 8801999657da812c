import pytest

from mmdopt_carla.simulator.process import embedded_server
from tests.simulator.track import at, carla, opendrive, road

State = carla.TrafficLightState


def signal(name, kind, s, value=-1):
    return f"""<signal id="{name}" name="" s="{s}" t="-5" zOffset="0" orientation="+" type="{kind}"
    subtype="-1" value="{value}"><validity fromLane="-1" toLane="-1"/></signal>"""


MAIN = f"""<signals>
{signal("a", 1000001, 100)}{signal("limit", 274, 150, 70)}{signal("halt", 206, 200)}</signals>
<objects><object id="9" type="car" s="250" t="-2" hdg="0.1" length="4" width="2" height="1.5"/>
</objects>"""
SIGNALLED = opendrive(
    road(1, extra=MAIN),
    road(2, y=50, extra=f"<signals>{signal('b', 1000001, 100)}</signals>"),
    """<controller id="1"><control signalId="a"/></controller>
    <controller id="2"><control signalId="b"/></controller>
    <junction id="7"><controller id="1"/><controller id="2"/></junction>""",
)


@pytest.fixture
def lights(track):
    track.load(SIGNALLED)
    track.world.reset_all_traffic_lights()
    actors = track.world.get_actors().filter("traffic.traffic_light")
    return sorted(actors, key=lambda light: light.get_opendrive_id())


def test_the_lights_of_a_junction_take_turns(track, lights):
    assert {it.id for it in lights[0].get_group_traffic_lights()} == {it.id for it in lights}
    for seconds, states in [
        (9.5, [State.Green, State.Red]),
        (1, [State.Yellow, State.Red]),
        (3, [State.Red, State.Red]),
        (2, [State.Red, State.Green]),
        (15, [State.Green, State.Red]),
    ]:
        track.run(seconds)
        assert [light.state for light in lights] == states


def test_a_light_without_a_controller_is_red_for_ten_seconds(track):
    track.load(opendrive(road(extra=f"<signals>{signal('a', 1000001, 100)}</signals>")))
    track.world.reset_all_traffic_lights()
    (light,) = track.world.get_actors().filter("traffic.traffic_light")
    for seconds, state in [(13.5, State.Red), (9, State.Red), (1, State.Green)]:
        track.run(seconds)
        assert light.state == state


def test_a_vehicle_knows_its_light_only_in_the_trigger_box(track, lights):
    track.world.freeze_all_traffic_lights(True)
    lights[0].set_state(State.Red)
    (stop,) = lights[0].get_stop_waypoints()
    assert (stop.road_id, stop.lane_id, stop.s) == (1, -1, pytest.approx(97, abs=0.05))
    assert [it.s for it in lights[0].get_affected_lane_waypoints()] == [100]
    far, near = track.car(at(80, 2)), track.car(at(96, 2))
    track.run(16)
    assert (far.is_at_traffic_light(), far.get_traffic_light_state()) == (False, State.Green)
    assert (near.get_traffic_light().id, near.get_traffic_light_state()) == (
        lights[0].id,
        State.Red,
    )


def test_signs(track, lights):
    (stop,) = track.world.get_actors().filter("traffic.stop")
    middle = stop.get_transform().transform(stop.trigger_volume.location)
    assert (middle.x, middle.y) == pytest.approx((197, 2), abs=0.01)
    assert len(track.world.get_actors().filter("traffic.speed_limit.70")) == 1
    car = track.car(at(135, 2), speed=30)
    assert car.get_speed_limit() == 30
    track.run(1)
    assert car.get_speed_limit() == 70


def test_a_parked_car_of_the_map_is_solid_but_no_actor(track, lights):
    (parked,) = track.world.get_environment_objects(carla.CityObjectLabel.Car)
    (box,) = track.world.get_level_bbs(carla.CityObjectLabel.Car)
    assert box == parked.bounding_box
    assert (box.location.x, box.location.y, box.extent.x) == pytest.approx((250, 2, 2))
    assert box.rotation.yaw == pytest.approx(-5.73, abs=0.01)
    events = track.sensor("other.collision", track.car(at(240, 2), speed=10))
    track.run(1)
    other = events.get(timeout=5).other_actor
    assert (other.id, other.type_id) == (0, "static.car")


def test_every_outside_map_loads_with_its_lights_before_the_junctions(shared, monkeypatch):
    monkeypatch.setenv("MMDOPT_MAPS", str(shared / "maps"))
    with embedded_server() as address:
        client = carla.Client(*address)
        client.set_timeout(120)
        for file in sorted((shared / "maps").rglob("*.xodr")):
            world = client.load_world(file.stem)
            town = world.get_map()
            assert town.name.endswith(file.stem)
            assert town.get_spawn_points()
            lights = world.get_actors().filter("traffic.traffic_light")
            kinds = "1000001", "1000002"  # CARLA makes a light of a pedestrians' signal too
            signals = {it.id for kind in kinds for it in town.get_all_landmarks_of_type(kind)}
            assert {light.get_opendrive_id() for light in lights} == signals
            for light in lights:
                assert {it.is_junction for it in light.get_stop_waypoints()} == {False}
