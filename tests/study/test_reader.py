"""`mmdopt report`, on studies that were stopped or that an earlier release wrote."""

import csv
import json
import shutil
from dataclasses import asdict
from pathlib import Path

import pytest

from mmdopt_carla.cli.main import main
from mmdopt_carla.evaluation.held_out_risk import HeldOutRisk
from mmdopt_carla.study.comparison import compare
from mmdopt_carla.study.design import load_design
from mmdopt_carla.study.reader import read_study
from mmdopt_carla.study.report.latex import escaped
from mmdopt_carla.study.report.sweeps import sweeps
from mmdopt_carla.study.results import Result
from mmdopt_carla.study.store import open_store
from tests.study import fakes

STUDY = r"""
name: Sizes
scenarios: [cut_in, {scenario: jaywalker, grid: {ego.speed: [5, 8]}}]
seeds: 3
variants:
  'z_50% \input{a}': {grid: {planner.reduced_set_size: [2, 25]}}
  paper: {config: paper, seeds: 1}
"""


def report(*arguments):
    with pytest.raises(SystemExit) as ending:
        main(["report", *map(str, arguments)])
    return ending.value.code


def totals(folder):
    with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if row["scenario"] == "(all)"]


@pytest.fixture
def stopped(tmp_path):
    """The very first episode is missing too, so some have no partner."""
    (tmp_path / "study.yaml").write_text(STUDY)
    design = load_design(tmp_path / "study.yaml")
    with open_store(tmp_path / "out", {}, asdict(design.outline())) as store:
        for key in list(design.episodes())[1:14]:
            risk = asdict(HeldOutRisk.of([0.0, 0.0, 0.005, 0.035, None], 0.01))
            store.commit(Result(key, {**fakes.summary(key.seed), "risk": risk}), store.scratch())
    return tmp_path / "out"


def test_a_stopped_study_gets_its_report_figures_and_tables(stopped, capsys):
    assert report(stopped, "--figures", "PDF") == 0
    assert "13 of 21 episodes" in capsys.readouterr().out
    rows = totals(stopped)
    assert [(it["episodes"], it["as_published"]) for it in rows] == [
        ("5", "0"),
        ("5", "0"),
        ("3", "1"),
    ]
    risks = [float(rows[0][f"risk_{it}"]) for it in ("mean", "worst", "share_over_budget")]
    assert risks == [0.01, 0.035, 0.25]
    page = (stopped / "report.html").read_text(encoding="utf-8")
    assert "Against reduced_set_size" in page and "paper<small>as published" in page
    figures = {it.name: it.read_bytes() for it in (stopped / "figures").iterdir()}
    for name in ("trade-off", "grid-reduced_set_size", "grid-speed"):
        assert figures[f"{name}.pdf"].startswith(b"%PDF")
        assert b"/Subtype /Image" not in figures[f"{name}.pdf"]
    table = figures["outcomes.tex"].decode()
    assert r"z\_50\% \textbackslash{}input\{a\}" in table and "not CARLA" in table


def test_a_grid_gives_a_curve_for_each_rest_of_a_name(stopped):
    sizes, speeds = sweeps(compare(read_study(stopped)[1]))
    assert (sizes.numbers, list(sizes.curves)) == ([2, 25], [r"z_50% \input{a}"])
    assert (speeds.numbers, list(speeds.curves)[-1]) == ([5, 8], "paper in jaywalker")


def test_a_study_of_the_first_release_gets_the_risk_from_its_logs(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "project/format_1/study", tmp_path / "s")
    (before,) = totals(folder)
    assert report(folder) == 0
    (after,) = totals(folder)
    steps = next(folder.rglob("steps.jsonl")).read_text().splitlines()
    worst = max(json.loads(line)["risk"] for line in steps)
    assert before.items() <= after.items()
    assert float(after["risk_worst"]) == pytest.approx(worst, abs=1e-5)


def test_a_folder_with_nothing_to_report_is_refused(tmp_path, capsys):
    assert report(tmp_path) == 2
    with open_store(tmp_path, {}):
        assert report(tmp_path) == 2
    errors = capsys.readouterr().err
    assert "it has no study.json" in errors and "no episode of this study has ended" in errors


def test_latex_gets_no_command_from_a_name():
    assert escaped("[a]\n$x^2$ & ~#--") == (
        r"{[}a{]} \$x\textasciicircum{}2\$ \& \textasciitilde{}\#{-}{-}"
    )
