"""The folder `figures`: a study's plots and tables, ready for a paper."""

from collections.abc import Sequence
from pathlib import Path

from mmdopt_carla.study.comparison import Row
from mmdopt_carla.study.outline import Outline
from mmdopt_carla.study.report import plots
from mmdopt_carla.study.report.latex import latex_tables
from mmdopt_carla.study.report.sweeps import sweeps
from mmdopt_carla.study.results import Result, folder_name, simulators


def write_figures(
    outline: Outline, rows: Sequence[Row], results: Sequence[Result], folder: Path, kind: str
) -> list[Path]:
    """`kind` is a format that Matplotlib writes, such as pdf. Returns the files."""
    totals, source = [row for row in rows if row.scenario is None], simulators(results)
    note = "With 95 % intervals." + " Embedded server, not CARLA." * ("embedded" in source)
    files = {f"trade-off.{kind}": plots.plot_trade_off_with_legend(totals, note, kind)}
    for sweep in sweeps(rows):
        files[f"grid-{folder_name(sweep.key)}.{kind}"] = plots.plot_sweep(sweep, note, kind)
    for name, table in latex_tables(totals, outline.as_published, note).items():
        files[f"{name}.tex"] = table.encode("utf-8", errors="replace")
    folder.mkdir(exist_ok=True)
    for name, contents in files.items():
        (folder / name).write_bytes(contents)
    return [folder / name for name in files]
