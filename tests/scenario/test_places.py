"""Places are found, checked and drawn without a server."""

import json
import logging
import math

import numpy as np
import pytest
import yaml
from PIL import Image

carla = pytest.importorskip("carla")

from mmdopt_carla.cli.main import main  # noqa: E402
from mmdopt_carla.scenario import schema as scenarios  # noqa: E402
from mmdopt_carla.scenario.offline import check_places, lay_out, read_map  # noqa: E402
from mmdopt_carla.view import preview  # noqa: E402
from tests.stage import MAPS  # noqa: E402

EGO = {"start": {"road": 1, "lane": -1, "s": 110}, "goal": {"road": 3, "lane": 1, "s": 110}}


def fields(*actors, **more):
    return {"name": "test", "map": "crossroads_lights", "ego": EGO, "actors": actors, **more}


def scene(*actors, **more):
    return scenarios.Scenario.model_validate(fields(*actors, **more))


def spot(start):
    return lay_out(scene({"name": "a", "start": start}), 0).layout.spots["a"]


@pytest.fixture
def mmdopt(capsys, tmp_path, monkeypatch):
    """Runs a command in a folder where `file.yaml` holds `content`."""

    def run(*arguments, content=None):
        if content is not None:
            (tmp_path / "file.yaml").write_text(json.dumps(content))
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MMDOPT_MAPS", raising=False)
    return run


# The junction reaches 12 m from the origin, and lanes' centres lie 1.75 m from the axes.
@pytest.mark.parametrize("way", [1, 1j, -1, -1j])
@pytest.mark.parametrize("given", [(), ("yaw",), ("yaw", "z")])
@pytest.mark.parametrize("aside", [-0.1, 0.1])
def test_ahead_goes_straight_on_from_where_a_junctions_lanes_still_overlap(way, given, aside):
    xy = way * complex(-11.0, -1.75 + aside)
    extras = {"yaw": -np.angle(way, deg=True), "z": 0.0}
    start = {"x": xy.real, "y": -xy.imag, "ahead": 40} | {key: extras[key] for key in given}
    assert spot(start).xy == pytest.approx(way * (29 - 1.75j), abs=0.05)


@pytest.mark.parametrize(("yaw", "expected"), [(0, 31.75 - 1.75j), (-90, 1.75 + 28.25j)])
def test_the_yaw_tells_crossing_lanes_apart(yaw, expected):
    start = {"x": 1.75, "y": 1.75, "yaw": yaw, "ahead": 30}
    assert spot(start).xy == pytest.approx(expected, abs=0.05)


def test_a_yaw_against_the_traffic_leaves_an_actor_in_its_lane():
    found = spot({"x": -50, "y": 1.5, "yaw": 180})
    assert (found.offset, abs(found.turned)) == pytest.approx((0.25, math.pi), abs=0.01)


def test_a_road_in_a_junction_is_followed_and_not_one_that_overlaps_it():
    road_map = read_map(MAPS / "crossroads_lights.xodr")
    for lane, place in zip(road_map.graph.lanes, road_map.ids.lanes, strict=True):
        if lane.junction is not None:
            start = {"road": place.road_id, "lane": place.lane_id, "s": float(place.road_s[0])}
            end = spot(start | {"ahead": lane.length - 0.01}).xy
            assert end == pytest.approx(complex(*lane.xy[-1]), abs=0.05)


def test_a_walker_lands_beside_the_route_from_a_start_in_a_towns_junction(shared):
    walker = {"name": "a", "kind": "pedestrian", "start": {"ahead": 70, "offset": -6}}
    ego = {"start": {"x": -64.6, "y": 24.5, "yaw": 0}, "goal": {"x": 40.4, "y": 28.3}}
    town = str(shared / "maps" / "carla" / "Town10HD.xodr")
    xy = lay_out(scene(walker, ego=ego, map=town), 0).layout.spots["a"].xy
    assert xy == pytest.approx(5.4 - 30.5j, abs=0.5)


SIDE_STREET = {"road": 2, "lane": -1, "s": 100}  # 92 m south of the centre


@pytest.mark.parametrize(
    ("actor", "far"),
    [
        ({}, True),
        ({"speed": 10}, False),
        ({"script": [{"when": {"time": 2}, "speed": 10}]}, False),
        ({"speed": 10, "start": SIDE_STREET | {"lane": 1}}, True),
        ({"kind": "pedestrian", "script": [{"walk_to": {"ahead": 50}, "speed": 2}]}, False),
    ],
)
def test_an_actor_that_never_comes_near_the_route_gets_a_warning(caplog, actor, far):
    lay_out(scene({"name": "lost", "start": SIDE_STREET} | actor), 0)
    assert ("far from the ego's route: lost at (x=" in caplog.text) == far
    assert actor or "(x=1.8, y=92.0) stays 90 m away" in caplog.text


CROSSES = {"walk_to": {"of": "a", "offset": 8}}


@pytest.mark.parametrize(
    ("ego", "actor", "doubt"),
    [
        ({"speed": 13}, {"kind": "pedestrian", "script": [CROSSES | {"speed": 1.5}]}, None),
        ({}, {"kind": "pedestrian", "script": [CROSSES]}, "a has a walk_to but no speed"),
        ({"speed": 40}, {}, "the ego's speed is 40 m/s, or 144 km/h"),
        ({"target_speed": 50}, {}, "target_speed is 50 m/s, or 180 km/h"),
        ({}, {"kind": "cyclist", "script": [{"speed": 20}]}, "a is 20 m/s, or 72 km/h"),
        ({"goal": {"road": 2, "lane": -1, "s": 130}}, {}, "3.5 m from the goal, in another lane"),
    ],
)
def test_what_was_probably_not_meant_gets_a_warning(caplog, ego, actor, doubt):
    lay_out(scene({"name": "a", "start": {"ahead": 30}} | actor, ego=EGO | ego), 0)
    assert [doubt in message for message in caplog.messages] == ([True] if doubt else [])


def test_every_built_in_scenario_checks_without_a_warning(caplog):
    with caplog.at_level(logging.WARNING):
        for name in scenarios.all_scenario_names():
            check_places(scenarios.load_scenario(name), 0)
    assert caplog.messages == []


RARE = {"weight": 1e-6, "start": {"road": 77, "lane": -1, "s": 1}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (fields({"name": "a", "start": RARE["start"]}), "cannot place a: the map has no road 77"),
        (
            fields({"name": "a", "start": {"road": 1, "lane": -2, "s": 5}}),
            "road 1 has no driving lane -2 at s = 5; it has -1, 1 for s = 0 to 180",
        ),
        (fields({"name": "a", "start": {"road": 1, "lane": 1, "s": 181}}), "at s = 181; it has"),
        (fields({"name": "a", "start": {"ahead": 9}, "one_of": [{}, RARE]}), "with some seeds"),
        (fields(lights={"9": "red"}), "no traffic light 9; choose from 1, 2, 3, 4"),
        (fields(ego=EGO | {"goal": {"x": 90, "y": 90}}), "the ego has no route"),
        (
            fields(ego={"start": EGO["goal"], "goal": EGO["start"]}),
            "no route from lane 1 of road 3 to lane -1 of road 1: no lanes lead",
        ),
    ],
)
def test_check_refuses_what_the_map_lacks(mmdopt, content, message):
    status, out, err = mmdopt("check", "file.yaml", content=content)
    assert (status, out) == (2, "")
    assert message in err


def test_check_looks_at_the_scenarios_of_a_study(mmdopt, tmp_path):
    (tmp_path / "own.yaml").write_text(json.dumps(fields(lights={"9": "red"})))
    status, _, err = mmdopt("check", "file.yaml", content={"scenarios": ["own.yaml"]})
    assert status == 2
    assert "test: the map has no traffic light 9" in err


def test_check_warns_of_a_range_that_leaves_the_road(mmdopt, caplog):
    content = fields({"name": "a", "start": {"road": 1, "lane": -1, "s": [120, 181]}})
    assert mmdopt("check", "file.yaml", content=content)[0] == 0
    assert "at the high ends of its ranges, cannot place a" in caplog.text


def test_check_says_when_it_has_no_town_to_look_at(mmdopt, caplog, tmp_path, monkeypatch):
    assert mmdopt("check", "file.yaml", content=fields(map="Town77"))[0] == 0
    assert "its places were not checked" in caplog.text
    monkeypatch.setenv("MMDOPT_MAPS", str(tmp_path))
    status, _, err = mmdopt("check", "file.yaml")
    assert status == 2
    assert "the map Town77 was not found" in err


def test_a_map_may_be_given_by_a_towns_name(mmdopt, tmp_path, monkeypatch):
    (tmp_path / "Town77.xodr").write_bytes((MAPS / "highway.xodr").read_bytes())
    monkeypatch.setenv("MMDOPT_MAPS", str(tmp_path))
    status, out, _ = mmdopt("check", "cut_in", "--map", "town77")
    assert (status, json.loads(out)["map"], json.loads(out)["ego"]["start"]) == (0, "town77", None)
    assert "fits nowhere" in mmdopt("check", "cut_in", "--map", "street")[2]


@pytest.mark.parametrize("name", ["Cut-In", "hard/jam"])
def test_a_printed_scenario_is_the_built_in_one(mmdopt, name):
    status, out, _ = mmdopt("scenarios", name)
    assert status == 0
    assert scenarios.Scenario.model_validate(yaml.safe_load(out)) == scenarios.load_scenario(name)


def labels(figure):
    return {text.get_text(): complex(*text.get_position()) for text in figure.axes[0].texts}


def test_a_preview_has_ids_and_names_where_they_belong():
    laid_out = lay_out(scene({"name": "$x^$", "start": SIDE_STREET}, lights={"2": "red"}), 0)
    found = labels(preview.scenario_figure(laid_out))
    assert {"ego", "goal", "-1", "1", "light 1", "light 2: red", "s=150"} <= found.keys()
    assert found["$x^$: 90 m from the route"] == pytest.approx(1.75 - 92j, abs=8)
    for road, way in {1: -1, 2: -1j, 3: 1, 4: 1j}.items():
        assert abs(np.angle(found[f"road {road}"] / way)) < 0.5


def test_preview_writes_a_picture_of_a_map_or_a_scenario(mmdopt, tmp_path):
    assert mmdopt("preview", "street", "--road", 1)[:2] == (0, "preview.png\n")
    with Image.open(tmp_path / "preview.png") as image:
        assert image.width > 2 * image.height  # a straight road
    assert mmdopt("preview", "jaywalker", "--out", "new/a.svg")[0] == 0
    assert "jaywalker on street, seed 0" in (tmp_path / "new" / "a.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give a scenario or one map"),
        (["hihgway"], "did you mean 'highway'"),
        (["Town77"], "the map Town77 was not found"),
        (["street", "--road", 9], "has no such road"),
        (["street", "--out", "a.gif"], ".png, .svg or .pdf"),
    ],
)
def test_a_mistake_in_a_preview_gets_one_line(mmdopt, tmp_path, arguments, message):
    status, _, err = mmdopt("preview", *arguments)
    assert (status, len(err.splitlines()), list(tmp_path.iterdir())) == (2, 1, [])
    assert message in err
