"""MMDOptAgent used as BasicAgent is."""

import math

import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla import MMDOptAgent, load_config  # noqa: E402
from mmdopt_carla.bridge.vehicle import show_turn_signal  # noqa: E402
from mmdopt_carla.errors import InputError  # noqa: E402
from mmdopt_carla.maps.frames import from_location, to_location  # noqa: E402
from mmdopt_carla.world import RoadUsers  # noqa: E402
from tests.maps.test_lanes import client_map, xml_road  # noqa: E402
from tests.stage import STEP, spawn, synchronous_world  # noqa: E402

# These tests are about the interface, and the baseline has nothing to compile.
BASELINE = load_config(overrides=["driving.policy=follow_lane"])


@pytest.fixture
def car(carla_server):
    with synchronous_world(carla_server, client_map(xml_road(1, 0, 600)).to_opendrive()) as world:
        yield spawn(world, (20, -1.75, 0, 0))


def drive(car, agent, seconds):
    """Returns where the car is after some time, or once the agent is done."""
    for _ in range(round(seconds / STEP)):
        if agent.done():
            break
        car.get_world().tick()
        car.apply_control(agent.run_step())
    return from_location(car.get_location())[:2]


def test_an_agent_made_before_the_first_tick_brakes_and_then_reaches_its_destination(car):
    agent = MMDOptAgent(car, target_speed=30, config=BASELINE)
    agent.set_destination(to_location(80, -1.75))
    control = agent.run_step()
    assert (control.throttle, control.brake, agent.done(), agent.route) == (0, 1, False, None)
    assert math.dist(drive(car, agent, 30), (80, -1.75)) < 4
    assert agent.done()
    agent.set_destination(to_location(120, -1.75))
    assert not agent.done()
    assert math.dist(drive(car, agent, 30), (120, -1.75)) < 4


def test_without_a_destination_it_follows_the_road_and_changes_lane_when_told(car):
    agent = MMDOptAgent(car, 36, {"offset": 0.3}, config=BASELINE)
    _, y = drive(car, agent, 12)
    assert not agent.done()
    assert (car.get_velocity().length(), y) == pytest.approx((10, -2.05), abs=0.25)
    with pytest.raises(InputError, match="on the left"):
        agent.lane_change("left")
    lights = carla.VehicleLightState
    car.set_light_state(lights.LowBeam)
    agent.lane_change("right")
    drive(car, agent, 0.5)
    assert car.get_light_state() == lights.LowBeam | lights.RightBlinker
    _, y = drive(car, agent, 15)
    assert agent.done()
    assert y == pytest.approx(-5.55, abs=0.6)
    assert car.get_velocity().length() > 8


def test_it_plans_on_the_callers_detections(car):
    agent, ghost = MMDOptAgent(car, 30, config=BASELINE), RoadUsers.of([(50, -1.75)])
    for _ in range(round(10 / STEP)):
        car.get_world().tick()
        car.apply_control(agent.run_step(others=ghost))
    assert 35 < car.get_location().x < 45 and len(agent.observation.others) == 0
    assert drive(car, agent, 6)[0] > 55
    with pytest.raises(InputError, match="must be RoadUsers"):
        agent.run_step(others=[(50, 0)])


def test_plans_can_be_traced_extended_and_refused(car):
    car.get_world().tick()
    agent = MMDOptAgent(car, config=BASELINE)
    agent.set_global_plan(agent.trace_route(car.get_location(), to_location(100, -1.75)))
    assert agent.route.length == pytest.approx(80, abs=0.5)
    agent.set_global_plan([carla.Transform(to_location(200, -1.75))], clean_queue=False)
    for bad, message in [([to_location(50, 99)], "x=50.0, y=-99.0"), ([3], "int"), ([], "one")]:
        with pytest.raises(InputError, match=message):
            agent.set_global_plan(bad)
    assert agent.route.length == pytest.approx(180, abs=0.5)


def test_switches_reach_the_driver(car):
    agent = MMDOptAgent(
        car, opt_dict={"ignore_stop_signs": True, "max_brake": 0.8}, config=BASELINE
    )
    agent.ignore_traffic_lights()
    agent.follow_speed_limits(False)
    rules = agent.driver.rules
    assert (rules.lights, rules.stop_signs, rules.speed_limits, rules.vehicles) == (0, 0, 0, 1)
    control = agent.add_emergency_stop(carla.VehicleControl(throttle=1.0, steer=0.5))
    assert (control.throttle, control.brake, control.steer) == pytest.approx((0, 0.8, 0.5))
    with pytest.raises(InputError, match="target speed"):
        agent.set_target_speed(math.nan)


def test_it_drives_in_a_world_that_does_not_wait_for_it(car):
    world = car.get_world()
    world.apply_settings(carla.WorldSettings(synchronous_mode=False, fixed_delta_seconds=0.0))
    agent = MMDOptAgent(car, target_speed=20, config=BASELINE)
    agent.set_destination(to_location(35, -1.75))
    deadline = world.wait_for_tick().timestamp.elapsed_seconds + 30
    while not agent.done() and world.wait_for_tick().timestamp.elapsed_seconds < deadline:
        for _ in range(2):  # a loop that outruns the server asks again about the same tick
            car.apply_control(agent.run_step())
    x, y, _ = from_location(car.get_location())
    assert agent.done()
    assert (abs(x - 35) < 4, abs(y + 1.75) < 0.3) == (True, True)


def test_a_car_that_the_caller_holds_is_not_moved(car):
    agent = MMDOptAgent(car, config=BASELINE)
    world, speeds = car.get_world(), []
    for _ in range(100):
        car.apply_control(agent.add_emergency_stop(agent.run_step()))
        world.tick()
        speeds.append(math.hypot(car.get_velocity().x, car.get_velocity().y))
    assert max(speeds) < 0.01


def test_a_detection_with_an_unknown_velocity_is_kept(car):
    agent = MMDOptAgent(car, config=BASELINE)
    car.get_world().tick()
    agent.run_step(others=RoadUsers.of([(90, -5)], (math.nan, math.nan), z=math.nan))
    assert len(agent.report.seen) == 1


def test_a_turn_signal_for_a_car_that_is_gone_is_no_error(car):
    other = spawn(car.get_world(), (200.0, -5.25, 0.0, 0.0))
    car.get_world().tick()
    assert car.get_world().get_actor(other.id).destroy()
    assert show_turn_signal(other, 1) == 1


@pytest.mark.parametrize("hand_brake", [False, True])
def test_only_a_car_that_may_sleep_and_gets_our_throttle_is_nudged(
    each_release, monkeypatch, hand_brake
):
    nudges = []
    with synchronous_world(each_release, client_map(xml_road(1, 0, 600)).to_opendrive()) as world:
        car = spawn(world, (20, -1.75, 0, 0))
        car.set_simulate_physics(False)  # so that it ignores the throttle, as a sleeping one does
        agent = MMDOptAgent(car, config=BASELINE)
        monkeypatch.setattr(carla.Vehicle, "set_target_velocity", lambda _, it: nudges.append(it))
        for _ in range(round(3 / STEP)):
            world.tick()
            control = agent.run_step()
            control.hand_brake = hand_brake
            car.apply_control(control)
        is_chaos = carla.Client(*each_release).get_server_version().startswith("0.10")
    assert bool(nudges) == (is_chaos and not hand_brake)
