"""The synthetic study from start to finish: trials, tables and pictures."""

from __future__ import annotations

import csv
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np

from mmdopt_carla.compiled import runtime
from mmdopt_carla.study.open_loop import figures, methods
from mmdopt_carla.study.open_loop.methods import Methods
from mmdopt_carla.study.open_loop.scenes import SETTINGS, Scene
from mmdopt_carla.study.open_loop.trials import (
    SELECTORS,
    VALIDATION_SAMPLES,
    Trial,
    run_trials,
    selector_errors,
)
from mmdopt_carla.study.statistics import mean

FORMAT = 1
_PROTOCOL = (
    "The table above drops no run. The paper compares only plans that hit none of their own "
    "samples. Here a scene therefore counts only if that holds for all three risk measures."
)
_COMPARISONS = {
    "trade-off": (methods.trade_off, figures.trade_off),
    "risks": (methods.by_risk, figures.box_plots),
    "ablations": (methods.ablations, figures.box_plots),
}


def run_benchmark(
    out: Path,
    parts: Collection[str],
    scene_count: int,
    sizes: Sequence[int],
    seed: int,
    progress: Callable[[Sequence[Scene]], Iterable[Scene]] = iter,
) -> Path:
    """Write trials.csv as it goes, then the pictures and report.md, whose path is returned."""
    runtime.prepare()
    out.mkdir(parents=True, exist_ok=True)
    scenes = [Scene(setting, index, seed) for index in range(scene_count) for setting in SETTINGS]
    compared = {part: build(sizes) for part, (build, _) in _COMPARISONS.items() if part in parts}
    timed = methods.timing(sizes) if "timing" in parts else {}
    everything = {k: v for group in (*compared.values(), timed) for k, v in group.items()}
    trials = _record(everything, progress(scenes), out / "trials.csv")

    sections = [
        "# Open-loop benchmark",
        f"{scene_count} scenes of each setting, seed {seed}, scored on {VALIDATION_SAMPLES} "
        "unseen futures each. Intervals are of 95 %.",
        "MMD, CVaR and SAA are this project's implementation of the paper, and these are not its "
        "authors' results. The manual's page of open-loop results compares the two.",
    ]
    for part, group in compared.items():
        _COMPARISONS[part][1](trials, group, out / f"{part}.png")
        sections += [f"## {part.capitalize()}", f"![{part}]({part}.png)", _outcomes(trials, group)]
        if part == "risks":
            sections += ["### By the paper's protocol", _PROTOCOL, _by_protocol(trials, group)]
    if "reduced-set" in parts:
        sections += ["## Reduced set", "![reduced set](reduced-set.png)"]
        sections.append(_reduced_sets(scenes, sizes, out / "reduced-set.png"))
    if timed:
        sections += ["## Timing", _timings(trials, timed)]
    report = out / "report.md"
    report.write_text("\n\n".join(sections) + "\n", encoding="utf-8")
    return report


def _record(group: Methods, scenes: Iterable[Scene], path: Path) -> list[Trial]:
    trials: list[Trial] = []
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["format", *(field.name for field in fields(Trial))])
        for scene in scenes:
            done = list(run_trials(group, scene))
            writer.writerows((FORMAT, *astuple(trial)) for trial in done)
            file.flush()
            trials += done
    return trials


def _outcomes(trials: Sequence[Trial], group: Methods) -> str:
    def cell(label: str, settings: Collection[str]) -> str:
        chosen = [t for t in trials if t.method == label and t.setting in settings]
        if not chosen:
            return "-"
        collisions = mean([t.collision_pct for t in chosen]).within(0.0, 100.0)
        interval = f" ({collisions.low:.1f} to {collisions.high:.1f})" * (len(chosen) > 1)
        return f"{collisions.value:.1f}{interval} / {np.mean([t.progress_m for t in chosen]):.0f}"

    rows = [
        [label, *(cell(label, [s]) for s in SETTINGS), cell(label, SETTINGS)] for label in group
    ]
    return _table(["Mean collisions [%] / progress [m]", *SETTINGS, "all"], rows)


def _by_protocol(trials: Sequence[Trial], group: Methods) -> str:
    def case(trial: Trial) -> tuple[int, str, int]:
        return group[trial.method].reduced_set_size, trial.setting, trial.scene

    compared = [trial for trial in trials if trial.method in group]
    dropped = {case(trial) for trial in compared if not trial.zero_risk}
    kept = [trial for trial in compared if case(trial) not in dropped]
    counts = Counter(size for size, *_ in set(map(case, kept)))
    sizes = sorted({config.reduced_set_size for config in group.values()})
    told = ", ".join(f"{counts[size]} at N′ = {size}" for size in sizes)
    return f"{_outcomes(kept, group)}\n\nScenes that count: {told}."


def _reduced_sets(scenes: Sequence[Scene], sizes: Sequence[int], picture: Path) -> str:
    errors = {size: selector_errors(scenes, size) for size in sizes}
    figures.reduced_sets(errors, picture)
    rows = [[f"N′ = {size}", *(f"{e.mean():.4f}" for e in errors[size].values())] for size in sizes]
    return _table(["Mean MMD²", *SELECTORS], rows)


def _timings(trials: Sequence[Trial], group: Methods) -> str:
    def cell(label: str, obstacles: int) -> str:
        times = [t.solve_ms for t in trials if (t.method, t.obstacles) == (label, obstacles)]
        return f"{np.median(times):.1f}"

    rows = [[label, cell(label, 1), cell(label, 3)] for label in group]
    return _table(["Median solve [ms]", "1 obstacle", "3 obstacles"], rows)


def _table(header: list[str], rows: list[list[str]]) -> str:
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
