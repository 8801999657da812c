"""The search over a scenario's draws, with a formula for the episode, and on a real one."""

import json
import shlex
from types import SimpleNamespace

import pytest

from mmdopt_carla.cli.main import main
from mmdopt_carla.errors import InputError, Unplaceable
from mmdopt_carla.scenario.schema import Scenario, load_scenario
from mmdopt_carla.study.search import search


def scene(*actors, **more):
    ego = {"start": {"road": 1, "lane": -1, "s": 10}, "goal": {"ahead": 25}, "speed": 10}
    return Scenario(name="scene", map="street", ego=ego, actors=actors, **more)


CORNER = scene(
    {
        "name": "car",
        "start": {"ahead": [20, 60], "offset": {"mean": 0, "std": 0.4}},
        "headway": [1, 2],
        "one_of": [{"weight": 99}, {"weight": 99}, {"weight": 1, "turns": ["left"]}],
        "speed": [0, 10],
    },
    {"name": "idle", "start": {"ahead": [80, 90]}, "repeat": {"count": 3, "spacing": [8, 9]}},
)


def in_the_corner(_number, drawn):
    """Fails in 1 of 4,000 uniform draws: a near, slow car on the left, with the rare intent."""
    car = drawn.actors[0]
    shares = (car.start.ahead - 20) / 40, car.speed / 10, (1 - car.start.offset) / 2
    clearance = sum(shares) + 0.3 * (not car.turns) - 0.165
    return SimpleNamespace(succeeded=clearance > 0, min_clearance_m=max(clearance, 0))


def test_a_small_failing_corner_is_found():
    searches = [list(search(CORNER, in_the_corner, 60, seed)) for seed in range(10)]
    # Sixty uniform draws would find it in one search of 70.
    assert sum(any(trial.failed for trial in trials) for trials in searches) >= 8
    for trial in searches[0]:
        car = trial.scenario.actors[0]
        assert 20 <= car.start.ahead <= 60 and abs(car.start.offset) <= 1
        assert trial.scenario.resolve(7) == trial.scenario


def test_the_seed_fixes_the_search():
    first, again, other = (list(search(CORNER, in_the_corner, 12, seed)) for seed in (1, 1, 2))
    assert first == again != other


def test_a_missed_goal_fails_at_any_clearance_and_no_draw_is_driven_twice():
    def drive(_number, drawn):
        return SimpleNamespace(
            succeeded=not drawn.actors, min_clearance_m=5 if drawn.actors else None
        )

    groups = [{}, {"actors": [{"name": "car", "start": {"ahead": 20}}]}]
    trials = search(scene(one_of=groups), drive, 30, seed=0)
    assert sorted((len(it.scenario.actors), it.failed) for it in trials) == [(0, False), (1, True)]


def test_a_scenario_that_leaves_nothing_open_is_refused():
    row = {"name": "car", "start": {"ahead": 20}, "repeat": {"count": 2, "spacing": 8}}
    with pytest.raises(InputError, match="no range"):
        next(search(scene(row), in_the_corner, 5, seed=0))


def test_seeds_draw_what_they_always_drew():
    runner, waiting = load_scenario("red_light_runner").resolve(5).actors
    assert (runner.start.s, runner.speed, runner.script) == (101.04, 13.006, ())
    assert waiting.start.s == 154.287
    last = load_scenario("lane_drop").resolve(5).actors[-1]
    assert (last.start.ahead, last.speed) == (95.737, 17.435)


def status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def test_a_folder_in_use_is_refused(tmp_path, capsys):
    (tmp_path / "notes.txt").touch()
    assert status("search", "cut_in", "--out", tmp_path) == 2
    assert "is in use" in capsys.readouterr().err


def test_the_printed_command_repeats_a_failure(tmp_path, capsys):
    pytest.importorskip("carla")
    # At 10 m/s no car stops within 3 m. The other cone stands on the sidewalk.
    places = [{"start": {"ahead": 6}}, {"start": {"ahead": 6, "offset": -5}}]
    cone = {"name": "cone", "kind": "cone", "start": {"ahead": 6}, "one_of": places}
    file, out = tmp_path / "scene.yaml", tmp_path / "found it"
    file.write_text(scene(cone).model_dump_json(exclude_defaults=True))
    assert status("search", file, "--out", out, "--set", "driving.policy=follow_lane") == 1
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "scene: 1 of 2 draws failed"
    assert [line.split()[1] for line in lines[2:4]] == ["collision", "goal"]

    (failure,) = out.glob("failure_*.yaml")
    repeat = shlex.split(lines[-1].partition(": mmdopt ")[2])
    assert status(*repeat, "--headless", "--out", tmp_path / "again") == 1
    found, again = (
        [json.loads(line)["ego"] for line in (folder / "steps.jsonl").read_text().splitlines()]
        for folder in (out / "runs" / failure.stem[-4:], tmp_path / "again")
    )
    # The collision sensor reports on its own thread, so either run may end a step later.
    steps = min(len(found), len(again))
    assert steps > 5 and found[:steps] == again[:steps]
    assert "collision with cone" in capsys.readouterr().err


def test_a_draw_that_cannot_be_placed_is_replaced_and_a_scenario_of_such_is_refused():
    def drive(number, drawn, nearest=40):
        if drawn.actors[0].start.ahead < nearest:
            raise Unplaceable("no room")
        return in_the_corner(number, drawn)

    assert [trial.number for trial in search(CORNER, drive, 8, 0)] == list(range(1, 9))
    with pytest.raises(InputError, match="in a row cannot be placed: no room"):
        list(search(CORNER, lambda *draw: drive(*draw, nearest=99), 8, 0))
