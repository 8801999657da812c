import math

import numpy as np
import pytest

from tests.simulator.track import LINCOLN, STEP, at, carla, opendrive, road


def hold_speed(track, car, speed, seconds):
    for _ in range(round(seconds / STEP)):
        ahead, velocity = car.get_transform().get_forward_vector(), car.get_velocity()
        car.set_target_velocity(velocity + ahead * (speed - velocity.dot(ahead)))
        track.world.tick()


def test_replayed_recordings_match(track, shared):
    from benchmarks import embedded_car

    settings = carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=embedded_car.STEP)
    track.world.apply_settings(settings)
    *straight, slalom = embedded_car.compare(track.world, shared / "carla" / "recorded")
    assert max(run.error for run in straight) < 1.5
    assert slalom.error < 0.15 * embedded_car.rms(slalom.recorded)


def test_model_3_matches_its_recorded_pedal_map(track, shared):
    table = np.loadtxt(
        shared / "carla/recorded/model3_0916_pedal_map.csv", delimiter=",", skiprows=1
    )
    car, errors = track.car(name="vehicle.tesla.model3"), []
    for throttle, brake, speed, recorded in table[np.isin(table[:, 2], (8, 17))][::3]:
        car.set_target_velocity(carla.Vector3D(speed - 0.8 * recorded, 0, 0))
        car.apply_control(carla.VehicleControl(throttle, 0, brake, manual_gear_shift=True, gear=1))
        hold_speed(track, car, speed - 0.4 * recorded, 0.5)
        track.run(0.4)
        errors.append(car.get_acceleration().x - recorded)
    assert np.sqrt(np.mean(np.square(errors))) < 0.4


@pytest.mark.parametrize(("steer", "degrees"), [(0.1, 6.8), (0.5, 30.4), (-1.0, -57.5)])
def test_a_slow_car_turns_by_carlas_steering_law(track, steer, degrees):
    car = track.car()
    car.apply_control(carla.VehicleControl(steer=steer))
    hold_speed(track, car, 0.3, 2.0)
    speed = car.get_velocity().dot(car.get_transform().get_forward_vector())
    curvature = math.radians(car.get_angular_velocity().z) / speed
    assert math.degrees(math.atan(2.871 * curvature)) == pytest.approx(degrees, rel=0.02)


def test_front_wheels_follow_ackermann_geometry_at_a_limited_rate(track):
    car = track.car(name="vehicle.tesla.model3")
    car.apply_control(carla.VehicleControl(steer=1))
    left, right = carla.VehicleWheelLocation.FL_Wheel, carla.VehicleWheelLocation.FR_Wheel
    track.run(0.2)
    assert car.get_wheel_steer_angle(right) == pytest.approx(35)
    track.run(0.2)
    assert car.get_wheel_steer_angle(left) == pytest.approx(47.4, abs=0.1)


def test_tyres_saturate_on_a_slippery_patch(track):
    size = {f"extent_{axis}": 50_000 for axis in "xyz"}
    track.spawn("static.trigger.friction", friction=0.5, **size)
    car = track.car(speed=20)
    car.apply_control(carla.VehicleControl(steer=0.3))
    track.run(0.6)
    assert 2.0 < car.get_acceleration().length() < 0.5 * 9.81


@pytest.mark.parametrize(("manual", "earliest", "latest"), [(False, 0.35, 0.6), (True, 0, 0.15)])
def test_a_new_car_waits_in_neutral_unless_put_in_gear(track, manual, earliest, latest):
    car, waited = track.car(), 0.0
    car.apply_control(carla.VehicleControl(throttle=1, manual_gear_shift=manual, gear=1))
    while car.get_velocity().x < 0.01 and waited < 2:
        track.run(STEP)
        waited += STEP
    assert earliest < waited < latest


def test_lifting_the_throttle_brakes_hard_and_the_brake_holds(track):
    car = track.car()
    car.apply_control(carla.VehicleControl(throttle=1))
    track.run(3)
    assert car.get_control().gear >= 3
    car.apply_control(carla.VehicleControl())
    track.run(0.5)
    before = car.get_velocity().x
    track.run(1)
    assert 2 < before - car.get_velocity().x < 5
    car.apply_control(carla.VehicleControl(brake=1))
    track.run(3)
    assert car.get_velocity().length() == 0


def test_reverse(track):
    car = track.car()
    car.apply_control(carla.VehicleControl(throttle=0.5, reverse=True))
    track.run(2)
    assert car.get_velocity().x < -1
    assert car.get_control().gear == -1


@pytest.mark.parametrize("speed", [10.0, -3.0])
def test_ackermann_control_reaches_its_speed(track, speed):
    car = track.car()
    car.apply_ackermann_control(carla.VehicleAckermannControl(speed=speed))
    track.run(12)
    assert car.get_velocity().x == pytest.approx(speed, abs=0.3)


def test_physics_control_is_in_world_centimetres_and_can_be_changed(track):
    light, heavy = track.car(at(10, 20, yaw=90)), track.car(at(30, 20, yaw=90))
    front_left = light.get_physics_control().wheels[0].position
    assert (front_left.x, front_left.y) == pytest.approx((1078.5, 2147.8), abs=0.1)
    physics = heavy.get_physics_control()
    physics.mass *= 2
    heavy.apply_physics_control(physics)
    for car in (light, heavy):
        car.set_target_velocity(carla.Vector3D(0, 30, 0))
        car.apply_control(carla.VehicleControl(brake=1))
    track.run(0.5)
    ratio = light.get_acceleration().y / heavy.get_acceleration().y
    assert ratio == pytest.approx(2, rel=0.05)


def test_slopes_and_bridges(track):
    track.load(opendrive(road(1, slope=0.08), road(2, height=30)))
    below, above = track.car(at(100, 2, 8.1), speed=-0.5), track.car(at(100, 2, 30.1), speed=10)
    track.run(2)
    assert below.get_transform().rotation.pitch == pytest.approx(math.degrees(0.08), abs=0.05)
    assert below.get_location().z == pytest.approx(0.08 * below.get_location().x, abs=0.01)
    assert below.get_acceleration().x == pytest.approx(-0.08 * 9.81, rel=0.06)
    assert above.get_location().z == pytest.approx(30)


def test_a_standing_car_stays_on_a_slope_until_it_is_given_throttle(track):
    track.load(opendrive(road(slope=-0.08)))
    car = track.car(at(100, 2, -7.9))
    track.run(2)
    assert car.get_location().x == pytest.approx(100, abs=0.01)
    car.apply_control(carla.VehicleControl(throttle=0.01))
    track.run(1)
    assert car.get_velocity().x == pytest.approx(0.08 * 9.81, rel=0.1)


def test_every_vehicle_drives_and_runs_repeat_exactly(track):
    names = [blueprint.id for blueprint in track.library.filter("vehicle.*")]
    assert LINCOLN in names

    def run():
        cars = [track.spawn(name, at(y=20 * index)) for index, name in enumerate(names)]
        for car in cars:
            car.apply_control(carla.VehicleControl(throttle=0.7, steer=0.05))
        track.run(3)
        ends = [(car.get_location().x, car.get_location().y) for car in cars]
        track.clear()
        return ends

    first = run()
    assert min(x for x, _ in first) > 5
    assert run() == first


@pytest.mark.parametrize("change", ["switch", "parameters"])
def test_a_change_of_physics_leaves_the_car_in_neutral(track, change):
    car = track.car()
    car.apply_control(carla.VehicleControl(throttle=1))
    track.run(1.0)
    assert car.get_control().gear > 0
    car.apply_control(carla.VehicleControl())
    if change == "switch":
        car.set_simulate_physics(False)
        car.set_simulate_physics(True)
    else:
        car.apply_physics_control(car.get_physics_control())
    track.run(0.2)
    assert car.get_control().gear == 0


def test_a_target_velocity_does_not_move_a_walker(track):
    walker = track.spawn("walker.pedestrian.0001", at(z=1))
    walker.set_target_velocity(carla.Vector3D(10, 0, 0))
    track.run(0.5)
    assert walker.get_location().x == 0
