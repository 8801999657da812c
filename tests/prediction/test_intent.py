"""The built-in predictor, on situations whose outcome is plain."""

import numpy as np
import pytest

from mmdopt_carla.prediction.config import PredictionConfig
from mmdopt_carla.prediction.intent import IntentPredictor
from mmdopt_carla.prediction.samples import Sizes
from mmdopt_carla.world import EgoState, Kind, Lamp, Light, Observation
from mmdopt_carla.world.lanes import Rule
from tests.agent.drive import Actor, eased, road_users, steady
from tests.roads import WIDTH, crossroads, motorway

FAR_OFF = EgoState(-500.0, -500.0, 0.0, 0.0, 0.0)


def forecast(graph, actors, until=0.0, lights=None, samples=512, seed=0):
    predictor = IntentPredictor(graph, PredictionConfig(samples=samples), seed)
    for time in np.arange(0.0, until + 0.01, 0.1):
        result = predictor.predict(
            Observation(time, FAR_OFF, road_users(actors, time), lights or {})
        )
    return result


def odds(result, name, row=0):
    return result.weights[row][result.sample_intents[row] == result.intent_names.index(name)].sum()


def mean_end(result, row=0):
    return result.weights[row] @ result.xy[row, :, -1]


def test_a_steady_car_most_likely_holds_its_lane_and_speed():
    result = forecast(motorway(3), [steady(50, WIDTH, vx=15)])
    assert odds(result, "keep lane") > 0.98
    assert 0.001 < odds(result, "change left") < 0.01
    assert 0.001 < odds(result, "change right") < 0.01
    assert mean_end(result) == pytest.approx([50 + 15 * 6, WIDTH], abs=1.5)
    assert np.ptp(result.xy[0, :, -1, 0]) > 25


def test_a_turn_signal_tells_which_way_a_driver_takes():
    car = road_users([steady(-25, -WIDTH / 2, vx=5)], 0.0)
    for lamp, turn in ((Lamp.LEFT, "turn left"), (Lamp.RIGHT, "turn right")):
        seen = Observation(0.0, FAR_OFF, car, lamps={1: lamp})
        assert odds(IntentPredictor(crossroads()).predict(seen), turn) > 0.8


def test_a_driver_who_takes_a_bend_fast_is_not_expected_to_brake_for_it():
    result = forecast(motorway(1, 150.0, 1 / 30), [steady(0.5, 0, vx=18)])
    travelled = np.hypot(*np.diff(result.xy[0], axis=1).T).sum(0)
    assert result.weights[0] @ travelled > 0.85 * 18 * 5.75


def test_someone_who_sets_off_towards_the_road_may_break_into_a_run():
    walker = Actor(lambda t: (50, -4 + 2 * max(t - 1, 0) ** 2), Kind.PEDESTRIAN, np.pi / 2)
    assert odds(forecast(motorway(1), [walker], until=0.9), "cross") < 0.1
    assert odds(forecast(motorway(1), [walker], until=1.2), "cross") > 0.8


def test_futures_follow_a_bend():
    result = forecast(motorway(1, 300.0, 0.01), [steady(0.5, 0, vx=12)])
    assert np.abs(np.hypot(result.xy[..., 0], result.xy[..., 1] - 100) - 100).max() < 0.8


def test_sideways_motion_is_evidence_of_a_lane_change():
    changer = Actor(lambda t: (50 + 15 * t, WIDTH * eased(t, 0.5, 4.0)))
    found = [
        odds(forecast(motorway(), [changer], until), "change left") for until in (0.4, 0.9, 1.5)
    ]
    assert found[0] < 0.01 < found[1] < found[2]
    assert found[2] > 0.95


def test_a_car_that_closes_on_a_slow_one_may_pull_out_and_never_drives_through_it():
    result = forecast(motorway(), [steady(50, 0, vx=15), steady(85, 0, vx=7)])
    assert odds(result, "change left") > 0.2
    keeping = result.sample_intents[0] == result.intent_names.index("keep lane")
    assert (result.xy[0, keeping, :, 0] < 85 + 7 * result.times - 4.8).all()


def test_the_end_of_the_map_is_no_reason_to_change_lane():
    result = forecast(motorway(2, 200.0), [steady(150, 0, vx=15)])
    assert odds(result, "change left") < 0.01


def test_braking_is_carried_forward():
    braking = Actor(lambda t: (50 + 15 * t - 1.5 * t**2, 0))
    assert mean_end(forecast(motorway(1), [braking], 1.0))[0] < 63.5 + 12 * 6 - 15


def test_each_way_out_of_a_junction_is_an_intent_until_the_car_turns():
    before = forecast(crossroads(), [steady(-40, -WIDTH / 2, vx=7)])
    assert [
        odds(before, name) for name in ("turn left", "go straight", "turn right")
    ] == pytest.approx([1 / 3] * 3, abs=0.02)
    assert odds(forecast(crossroads(), [steady(-3, -WIDTH / 2, vx=7)]), "turn right") < 0.01


@pytest.mark.parametrize(
    ("x", "light", "yields"),
    [(-60, Light.RED, True), (-22, Light.RED, False), (-60, Light.GREEN, False)],
)
def test_a_car_stops_for_red_unless_it_is_too_late(x, light, yields):
    graph = crossroads(rules=(Rule.LIGHT,) * 4)
    result = forecast(graph, [steady(x, -WIDTH / 2, vx=12)], lights={"0": light})
    assert odds(result, "yield") == pytest.approx(float(yields), abs=0.02)
    waiting = result.sample_intents[0] == result.intent_names.index("yield")
    assert not yields or result.xy[0, waiting, :, 0].max() < -11 - 2.4 + 0.5


def test_a_walker_at_the_kerb_may_cross_and_a_parked_car_may_pull_out():
    result = forecast(motorway(1), [steady(50, -3, kind=Kind.PEDESTRIAN), steady(80, -3.4)])
    assert 0.001 < odds(result, "cross") < 0.01
    assert result.xy[0, :, -1, 1].max() > 2.0
    assert 0.001 < odds(result, "pull out", 1) < 0.01
    assert mean_end(result, 1) == pytest.approx([80, -3.4], abs=0.2)


def test_a_car_off_the_lanes_carries_on():
    result = forecast(motorway(1), [steady(50, 40, vx=3, vy=4)])
    assert mean_end(result) == pytest.approx([68, 64], abs=1.5)


@pytest.mark.parametrize("seed", range(3))
def test_any_crowd_gives_finite_futures_whose_weights_sum_to_one(seed):
    rng = np.random.default_rng(seed)
    crowd = [
        steady(
            *rng.uniform(-30, 30, 2) * [1, rng.choice([0.1, 1])],
            *rng.normal(0, 5, 2),
            kind=Kind(i % 4),
        )
        for i in range(25)
    ]
    result = forecast(
        crossroads(rules=(Rule.STOP, Rule.LIGHT, None, Rule.YIELD)), crowd, 0.3, seed=seed
    )
    assert np.isfinite(result.xy).all()
    assert result.weights.min() >= 0
    assert result.weights.sum(1) == pytest.approx(1.0, abs=1e-5)


def test_weighted_samples_agree_with_many_more_in_the_tail():
    def tail(samples, seed):
        result = forecast(motorway(1), [steady(50, 0, vx=15)], samples=samples, seed=seed)
        return result.weights[0] @ (result.xy[0, :, -1, 0] < 120)

    assert np.mean([tail(64, seed) for seed in range(20)]) == pytest.approx(tail(2048, 0), rel=0.2)


def stream(until_x, stray=None, swing=0.0):
    """A car every 1.5 s towards the crossroads; all but the `stray` end at `until_x`."""
    predictor = IntentPredictor(crossroads())
    ego = EgoState(2.0, -12.0, 0.0, np.pi / 2, 0.0)
    cars = [steady(-70 - 12 * number, -WIDTH / 2, vx=8) for number in range(16)]
    for time in np.arange(0.0, 18.0, 0.1):
        users = road_users(cars, time)
        users.velocity[:, 0] += swing * np.sin(3.0 * time + np.arange(16))
        x = users.xy[:, 0]
        users = users.take((x > -70) & ((x < until_x) | (np.arange(16) == stray)))
        predictor.watch(Observation(time, ego, users))
    row = int(np.argmin(np.abs(users.xy[:, 0] + 40)))
    return predictor.predict(Observation(18.0, ego, users)), row


def test_the_odds_at_a_fork_follow_the_turns_of_those_before():
    result, row = stream(until_x=100, swing=0.15)
    # Six have gone straight through, against a prior of half a driver on each of three ways.
    assert odds(result, "go straight", row) == pytest.approx(6.5 / 7.5, abs=0.04)
    assert odds(result, "leave the road", row) == 0.0


def test_a_scripted_stream_is_soon_expected_to_turn_alike_and_people_never_to_vanish():
    result, row = stream(until_x=100)
    by_chance = np.prod([(0.5 + n) / (1.5 + n) for n in range(1, 6)])
    alike = 0.3 / (0.3 + 0.7 * by_chance)
    expected = alike + (1 - alike) * 6.5 / 7.5
    assert odds(result, "go straight", row) == pytest.approx(expected, abs=0.02)
    result, row = stream(until_x=-15, swing=0.15)
    assert odds(result, "leave the road", row) < 0.9


def test_a_stream_that_keeps_ending_at_one_place_is_expected_to_until_someone_passes():
    result, row = stream(until_x=-15)
    assert 0.99 < odds(result, "leave the road", row) < 1.0
    result, row = stream(until_x=-15, stray=6)
    assert odds(result, "leave the road", row) < 0.2


def right_turners(rules, speed, radius):
    """The forecast for a car 25 m before the crossroads, after eight others have turned right."""

    def place(time, first):
        driven = speed * time - first
        angle = np.clip(driven / radius, 0.0, np.pi / 2)
        x = -10.0 + min(driven, 0.0) + radius * np.sin(angle)
        return x, -WIDTH / 2 - radius * (1 - np.cos(angle)) - max(driven - radius * np.pi / 2, 0.0)

    cars = [Actor(lambda t, first=30.0 + 35.0 * n: place(t, first)) for n in range(9)]
    return forecast(crossroads(arm=400.0, rules=rules), cars, until=(5.0 + 35.0 * 8) / speed)


@pytest.mark.parametrize("radius", [8.25, 10.5], ids=["in its lane", "running wide"])
def test_the_next_driver_is_expected_to_take_a_turn_as_fast_as_those_before(radius):
    result = right_turners((None,) * 4, 10.0, radius)
    assert odds(result, "turn right", 8) > 0.85
    steps = np.hypot(*np.diff(result.xy[8], axis=1).T)
    # A driver who is not hurried takes this bend at 5 m/s.
    assert result.weights[8] @ steps.min(0) / 0.25 > 8.0


def test_a_stream_that_runs_a_stop_sign_is_expected_to_go_on_doing_so():
    signs = (Rule.STOP,) * 4
    assert odds(right_turners(signs, 7.0, 8.25), "yield", 8) < 0.3
    alone = forecast(crossroads(rules=signs), [steady(-35, -WIDTH / 2, vx=7)])
    assert odds(alone, "yield") > 0.95


def test_nobody_is_ruled_out_whose_futures_reach_a_path():
    cars = [steady(30 + 7 * lane, WIDTH * lane, vx=8 + 2 * lane) for lane in range(1, 6)]
    predictor, path = IntentPredictor(motorway(6)), np.array([[0.0, 0.0], [200.0, 0.0]])
    result = predictor.predict(seen := Observation(0.0, FAR_OFF, road_users(cars, 0.0)))
    reaches = result.xy[..., 1].min((1, 2)) < 1.3 + 1.0
    assert reaches.tolist() == [True, False, False, False, False]
    assert predictor.watch(seen).may_reach(np.arange(5), path, 1.3).tolist() == reaches.tolist()


def test_the_onsets_of_a_step_into_the_road_are_even():
    walker = Actor(lambda t: (50, -3), Kind.PEDESTRIAN, np.pi / 2)
    result = forecast(motorway(1), [walker], samples=1024)
    crosses = result.sample_intents[0] == result.intent_names.index("cross")
    # Onsets are spread over 4 s, and it takes a few tenths of a second to move 10 cm.
    has_moved = result.xy[0, crosses, 8, 1] > -2.9
    assert np.average(has_moved, weights=result.weights[0, crosses]) == pytest.approx(0.5, abs=0.06)


def test_a_driver_who_keeps_to_one_side_is_expected_to_stay_there():
    aside = [steady(50, 1.2, vx=10)]
    first, later = (forecast(motorway(), aside, until) for until in (0.0, 8.0))
    assert odds(first, "change left") > 3 * odds(later, "change left")
    assert mean_end(later)[1] == pytest.approx(1.2, abs=0.1)


@pytest.mark.parametrize("count", [1, 4, 10])
def test_a_future_depends_neither_on_its_slot_nor_on_how_many_are_filled(count):
    cars = [steady(20 + 150 * row, WIDTH * (row % 2), vx=5 + row) for row in range(10)]
    predictor = IntentPredictor(motorway(length=2000), sizes=Sizes(10, 64, 512))
    modes = predictor.watch(Observation(0.0, FAR_OFF, road_users(cars, 0.0)))
    rows = np.random.default_rng(count).permutation(10)[:count]
    drawn = modes.draw(rows)
    np.testing.assert_array_equal(drawn.xy(count), modes.draw(np.arange(10)).xy()[rows])
    first = (np.asarray(drawn.weights)[:count] * drawn.xy(count)[:, :, 0, 0]).sum(1)
    assert first == pytest.approx(20 + 150 * rows + 0.25 * (5 + rows), abs=0.1)
