"""Starting, crawling, stopping and recovering."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from mmdopt_carla.world import Command
from tests.control.manoeuvres import Course, drive, scripted, straight
from tests.control.plants import MODEL_3, ChaosCar, KinematicCar, PhysxCar

ROAD = straight(400, 20)
CARS = {
    "MKZ": PhysxCar,
    "Model 3": lambda **conditions: PhysxCar(MODEL_3, **conditions),
    "kinematic": KinematicCar,
    "0.10.0": ChaosCar,
}


def follow(car, profile, duration, course=ROAD):
    return drive(car, course, planner=scripted(course, profile), duration=duration)


@pytest.mark.parametrize(
    ("car", "within"),
    [
        (PhysxCar(), 0.5),
        (PhysxCar(manual_gears=False), 1.3),
        (PhysxCar(manual_gears=False, slope=0.15), 1.5),
        (ChaosCar(), 1.0),
    ],
    ids=["in neutral", "manual gears forbidden", "and on a hill", "asleep"],
)
def test_launches_promptly_and_smoothly(car, within):
    run = drive(car, ROAD, duration=4)
    assert run.time[np.argmax(run.speed > 0.5)] <= within
    assert run.speed[-1] > 4
    assert run.acceleration.max() < 3.5
    assert run.rollback < 0.02


# Downhill, the brake that would hold a Model 3 at this speed locks its wheels: see the next test.
@pytest.mark.parametrize(
    ("car", "slope"), sorted(set(product(CARS, (-0.08, 0.0, 0.08))) - {("Model 3", -0.08)})
)
def test_crawls_steadily(car, slope):
    run = follow(CARS[car](slope=slope), [(0, 0), (1, 0.5)], duration=10)
    settled = run.time > 5
    assert run.speed[settled] == pytest.approx(0.5, abs=0.05)
    assert np.abs(np.diff(run.column("throttle")[settled])).sum() < 0.1
    assert np.abs(np.diff(run.column("brake")[settled])).sum() < 0.1


def test_the_slowest_creep_is_not_taken_for_a_sleeping_car():
    run = follow(PhysxCar(), [(0, 0), (1, 0.5), (3, 0.04)], duration=10)
    assert not run.column("wake").any()
    assert run.speed[run.time > 5].max() < 0.1


def test_inches_downhill_where_a_steady_crawl_would_lock_the_wheels():
    run = follow(PhysxCar(MODEL_3, slope=-0.08), [(0, 0), (1, 0.5)], duration=10)
    assert run.speed.max() < 0.7
    assert run.speed[run.time > 2].mean() > 0.3


@pytest.mark.parametrize("slope", [-0.15, 0.15])
@pytest.mark.parametrize("car", CARS)
def test_stops_holds_and_starts_again_on_a_hill(car, slope):
    profile = [(0, 0), (3, 4), (5, 4), (8, 0), (14, 0), (17, 3)]
    run = follow(CARS[car](slope=slope), profile, duration=19)
    standing = (run.time > 9) & (run.time < 13.5)
    assert np.ptp(run.arc[standing]) < 0.001
    assert not run.column("throttle")[standing].any()
    assert run.rollback < 0.03
    assert run.speed[-1] == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("car", CARS)
def test_an_emergency_stop_takes_all_the_brake_it_needs(car):
    run = follow(CARS[car](), [(0, 0), (8, 15), (11, 15), (11 + 15 / 8, 0)], duration=15)
    at_full_brake = CARS[car]()
    start = follow(at_full_brake, [(0, 0), (8, 15)], duration=10.97).arc[-1] + 15 * 0.05
    before = at_full_brake.x
    at_full_brake.advance(Command(brake=1.0), 4.0)
    shortest = max(15**2 / (2 * 8), at_full_brake.x - before)
    assert run.arc[-1] - start < shortest + 0.5
    assert run.speed[-1] == pytest.approx(0, abs=0.01)


def test_a_profile_at_rest_stops_a_fast_car_at_full_brake():
    run = follow(KinematicCar(speed=15.0), [(0, 0)], duration=4)
    assert run.commands[0].brake == 1.0
    assert run.speed[-1] == 0


@pytest.mark.parametrize("gear", [0, 1, 6])
def test_regains_an_imposed_speed_from_a_wrong_gear(gear):
    run = drive(PhysxCar(speed=20.0, gear=gear), ROAD, duration=12)
    assert not run.column("engage_first_gear").any()
    assert run.speed[-1] == pytest.approx(20, abs=0.2)


@pytest.mark.parametrize(("speed", "offset", "yaw"), [(2, 1, 0.8), (8, -3, 0), (30, 3.5, 0.05)])
@pytest.mark.parametrize("delay", [0.0, 0.2])
def test_returns_to_a_distant_path_without_swinging(speed, offset, yaw, delay):
    car = PhysxCar(speed=speed, gear=PhysxCar.reported.gear_for(speed), delay=delay)
    car.y, car.yaw = offset, yaw
    run = follow(car, [(0, speed)], duration=10)
    assert (run.offset * np.sign(offset)).min() > -0.3
    assert abs(run.offset[-1]) < 0.03


def test_turns_the_wheels_at_rest_to_leave_on_a_tight_curve():
    circle = Course([(0, 0.25)], mark=20, top_speed=2)
    run = follow(PhysxCar(), [(0, 0), (1, 0), (3, 2)], duration=8, course=circle)
    assert run.commands[15].steer > 0.5
    assert np.abs(run.offset).max() < 0.1


def test_plans_that_jitter_do_not_rattle_the_pedals():
    random = np.random.default_rng(0)

    def jittering(now, arc, _speed, _last):
        speeds = np.r_[10, 10 + random.normal(0, 0.06), np.full(6, 10)]  # 0.3 m/s²
        return ROAD.motion(now, arc + 2.0 * np.arange(8), speeds)

    run = drive(PhysxCar(speed=10.0, gear=2), ROAD, planner=jittering, duration=10)
    assert not run.column("brake")[20:].any()
    assert np.abs(np.diff(run.column("throttle")[20:])).mean() < 0.02


def test_being_blocked_does_not_spoil_the_next_start():
    class Blocked(PhysxCar):
        def roll(self, acceleration, braking, h):
            super().roll(acceleration, braking + 100 * (self.time < 10), h)

    run = drive(Blocked(), ROAD, duration=16)
    assert run.acceleration.max() < 5
    assert run.speed[-1] == pytest.approx(run.planned_speed[-1], abs=0.5)


def test_a_car_that_always_reports_neutral_still_drives_off_uphill():
    class Gearless(KinematicCar):
        gear = 0

    assert follow(Gearless(slope=0.08), [(0, 0), (3, 5)], duration=12).speed[-1] > 4.5


def test_noisy_measurements_leave_the_tracking_sound():
    random = np.random.default_rng(0)

    class Noisy(PhysxCar):
        @property
        def state(self):
            exact, noise = super().state, random.normal(size=5).tolist()
            return replace(
                exact,
                x=exact.x + 0.01 * noise[0],
                y=exact.y + 0.01 * noise[1],
                yaw=exact.yaw + 0.001 * noise[2],
                speed=exact.speed + 0.03 * noise[3],
                yaw_rate=exact.yaw_rate + 0.005 * noise[4],
            )

    course = Course([(0, 0), (300, 0), (320, 0.01)], mark=450, top_speed=15)
    run = drive(Noisy(), course, duration=40)
    assert run.lateral_rms < 0.1
    assert run.arc[-1] == pytest.approx(course.mark, abs=1.0)
