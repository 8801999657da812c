"""The agent as an expert: its labels, and its control while another policy drives."""

import json
import math
from contextlib import contextmanager

import numpy as np
import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla import InputError, MMDOptAgent  # noqa: E402
from mmdopt_carla.maps.frames import from_transform  # noqa: E402
from tests.stage import STEP, map_text, spawn, synchronous_world  # noqa: E402


def place(world, road, lane, s):
    return world.get_map().get_waypoint_xodr(road, lane, s).transform


@contextmanager
def on_the_road(server, town, lane, s, **options):
    with synchronous_world(server, map_text(town)) as world:
        car = spawn(world, from_transform(place(world, 1, lane, s)))
        world.tick()
        yield world, car, MMDOptAgent(car, 30, **options)


def drive(car, agent, seconds, student=None):
    """Each tick's control, labels and pose."""
    rows = []
    for _ in range(round(seconds / STEP)):
        car.get_world().tick()
        control = agent.run_step()
        rows.append((control, agent.labels(), car.get_transform()))
        car.apply_control(student(car) if student else control)
    return zip(*rows, strict=True)


def keeping(speed, aside=0.0):
    """A student that holds a speed, so far to the right of a road along x."""

    def student(car):
        pose = car.get_transform()
        centre = car.get_world().get_map().get_waypoint(pose.location).transform.location
        bearing = math.atan2(centre.y + aside - pose.location.y, 7) - math.radians(
            pose.rotation.yaw
        )
        throttle = np.clip(0.35 + 0.4 * (speed - car.get_velocity().length()), 0.0, 0.8)
        return carla.VehicleControl(float(throttle), 0.7 * bearing)

    return student


@pytest.mark.parametrize("shadow", [False, True])
def test_its_control_is_steady_beside_a_student_and_it_takes_over_smoothly(carla_server, shadow):
    with on_the_road(carla_server, "street", -1, 20, shadow=shadow) as (_, car, agent):
        with pytest.raises(InputError, match="no labels before"):
            agent.labels()
        controls, labels, _ = (it[-80:] for it in drive(car, agent, 10, keeping(5.0, aside=0.7)))
        assert np.ptp([it.throttle for it in controls]) < 0.2
        assert not any(it.brake for it in (*controls, *labels))
        # It asks for more speed, and for the way back to the left.
        assert min(it.target_speed - it.speed for it in labels) > 0.5
        assert all(-0.15 < it.steer < 0.0 for it in controls)
        assert labels[-1].path[-1, 1] == pytest.approx(-0.7, abs=0.25)

        _, after, _ = drive(car, agent, 5)
        speeds = np.array([it.speed for it in after])
        assert np.abs(speeds[10:] - speeds[:-10]).max() / 0.5 < 3.0
        assert speeds[-1] == pytest.approx(30 / 3.6, abs=0.3)


def test_the_labels_of_a_left_turn_are_where_it_then_drives(carla_server):
    with on_the_road(carla_server, "crossroads", -1, 130, shadow=True) as (world, car, agent):
        agent.set_destination(place(world, 4, 1, 120).location)
        _, labels, poses = drive(car, agent, 17)
        assert labels[-1].frame == world.get_snapshot().frame
        assert car.get_light_state() == carla.VehicleLightState.NONE
        entry = place(world, 1, -1, 179.99).location

    def seen_from(pose, location):
        apart = location - pose.location
        return apart.dot(pose.get_forward_vector()), apart.dot(pose.get_right_vector())

    for tick in range(40, 280, 20):
        later = [poses[tick + round(time / STEP)].location for time in labels[tick].times]
        driven = [seen_from(poses[tick], it) for it in later]
        assert np.hypot(*(labels[tick].waypoints - driven).T).max() < 0.8
    assert min(it.waypoints[-1, 1] for it in labels) < -3.0
    assert np.hypot(*np.diff(labels[40].path, axis=0).T) == pytest.approx(1.0, abs=0.01)
    assert labels[40].path[0] == pytest.approx((2.5, 0.0), abs=0.3)

    commands = [it.command for it in labels]
    assert [it for it, last in zip(commands, [0, *commands], strict=False) if it != last] == [
        4,
        1,
        4,
    ]
    assert labels[40].next_command == 1
    assert labels[40].target_point == pytest.approx(seen_from(poses[40], entry), abs=1.0)
    turning = poses[commands.index(1)].location
    assert turning.distance(entry) == pytest.approx(7.5, abs=1.0)
    assert json.loads(json.dumps(labels[40].to_dict()))["route"] == labels[40].path.tolist()


def test_a_queue_at_a_red_light_shows_both_hazards(carla_server):
    with on_the_road(carla_server, "crossroads_lights", -1, 125) as (world, car, agent):
        for light in world.get_actors().filter("*traffic_light*"):
            light.set_state(carla.TrafficLightState.Red)
            light.freeze(True)
        first = spawn(world, from_transform(place(world, 1, -1, 173)))
        controls, labels, _ = drive(car, agent, 15)
    last = labels[-1]
    assert {(it.kind, it.id) for it in last.hazards} == {("light", None), ("road_user", first.id)}
    assert last.light_hazard and last.vehicle_hazard and not last.walker_hazard
    assert (last.brake, last.target_speed) == (True, 0.0)
    # This car slows on its engine alone, and the label says so all the same.
    assert any(it.brake and not pedals.brake for it, pedals in zip(labels, controls, strict=True))
