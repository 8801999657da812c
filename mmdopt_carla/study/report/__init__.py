"""What a study shows of its results: tables, plots and a page."""

from collections.abc import Sequence
from pathlib import Path

from mmdopt_carla.study.comparison import compare
from mmdopt_carla.study.outline import Outline
from mmdopt_carla.study.report.page import write_page
from mmdopt_carla.study.report.paper import write_figures
from mmdopt_carla.study.report.tables import write_tables
from mmdopt_carla.study.report.terminal import print_results
from mmdopt_carla.study.results import Result


def publish(
    outline: Outline, results: Sequence[Result], out: Path, figures: str | None = None
) -> None:
    """`figures` is the format of plots for a paper, if they are wanted."""
    rows = compare(results)
    write_tables(rows, results, out, outline.as_published)
    print_results(rows, results, out)
    write_page(outline, rows, results, out)
    if len(results) < (outline.episodes or 0):
        print(f"\nThe study is not finished: {len(results)} of {outline.episodes} episodes.")
    print(f"\nReport: {out / 'report.html'}")
    if figures:
        print(*write_figures(outline, rows, results, out / "figures", figures), sep="\n")
