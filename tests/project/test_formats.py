"""Files of released formats must open for good. Add samples here, and never write one again."""

import csv
import json
import shutil
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import get_type_hints

import numpy as np
import pytest

from mmdopt_carla import Plan, RunLog, load_config
from mmdopt_carla.evaluation.summary import Summary
from mmdopt_carla.open_loop.files import read_problem, write_plan
from mmdopt_carla.runlog import lines
from mmdopt_carla.runlog.measures import Measures
from mmdopt_carla.scenario.schema import load_scenario
from mmdopt_carla.study.comparison import compare
from mmdopt_carla.study.design import load_design
from mmdopt_carla.study.report.tables import write_tables
from mmdopt_carla.study.results import Key
from mmdopt_carla.study.store import open_store

STORED = Path(__file__).with_name("format_1")
EPISODE = Key("default", "crash", 0)
RUN = STORED / "study" / EPISODE.folder


def key_paths(content):
    for key, value in content.items():
        yield key
        if isinstance(value, dict):
            yield from (f"{key}.{below}" for below in key_paths(value))


def test_a_scenario():
    scenario = load_scenario(STORED / "scenario.yaml").resolve(0)
    van, _, cone, walker = scenario.actors
    assert 4 <= scenario.ego.speed <= 6
    assert (scenario.step, scenario.lights) == (0.04, {"1": "green", "2": "red"})
    assert (van.script[1].when.gap_ahead, van.script[1].change_lane) == (30, "right")
    assert (cone.name, cone.start.ahead) == ("cone_2", 34)
    assert (walker.speed, walker.script[0].walk_to.offset) == (1.4, 8)


def test_a_study_file_and_its_config():
    design = load_design(STORED / "study.yaml")
    changed = design.configs["changed"]
    assert list(design.scenarios) == ["cut_in", "every_key", "routes-7-t3"]
    assert (len(design.episodes()), design.servers) == (12, (("127.0.0.1", 2004),))
    assert (changed.planner.risk, changed.planner.risk_budget) == ("cvar", 0.2)
    assert (changed.prediction.samples, changed.perception.delay) == (32, 0.1)


def test_a_run_folder():
    log = RunLog(RUN)
    assert (log.summary["outcome"], log[-1].collisions) == ("collision", 1)
    assert [event.kind for event in log.events] == ["no_clear_plan", "collision"]
    assert (log.events[1].details["other"], log.events[1].details["side"]) == ("stalled", "front")
    first = log[0].observation
    assert np.hypot(*(first.others.xy[0] - (first.ego.x, first.ego.y))) == pytest.approx(8, abs=0.1)
    assert load_scenario(RUN / "scenario.yaml").ego.speed == 15
    assert load_config(RUN / "config.yaml").planner.risk_budget == 0.01


def test_a_run_is_still_written_with_every_stored_key():
    def outline(record):
        hints = get_type_hints(record).items()
        return {name: outline(kind) if is_dataclass(kind) else None for name, kind in hints}

    log = RunLog(RUN)
    stored = {**log.summary, "infractions": None}
    assert set(key_paths(stored)) <= {"format", *key_paths(outline(Summary))}
    written = {
        "steps.jsonl": lines.step_line(log[0], Measures(0.0, 0.0, 1.0, 7), {}),
        "events.jsonl": lines.event_line(log.events[0], 0),
    }
    for name, line in written.items():
        stored = json.loads((RUN / name).read_bytes().splitlines()[0])
        assert set(key_paths(stored)) <= set(key_paths(json.loads(line)))


def test_a_study_folder_gives_its_tables_again(tmp_path):
    def rows(path):
        with path.open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    with open_store(shutil.copytree(STORED / "study", tmp_path / "study"), {}) as store:
        results = [store.load(EPISODE)]
    write_tables(compare(results), results, tmp_path)
    for name in ("results.csv", "episodes.csv"):
        for old, new in zip(rows(STORED / "study" / name), rows(tmp_path / name), strict=True):
            assert old.items() <= new.items()


def test_a_problem():
    problem = read_problem(STORED / "problem.npz")
    assert problem.samples[0, :, -1].tolist() == [[30, 0], [32, 0.25], [34, -0.25]]
    assert (problem.weights.tolist(), problem.v_des) == ([[0.5, 0.25, 0.25]], 8)


def test_a_plan_is_still_written_with_every_stored_key(tmp_path):
    with np.load(STORED / "plan.npz") as stored:
        plan = Plan(*(stored.get(field.name, 0) for field in fields(Plan)))
        write_plan(tmp_path / "plan.npz", plan)
        with np.load(tmp_path / "plan.npz") as written:
            for key in stored:
                np.testing.assert_array_equal(written[key], stored[key])
