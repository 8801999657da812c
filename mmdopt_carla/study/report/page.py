"""report.html: one file with no script, which loads nothing."""

import base64
import io
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from mmdopt_carla.errors import InputError
from mmdopt_carla.study import comparison
from mmdopt_carla.study.comparison import Row
from mmdopt_carla.study.definition import Study
from mmdopt_carla.study.report import wording
from mmdopt_carla.study.report.plots import plot_trade_off
from mmdopt_carla.study.results import Result
from mmdopt_carla.view.export import open_run, still

_WORST_SHOWN = 8
_FAULTS_SHOWN = 100
_MAX_PANELS = 32
_PICTURE_SIZE = (1100, 1100)  # at most [pixel]


class _Exhibit(NamedTuple):
    result: Result
    picture: str | None
    command: str


def write_page(study: Study, rows: Sequence[Row], results: Sequence[Result], out: Path) -> None:
    totals = [row for row in rows if row.scenario is None]
    by_scenario: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        if row.scenario is not None:
            by_scenario[row.scenario].append(row)
    plots = [{"All scenarios": totals}]
    if len(totals) > 1 and 1 < len(by_scenario) <= _MAX_PANELS:
        plots.append(by_scenario)
    faulty = sorted((r for r in results if r.faults), key=lambda result: bool(result.summary))
    page = _template().render(
        study=study,
        episodes=len(results),
        simulators=sorted({result.summary["simulator"] for result in results if result.summary}),
        totals=totals,
        by_scenario=by_scenario,
        plots=[_data_url("image/svg+xml", plot_trade_off(panels)) for panels in plots],
        worst=[_exhibit(r, out) for r in comparison.worst_first(results)[:_WORST_SHOWN]],
        faulty=faulty[:_FAULTS_SHOWN],
        faulty_count=len(faulty),
        comparison=comparison,
        wording=wording,
    )
    (out / "report.html").write_text(page, encoding="utf-8", errors="replace")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))


def _exhibit(result: Result, out: Path) -> _Exhibit:
    folder = (out / result.key.folder).absolute()
    return _Exhibit(result, _picture(folder), wording.replay_command(folder))


def _picture(folder: Path) -> str | None:
    """None for an episode that failed before its first frame, or whose log was deleted."""
    try:
        image = still(open_run(folder))
    except InputError:
        return None
    image.thumbnail(_PICTURE_SIZE)
    jpeg = io.BytesIO()
    image.save(jpeg, "JPEG", quality=85)
    return _data_url("image/jpeg", jpeg.getvalue())


def _data_url(media_type: str, contents: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(contents).decode()}"
