"""A cycle is a function of its arguments, and a driver is a value that can be copied."""

import copy
import pickle

import numpy as np
import pytest

from mmdopt_carla import Driver, EgoState, Kind, Light, Observation, RoadMap, load_config, pilot
from mmdopt_carla.agent.cycle import run_cycle
from mmdopt_carla.agent.params import Params
from mmdopt_carla.compiled import programs
from mmdopt_carla.prediction.constant_velocity import ConstantVelocityPredictor
from mmdopt_carla.world.lanes import Rule
from tests.agent.drive import drive, road_users, steady
from tests.roads import WIDTH, crossroads, motorway, two_way

LANE = -WIDTH / 2
PASSING = [steady(60, 0), steady(0, WIDTH, vx=13), steady(45, -3, kind=Kind.PEDESTRIAN, yaw=1.6)]
DRIVES = {
    "passing": lambda: drive(motorway(), (200, 0), PASSING, seconds=9),
    "half blind": lambda: drive(
        motorway(), (200, 0), PASSING, seconds=4,
        settings=[f"perception.{it}" for it in ("occlusion=yes", "position_noise=1", "dropout=.2")],
    ),
    "turning at lights": lambda: drive(
        crossroads(rules=(Rule.LIGHT,) * 4), (-LANE, 60),
        [steady(25 * n, -LANE, vx=-9) for n in (1, 2, 3)],
        start=(-35.0, LANE, 0.0), speed=5, seconds=10,
        lights=lambda time: {"0": Light.RED if time < 3 else Light.GREEN},
    ),
    "backing out": lambda: drive(two_way(), (90, 0), [steady(27, 0)], speed=0, seconds=14),
    "the baseline": lambda: drive(
        motorway(), (200, 0), PASSING, seconds=3, settings=["driving.policy=follow_lane"]
    ),
}  # fmt: skip


def assert_same(outcome, expected):
    assert repr(outcome.command) == repr(expected.command)  # some of its fields are NaN
    assert (outcome.plan.clear, outcome.error) == (expected.plan.clear, None)
    for name, values in vars(expected.plan.motion).items():
        np.testing.assert_array_equal(getattr(outcome.plan.motion, name), values)


@pytest.mark.parametrize("name", DRIVES)
def test_any_cycle_run_again_alone_gives_the_same_plan(name, monkeypatch):
    cycles = []

    def recorded(*arguments):
        outcome, state = run_cycle(*arguments)
        cycles.append((arguments, outcome))
        return outcome, state

    monkeypatch.setattr(pilot, "run_cycle", recorded)
    DRIVES[name]()
    stages = {outcome.plan.manoeuvre for _, outcome in cycles}
    assert stages >= ({"searching", "reversing", None} if name == "backing out" else {None})
    for place in np.random.default_rng(0).permutation(len(cycles)):
        arguments, expected = cycles[place]
        assert_same(run_cycle(*arguments)[0], expected)
        if place % 3 == 0:
            assert_same(run_cycle(*pickle.loads(pickle.dumps(arguments)))[0], expected)


def steps(driver, first, last):
    """The same observations for any driver, and all that it answers."""
    answers = []
    for time in 0.1 * np.arange(first, last):
        ego = EgoState(20.0 + 8.0 * time, 0.0, 0.0, 0.0, 8.0)
        command = driver.step(Observation(time, ego, road_users(PASSING, time)))
        answers.append((command, driver.report.collision_probability, driver.report.fault))
    return answers


@pytest.mark.parametrize("predictor", [None, ConstantVelocityPredictor()])
@pytest.mark.parametrize(
    "twin_of", [copy.copy, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))]
)
def test_a_twin_of_a_driver_drives_on_as_the_original_does(twin_of, predictor):
    config = load_config(overrides=["perception.position_noise=0.1", "perception.delay=0.1"])
    driver = Driver(RoadMap.straight(), config=config, predictor=predictor)
    driver.set_destination((300, 0))
    steps(driver, 0, 10)
    twin = twin_of(driver)
    expected = steps(driver, 10, 20)
    assert steps(twin, 10, 20) == expected
    assert {fault for *_, fault in expected} == {None}


@pytest.mark.parametrize(
    "key",
    [
        "driving.weights.progress=3",
        "driving.emergency_braking=5",
        "driving.assertiveness=3",
        "planner.risk_budget=0.001",
        "planner.residual_bandwidth=0.1",
    ],
)
def test_a_new_number_changes_the_drive_and_traces_nothing(key, monkeypatch):
    usual = steps(Driver(RoadMap.straight()), 0, 25)
    monkeypatch.setattr(
        programs.program_store, "default_device", lambda: pytest.fail("a new program")
    )
    assert steps(Driver(RoadMap.straight(), config=load_config(overrides=key)), 0, 25) != usual


def test_the_configs_weights_are_factors_on_ours():
    assert Params.of(load_config()) == Params()
    weights, ours = (
        Params.of(load_config(overrides="driving.weights.braking=3")).weights,
        Params().weights,
    )
    assert (weights.harsh_braking, weights.jerk) == (3 * ours.harsh_braking, ours.jerk)
