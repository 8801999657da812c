"""What a study shows of its results: tables, plots and a page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mmdopt_carla.study.comparison import compare
from mmdopt_carla.study.definition import Study
from mmdopt_carla.study.report.page import write_page
from mmdopt_carla.study.report.tables import write_tables
from mmdopt_carla.study.report.terminal import print_results
from mmdopt_carla.study.results import Result


def publish(
    study: Study,
    results: Sequence[Result],
    out: Path,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
) -> None:
    """`settings` are what each variant changes of the defaults."""
    rows = compare(results)
    write_tables(rows, results, out)
    print_results(rows, results, out)
    write_page(study, rows, results, out, settings or {})
    print(f"\nReport: {out / 'report.html'}")
