"""`mmdopt report`: a study's report, from its folder alone."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer


class Format(str, Enum):
    """Of the figures."""

    PDF = "pdf"
    SVG = "svg"
    PNG = "png"


def command(
    folder: Annotated[Path, typer.Argument(help="The folder that `mmdopt study` wrote.")],
    figures: Annotated[
        Format | None,
        typer.Option(case_sensitive=False, help="Also write plots, and LaTeX tables, for a paper."),
    ] = None,
) -> None:
    """Write the report of any study: finished, stopped, or of an earlier release."""
    from mmdopt_carla.study.reader import read_study
    from mmdopt_carla.study.report import publish

    publish(*read_study(folder), folder, figures.value if figures else None)
