"""results.csv, with a row for each variant and scenario, and episodes.csv."""

import csv
import math
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from mmdopt_carla.study.comparison import (
    CONDUCT_MEASURES,
    CYCLE_MEAN,
    OUTCOME_MEASURES,
    RIDE_MEASURES,
    RISK_MEASURES,
    Measure,
    Row,
)
from mmdopt_carla.study.results import Result
from mmdopt_carla.study.statistics import Estimate

FORMAT = 1
ALL_SCENARIOS = "(all)"

_FORMULA_STARTS = ("=", "+", "-", "@")
_CYCLE_COUNTS = ("cycles", "cycles_with_fault", "cycles_without_clear_plan")
# Newer measures come last in a table, so that earlier releases' columns keep their places.
_FIRST_MEASURES = (*OUTCOME_MEASURES, *RIDE_MEASURES)
_LAST_MEASURES = (*CONDUCT_MEASURES, *RISK_MEASURES, CYCLE_MEAN)
Cells = dict[str, str | float | None]


def write_tables(
    rows: Sequence[Row], results: Sequence[Result], out: Path, as_published: Collection[str] = ()
) -> None:
    _write(out / "results.csv", (_row_cells(it, it.variant in as_published) for it in rows))
    _write(out / "episodes.csv", map(_episode_cells, results))


def _row_cells(row: Row, is_as_published: bool) -> Cells:
    cells: Cells = {
        "variant": row.variant,
        "scenario": ALL_SCENARIOS if row.scenario is None else row.scenario,
        "episodes": row.episodes,
        "unfinished": row.unfinished,
    }
    return cells | {
        **_estimate_cells(row, _FIRST_MEASURES),
        "errors": row.errors,
        "fallbacks": row.fallbacks,
        "whole_pairs": row.whole_pairs,
        **_estimate_cells(row, _LAST_MEASURES),
        "as_published": int(is_as_published),
    }


def _estimate_cells(row: Row, measures: Sequence[Measure]) -> Cells:
    cells: Cells = {}
    for estimates, suffix in ((row.estimates, ""), (row.differences, "_diff")):
        for measure in measures:
            name = measure.column + suffix
            estimate = estimates.get(measure.column, Estimate())
            cells.update(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))
    return cells


def _episode_cells(result: Result) -> Cells:
    return {
        **result.key._asdict(),
        "outcome": result.outcome,
        **{measure.column: measure.read(result) for measure in _FIRST_MEASURES},
        "simulator": result.summary["simulator"] if result.summary else None,
        "faults": len(result.failures),
        "folder": str(result.key.folder),
        **{count: result.figure(count) for count in _CYCLE_COUNTS},
        "error": None if result.finished else result.failures[-1].message,
        **{measure.column: measure.read(result) for measure in _LAST_MEASURES},
    }


def _write(path: Path, records: Iterator[Cells]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        for index, cells in enumerate(records):
            if index == 0:
                writer.writerow([*cells, "format"])
            writer.writerow([*map(_cell, cells.values()), FORMAT])


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):  # the apostrophe keeps a spreadsheet from running a name
        return f"'{value}" if value.lstrip().startswith(_FORMULA_STARTS) else value
    if isinstance(value, int):
        return str(value)
    return "" if value is None or math.isnan(value) else f"{value:.6g}"
