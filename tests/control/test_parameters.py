"""Reading a car's physics, in each dialect and when it is broken."""

import math
from dataclasses import replace
from types import SimpleNamespace as Fields

import pytest

from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.world import Command

carla = pytest.importorskip("carla")
from mmdopt_carla.bridge.vehicle import read_parameters, to_control  # noqa: E402

POSE = carla.Transform(carla.Location(120, -40, 3), carla.Rotation(yaw=130, pitch=4))
DEFAULT = VehicleParameters()


def car(physics, pose=POSE, half_length=2.451):
    box = carla.BoundingBox(carla.Location(0.1, 0, 0.7), carla.Vector3D(half_length, 1.064, 0.7))
    return Fields(get_physics_control=lambda: physics, bounding_box=box, get_transform=lambda: pose)


def curve(*points):
    return [carla.Vector2D(x, y) for x, y in points]


def physx():
    wheels = []
    for x, y in [(1.6, -0.8), (1.6, 0.8), (-1.4, -0.8), (-1.4, 0.8)]:
        wheel = carla.WheelPhysicsControl()
        place = POSE.transform(carla.Location(x, y, 0.37))
        wheel.position = carla.Vector3D(100 * place.x, 100 * place.y, 100 * place.z)
        wheel.radius, wheel.max_brake_torque, wheel.max_steer_angle = 37, 700, 60 * (x > 0)
        wheel.lat_stiff_value, wheel.lat_stiff_max_load = 20, 3
        wheels.append(wheel)
    physics = carla.VehiclePhysicsControl()
    physics.wheels, physics.mass = wheels, 1845
    physics.forward_gears = [carla.GearPhysicsControl(ratio) for ratio in (3.0, 1.5)]
    physics.steering_curve = curve((0, 1), (100, 0.5))
    return physics


def test_reads_the_physics_of_carla_0_9():
    read = read_parameters(car(physx()))
    assert (read.wheelbase, read.track, read.rear_axle_offset) == pytest.approx(
        (3, 1.6, 1.5), abs=1e-3
    )
    assert (read.mass, read.wheel_radius, read.brake_torque) == pytest.approx((1845, 0.37, 2800))
    assert read.max_steer_angle == pytest.approx(math.radians(60))
    assert read.cornering_stiffness == pytest.approx(11.6, abs=0.1)
    assert (read.gear_ratios, read.steering_curve) == ((3.0, 1.5), ((0, 1), (100, 0.5)))
    assert not read.squared_inputs


def test_a_car_before_its_first_tick_has_its_axles_about_its_centre():
    read = read_parameters(car(physx(), pose=carla.Transform()))
    assert (read.wheelbase, read.rear_axle_offset) == pytest.approx((3, 1.5), abs=1e-3)


def test_reads_the_renamed_and_corrupt_fields_of_carla_0_10():
    wheel = Fields(
        wheel_radius=40.0, max_steer_angle=70.0, max_brake_torque=1000.0, location=carla.Location()
    )
    physics = Fields(
        wheels=[wheel] * 4,
        forward_gear_ratios=[4.0, 2.0],
        max_torque=550.0,
        steering_curve=curve((0, 1), (10, 0.5), (0, 1), (20, 0.875), (60, 0.75)),
        torque_curve=curve((0, 500), (5000, 500), (0, 200), (2000, 400)),
    )
    assert read_parameters(car(physics)) == replace(
        read_parameters(car(Fields())),
        wheel_radius=0.4,
        brake_torque=4000.0,
        gear_ratios=(4.0, 2.0),
        steering_curve=((0, 1), (20, 0.875), (60, 0.75)),
        torque_curve=((0, 275), (2000, 550)),
        squared_inputs=True,
    )


def test_missing_wheels_are_placed_by_the_box():
    read = read_parameters(car(Fields(), half_length=1.8))
    assert 2.0 < read.wheelbase < 2.6
    assert read.rear_axle_offset == pytest.approx(read.wheelbase / 2, abs=0.1)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1.0, 0.0, None, "x"])
def test_implausible_values_keep_their_defaults(bad):
    wheel = Fields(radius=bad, max_steer_angle=bad, max_brake_torque=bad, position=carla.Vector3D())
    points = [Fields(x=bad, y=bad)] * 2
    physics = Fields(
        wheels=[wheel] * 4,
        mass=bad,
        max_rpm=bad,
        forward_gears=[Fields(ratio=bad)],
        steering_curve=points,
        torque_curve=bad,
    )
    assert read_parameters(car(physics)) == read_parameters(car(Fields()))


def test_a_server_that_refuses_the_physics_leaves_the_defaults():
    def refuse():
        raise RuntimeError("std::exception")

    vehicle = car(None)
    vehicle.get_physics_control = refuse
    assert read_parameters(vehicle).mass == DEFAULT.mass


def test_left_is_negative_in_carla():
    control = to_control(Command(throttle=0.5, steer=0.25, engage_first_gear=True))
    assert (control.throttle, control.steer, control.gear) == (0.5, -0.25, 1)
    assert control.manual_gear_shift
    assert not to_control(Command(brake=1.0)).manual_gear_shift
