import pickle

import numpy as np
import pytest
import typer
import yaml
from typer.testing import CliRunner

from mmdopt_carla.cli.scenarios import command
from mmdopt_carla.errors import InputError
from mmdopt_carla.scenario.schema import (
    hard_scenario_names,
    load_scenario,
    route_scenario,
    scenario_names,
)

HEAD = "name: mine\nmap: avenue\nego: {goal: {ahead: 100}}\n"


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, head=HEAD):
        path = tmp_path / "mine.yaml"
        path.write_text(head + text, encoding="utf-8")
        return load_scenario(path)

    return write_and_load


@pytest.mark.parametrize("name", scenario_names())
def test_a_built_in_scenario_survives_being_resolved_and_saved(name, load):
    scenario = load_scenario(name)
    resolved = scenario.resolve(3)
    assert scenario.name == name and scenario.map_file.is_file()
    assert resolved == scenario.resolve(3)
    assert resolved != scenario.resolve(4) or scenario.traffic.vehicles
    assert load(yaml.safe_dump(resolved.model_dump(mode="json")), head="").resolve(9) == resolved


def test_ranges_and_choices_are_drawn_as_written(load):
    scenario = load("""actors:
      - name: a
        start: {ahead: [10, 20], offset: {mean: 1, std: 0.2}}
        one_of: [{weight: 3, speed: 1}, {speed: 2}]
    """)
    scenario = pickle.loads(pickle.dumps(scenario))  # as on its way to a study's worker
    actors = [scenario.resolve(seed).actors[0] for seed in range(600)]
    ahead, offset, speed = np.array([(a.start.ahead, a.start.offset, a.speed) for a in actors]).T
    assert 10 <= ahead.min() < 10.2 and 19.8 < ahead.max() <= 20
    assert ahead.std() == pytest.approx(10 / 12**0.5, rel=0.1)
    assert (offset.mean(), offset.std()) == pytest.approx((1, 0.2), abs=0.03)
    assert np.abs(offset - 1).max() <= 0.5
    assert np.mean(speed == 1) == pytest.approx(0.75, abs=0.06)


def test_a_row_is_spaced_and_a_variant_appears_whole(load):
    scenario = load("""one_of:
      - actors: [{name: row, start: {ahead: 10}, repeat: {count: 3, spacing: 8}}]
      - {}
    """)
    casts = {
        tuple((actor.name, actor.start.ahead) for actor in scenario.resolve(seed).actors)
        for seed in range(20)
    }
    assert casts == {(), (("row_1", 10), ("row_2", 18), ("row_3", 26))}


@pytest.mark.parametrize(
    ("actor", "cause"),
    [
        ("start: {ahead: [5, 1]}", r"\[low, high\]"),
        ("start: {ahead: [1, 2, 3]}", r"\[low, high\]"),
        ("start: {ahead: {mean: 1}}", "normal distribution"),
        ("start: {ahead: .nan}", "ahead"),
        ("start: {}, speed: [-1, 3]", "speed"),
        ("start: {}, speed: yes", "speed"),
        ("start: {}, speed: 40 km/h", "bare number in m, s or m/s"),
        ("start: {ahead: 4-5}", r"\[low, high\]"),
        ("start: {lane: sidewalk}", "or one of left, right, oncoming"),
        ("start: {ahaed: 3}", "did you mean 'ahead'"),
        ("start: {road: 1, s: 3}", "go together"),
        ("start: {x: 1}", "go together"),
        ("start: {x: 1, y: 2, of: b}", "one anchor"),
        ("start: {of: nobody}", "nobody"),
        ("start: {}, kind: cone, speed: 2", "neither a speed"),
        ("start: {}, script: [{walk_to: {}}]", "pedestrians only"),
        ("start: {}}, {name: a, start: {}", "two road users"),
    ],
)
def test_a_mistake_is_named(load, actor, cause):
    with pytest.raises(InputError, match=cause):
        load(f"actors: [{{name: a, {actor}}}]")


def test_names_are_forgiving():
    assert load_scenario("Cut-In").name == "cut_in"
    with pytest.raises(InputError, match="did you mean 'cut_in'"):
        load_scenario("cutin")


def test_a_map_file_is_found_beside_the_scenario(load, tmp_path):
    head = HEAD.replace("avenue", "own.xodr")
    with pytest.raises(InputError, match="there is no file"):
        load("", head)
    (tmp_path / "own.xodr").touch()
    assert load("", head).map_file == (tmp_path / "own.xodr").resolve()


def test_a_route_starts_at_its_first_point():
    scenario = route_scenario("r", "Town01", np.array([[1, 2, 0], [30, 2, 0]]), 90, vehicles=5)
    assert (scenario.ego.start.x, scenario.ego.start.yaw, scenario.ego.route[-1].x) == (1, 90, 30)
    assert scenario.map_file is None and scenario.traffic.vehicles == 5


def test_the_command_lists_a_line_each_with_the_name_first():
    app = typer.Typer()
    app.command()(command)
    lines = CliRunner().invoke(app).stdout.splitlines()
    studied = [
        name for it in ("hard", "flows", "occluded", "hazards") for name in hard_scenario_names(it)
    ]
    assert [line.split()[0] for line in lines] == scenario_names() + studied
    assert len(scenario_names()) >= 20


@pytest.mark.parametrize(("name", "warns"), [("avenu", True), ("Avenue", False), ("town04", False)])
def test_a_misspelt_map_gets_the_nearest_shipped_name(load, caplog, name, warns):
    load("", head=HEAD.replace("avenue", name))
    assert ("did you mean 'avenue'?" in caplog.text) == warns
