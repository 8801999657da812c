"""What a study shows of its results: tables, plots and a page."""

from collections.abc import Sequence
from pathlib import Path

from mmdopt_carla.study.comparison import compare
from mmdopt_carla.study.definition import Study
from mmdopt_carla.study.report.page import write_page
from mmdopt_carla.study.report.tables import write_tables
from mmdopt_carla.study.report.terminal import print_results
from mmdopt_carla.study.results import Result


def publish(study: Study, results: Sequence[Result], out: Path) -> None:
    rows = compare(results)
    write_tables(rows, results, out)
    print_results(rows, results, out)
    write_page(study, rows, results, out)
    print(f"\nReport: {out / 'report.html'}")
