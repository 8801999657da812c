"""Whatever is odd about an observation, a stalled car is not driven through in silence."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mmdopt_carla import (
    Driver,
    EgoState,
    InputError,
    Light,
    Observation,
    RoadMap,
    RoadUsers,
    load_config,
)
from mmdopt_carla.perception.gate import Gate
from mmdopt_carla.world import Lamp

NAN = math.nan
ROAD = RoadMap.straight(1, 300)
SIGNALLED = RoadMap.from_lanes(
    [[(0, 0), (60, 0)], [(60, 0), (200, 0)]], successors={0: 1}, lights={0: "a"}
)
EGO, NOBODY = EgoState(10, 0, 0, 0, 15), RoadUsers.nobody()
BASELINE = load_config(overrides="driving.policy=follow_lane")


def approach(driver, others, z=0.0, origin=(0.0, 0.0), steps=(0.2,), seconds=9.0, **more):
    """Rows of x and the speed, from x = 10 m at 15 m/s."""
    x, speed, time, rows = 10.0, 15.0, 0.0, []
    while time < seconds:
        ego = EgoState(origin[0] + x, origin[1], z, 0.0, speed)
        command = driver.step(Observation(time, ego, others, **more))
        step = steps[len(rows) % len(steps)]
        x += step * (speed + step * command.acceleration / 2)
        speed, time = speed + step * command.acceleration, time + step
        rows.append((x, speed))
    return np.array(rows)


ODD = st.sampled_from([NAN, math.inf, -math.inf, 0.0, -1e-9, 1e-30, 1e12, -1e12])


@settings(max_examples=16)
@given(st.sampled_from(["velocity", "yaw", "z", "half_size", "xy"]), ODD, st.booleans())
@example("velocity", NAN, True)
@example("yaw", NAN, True)
@example("z", NAN, True)
@example("z", 30.0, True)
@example("half_size", NAN, False)
@example("half_size", 0.0, True)
@example("xy", NAN, False)
def test_whatever_is_done_to_one_field_of_a_stalled_car_the_ego_stops_or_refuses(field, odd, both):
    fields = {"xy": [(80.0, 0.0)], "velocity": (0, 0), "half_size": (2.4, 1), "yaw": 0, "z": 0}
    if field == "xy":  # any other number would put it elsewhere
        fields["xy"] = [(80.0, odd if not abs(odd) < 1 else 0.0)]
    else:
        fields[field] = odd if field in ("yaw", "z") else (odd, odd if both else fields[field][1])
    try:
        driver = Driver(ROAD, 15)
        x, speed = approach(driver, RoadUsers.of(**fields))[-1]
    except InputError as error:
        assert field in str(error)
    else:
        assert x < 77.5 and speed < 3
        assert driver.report.first_traceback is None


@pytest.mark.parametrize(("map_height", "height"), [(0.0, 4.0), (30.0, 0.0)])
def test_a_car_at_the_egos_height_counts_whatever_the_maps(map_height, height):
    road = RoadMap.from_lanes([[(0, 0, map_height), (300, 0, map_height)]])
    assert approach(Driver(road, 15), RoadUsers.of([(80, 0)], z=height), z=height)[-1, 0] < 75


def test_a_car_on_a_bridge_over_the_lane_is_passed_under():
    road = RoadMap.from_lanes([[(0, 0, 0), (300, 0, 0)], [(80, -50, 7), (80, 50, 7)]])
    rows = approach(Driver(road, 15), RoadUsers.of([(80, 0)], z=7, yaw=math.pi / 2))
    assert rows[:, 1].min() > 14


def test_utm_coordinates_give_the_drive_of_the_origin():
    def drive(origin):
        driver = Driver(RoadMap.from_lanes([np.add([(0, 0), (300, 0)], origin)]), 15)
        rows = approach(driver, RoadUsers.of([np.add((80, 0), origin)]), origin=origin)
        assert driver.report.plan_xy[0] - origin == pytest.approx((rows[-1, 0], 0), abs=1.0)
        return rows

    np.testing.assert_allclose(drive((5e5, 9e6)), drive((0.0, 0.0)), atol=0.3)


def test_an_unknown_velocity_is_worked_out_from_the_positions():
    gate = Gate(ROAD.graph)
    for time in (0.0, 0.5):
        seen = gate.admit(Observation(time, EGO, RoadUsers.of([(50 + 8 * time, 0)], (NAN, NAN))))
    assert seen.others.velocity.tolist() == [[8, 0]]


def test_a_car_that_the_servers_physics_flings_is_kept_but_a_callers_is_refused():
    flung = Observation(0.0, EGO, RoadUsers.of([(50, 0)], (4000, 0)))
    assert Gate(ROAD.graph).admit_from_server(flung).others.velocity.tolist() == [[0, 0]]
    with pytest.raises(InputError, match="velocity"):
        Gate(ROAD.graph).admit(flung)


@pytest.mark.parametrize("lights", [{"a": "red"}, {"a": "RED"}, {"A": Light.RED}])
def test_a_red_light_is_understood_in_any_spelling(lights):
    assert approach(Driver(SIGNALLED, 15, config=BASELINE), NOBODY, lights=lights)[-1, 0] < 58


@pytest.mark.parametrize(
    "wrong",
    [
        {"lights": {"a": None}},
        {"lights": {"a": 7}},
        {"lights": {"b": "red"}},
        {"lights": ["red"]},
        {"lamps": {1: "purple"}},
    ],
)
def test_a_signal_that_cannot_be_understood_is_refused_by_its_field(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Gate(SIGNALLED.graph).admit(Observation(0.0, EGO, NOBODY, **wrong))


def test_lamps_may_be_named_and_signals_left_out():
    seen = Gate(ROAD.graph).admit(Observation(0.0, EGO, NOBODY, None, {1: "left"}))
    assert (seen.lights, seen.lamps) == ({}, {1: Lamp.LEFT})


def test_a_clock_in_milliseconds_is_refused():
    driver = Driver(ROAD, config=BASELINE)
    with pytest.raises(InputError, match="in seconds"):
        for time in range(0, 500, 100):
            driver.step(Observation(time, EGO, NOBODY))


def test_braking_ends_at_rest_when_short_and_long_steps_alternate():
    rows = approach(Driver(ROAD, 15), RoadUsers.of([(80, 0)]), steps=(0.05, 1.0), seconds=20)
    assert rows[:, 1].min() > -0.05 and rows[-1, 0] < 76


def test_an_ego_that_is_moved_off_the_map_is_refused():
    driver = Driver(ROAD, config=BASELINE)
    driver.step(Observation(0.0, EGO, NOBODY))
    with pytest.raises(InputError, match="200"):
        driver.step(Observation(0.1, EgoState(10, 200, 0, 0, 15), NOBODY))


@pytest.mark.parametrize("seed", [None, -1, 1.5])
def test_a_seed_is_a_whole_number(seed):
    with pytest.raises(InputError, match="seed"):
        Driver(ROAD, config=BASELINE, seed=seed)


def test_ids_keep_all_their_bits():
    ids = [2**60 + 1, 2**60 + 2]
    assert RoadUsers.of([(0, 0), (9, 0)], ids=ids).ids.tolist() == ids
