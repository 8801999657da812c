"""The few lines that a study prints when it ends."""

from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from mmdopt_carla.study.comparison import (
    COLLISION,
    CYCLE_P99,
    OUTCOME_MEASURES,
    RISK_MEASURES,
    Row,
    first_errors,
    worst_first,
)
from mmdopt_carla.study.report.tables import ALL_SCENARIOS
from mmdopt_carla.study.report.wording import figure, verdict, warnings
from mmdopt_carla.study.results import Result

_MAX_ROWS = 100  # beyond this, only the totals
_MAX_FAILURES = 30
_WIDTH = 200  # a narrow terminal should wrap a row, not lose its figures


def print_results(rows: Sequence[Row], results: Sequence[Result], out: Path) -> None:
    console = Console(markup=False, highlight=False, emoji=False, width=_WIDTH)
    console.print(_table(rows))
    failures = [r for r in worst_first(results) if not r.succeeded or COLLISION.read(r)]
    if failures:
        console.print(f"\n{len(failures)} of {len(results)} episodes failed or had a collision:")
    for result in failures[:_MAX_FAILURES]:
        console.print(f"  {out / result.key.folder}  {verdict(result)}", soft_wrap=True)
    if len(failures) > _MAX_FAILURES:
        console.print(f"  and more in {out / 'episodes.csv'}", soft_wrap=True)
    for variant, result in first_errors(results).items():
        console.print(
            f"\nThe first error of {variant}, in {out / result.key.folder}:", soft_wrap=True
        )
        console.print(result.failures[-1].traceback.rstrip(), soft_wrap=True)


def _table(rows: Sequence[Row]) -> Table:
    measures = (*OUTCOME_MEASURES, RISK_MEASURES[0]._replace(title="Risk"), CYCLE_P99)
    table = Table("Scenario", "Variant", box=None, pad_edge=False, padding=(0, 0, 0, 2))
    for title in ("Runs", *(f"{measure.title}\n{measure.unit}".strip() for measure in measures)):
        table.add_column(title, justify="right")
    table.add_column()
    details = [row for row in rows if row.scenario is not None] if len(rows) <= _MAX_ROWS else []
    for row in (*details, *(row for row in rows if row.scenario is None)):
        table.add_row(
            Text(ALL_SCENARIOS if row.scenario is None else row.scenario),
            Text(row.variant),
            str(row.episodes),
            *(figure(measure, row.estimates[measure.column].value) for measure in measures),
            ", ".join(warnings(row)),
            style="bold" if row.scenario is None else None,
        )
    return table
