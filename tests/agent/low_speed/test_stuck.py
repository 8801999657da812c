"""Places where the Frenet planner has no way on, in closed loop."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import shapely

from mmdopt_carla.agent import cycle
from mmdopt_carla.agent.low_speed.situation import Situation
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Kind, Light, RoadUsers
from mmdopt_carla.world.lanes import Rule, Verge
from tests.agent.drive import STEP, Actor, drive, outline, steady
from tests.control.plants import MKZ, KinematicCar
from tests.roads import WIDTH, crossroads, lane, motorway, two_way

NOSE = 20.0 + MKZ.rear_axle_offset + MKZ.half_length  # of a car that starts where `drive` puts it
TAIL = NOSE - 2 * MKZ.half_length


def ahead(gap, y=0.0, **rest):
    return steady(NOSE + gap + 2.4, y, **rest)


def behind(gap, y=0.0, **rest):
    return steady(TAIL - gap - 2.4, y, **rest)


def past(x):
    return lambda ego: ego.x > x


def stages(run):
    return [stage for stage, _ in itertools.groupby(report.manoeuvre for report in run.reports)]


def bodies(run, vehicle=MKZ):
    """While it manoeuvres."""
    states = (ego for ego, it in zip(run.states, run.reports, strict=True) if it.manoeuvre)
    size = vehicle.half_length, vehicle.half_width
    return shapely.union_all([outline(ego.x, ego.y, ego.yaw, *size) for ego in states])


def street_with_bays(is_parking=True):
    there, back = two_way(200.0).lanes
    ones = np.ones(len(there.xy))
    return LaneGraph([replace(there, verges=(Verge(is_parking, -4.1 * ones, -1.75 * ones),)), back])


def ring_road():
    """Two-way, about (0, 40)."""
    angle = np.linspace(0.0, 2 * np.pi, 250)
    there, back = (np.column_stack([r * np.sin(angle), 40 - r * np.cos(angle)]) for r in (40, 36.5))
    return LaneGraph(
        [lane(there, successors=(0,), oncoming=1), lane(back[::-1], successors=(1,), oncoming=0)]
    )


def on_ring(angle, radius=40.0):
    return radius * np.sin(angle), 40 - radius * np.cos(angle)


BARRIERS = [steady(*on_ring(0.3, r), kind=Kind.STATIC, yaw=0.3 + np.pi / 2) for r in (40.5, 36.0)]


def test_backs_away_from_close_behind_a_stalled_car_and_passes_it():
    road = two_way(left_hand_traffic=True)
    run = drive(road, (90, 0), [ahead(0.7)], speed=0, until=past(33))
    assert run.states[-1].x > 33
    assert run.clearance > 0.2
    assert "reversing" in stages(run)
    assert stages(run)[-1] is None
    for ego, command, report in zip(run.states, run.commands, run.reports, strict=True):
        if ego.speed < -0.2:
            assert (command.reverse, command.turn_signal) == (True, -1)
            assert report.plan_speed[0] <= 0.0
    assert not any(report.fault for report in run.reports)


def test_leaves_a_bay_forwards_if_it_can_and_only_once_a_car_has_gone_by():
    actors = [ahead(2.8, -2.9), behind(3.0, -2.9), steady(-8, 0, vx=9)]
    run = drive(street_with_bays(), (90, 0), actors, start=(20, -2.9, 0), speed=0, until=past(31))
    assert run.states[-1].x > 31
    assert run.clearance > 0.2
    assert "forwards" in stages(run)
    assert run.column("speed").min() > -0.05


def test_shunts_out_of_a_tight_bay_and_keeps_off_the_pavement():
    actors = [ahead(0.9, -2.9), behind(1.3, -2.9)]
    run = drive(street_with_bays(), (90, 0), actors, start=(20, -2.9, 0), speed=0, until=past(30))
    assert run.states[-1].x > 30
    assert run.clearance > 0.15
    assert "reversing" in stages(run)
    assert bodies(run).bounds[1] > -4.1 - 0.4


def test_does_not_back_into_a_pole(monkeypatch):
    pole = TAIL - 0.9, -3.2

    def covered():
        start = 20, -2.9, 0
        run = drive(
            street_with_bays(), (90, 0), [ahead(0.9, -2.9)], start=start, speed=0, until=past(30)
        )
        assert run.states[-1].x > 30
        return bodies(run)

    assert covered().contains(shapely.Point(pole))
    furniture = RoadUsers.of([pole], half_size=(0.1, 0.1))
    monkeypatch.setattr(cycle, "Situation", lambda *given: Situation(*given[:-1], furniture))
    assert covered().distance(shapely.Point(pole)) > 0.2


def test_leaves_a_shoulder_without_driving_along_it_or_backing_into_the_lane():
    road, actors = street_with_bays(is_parking=False), [ahead(4.0, -3.3), behind(4.0, -3.3)]
    run = drive(road, (90, 0), actors, start=(20, -3.3, 0), speed=0, until=past(30))
    x, y = run.column("x"), run.column("y")
    assert x[-1] > 30
    assert run.clearance > 0.3
    assert x[y < -WIDTH / 2 - 0.5].max() < x[0] + 1.0
    assert y[run.column("speed") < -0.1].max() < -2.9


def test_backs_away_from_a_kerb():
    run = drive(motorway(), (90, 0), start=(20, 2.4, -1.2), speed=0, until=past(30))
    assert run.states[-1].x > 30
    assert "reversing" in stages(run)
    assert bodies(run).bounds[1] > -WIDTH / 2 - 0.4


def test_does_not_reverse_into_someone_who_walks_behind_it():
    walker = steady(TAIL - 1.0, -3.0, vy=1.0, kind=Kind.PEDESTRIAN)
    run = drive(motorway(), (90, 0), [ahead(0.5, kind=Kind.STATIC), walker], speed=0, seconds=7)
    assert run.clearance > 0.4
    assert np.flatnonzero(run.column("speed") < -0.2)[0] * STEP > 3.5
    assert any(it.manoeuvre == "reversing" and it.limited_by for it in run.reports)


def test_backs_out_of_the_oncoming_lane_to_let_someone_by():
    parked = [steady(x, 0, kind=Kind.STATIC) for x in (27, 33, 39)]
    facing = Actor(lambda t: (30 - 4 * max(t - 11, 0), WIDTH), yaw=np.pi)
    run = drive(two_way(), (90, 0), [*parked, facing], start=(20, WIDTH, 0), speed=0, seconds=16)
    assert stages(run)[-3:] == ["reversing", "giving_way", None]
    assert run.clearance > 0.3


def test_turns_round_before_a_closed_road_and_takes_the_other_way():
    run = drive(
        ring_road(), on_ring(1.5), BARRIERS, start=(0, 0, 0), speed=0, seconds=30,
        until=lambda ego: ego.x < -4,
    )  # fmt: skip
    last = run.states[-1]
    assert last.x < -4
    assert np.cos(last.yaw) < -0.9
    assert run.clearance > 0.2
    ring = shapely.Point(0, 40).buffer(42.2, 64) - shapely.Point(0, 40).buffer(34.3, 64)
    assert ring.contains(bodies(run))
    assert run.driver.take_detour().length == pytest.approx(36.5 * (2 * np.pi - 1.5), abs=8)


def test_keeps_to_a_fixed_route_and_says_what_is_in_the_way():
    via = [on_ring(0.9)]
    run = drive(ring_road(), on_ring(1.5), BARRIERS, start=(0, 0, 0), speed=0, seconds=9, via=via)
    assert stages(run)[-1] == "no_way"
    assert run.reports[-1].limited_by.id == 1
    assert run.driver.take_detour() is None


def test_a_truck_gets_round_a_corner_where_a_car_waits():
    truck = replace(MKZ, half_length=4.35, half_width=1.25, wheelbase=5.0, rear_axle_offset=2.45)
    waiting = steady(WIDTH / 2, -13.0, yaw=np.pi / 2)
    run = drive(
        crossroads(), (-WIDTH / 2, -50), [waiting], start=(-20, -WIDTH / 2, 0), speed=3,
        vehicle=truck, seconds=30, until=lambda ego: ego.y < -15,
    )  # fmt: skip
    assert run.states[-1].y < -15
    assert run.clearance > 0.2


def test_never_manoeuvres_in_a_queue_or_at_a_light():
    queue = [ahead(gap) for gap in (1.0, 8.0, 15.0)]
    assert stages(drive(two_way(), (90, 0), queue, speed=0, seconds=6)) == [None]
    road, y = crossroads(rules=(Rule.LIGHT,) * 4), -WIDTH / 2
    run = drive(
        road, (50, y), [steady(-14, y, kind=Kind.STATIC)], start=(-21, y, 0), speed=0, seconds=3,
        lights=lambda time: {"0": Light.RED},
    )  # fmt: skip
    assert stages(run) == [None]


class NoReverseGear(KinematicCar):
    def advance(self, command, dt):
        super().advance(replace(command, reverse=False), dt)


def test_a_car_that_ignores_the_reverse_gear_is_not_driven_into_what_is_ahead():
    actors = [ahead(0.9, kind=Kind.STATIC)]
    run = drive(motorway(), (90, 0), actors, speed=0, seconds=7, plant=NoReverseGear)
    assert stages(run)[-1] == "no_way"
    assert run.clearance > 0.3
