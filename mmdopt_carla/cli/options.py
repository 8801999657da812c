"""Options that several commands share."""

from typing import Annotated

import typer

SeedOption = Annotated[
    int, typer.Option(min=0, max=2**32 - 1, metavar="N", help="Draws all that is random.")
]
HeadlessOption = Annotated[bool, typer.Option("--headless", help="Open no window.")]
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
