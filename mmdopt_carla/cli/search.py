"""`mmdopt search`: the draws of a scenario in which the agent fails."""

from __future__ import annotations

import shlex
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mmdopt_carla.cli.options import ConfigOption, SeedOption, SetOption
from mmdopt_carla.cli.server import (
    DEFAULT_TIMEOUT,
    HostOption,
    PortOption,
    TimeoutOption,
    server_address,
)
from mmdopt_carla.cli.statuses import FAILED
from mmdopt_carla.errors import InputError, Unplaceable
from mmdopt_carla.support import interrupts

if TYPE_CHECKING:
    from mmdopt_carla.evaluation.summary import Summary
    from mmdopt_carla.scenario.schema import Scenario
    from mmdopt_carla.study.search import Trial

TABLE_ROWS = 10


def command(
    scenario: Annotated[str, typer.Argument(help="A built-in scenario or a YAML file.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder for the runs and the failing draws.")
    ],
    episodes: Annotated[
        int, typer.Option(min=1, max=9999, metavar="N", help="How many draws to drive.")
    ] = 40,
    seed: SeedOption = 0,
    config: ConfigOption = None,
    overrides: SetOption = None,
    host: HostOption = None,
    port: PortOption = None,
    timeout: TimeoutOption = DEFAULT_TIMEOUT,
    keep_map: Annotated[
        bool, typer.Option("--keep-map", help="Do not load the server's earlier map again.")
    ] = False,
) -> None:
    """Search a scenario's ranges and choices for draws in which the agent fails."""
    from mmdopt_carla.config import load_config
    from mmdopt_carla.episode.trial import try_parts
    from mmdopt_carla.runlog.layout import SCENARIO
    from mmdopt_carla.scenario.schema import load_scenario
    from mmdopt_carla.study.search import search

    scene, settings = load_scenario(scenario), load_config(config, overrides or ())
    server = server_address(host, port)
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is in use: choose a new or empty folder")
    try_parts({"": (settings, None)})
    with interrupts.postponed():  # an extension module turns Ctrl-C into an ImportError
        from mmdopt_carla.episode.runner import run_episode

    summaries: dict[int, Summary] = {}

    def drive(number: int, drawn: Scenario) -> Summary:
        folder = _run_folder(out, number)
        try:
            summary = summaries[number] = run_episode(
                drawn, settings, seed, folder, server, keep_map=keep_map, timeout=timeout
            )
        except Unplaceable as error:
            print(f"a draw is skipped: {error}", file=sys.stderr)
            raise
        if summary.outcome == "interrupted":
            raise KeyboardInterrupt
        if not summary.succeeded:
            shutil.copyfile(folder / SCENARIO, _failure_file(out, number))
        print(f"draw {number} of {episodes}: {summary.cause}", file=sys.stderr)
        return summary

    trials: list[Trial] = []
    try:
        for trial in search(scene, drive, episodes, seed):
            trials.append(trial)
    finally:  # a search that is cut short still reports what it found
        if trials:
            _print_findings(trials, summaries, out, seed)
    if any(trial.failed for trial in trials):
        raise typer.Exit(FAILED)


def _run_folder(out: Path, number: int) -> Path:
    return out / "runs" / f"{number:04}"


def _failure_file(out: Path, number: int) -> Path:
    return out / f"failure_{number:04}.yaml"


def _print_findings(
    trials: list[Trial], summaries: Mapping[int, Summary], out: Path, seed: int
) -> None:
    from mmdopt_carla.runlog.layout import CONFIG

    failures = [trial.number for trial in trials if trial.failed]
    print(f"{trials[0].scenario.name}: {len(failures)} of {len(trials)} draws failed")
    print(f"  {'draw':>4}  {'outcome':<10}{'clearance':>10}{'time':>9}  file")
    for trial in sorted(trials, key=lambda trial: trial.margin)[:TABLE_ROWS]:
        summary = summaries[trial.number]
        clearance = (
            "none" if summary.min_clearance_m is None else f"{summary.min_clearance_m:.2f} m"
        )
        file = _failure_file(out, trial.number).name if trial.failed else ""
        figures = f"{clearance:>10}{summary.sim_seconds:>7.1f} s"
        print(f"  {trial.number:>4}  {summary.outcome:<10}{figures}  {file}".rstrip())
    if failures:
        scenario, config = _failure_file(out, failures[0]), _run_folder(out, failures[0]) / CONFIG
        words = ["mmdopt", "run", scenario, "--seed", seed, "--config", config]
        print(f"To repeat the first: {shlex.join(map(str, words))}")
