"""The stage through the real client."""

from contextlib import contextmanager

import numpy as np
import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla.bridge.lanes import read_lanes  # noqa: E402
from mmdopt_carla.bridge.observer import Observer  # noqa: E402
from mmdopt_carla.bridge.session import Session  # noqa: E402
from mmdopt_carla.episode.scenario import Scenario, Traffic, load_scenario  # noqa: E402
from mmdopt_carla.episode.stage import Stage  # noqa: E402
from mmdopt_carla.errors import InputError  # noqa: E402
from mmdopt_carla.world import Light  # noqa: E402


@contextmanager
def staged(server, scenario, seed=0):
    """Yields the session, and a function that runs some ticks around a parked ego."""
    scenario = scenario.resolve(seed)
    with Session(*server, scenario.map_file) as session:
        stage = Stage(session, read_lanes(session.map, session.world), scenario, seed)
        ego = session.spawn(scenario.ego.blueprint, *stage.ego_start, role="hero")
        session.tick()
        stage.spawn()
        session.tick()
        observer = Observer(ego)

        def run(ticks):
            seen = []
            for _ in range(ticks):
                seen.append(observer.observe())
                stage.step(seen[-1])
                session.tick()
            return seen

        yield session, run


def scene(**fields):
    ego = {"start": {"road": 1, "lane": -1, "s": 10}, "goal": {"ahead": 80}}
    return Scenario.model_validate({"name": "test", "map": "street", "ego": ego, **fields})


def test_actors_follow_their_scripts_and_report_true_velocities(carla_server):
    braking = [{"when": {"time": 1}, "speed": 0, "rate": 4}]
    walk = [{"walk_to": {"of": "walker", "ahead": 3, "offset": -3.25}, "speed": 1.5}]
    actors = [
        {"name": "car", "start": {"ahead": 20}, "speed": 8, "script": braking},
        {"name": "walker", "kind": "pedestrian", "start": {"x": 20, "y": 5}, "script": walk},
    ]
    with staged(carla_server, scene(actors=actors)) as (_, run):
        seen = [o.others.take(np.argsort(o.others.ids)) for o in run(80)]
    # From x = 30: a second at 8 m/s, then 8² / (2 · 4) m of braking, begun within 0.2 s.
    assert 45.5 < seen[-1].xy[0, 0] < 47.8 and seen[-1].xy[0, 1] == pytest.approx(-1.75, abs=0.1)
    assert seen[-1].xy[1] == pytest.approx([23, -5], abs=0.4)
    moved = np.diff([others.xy for others in seen], axis=0) / 0.05
    assert np.abs(moved - [others.velocity for others in seen[1:]])[2:].max() < 0.3


def test_lights_are_held(carla_server):
    with staged(carla_server, load_scenario("red_light_runner")) as (session, run):
        lights = run(2)[-1].lights
        assert all(a.is_frozen() for a in session.world.get_actors().filter("*.traffic_light"))
    assert [lights[signal] for signal in "1234"] == [Light.GREEN, Light.RED] * 2


def test_background_traffic_depends_on_the_seed_alone(carla_server):
    def last_seen(seed):
        with staged(carla_server, load_scenario("town_traffic"), seed) as (session, run):
            run(40)
            actors = sorted(session.world.get_actors(list(session.roles)), key=lambda a: a.id)
            places = [(a.get_location().x, a.get_location().y) for a in actors]
            return [actor.type_id.split(".")[0] for actor in actors], np.array(places)

    (kinds, first), (_, again), (_, other) = last_seen(1), last_seen(1), last_seen(2)
    assert kinds == ["vehicle"] * 21 + ["walker"] * 10
    assert again == pytest.approx(first, abs=0.05)
    assert np.abs(other - first).max() > 10


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"actors": [{"name": "a", "start": {"lane": "left"}}]}, "place a: there is no left lane"),
        ({"actors": [{"name": "a", "start": {"ahead": 5000}}]}, "ends before 5000 m"),
        ({"actors": [{"name": "a", "start": {"road": 9, "lane": 1, "s": 0}}]}, "on road 9"),
        ({"actors": [{"name": "a", "start": {"ahead": 1}}]}, "cannot place a"),
        ({"lights": {"7": "red"}}, "no traffic light 7"),
    ],
)
def test_a_scene_that_does_not_fit_the_map_says_why(carla_server, fields, cause):
    with pytest.raises(InputError, match=cause), staged(carla_server, scene(**fields)):
        pass


@pytest.mark.isolated
def test_the_traffic_manager_can_drive_instead(carla_server):
    traffic = Traffic(vehicles=6, driver="traffic_manager")
    scenario = load_scenario("town_traffic").model_copy(update={"traffic": traffic})
    with staged(carla_server, scenario) as (session, run):
        run(120)
        cars = [actor_id for actor_id, role in session.roles.items() if role == "traffic"]
        speeds = [car.get_velocity().length() for car in session.world.get_actors(cars)]
    assert len(speeds) == 6 and np.median(speeds) > 2
