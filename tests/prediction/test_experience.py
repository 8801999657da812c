"""The predictor learns whether it is among scripts or among people, and expects what people do."""

import numpy as np
import pytest

from mmdopt_carla import InputError, IntentPredictor, RoadMap, load_config
from mmdopt_carla.prediction import intent
from mmdopt_carla.world import EgoState, Kind, Lamp, Observation, RoadUsers
from tests.agent.drive import Actor, eased, road_users, steady
from tests.roads import WIDTH, motorway

FAR_OFF = EgoState(-500.0, -500.0, 0.0, 0.0, 0.0)


def car(number, y=0.0, swing=0.0, wander=0.0, speed=15.0):
    """Its speed swings by `swing` m/s, and it wanders in its lane by `wander` m."""

    def place(t):
        phase = 2.0 * t + number
        return 20 + 40 * number + speed * t + swing / 2 * np.sin(phase), y + wander * np.sin(phase)

    return Actor(place)


def watched(actors, until, graph=None, lamps=None, settings=()):
    predictor = intent.IntentPredictor(
        graph or motorway(2, 900.0), load_config(None, settings).prediction
    )
    for time in np.arange(0.0, until + 0.01, 0.1):
        seen = Observation(
            time,
            FAR_OFF,
            road_users(actors(time) if callable(actors) else actors, time),
            {},
            lamps or {},
        )
        modes = predictor.watch(seen)
    return [modes.context.character(it) for it in modes.context.users], predictor.predict(seen)


def odds(forecast, name, row=0):
    is_it = forecast.sample_intents[row] == forecast.intent_names.index(name)
    return forecast.weights[row, is_it].sum()


def spread(forecast, row=0):
    """Along the road, after 3 s [m]."""
    return np.sqrt(np.cov(forecast.xy[row, :, 11, 0], aweights=forecast.weights[row]))


MANOEUVRES = {
    "steady": car(0),
    "an emergency stop": Actor(lambda t: (50 + 20 * t - 3 * max(t - 2, 0) ** 2, 0)),
    "a lane change": Actor(lambda t: (50 + 15 * t, WIDTH * eased(t, 2, 3))),
}


@pytest.mark.parametrize("name", MANOEUVRES)
@pytest.mark.parametrize("until", [2.5, 3.5, 4.5])
def test_one_manoeuvre_does_not_make_a_script_a_person(name, until):
    (found,), _ = watched([MANOEUVRES[name]], until)
    assert max(found.unrest, found.lateral_unrest) < 0.1


def test_speeds_that_alternate_as_a_real_servers_do_are_no_unrest():
    predictor = intent.IntentPredictor(motorway())
    for step in range(100):
        others = RoadUsers.of([(20 + 0.75 * step, 0)], (15.0 + 0.075 * (-1) ** step, 0))
        context = predictor.watch(Observation(0.05 * step, FAR_OFF, others)).context
    assert context.character(context.users[0]).unrest == 0.0


@pytest.mark.parametrize(("swing", "wander"), [(0.3, 0.0), (0.0, 0.1), (0.3, 0.1)])
def test_each_axis_is_learnt_by_itself(swing, wander):
    found, _ = watched([car(n, swing=swing, wander=wander) for n in range(3)], 4.0)
    assert [round(it) for it in found[0][:2]] == [swing > 0, wander > 0]


def test_a_newcomer_is_taken_to_be_like_its_own_lane():
    old = [car(n, y, swing=0.3 * (y > 0)) for y in (0.0, WIDTH) for n in range(1, 4)]
    found, _ = watched(lambda time: old + [car(0), car(0, WIDTH)] * bool(time > 7.95), 8.0)
    assert found[-2].unrest < 0.05 < 0.9 < found[-1].unrest
    assert found[-2].speed_change_rate < 0.7 * found[-1].speed_change_rate


def test_drivers_off_their_lanes_centre_are_taken_for_people_at_first_sight():
    def first_spread(offsets):
        cars = [steady(100 + 80 * row, y, vx=15) for row, y in enumerate(offsets)]
        return spread(watched(cars, 0.0)[1])

    assert first_spread([0.0, 0.3, -0.4, 0.25]) > 1.2 * first_spread([0.0] * 4)


def test_the_futures_are_sharp_in_a_steady_flow_and_wide_among_people():
    flow, people = ([car(n, swing=swing) for n in range(4)] for swing in (0.0, 0.4))
    assert spread(watched(flow, 8.0)[1]) < 1.2
    assert spread(watched(people, 8.0)[1]) > 2.0
    without = watched(people, 8.0, settings=["prediction.unrest_scale=0"])[1]
    assert spread(without) < 0.8 * spread(watched(people, 8.0)[1])


@pytest.mark.parametrize("lead_speed", [3.0, 13.0])
def test_people_take_up_their_leaders_speed(lead_speed):
    leader = Actor(lambda t: (60 + 8 * 4 + lead_speed * (t - 4) + 0.1 * np.sin(2 * t), 0))
    follower = Actor(lambda t: (42 + 8 * t + 0.1 * np.sin(2 * t + 1), 0))
    _, forecast = watched([follower, leader], 4.0, motorway(1))
    speed = forecast.weights[0] @ (forecast.xy[0, :, 16, 0] - forecast.xy[0, :, 12, 0])
    assert abs(speed - lead_speed) < 3.0


def test_a_walker_may_turn_back_but_keeps_off_the_road_unless_it_crosses():
    def walker(y):
        return Actor(
            lambda t: (50 + 1.3 * t + 0.03 * np.sin(3 * t), y + 0.03 * np.sin(2 * t)),
            Kind.PEDESTRIAN,
        )

    _, forecast = watched([walker(-3.0)], 5.0, motorway(1))
    (xy,), (weights,) = forecast.xy, forecast.weights
    assert 0.01 < weights @ (xy[:, -1, 0] < xy[:, -5, 0] - 0.5) < 0.1
    assert weights @ (xy[:, :, 1].max(1) > -1.75) <= odds(forecast, "cross") + 1e-6


@pytest.mark.parametrize("name", ["reverse", "wrong way"])
def test_one_who_goes_against_a_lane_follows_its_bend(name):
    def place(t):
        return 50 * np.sin(u := (100 - 5 * t) / 50), 50 - 50 * np.cos(u)

    predictor = intent.IntentPredictor(motorway(1, 150.0, 1 / 50))
    others = road_users([Actor(place)], 0.0)
    others.yaw[:] += np.pi * (name == "reverse")
    forecast = predictor.predict(Observation(0.0, FAR_OFF, others))
    on_it = np.hypot(*(forecast.xy[0, :, -1] - place(6.0)).T) < 6.0
    assert odds(forecast, name) > 0.5
    assert forecast.weights[0] @ on_it > 0.5


def test_lamps_are_evidence():
    def travel(actor, lamp, until=0.0):
        forecast = watched([actor], until, motorway(1), {1: lamp})[1]
        return forecast.weights[0] @ forecast.xy[0, :, -1, 0] - actor.place(until)[0]

    assert travel(car(0), Lamp.BRAKE) < travel(car(0), Lamp(0)) - 4.0
    stands = steady(50, 0)
    assert travel(stands, Lamp.LEFT | Lamp.RIGHT) < 0.2 * travel(stands, Lamp(0))
    assert travel(stands, Lamp.REVERSE, 8.0) < -1.0


def test_the_public_predictor_takes_a_road_map_in_any_frame_and_names_a_mistake():
    def forecast(east):
        road = RoadMap.from_lanes([[(east, 0), (east + 300, 0)]])
        others = RoadUsers.of([(east + 50, 0)], (10, 0))
        return IntentPredictor(road).predict(Observation(0, EgoState(east, 0, 0, 0, 0), others))

    near, far = forecast(0.0), forecast(5e6)
    assert near.xy.shape == (1, 512, 24, 2)
    assert far.xy - (5e6, 0) == pytest.approx(near.xy, abs=0.01)
    with pytest.raises(InputError, match="needs a RoadMap"):
        IntentPredictor("Town01")
