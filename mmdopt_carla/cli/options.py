"""Options that several commands share. Give each the default `None`."""

from typing import Annotated

import typer

ConfigOption = Annotated[
    str | None,
    typer.Option(
        "--config", metavar="FILE", help="A config file, or a shipped one's name, such as paper."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change one config key, such as planner.risk_budget=0.05. May be repeated.",
    ),
]
