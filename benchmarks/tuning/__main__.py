"""Tunes some of the planner's parameters with CMA-ES, and judges the result on held-out drives.

    python -m benchmarks.tuning --list
    python -m benchmarks.tuning weights.jerk gaps.headway_ahead --out runs/tuning

docs/scorecard.md explains it. The same command resumes, also with more generations.
"""

from __future__ import annotations

import argparse
import json
import signal
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import mean

from filelock import FileLock, Timeout

from benchmarks.scorecard import page
from benchmarks.scorecard.jobs import Job, run_jobs
from benchmarks.scorecard.measures import Measure
from benchmarks.scorecard.options import PRACTICE_TOWNS, at_least
from benchmarks.scorecard.rows import Row, write_whole
from benchmarks.scorecard.setup import check_same_setup
from benchmarks.tuning import drives
from benchmarks.tuning.search import Values, chosen_numbers, numbers, search
from mmdopt_carla.agent.params import Params
from mmdopt_carla.config import Config, load_config
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.towns import find_map

BAD_INPUT, INCOMPLETE, INTERRUPTED = 2, 3, 130
HELD_OUT_SEED, TUNING_SEED = 0, 1000  # the first is the quick tier's


class _Incomplete(RuntimeError):
    """A drive has no result. To leave it out would flatter its candidate."""


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parse(arguments)
    try:
        config = load_config(options.config, options.set)
        if options.list:
            for name, (value, unit) in numbers(Params.of(config)).items():
                print(f"{name:<36}{value:<8g}{unit}")
            return 0
        _check(options, config)
        options.out.mkdir(parents=True, exist_ok=True)
        with FileLock(options.out / "lock", timeout=0):
            _tune(options, config)
        return 0
    except Timeout:
        print(f"error: another tuning is using {options.out}", file=sys.stderr)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
    except _Incomplete as error:
        print(f"error: {error}", file=sys.stderr)
        return INCOMPLETE
    except KeyboardInterrupt:
        print("Stopped. The same command resumes.", file=sys.stderr)
        return INTERRUPTED
    return BAD_INPUT


def _check(options: argparse.Namespace, config: Config) -> None:
    if not (options.names and options.out):
        raise InputError("name some parameters and a folder for --out; --list shows them all")
    if unused := dict(options.start).keys() - set(options.names):
        raise InputError(f"--start is for the parameters that are tuned, not for {min(unused)}")
    if config.driving.policy != "mmdopt":
        raise InputError(f"the policy {config.driving.policy} has nothing to tune")
    if not options.spread > 0.0:
        raise InputError(f"--spread must be positive, not {options.spread:g}")
    known = [name for name in options.names if name in numbers(Params())]
    start = {name: value for name, value in options.start if name in known}
    chosen_numbers(Params.of(config).changed(start), options.names)
    for town in options.towns:
        find_map(town)


def _tune(options: argparse.Namespace, config: Config) -> None:
    start = chosen_numbers(Params.of(config).changed(dict(options.start)), options.names)
    first = {name: number.value for name, number in start.items()}
    sizes = options.population, options.encounters, options.spread
    about = {"start": list(map(list, first.items())), "search": list(sizes)}
    check_same_setup(options.out, config, options.towns, about)
    losses = partial(_losses, options, config)
    steps = search(start, losses, options.generations, options.population, options.spread)
    for generation, tuned in enumerate(steps, start=1):
        print(f"Generation {generation}: {_listed(tuned)}", flush=True)

    held_out, parts = range(options.held_out), {"start": first, f"tuned-{generation}": tuned}
    jobs = [
        list(
            drives.jobs(f"held-out/{part}", options.towns, HELD_OUT_SEED, held_out, config, values)
        )
        for part, values in parts.items()
    ]
    before, after = _results(options, jobs)
    change = Measure("loss", "Loss, s", -1).difference(list(zip(before, after, strict=True)))
    notes = [
        f"The baseline has {_listed(first)}, and the tuned planner {_listed(tuned)}.",
        f"On these held-out encounters the mean loss goes from {_loss(before):.1f} s to"
        f" {_loss(after):.1f} s, by {change[0]:+.1f} [{change[1]:+.1f}, {change[2]:+.1f}].",
    ]
    text = page.page(after, before, notes)
    write_whole(options.out / "tuned.json", json.dumps(tuned, indent=2) + "\n")
    write_whole(options.out / "scorecard.md", text)
    print(text, end="")


def _losses(
    options: argparse.Namespace, config: Config, generation: int, candidates: Sequence[Values]
) -> list[float]:
    """All candidates drive the same encounters, and each generation has new ones."""
    drawn = range(generation * options.encounters, (generation + 1) * options.encounters)
    jobs = [
        list(
            drives.jobs(f"{generation + 1}/{place}", options.towns, TUNING_SEED, drawn, config, it)
        )
        for place, it in enumerate(candidates)
    ]
    return [_loss(rows) for rows in _results(options, jobs)]


def _results(options: argparse.Namespace, groups: Sequence[Sequence[Job]]) -> list[list[Row]]:
    jobs = [job for group in groups for job in group]
    run_jobs(jobs, options.out, options.workers)
    for job in jobs:
        if job.result(options.out) is None:
            raise _Incomplete(f"{job.part}/{job.name} has no result; the same command tries again")
    return [[row for job in group for row in job.result(options.out) or ()] for group in groups]


def _loss(rows: Sequence[Row]) -> float:
    return mean(row.figures["loss"] for row in rows)


def _listed(values: Values) -> str:
    return ", ".join(f"{name} = {value:.3g}" for name, value in values.items())


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    def name_and_number(text: str) -> tuple[str, float]:
        name, _, value = text.partition("=")
        return name, float(value)

    parser = argparse.ArgumentParser(
        "python -m benchmarks.tuning",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="PARAMETER")
    add("--list", action="store_true", help="show every parameter with its value and unit")
    add("--out", type=Path, help="what has a result here is not driven again")
    add("--start", type=name_and_number, action="append", default=[], metavar="PARAMETER=VALUE")
    add("--spread", type=float, default=0.7, help="of the first candidates' logarithms")
    add("--generations", type=at_least(1), default=10)
    add("--population", type=at_least(4), default=6)
    add("--encounters", type=at_least(1), default=20, help="for each candidate")
    add("--held-out", type=at_least(2), default=300, help="of the quick tier's encounters")
    add("--towns", nargs="+", default=PRACTICE_TOWNS)
    add("--config", help="a config file, or a shipped one's name")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change one config key")
    add("--workers", type=at_least(1), default=2)
    return parser.parse_args(arguments)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.exit(main())
