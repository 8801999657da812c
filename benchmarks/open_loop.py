"""Score the default planner on the reference open-loop suite, against every target.

MMDOPT_SHARED names the folder that holds openloop/suite.py and openloop/reference_results.csv.
Exits with 1 if a target is missed.

A matmul, the unit of time that the authors' results are stored in, is a float32 1024 x 1024 NumPy
product on one thread.
"""

from __future__ import annotations

import argparse
import csv
import functools
import importlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mmdopt_carla.open_loop.planner import Planner, PlannerConfig, Problem
from mmdopt_carla.study.open_loop.methods import RISKS, published
from mmdopt_carla.study.open_loop.scenes import SETTINGS, Scene
from mmdopt_carla.study.open_loop.trials import has_zero_risk, selector_errors

BUDGETS = (1, 5, 10)  # [%]
MATMULS = {"lane_change": 3.5, "gaussian": 6.6}  # the authors' solve, with 1 and 3 obstacles
SPEED_UP = 100.0
COLUMNS = ("collision", "progress", "violation", "starts", "error", "covered")

Target = tuple[str, float, str, float]
Results = dict[str, np.ndarray]  # each (budget, setting, index)


def problem_of(case: Any) -> Problem:
    return Problem(
        **{f.name: getattr(case, f.name) for f in fields(Problem) if f.name != "weights"}
    )


def score(suite: Any, indices: range) -> Results:
    # The budgets share each problem's validation futures, which are costly to draw.
    suite.validation_samples = functools.lru_cache(1)(suite.validation_samples)
    planners = [Planner(PlannerConfig(risk_budget=budget / 100)) for budget in BUDGETS]
    table = np.empty((len(BUDGETS), len(suite.SETTINGS), len(indices), len(COLUMNS)))
    for row, setting in enumerate(suite.SETTINGS):
        print(f"scoring {setting}", file=sys.stderr)
        for column, index in enumerate(indices):
            case = suite.problem(setting, index)
            for layer, planner in enumerate(planners):
                plan = planner.plan(problem_of(case))
                result = suite.score(case, plan.s, plan.d)
                table[layer, row, column] = (
                    result.collision_pct,
                    result.progress,
                    result.bound_violation,
                    result.initial_conditions_hold,
                    100 * plan.collision_probability - result.collision_pct,
                    100 * plan.collision_bound >= result.collision_pct,
                )
    return dict(zip(COLUMNS, np.moveaxis(table, -1, 0), strict=True))


def authors_progress(folder: Path, settings: tuple[str, ...]) -> np.ndarray:
    """Their mean in each setting with N′ = 25, on the indices 0 to 99."""
    with (folder / "reference_results.csv").open(newline="", encoding="utf-8") as file:
        rows = [r for r in csv.DictReader(file) if (r["risk"], r["n_reduced"]) == ("mmd_opt", "25")]
    return np.array(
        [np.mean([float(r["progress"]) for r in rows if r["setting"] == s]) for s in settings]
    )


def beside_the_authors(suite: Any, folder: Path, indices: range) -> None:
    """The three risk measures as published, on all problems and on those that the paper counts."""
    with (folder / "reference_results.csv").open(newline="", encoding="utf-8") as file:
        stored = [row for row in csv.DictReader(file) if row["n_reduced"] == "5"]
    theirs = {
        (row["setting"], int(row["index"]), row["risk"].removesuffix("_opt")): [
            float(row[it]) for it in ("collision_pct", "progress", "zero_risk")
        ]
        for row in stored
    }
    suite.validation_samples = functools.lru_cache(1)(suite.validation_samples)

    def ours(setting: str, index: int, risk: str) -> list[float]:
        case = suite.problem(setting, index)
        plan = Planner(published(5, risk=risk), seed=index).plan(problem := problem_of(case))
        result = suite.score(case, plan.s, plan.d)
        return [result.collision_pct, result.progress, has_zero_risk(plan, problem)]

    def means(values: np.ndarray, decimals: int = 1) -> str:
        return " / ".join(f"{it:.{decimals}f}" for it in values.mean(0))

    print("Collisions and progress are of MMD / CVaR / SAA.\n")
    print("| Setting | Code | Collisions % | Progress m | Counted | Collisions in those % |")
    print("|---|---|--:|--:|--:|--:|")
    for setting in suite.SETTINGS:
        for name, solve in (("Ours", ours), ("Authors'", lambda *key: theirs[key])):
            table = np.array([[solve(setting, i, it) for it in RISKS.values()] for i in indices])
            counted = table[table[..., 2].all(1), :, 0]
            cells = means(table[..., 0]), means(table[..., 1], 0), str(len(counted)), means(counted)
            print(f"| {setting} | {name} | {' | '.join(cells)} |")


def print_table(results: Results, settings: tuple[str, ...]) -> None:
    print("| Budget % | Setting | Mean % | Worst % | Progress m | Bias | Mean abs. error |")
    print("|--:|---|--:|--:|--:|--:|--:|")
    for layer, budget in enumerate(BUDGETS):
        for row, setting in enumerate(settings):
            hit, progress, error = (
                results[k][layer, row] for k in ("collision", "progress", "error")
            )
            print(
                f"| {budget} | {setting} | {hit.mean():.2f} | {hit.max():.1f} "
                f"| {progress.mean():.1f} | {error.mean():+.2f} | {abs(error).mean():.2f} |"
            )


def quality_targets(results: Results, authors: np.ndarray) -> Iterator[Target]:
    collision, progress = results["collision"].mean(2), results["progress"].mean(2)
    for layer, budget in enumerate(BUDGETS):
        yield f"{budget} %: mean collisions, worst setting", collision[layer].max(), "<=", budget
        if layer:
            error, gain = results["error"][layer], progress[layer] - progress[layer - 1]
            yield f"{budget} %: progress over the last budget [m]", gain.mean(), ">=", 0.0
            yield f"{budget} %: bias, worst setting", abs(error.mean(1)).max(), "<=", 1.5
            yield f"{budget} %: mean absolute error", abs(error).mean(), "<=", 1.5
    yield "1 %: mean collisions", collision[0].mean(), "<=", 0.25
    yield "1 %: collisions, worst problem", results["collision"][0].max(), "<=", 8.0
    yield "1 %: progress over the authors'", progress[0].mean() / authors.mean(), ">=", 1.0
    yield "1 %: the same, worst setting", (progress[0] / authors).min(), ">=", 0.85
    yield "worst bound violation", results["violation"].max(), "<=", 0.02
    yield "share that meets the initial conditions", results["starts"].mean(), ">=", 1.0
    yield "share within the confidence bound", results["covered"].mean(), ">=", 0.95


def selector_target() -> Target:
    errors = selector_errors([Scene(s, i) for s in SETTINGS for i in range(10)], size=5)
    ratio = errors["Greedy (default)"].mean() / errors["Algorithm 1"].mean()
    return "default selector's MMD² over Algorithm 1's", ratio, "<=", 1.0


def speed_targets(suite: Any, clock: Callable[[], float]) -> Iterator[Target]:
    """Each round times the yardstick and then the solves, so that both meet the same load."""

    def timed(function: Callable, *arguments: Any) -> float:
        began = clock()
        function(*arguments)
        return 1e3 * (clock() - began)

    matrix = np.random.default_rng(0).random((1024, 1024), np.float32)
    planners = {setting: Planner() for setting in MATMULS}
    problems = {s: [problem_of(suite.problem(s, i)) for i in range(10)] for s in MATMULS}
    matmuls, solves = [], {setting: [] for setting in MATMULS}
    for _ in range(15):
        matmuls.append(timed(np.matmul, matrix, matrix))
        for setting, times in solves.items():
            times += [timed(planners[setting].plan, problem) for problem in problems[setting]]
    for setting, authors in MATMULS.items():
        solve, matmul = np.median(solves[setting]), np.median(matmuls)
        name = f"{setting}: speed over the authors' ({solve:.2f} ms; a matmul {matmul:.1f} ms)"
        yield name, authors * matmul / solve, ">=", SPEED_UP


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first index")
    parser.add_argument(
        "--count", type=int, default=100, help="problems a setting; 0 for speed only"
    )
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy")
    parser.add_argument("--published", action="store_true", help="compare the paper's method")
    options = parser.parse_args()
    if "MMDOPT_SHARED" not in os.environ:
        parser.error("set MMDOPT_SHARED to the folder that holds openloop/suite.py")
    folder = Path(os.environ["MMDOPT_SHARED"]) / "openloop"
    sys.path.insert(0, str(folder))
    suite = importlib.import_module("suite")
    if options.published:
        beside_the_authors(suite, folder, range(options.first, options.first + options.count))
        return 0

    with threadpool_limits(1, user_api="blas"):
        targets = list(
            speed_targets(suite, time.process_time if options.cpu_time else time.perf_counter)
        )
        if options.count:
            results = score(suite, range(options.first, options.first + options.count))
            print_table(results, suite.SETTINGS)
            targets += quality_targets(results, authors_progress(folder, suite.SETTINGS))
            targets.append(selector_target())
    missed = 0
    for name, value, relation, limit in targets:
        met = value <= limit if relation == "<=" else value >= limit
        missed += not met
        print(f"{'met   ' if met else 'MISSED'} {name}: {value:.3f} {relation} {limit:g}")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
