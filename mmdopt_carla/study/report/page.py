"""report.html: one file with no script, which loads nothing."""

import base64
import io
from collections import defaultdict
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import jinja2

from mmdopt_carla.errors import InputError
from mmdopt_carla.study import comparison
from mmdopt_carla.study.comparison import Row
from mmdopt_carla.study.grids import written
from mmdopt_carla.study.outline import Outline
from mmdopt_carla.study.report import wording
from mmdopt_carla.study.report.plots import plot_legend, plot_sweep, plot_trade_off
from mmdopt_carla.study.report.sweeps import sweeps
from mmdopt_carla.study.results import Result, simulators
from mmdopt_carla.view.export import open_run, still

_WORST_SHOWN = 8
_FAILURES_SHOWN = 100
_MAX_PANELS = 32
_PICTURE_SIZE = (1100, 1100)  # at most [pixel]
_BEFORE_IMPACT = 1.5  # the choice that led to it can still be seen [s]
_SVG = "image/svg+xml"


class _Exhibit(NamedTuple):
    result: Result
    picture: str | None
    moment: str = ""


def write_page(outline: Outline, rows: Sequence[Row], results: Sequence[Result], out: Path) -> None:
    totals = [row for row in rows if row.scenario is None]
    by_scenario: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        if row.scenario is not None:
            by_scenario[row.scenario].append(row)
    panels = by_scenario if len(totals) > 1 and 1 < len(by_scenario) <= _MAX_PANELS else {}
    troubled = sorted((r for r in results if r.failures), key=lambda result: result.finished)
    page = _template().render(
        study=outline,
        seeds=len({result.key.seed for result in results}),
        episodes=len(results),
        simulators=simulators(results),
        totals=totals,
        by_scenario=by_scenario,
        version=version("mmdopt-carla"),
        sweeps={it.key: _data_url(_SVG, plot_sweep(it)) for it in sweeps(rows)},
        first_errors=comparison.first_errors(results),
        legend=_data_url(
            _SVG, plot_legend([wording.without_folders(row.variant) for row in totals])
        ),
        plot=_data_url(_SVG, plot_trade_off(totals, large=True)),
        panels={name: _data_url(_SVG, plot_trade_off(its)) for name, its in panels.items()},
        worst=[_exhibit(r, out) for r in comparison.worst_first(results)[:_WORST_SHOWN]],
        troubled=troubled[:_FAILURES_SHOWN],
        troubled_count=len(troubled),
        comparison=comparison,
        wording=wording,
    )
    (out / "report.html").write_text(page, encoding="utf-8", errors="replace")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(written=written, without_folders=wording.without_folders)
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))


def _exhibit(result: Result, out: Path) -> _Exhibit:
    """With no picture if the episode failed before its first frame, or its log was deleted."""
    try:
        log = open_run(out / result.key.folder)
        impact = next((event.time for event in log.events if event.kind == "collision"), None)
        time = None if impact is None else max(impact - _BEFORE_IMPACT, 0.0)
        image = still(log, time)
    except InputError:
        return _Exhibit(result, None)
    image.thumbnail(_PICTURE_SIZE)
    jpeg = io.BytesIO()
    image.save(jpeg, "JPEG", quality=85)
    moment = "" if impact is None else f"{min(impact, _BEFORE_IMPACT):.1f} s before the impact"
    return _Exhibit(result, _data_url("image/jpeg", jpeg.getvalue()), moment)


def _data_url(media_type: str, contents: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(contents).decode()}"
