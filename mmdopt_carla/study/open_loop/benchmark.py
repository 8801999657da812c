"""The synthetic study from start to finish: trials, tables and pictures."""

from __future__ import annotations

import csv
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

FORMAT = 1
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
        "unseen futures each. No run is dropped.",
    ]
    for part, group in compared.items():
        _COMPARISONS[part][1](trials, group, out / f"{part}.png")
        sections += [f"## {part.capitalize()}", f"![{part}]({part}.png)", _outcomes(trials, group)]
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
        collisions, progress = np.mean([(t.collision_pct, t.progress_m) for t in chosen], axis=0)
        return f"{collisions:.1f} / {progress:.0f}"

    rows = [
        [label, *(cell(label, [s]) for s in SETTINGS), cell(label, SETTINGS)] for label in group
    ]
    return _table(["Mean collisions [%] / progress [m]", *SETTINGS, "all"], rows)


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
