"""What the car concludes from watching others, and what it shows them."""

import numpy as np
import pytest

from mmdopt_carla.agent.beliefs.belief import Beliefs, believe
from mmdopt_carla.agent.motion.trajectory import PLAN_TIMES, Origin, keeping_offset
from mmdopt_carla.agent.motion.turn_signals import Blink, side_to_signal
from mmdopt_carla.agent.params import Params
from mmdopt_carla.agent.route.crossing import follow_crossing
from mmdopt_carla.agent.route.road_ahead import look_ahead
from mmdopt_carla.agent.route.stops import NO_STOP
from mmdopt_carla.agent.scene.gaps import Gap, gap_to_join
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.config import Config
from mmdopt_carla.road.navigator import Navigator
from mmdopt_carla.road.routing import plan_route
from mmdopt_carla.world import EgoState, Kind, Lamp, Light, Observation
from mmdopt_carla.world.lanes import Rule
from tests.agent.drive import Actor, road_users, steady
from tests.control.plants import MKZ
from tests.roads import WIDTH, crossroads, motorway

CYCLE = 0.1  # [s]
LANE = -WIDTH / 2  # the y of the way east through `crossroads`


class Road:
    """A route that starts along x, on which the ego can be put anywhere."""

    def __init__(self, graph=None, start=(100.0, 0.0), goal=(480.0, 0.0)):
        graph = graph or motorway()
        route = plan_route(graph, (*start, 0.0, 0.0), np.array([[*goal, 0.0]]))
        self.course, self.s, _ = Navigator(graph, route).update(*start, 0.0, 0.0)
        self.x, self.y = start
        self.setup, self.beliefs, self.time = Setup.of(graph, MKZ, Config()), Beliefs(), 0.0

    def origin(self, time=0.0, ahead=0.0, offset=0.0, speed=0.0, slope=0.0):
        s = self.s + ahead - MKZ.rear_axle_offset
        return Origin(time, self.course, s, offset, slope, 0.0, speed, 0.0)

    def view(self, actors, time=0.0, offset=0.0, speed=0.0, lights=None, lamps=None, slope=0.0):
        """What is believed after one more observation."""
        origin = self.origin(time, speed * time, offset, speed, slope)
        self.road_ahead = look_ahead(origin, (12.0, 12.0), False, NO_STOP, self.setup.params.limits)
        ego = EgoState(self.x + speed * time, self.y + offset, 0.0, 0.0, speed)
        seen = Observation(time, ego, road_users(actors, time), lights or {}, lamps or {})
        elapsed, self.time = time - self.time, time
        believed, self.beliefs = believe(self.setup, seen, self.road_ahead, elapsed, self.beliefs)
        return believed


def cycles(seconds):
    return CYCLE * np.arange(round(seconds / CYCLE) + 1)


def yielding(believed):
    return believed.negotiation.yielding(believed.near.users, Params().yielding)


def watch_drivers(actors, seconds, offset, speed=4.0):
    road = Road()
    views = [road.view(actors, time, offset, speed) for time in cycles(seconds)]
    return [(yielding(it), it.negotiation.followers) for it in views]


def coming_up(braking, y=WIDTH, x=72.0):
    return Actor(lambda t: (x + 10.0 * t - 0.5 * braking * t**2, y))


NOSED_IN = 1.8  # the ego's side is just inside the path of those in the next lane [m]


def test_a_driver_who_brakes_is_believed_to_yield():
    (first, _), *_, (last, _) = watch_drivers([coming_up(1.5)], 1.5, NOSED_IN)
    assert last.never < 0.1 * first.never
    assert last.readiness > first.readiness + 1.0


def test_a_driver_who_holds_its_speed_is_believed_to_refuse_once_it_could_have_reacted():
    seen = [belief for belief, _ in watch_drivers([coming_up(0.0)], 1.5, NOSED_IN)]
    assert seen[3].never == pytest.approx(seen[0].never)
    assert seen[0].never < 0.2 < 0.9 < seen[-1].never
    assert seen[-1].readiness == seen[0].readiness


@pytest.mark.parametrize(("braking", "never"), [(0.0, 0.15), (1.5, 0.04)])
def test_a_driver_whose_way_is_free_shows_only_whether_it_ever_brakes(braking, never):
    (first, _), *_, (last, _) = watch_drivers([coming_up(braking)], 0.6, offset=0.0)
    assert last.never == pytest.approx(never)
    assert last.readiness == pytest.approx(first.readiness)


def test_followers_are_those_in_line_behind():
    behind, further = steady(85.0, 0.0, 4.0), steady(70.0, 0.0, 4.0)
    beside, ahead = steady(85.0, WIDTH, 4.0), steady(120.0, 0.0, 4.0)
    walker = steady(90.0, 0.0, 1.0, kind=Kind.PEDESTRIAN)
    _, followers = watch_drivers([behind, further, beside, ahead, walker], 0.3, 0.0)[-1]
    assert followers.tolist() == [True, True, False, False, False]


@pytest.mark.parametrize(("speed", "follows"), [(4.0, True), (10.0, False)])
def test_a_driver_that_the_ego_cut_in_on_follows_only_once_it_has_adapted(speed, follows):
    road, other = Road(), [steady(75.0, WIDTH, speed)]
    for time in cycles(1.5):
        believed = road.view(other, time, min(WIDTH * time, WIDTH), 4.0, slope=0.9 * (time < 1.0))
    assert believed.negotiation.followers.tolist() == [follows]


def watch_obstructions(actors, seconds, road=None, lights=lambda time: {}):
    road = road or Road()
    for time in np.arange(0.0, seconds + 0.1, 0.5):
        found = road.view(actors, time, lights=lights(time)).obstructed
    return found


def posterior(prior, waited, mean_pause):
    """Of never moving, by counting those among many cars that still stand."""
    rng = np.random.default_rng(0)
    stalled = rng.random(200_000) < prior
    return stalled[stalled | (rng.exponential(mean_pause, len(stalled)) > waited)].mean()


@pytest.mark.parametrize("waited", [0.0, 2.0, 6.0])
@pytest.mark.parametrize(("cars", "mean_pause"), [(1, 2.0), (3, 8.0)])
def test_the_belief_that_a_car_has_stalled_follows_bayes_rule(cars, mean_pause, waited):
    found = watch_obstructions([steady(130.0 + 7.0 * i, 0.0) for i in range(cars)], waited)
    np.testing.assert_allclose(found.stays_slow, posterior(0.2, waited, mean_pause), atol=0.01)
    assert found.queue[:2] == pytest.approx((27.6, 32.4 + 7.0 * (cars - 1)), abs=0.05)


def test_a_prop_is_an_obstruction_at_once_and_flowing_traffic_is_none():
    assert watch_obstructions([steady(130.0, 0.0, kind=Kind.STATIC)], 0.0).queue.stays_slow == 1.0
    assert watch_obstructions([steady(130.0, 0.0, 11.0)], 3.0).queue is None


@pytest.mark.parametrize("green_for", [0.0, 10.0])
def test_only_the_wait_at_a_green_light_counts(green_for):
    road = Road(crossroads(rules=(Rule.LIGHT,) * 4), (-40.0, LANE), (80.0, LANE))

    def lights(time):
        return {"0": Light.GREEN if time > 30.0 - green_for else Light.RED}

    found = watch_obstructions([steady(-14.5, LANE)], 30.0, road, lights)
    assert found.queue.stays_slow == pytest.approx(posterior(0.2, green_for, 14.0), abs=0.01)


def gap_beside(places, pace=10.0, offset=WIDTH):
    stream = [steady(100.0 + place, 0.0, pace) for place in places]
    road = Road()
    near = road.view(stream, 0.0, offset, 10.0).near
    return gap_to_join(near, road.road_ahead, MKZ.half_length, is_due=True, queue=None)


@pytest.mark.parametrize(
    ("places", "behind", "ahead"),
    [
        ((-45, -30, -15, 15, 30), -15, 15),  # level with it
        ((-60, -45, -15, 0, 15, 30, 60), -45, -15),  # the one in front is out of reach
        ((-70, -40, -25, -10, 25), -10, 25),
    ],
)
def test_the_gap_to_join_is_the_nearest_that_has_room(places, behind, ahead):
    start, end, speed, _ = gap_beside(places)
    assert speed == pytest.approx(10.0)
    driven, taken = 60.0, 2.4 + MKZ.half_length + 1.5 + 0.5 * 10.0
    assert (start, end) == pytest.approx(
        (driven + behind + taken, driven + ahead - taken), abs=0.05
    )


def test_no_gap_is_sought_in_an_empty_lane_in_a_jam_or_from_the_routes_own_lane():
    assert gap_beside(()) == Gap()
    assert gap_beside((-15, 15), pace=2.0) == Gap()
    assert gap_beside((-15, 15), offset=0.0) == Gap()


def signalled(origin, offset, is_blocked=False):
    plan = keeping_offset(origin, offset, np.full_like(PLAN_TIMES, origin.speed))
    return side_to_signal(plan, is_blocked)


@pytest.mark.parametrize(
    ("offset", "wanted", "speed", "is_blocked", "side"),
    [
        (0.0, 0.0, 10.0, False, 0),
        (0.0, 0.6, 10.0, False, 0),  # only leaving room
        (0.0, WIDTH, 10.0, False, 1),
        (WIDTH, 0.0, 10.0, False, -1),
        (WIDTH, WIDTH, 10.0, True, 0),  # passing
        (WIDTH, WIDTH, 10.0, False, -1),  # waiting to come back
        (0.8, 0.8, 0.0, True, 1),  # edged out, and waiting to be let in
    ],
)
def test_the_signal_shows_a_lane_change(offset, wanted, speed, is_blocked, side):
    assert signalled(Road().origin(offset=offset, speed=speed), wanted, is_blocked) == side


def test_a_signal_stays_on_for_one_blink():
    assert [Blink(side=1, wanted_at=0.0).side_at(time) for time in (0.1, 0.9, 1.1)] == [1, 1, 0]


@pytest.mark.parametrize(
    ("goal", "side"), [((-LANE, 80.0), 1), ((LANE, -80.0), -1), ((80.0, LANE), 0)]
)
def test_a_turn_is_signalled_from_shortly_before_the_junction_and_not_after(goal, side):
    road = Road(crossroads(), (-70.0, LANE), goal)
    origins = [road.origin(ahead=ahead, speed=5.0) for ahead in (0.0, 50.0, 63.0, 90.0)]
    assert [signalled(it, 0.0) for it in origins] == [0, side, side, 0]


def test_an_emergency_vehicle_is_never_asked_to_brake():
    cars = [steady(60, WIDTH, vx=15), steady(40, WIDTH, vx=15)]
    belief = yielding(Road().view(cars, speed=4.0, lamps={2: Lamp.EMERGENCY}))
    assert belief.never.tolist() == pytest.approx([0.15, 1.0])


@pytest.mark.parametrize(("stop", "waited"), [(2.0, 0.0), (np.inf, 3.0)])
def test_time_at_a_red_light_is_no_wait_for_a_gap(stop, waited):
    road, crossing = Road(crossroads(), (-15.0, LANE), (60.0, LANE)), None
    for time in cycles(3.0)[1:]:
        others = road_users([steady(WIDTH / 2, -50, vy=10)], time)
        crossing = follow_crossing(crossing, road.origin(time), others, stop, CYCLE)
    assert crossing.waited == pytest.approx(waited)


@pytest.mark.parametrize(("unseen_for", "waited"), [(0.5, 3.0), (1.5, 0.0)])
def test_a_belief_outlasts_a_drop_out_of_under_a_second(unseen_for, waited):
    road, stalled = Road(), [steady(130.0, 0.0)]
    watch_obstructions(stalled, 3.0, road)
    road.view([], 3.0 + unseen_for)
    found = road.view(stalled, 3.0 + unseen_for).obstructed
    assert found.stays_slow == pytest.approx(posterior(0.2, waited, 2.0), abs=0.01)


def test_a_car_that_stands_off_the_middle_of_its_lane_has_pulled_over():
    row = [[steady(160.0 + ahead, aside) for ahead in (0, 8, 16)] for aside in (-0.9, 0.0)]
    parked, waiting = (watch_obstructions(cars, 0.5).queue.stays_slow for cars in row)
    assert parked > 0.8 > 0.3 > waiting
