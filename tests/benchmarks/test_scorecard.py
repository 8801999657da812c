"""The scorecard's statistics, its encounters, and one small run from end to end."""

import math
import os
import re
from functools import partial

import numpy as np
import pytest
from scipy import stats

pytest.importorskip("carla")

from benchmarks.routes import files, job, results
from benchmarks.routes.results import Result
from benchmarks.scorecard import routes
from benchmarks.scorecard.__main__ import main
from benchmarks.scorecard.encounters import draw, tight_spots, world
from benchmarks.scorecard.jobs import Job, run_jobs
from benchmarks.scorecard.measures import MEASURES
from benchmarks.scorecard.options import BASELINE
from benchmarks.scorecard.page import page, worst
from benchmarks.scorecard.rows import Row, read_rows
from mmdopt_carla import Command, EgoState, RunLog, Vehicle
from mmdopt_carla.scenario.offline import lay_out

MEASURE = {it.figure: it for it in MEASURES}
MAPS = "crossroads", "crossroads_lights", "crossroads_stop", "avenue", "street"


def row(number, cause="", task="same", kind="kind", **figures):
    figures = {"success": int(not cause), **figures}
    return Row("part", str(number), kind, task, figures, cause, f"show {number}")


def cells(text, measure):
    line = next(line for line in text.splitlines() if measure in line)
    return [cell.strip() for cell in line.split("|")[3:-1]]


def test_a_mean_s_interval_is_the_paired_t_interval():
    before = np.random.default_rng(0).uniform(10, 60, 30)
    now = before + np.random.default_rng(1).normal(1.0, 0.5, 30)
    pairs = [(row(0, seconds=a), row(0, seconds=b)) for a, b in zip(before, now, strict=True)]
    expected = stats.ttest_rel(now, before).confidence_interval()
    assert MEASURE["seconds"].difference(pairs)[1:] == pytest.approx(expected)


def test_the_interval_of_a_count_in_10_km_covers_the_true_difference():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(100):
        pairs = [
            tuple(row(0, km=km, hard_brakings=rng.poisson(rate * km)) for rate in (1.0, 1.5))
            for km in rng.uniform(0.5, 3.0, 40)
        ]
        _, low, high = MEASURE["hard_brakings"].difference(pairs)
        covered += low < 5.0 < high
    assert covered >= 88


def test_only_the_same_situations_are_paired_and_time_only_where_both_succeed():
    baseline = [row(0, seconds=10), row(1, seconds=20), row(2, seconds=30), row(3, seconds=9)]
    now = [row(0, seconds=12), row(1, seconds=22), row(2, "timeout", seconds=50)]
    text = page([*now, row(3, task="changed", seconds=99)], baseline, [])
    assert "(4), 3 paired" in text
    assert cells(text, "Success")[:2] == ["100.0", "66.7"]
    assert cells(text, "Time of a success") == ["15.0", "17.0", "+2.0 [+2.0, +2.0]", "worse"]
    assert re.search(r"\| timeout +\| +1 \| kind", text)
    assert "show 2  # kind: timeout, new" in text


def test_the_worst_cases_are_new_failures_first_and_one_of_each_kind():
    baseline = [row(0, "collision", at_fault=1), row(1, "collision", at_fault=1), row(2, kind="b")]
    now = [row(4, kind="d", hard_brakings=1), row(5), *baseline[:2], row(2, "timeout", kind="b")]
    now.append(row(3, "timeout", kind="c"))
    assert [it.name for it in worst(now, baseline)] == ["2", "0", "3", "1", "4"]


def test_a_name_stays_text_on_the_page():
    text = page([row(0, "timeout", kind="a|b\n$(rm x)`<i>")], [], [])
    assert not re.search(r"a\|b|\$\(|<i>|\)`", text)


def test_a_skipped_scenario_is_no_success_and_has_no_score(tmp_path):
    route = files.Route("7", "Town12", "InterurbanActorFlow", "<routes/>")
    (folder := job.folder(tmp_path, "7")).mkdir(parents=True)
    (folder / job.ROUTE).write_text(route.xml)
    errors = ["Skipping scenario 'InterurbanActorFlow_1' due to setup error"]
    results.save(Result("7", "Town12", route.type, "Completed", 100, 100, errors=errors), folder)
    found = routes.route_row(route, 0, tmp_path)
    assert (found.figures, found.cause) == ({"success": 0}, "scenario skipped")


def test_the_bicycle_runs_on_the_circle_of_its_wheel_angle():
    wheelbase, ego = Vehicle().wheelbase, EgoState(Vehicle().wheelbase / 2, 0.0, 0.0, 0.0, 5.0)
    command = Command(acceleration=1.0, wheel_angle=math.atan(wheelbase / 20))
    for _ in range(30):
        ego = world.bicycle_step(ego, command, 0.0)
    assert (ego.speed, ego.yaw) == pytest.approx((8.0, (5 * 3 + 3**2 / 2) / 20))
    assert math.hypot(ego.x, ego.y - 20) == pytest.approx(math.hypot(20, wheelbase / 2))


# No shipped map has a turn lane.
TIGHT_SPOTS = [
    number
    for number, kind in enumerate(tight_spots.KINDS, draw.FIRST_TIGHT_SPOT)
    if "turn_lane" not in kind
]


@pytest.mark.parametrize("number", [*range(len(draw.KINDS)), *TIGHT_SPOTS], ids=draw.kind_of)
def test_each_kind_of_encounter_is_drawn_anew_by_each_seed_and_comes_near_the_route(number):
    first, again, other = (draw.draw(MAPS, seed, number) for seed in (1, 1, 2))
    assert first == again and first.ego != other.ego
    assert first.actors and not lay_out(first, 0).strays


def test_a_job_that_takes_its_worker_down_costs_that_job_alone(tmp_path, capsys):
    jobs = [Job("part", "a", partial(os.execl, "/bin/false")), Job("part", "b", list)]
    run_jobs(jobs, tmp_path, 1)
    assert [job.result(tmp_path) for job in jobs] == [None, None]
    errors = capsys.readouterr().err
    assert "part/a has no result: its worker ended" in errors and "TypeError" in errors


def test_a_run_resumes_pairs_with_another_and_refuses_another_config(tmp_path, capsys):
    (script := tmp_path / "wrong.py").write_text("raise SystemExit(1)")
    common = ["--parts", "encounters", "cases", "--towns", *MAPS, f"--cases={script}"]
    common += ["--workers=1", "--set=driving.policy=follow_lane", f"--out={tmp_path / 'a'}"]
    assert main([*common, "--encounters=2"]) == 0
    first = tmp_path / "a/encounters/flow_at_lights-0-0.json"
    written = first.stat().st_mtime_ns
    assert main([*common, "--encounters=9", "--report"]) == 3
    assert "Not finished: 7 of encounters" in capsys.readouterr().out

    assert main([*common, "--encounters=9", f"--baseline={tmp_path / 'a'}"]) == 0
    text = capsys.readouterr().out
    assert first.stat().st_mtime_ns == written and "2 paired" in text
    # This policy never steers round a stalled car, and its replay shows the same drive.
    rows = {it.name: it for it in read_rows(tmp_path / "a")[1]}
    stalled = rows["stalled_in_junction-0-8"]
    assert stalled.cause == "timeout" and rows[f"{tmp_path.name}-wrong"].cause == "wrong answer"
    replay = re.search(r"mmdopt replay (\S+)  # stalled_in_junction", text)[1]
    assert RunLog(replay).summary["distance_m"] == pytest.approx(
        1000 * stalled.figures["km"], abs=0.1
    )
    assert str(tmp_path) not in (tmp_path / "a/rows.jsonl").read_text()

    assert main([*common, "--set=planner.risk_budget=0.05"]) == 2
    assert "was begun with another config" in capsys.readouterr().err


def test_the_stored_baseline_opens():
    about, rows = read_rows(BASELINE)
    assert about["seed"] == 0 and len({it.key for it in rows}) == len(rows) > 500
