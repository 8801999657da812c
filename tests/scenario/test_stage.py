"""The stage through the real client."""

from contextlib import contextmanager

import numpy as np
import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla.bridge.observing.observer import Observer  # noqa: E402
from mmdopt_carla.bridge.session import Session  # noqa: E402
from mmdopt_carla.errors import InputError  # noqa: E402
from mmdopt_carla.maps.lanes import read_lanes  # noqa: E402
from mmdopt_carla.scenario.schema import Scenario, Traffic, load_scenario  # noqa: E402
from mmdopt_carla.scenario.stage import BACKGROUND_CARS, BLUEPRINTS, Stage  # noqa: E402
from mmdopt_carla.simulator.process import embedded_server  # noqa: E402
from mmdopt_carla.world import Light  # noqa: E402
from tests.stage import MAPS  # noqa: E402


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

        run.stage = stage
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


def worst_lag_and_top_speed(run, name, ticks):
    """Of the one actor in a scene, against where its script has it."""
    body, lags, speeds = run.stage.scripts[name].body, [], []
    for _ in range(ticks):
        wanted = body.xy
        others = run(1)[0].others
        lags.append(abs(complex(*others.xy[0]) - wanted))
        speeds.append(np.hypot(*others.velocity[0]))
    return max(lags), max(speeds)


@pytest.mark.parametrize("speed", [1.5, 2.6])
def test_a_walker_keeps_to_its_script_though_carla_starts_it_slowly(carla_server, speed):
    script = [
        {"when": {"time": 0.5}, "walk_to": {"of": "walker", "offset": 1}, "speed": speed},
        {"when": {"time": 2.5}, "walk_to": {"of": "walker", "ahead": 3, "offset": -2}},
    ]
    start = {"ahead": 30, "offset": -4.8}
    actors = [{"name": "walker", "kind": "pedestrian", "start": start, "script": script}]
    with staged(carla_server, scene(actors=actors)) as (_, run):
        lag, top_speed = worst_lag_and_top_speed(run, "walker", 110)
    assert lag < 0.2 and speed - 0.05 < top_speed < speed + 0.2


def test_every_kind_can_be_cast_on_a_release_without_two_wheelers(monkeypatch):
    monkeypatch.setenv("MMDOPT_RELEASE", "0.10.0")
    swerve = [{"when": {"time": 1}, "offset": 1, "over": 2}]
    rider = {"name": "rider", "kind": "cyclist", "start": {"ahead": 20}, "speed": 5}
    with (
        embedded_server() as server,
        staged(server, scene(actors=[{**rider, "script": swerve}])) as (session, run),
    ):
        run(20)  # it starts from rest
        lag, top_speed = worst_lag_and_top_speed(run, "rider", 40)
        for number, blueprint in enumerate({*BLUEPRINTS.values(), *BACKGROUND_CARS}):
            assert session.spawn(blueprint, 100 + 12 * number, -1.75, 0, 0).is_alive
        with pytest.raises(InputError, match="no blueprint"):
            session.spawn(BLUEPRINTS["cyclist"], 80, -1.75, 0, 0, role="hero")
    assert lag < 0.15 and top_speed < 5.4


@pytest.mark.parametrize("kind", ["car", "pedestrian"])
def test_an_actor_that_falls_through_the_road_is_put_back(carla_server, kind):
    actors = [{"name": "faller", "kind": kind, "start": {"ahead": 30}}]
    with staged(carla_server, scene(actors=actors)) as (session, run):
        faller = session.world.get_actor(max(session.roles))
        faller.set_location(faller.get_location() - carla.Location(z=3))
        assert run(30)[-1].others.z == pytest.approx([0], abs=0.2)


def test_an_actor_with_no_ground_under_it_ends_the_run(carla_server):
    actors = [{"name": "hiker", "kind": "pedestrian", "start": {"ahead": 30, "offset": -20}}]
    with (
        pytest.raises(InputError, match=r"hiker falls through the ground at x=40\.0"),
        staged(carla_server, scene(actors=actors)) as (_, run),
    ):
        run(200)


def test_the_lights_begin_alike_however_long_the_server_has_run(tmp_path):
    town = tmp_path / "Town.xodr"  # one of the server's own, which is not loaded again
    town.write_text((MAPS / "crossroads_lights.xodr").read_text())
    scenario = load_scenario("red_light_runner").model_copy(update={"lights": {}, "actors": ()})
    with embedded_server(town, synchronous=True) as server:
        phases = []
        for _ in range(2):
            with staged(server, scenario) as (_, run):
                phases.append([seen.lights for seen in run(220)])
    assert phases[0] == phases[1] and phases[0][0] != phases[0][-1]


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
        (
            {"actors": [{"name": "a", "start": {"road": 9, "lane": 1, "s": 0}}]},
            "no road 9 to drive on",
        ),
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
