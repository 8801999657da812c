"""Drives this checkout's agent through everything, and prints one page beside a baseline.

    python -m benchmarks.scorecard --out runs/quick
    python -m benchmarks.scorecard full --out runs/full --recorded ... --routes ...

docs/scorecard.md explains the parts. The same command resumes. The status is 0 once everything has
a result, whatever that is, 2 for bad input, and 3 if something has none.
"""

from __future__ import annotations

import argparse
import signal
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.metadata import version

import yaml
from filelock import FileLock, Timeout

from benchmarks.routes.files import read_routes
from benchmarks.scorecard import options as command_line
from benchmarks.scorecard import outside_parts, own_parts, page, routes
from benchmarks.scorecard.encounters.draw import FIRST_TIGHT_SPOT
from benchmarks.scorecard.jobs import Job, run_jobs
from benchmarks.scorecard.rows import ROWS, Row, read_rows, write_rows, write_whole
from benchmarks.scorecard.setup import check_same_setup
from mmdopt_carla.config import Config, load_config
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.towns import find_map
from mmdopt_carla.scenario.schema import hard_scenario_names, scenario_names

BAD_INPUT, INCOMPLETE, INTERRUPTED = 2, 3, 130
FULL_SEEDS = 2  # of each shipped scenario; the quick tier drives the library once
_CONFIG, _ROUTES = "config.yaml", "routes"


def main(arguments: Sequence[str] | None = None) -> int:
    options = command_line.parse(arguments, __doc__)
    try:
        config = load_config(options.config, options.set)
        _, baseline = read_rows(options.baseline)
        jobs = _jobs(options, config)
        options.out.mkdir(parents=True, exist_ok=True)
        with FileLock(options.out / "lock", timeout=0):
            if not options.report:
                check_same_setup(options.out, config, options.towns, {"seed": options.seed})
                write_whole(options.out / _CONFIG, yaml.safe_dump(config.model_dump(mode="json")))
                run_jobs(jobs, options.out, options.workers)
                _drive_routes(options)
            return _report(options, config, jobs, baseline)
    except Timeout:
        print(f"error: another scorecard is using {options.out}", file=sys.stderr)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        print("Stopped. The same command resumes.", file=sys.stderr)
        return INTERRUPTED
    return BAD_INPUT


def _jobs(options: argparse.Namespace, config: Config) -> list[Job]:
    seed, towns, config_file = options.seed, options.towns, options.out.resolve() / _CONFIG
    if {"encounters", "tight_spots", "roaming"} & set(options.parts):
        for town in towns:
            find_map(town)
    seeds = range(
        FULL_SEEDS * seed, FULL_SEEDS * seed + (FULL_SEEDS if options.tier == "full" else 1)
    )
    spots = range(FIRST_TIGHT_SPOT, FIRST_TIGHT_SPOT + options.tight_spots)
    parts = {
        "encounters": own_parts.encounters(
            "encounters", towns, range(options.encounters), seed, config
        ),
        "tight_spots": own_parts.encounters("tight_spots", towns, spots, seed, config),
        "library": own_parts.scenarios("library", scenario_names(), seeds, config),
        "hard": own_parts.scenarios("hard", hard_scenario_names(), seeds, config),
        "recorded": outside_parts.recorded_traffic(options.recorded, config, seed),
        "cases": outside_parts.cases(options.cases, config_file, seed, options.case_maps),
    }
    if options.sumo_exam:
        parts["sumo"] = outside_parts.sumo_exam(options.sumo_exam, config_file)
    if options.regulation_exam:
        parts["regulations"] = outside_parts.regulation_exam(options.regulation_exam, config_file)
    if options.predictions:
        parts["predictions"] = outside_parts.predictions(*options.predictions, config)
    parts["roaming"] = own_parts.roaming(towns, options.km, seed, config)
    jobs = [job for name, part in parts.items() if name in options.parts for job in part]
    for (part, name), count in Counter((job.part, job.name) for job in jobs).items():
        if count > 1:
            raise InputError(f"two files of the part {part} have the name {name}")
    return jobs


def _drive_routes(options: argparse.Namespace) -> None:
    if "routes" not in options.parts or not options.routes:
        return
    passed_on = {
        "leaderboard": options.leaderboard,
        "scenario-runner": options.scenario_runner,
        "carla-api": options.carla_api,
        "maps": options.route_maps,
        "agent-config": options.out.resolve() / _CONFIG,
        "seed": options.seed,
        "workers": options.workers,
    }
    arguments = [f"--{name}={value}" for name, value in passed_on.items() if value is not None]
    files = map(str, options.routes)
    routes.drive_routes(options.tools_python, [*files, *arguments], options.out / _ROUTES)


def _report(
    options: argparse.Namespace, config: Config, jobs: Sequence[Job], baseline: Sequence[Row]
) -> int:
    results = [(job.part, job.result(options.out)) for job in jobs]
    for route in read_routes(options.routes) if "routes" in options.parts else ():
        row = routes.route_row(route, options.seed, options.out / _ROUTES)
        results.append(("routes", row and [row]))
    rows = [row for _, found in results for row in found or ()]
    missing = Counter(part for part, found in results if found is None)
    left_out = [part for part in options.parts if part not in dict(results)]

    if not options.report:
        run_jobs(
            list(_replays(options, config, page.worst(rows, baseline))),
            options.out,
            options.workers,
        )
    notes = [f"Seed {options.seed}. No figure is from CARLA's own server."]
    notes += [f"Not finished: {count} of {part}." for part, count in missing.items()]
    notes += [f"Not run, for lack of files: {', '.join(left_out)}."] * bool(left_out)
    text = page.page(rows, baseline, notes)
    about = {"version": version("mmdopt-carla"), "seed": options.seed}
    write_rows(rows, about, options.out / ROWS)
    write_whole(options.out / "scorecard.md", text)
    print(text, end="")
    return INCOMPLETE if missing else 0


def _replays(options: argparse.Namespace, config: Config, worst: Sequence[Row]) -> Iterator[Job]:
    """Encounters are driven without a log, so the worst are driven again with one."""
    for row in worst:
        if row.part in ("encounters", "tight_spots") and "seconds" in row.figures:
            record = partial(own_parts.record_encounter, row, options.towns, config)
            yield Job(own_parts.REPLAYS, row.name, record)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.exit(main())
