"""`mmdopt study`: a sweep, with its report."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from mmdopt_carla.cli.statuses import FAILED
from mmdopt_carla.errors import InputError

_LINES_WHEN_REDIRECTED = 20


def command(
    file: Annotated[
        Path, typer.Argument(help="A study file, or a shipped one's name, such as smoke.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, or that of a study to resume.")
    ],
    workers: Annotated[
        int | None, typer.Option(min=1, help="Episodes at a time; by default, one for each core.")
    ] = None,
    server: Annotated[
        list[str] | None,
        typer.Option(metavar="HOST:PORT", help="Drive on this CARLA server. May be repeated."),
    ] = None,
    ray: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Ray cluster.")
    ] = None,
    retry: Annotated[
        bool, typer.Option("--retry", help="Run again the episodes recorded as unfinished.")
    ] = False,
) -> None:
    """Run scenarios x variants x seeds, and write a report. The same command resumes."""
    from mmdopt_carla.inputs.yaml import find_yaml
    from mmdopt_carla.study.design import load_design
    from mmdopt_carla.study.report import publish
    from mmdopt_carla.study.sweep import run_study
    from mmdopt_carla.support.resources import shipped_folder

    path = find_yaml(file, "study", shipped_folder("configs") / "studies")
    design = load_design(path, tuple(server or ()))
    if workers and design.servers:
        raise InputError("each server gets one worker, so leave out --workers")
    if ray is None:  # a cluster's nodes may have modules that this machine lacks
        design.try_parts(path)
    with _progress() as on_progress:
        results = run_study(
            design, out, workers=workers, ray_address=ray, retry=retry, on_progress=on_progress
        )
    publish(design.outline(), results, out)
    if unfinished := sum(not result.finished for result in results):
        problem = f"{unfinished} of {len(results)} episodes gave no result"
        print(f"mmdopt: {problem}; --retry runs them again", file=sys.stderr)
        raise typer.Exit(FAILED)


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar in a terminal, and a line now and then in a log."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    remaining = progress.TimeRemainingColumn()
    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "episodes",
        progress.TimeElapsedColumn(),
        "so far,",
        remaining,
        "to go",
        console=console,
        speed_estimate_period=3600,  # an episode on a real server takes minutes [s]
        disable=not console.is_terminal,
    )

    def show(done: int, total: int) -> None:
        if not bar.tasks:
            console.print("Each worker first compiles the planner, unless that is in the cache.")
            bar.add_task("", total=total, completed=done)
        bar.update(bar.task_ids[0], completed=done)
        if not console.is_terminal and done % max(1, total // _LINES_WHEN_REDIRECTED) == 0:
            console.print(f"{done}/{total} episodes, {remaining.render(bar.tasks[0])} to go")

    with bar:
        try:
            yield show
        except KeyboardInterrupt:
            console.print("Stopped. The same command resumes; `mmdopt report` shows what is done.")
            raise
