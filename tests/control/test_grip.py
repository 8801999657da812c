"""The grip that the controller measures, against cars whose grip is known."""

import math

import pytest

from mmdopt_carla.control.config import ControlConfig
from mmdopt_carla.control.controller import Controller
from tests.control.manoeuvres import MOTORWAY, TOWN, drive, scripted, straight
from tests.control.plants import MKZ, MODEL_3, PATROL, ChaosCar, KinematicCar, OnIce, PhysxCar

ROAD = straight(400, 20)
BRAKING = [(0, 15), (1, 15), (4, 0)]


@pytest.mark.parametrize("grip", [1.5, 2.5])
def test_braking_on_ice_shows_its_grip(grip):
    run = drive(OnIce(grip, speed=15.0), ROAD, planner=scripted(ROAD, BRAKING), duration=4)
    assert run.controller.grip == pytest.approx(grip, rel=0.15)


def test_so_does_a_bend():
    run = drive(OnIce(1.5, speed=4.0), TOWN, duration=7)
    assert run.controller.grip == pytest.approx(1.5, rel=0.25)


@pytest.mark.parametrize(
    "car",
    [
        lambda: PhysxCar(),
        lambda: PhysxCar(MODEL_3, delay=0.3),
        lambda: PhysxCar(PATROL, mass=1.5, stiffness=0.6, slope=-0.1),
        lambda: ChaosCar(announced=False, brake_exponent=2, delay=0.2),
        lambda: KinematicCar(),
    ],
    ids=["MKZ", "late", "laden, downhill", "0.10.0 unannounced", "kinematic"],
)
def test_no_car_is_taken_to_slide_on_a_good_road(car):
    emergency = [(0, 0), (8, 15), (9, 15), (11.2, 0)]
    runs = [drive(car(), course) for course in (TOWN, MOTORWAY)]
    runs.append(drive(car(), ROAD, planner=scripted(ROAD, emergency), duration=13))
    assert [run.controller.grip for run in runs] == [math.inf] * 3


def test_a_car_that_reports_no_control_is_never_taken_to_slide():
    """It may be driven by `Command.acceleration`, and leave its yaw rate out."""
    run = drive(OnIce(1.5, speed=15.0), ROAD, planner=scripted(ROAD, BRAKING), duration=4)
    controller = Controller(MKZ, ControlConfig())
    for arguments in run.inputs:
        controller.step(*arguments)
    assert controller.grip == math.inf > run.controller.grip
