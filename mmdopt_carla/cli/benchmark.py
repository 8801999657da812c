"""`mmdopt benchmark`: the paper's synthetic study."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer


class Part(str, Enum):
    """A section of the report."""

    TRADE_OFF = "trade-off"
    RISKS = "risks"
    ABLATIONS = "ablations"
    REDUCED_SET = "reduced-set"
    TIMING = "timing"


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the report goes.")] = Path(
        "runs/benchmark"
    ),
    scenes: Annotated[int, typer.Option(min=1, help="Scenes of each of the six settings.")] = 20,
    part: Annotated[
        list[Part] | None,
        typer.Option(case_sensitive=False, help="Run only this part. May be repeated."),
    ] = None,
    size: Annotated[
        list[int] | None,
        typer.Option(min=1, max=100, help="A reduced-set size N′. May be repeated; 5, 10 and 25."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the scenes.")] = 0,
) -> None:
    """Rebuild the paper's synthetic study: plots and tables, with no simulator."""
    from rich.console import Console
    from rich.progress import track

    from mmdopt_carla.study.open_loop.benchmark import run_benchmark

    console = Console(stderr=True)
    console.print("The first scenes take minutes, once: each planner is compiled and then cached.")
    report = run_benchmark(
        out,
        [chosen.value for chosen in part or Part],
        scenes,
        sorted(set(size or (5, 10, 25))),
        seed,
        progress=lambda all_scenes: track(all_scenes, "Scenes", console=console),
    )
    print(report)
