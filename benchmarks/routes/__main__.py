"""Drives routes under a Leaderboard or Bench2Drive evaluator, and prints a table by scenario type.

    python -m benchmarks.routes ROUTES.xml ... --out OUT \\
        --leaderboard DIR --scenario-runner DIR --carla-api DIR

Run it in the tools' environment (docs/carla-tools.md). The same command resumes it.

To repeat a route, delete OUT/routes/ID. Another agent, config, seed or tool is refused. A route
whose log shows an exception counts under Errors. One whose scenario the evaluator skipped is never
a success, and has no part in the mean score. `--patience` can only lower a score. The status is 0
once every route has a result, 2 for bad input, and 3 if some have none.
"""

from __future__ import annotations

import argparse
import json
import logging
import math
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from filelock import FileLock, Timeout

from benchmarks.routes import job, results, table
from benchmarks.routes.files import Route, read_routes
from benchmarks.routes.runner import Address, Runner
from mmdopt_carla.errors import InputError
from mmdopt_carla.support import interrupts
from mmdopt_carla.support.resources import shipped_folder

BAD_INPUT, INCOMPLETE, INTERRUPTED = 2, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """0 once every route has a result, whatever that is."""
    options = _parser().parse_args(arguments)
    logging.basicConfig(format="%(message)s")
    try:
        routes = read_routes(options.routes, options.ids)
        out = options.out.resolve()
        if not options.report:
            _run(routes, out, options)
        return _report(routes, out)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Stopped. The same command resumes.", file=sys.stderr)
        return INTERRUPTED


def _run(routes: Sequence[Route], out: Path, options: argparse.Namespace) -> None:
    runner = Runner(_setup(options), out, options.timeout, options.record, options.maps)
    servers = options.servers or [None] * options.workers
    if len(set(options.servers)) < len(options.servers):
        raise InputError("--servers names a server twice")
    out.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(out / "lock", timeout=0), interrupts.stoppable():
            _check_same_setup(runner.setup, out)
            left = [it for it in routes if not results.load(it, job.folder(out, it.id))]
            runner.run(left, servers, lambda it: print(table.in_a_line(it), file=sys.stderr))
    except Timeout:
        raise InputError(f"another run is using {out}") from None


def _report(routes: Sequence[Route], out: Path) -> int:
    found = [result for it in routes if (result := results.load(it, job.folder(out, it.id)))]
    if found:
        table.write_csv(found, out / "results.csv")
        print(f"Simulator: {', '.join(sorted({it.simulator for it in found}))}\n")
        print(table.by_type(found), end="\n\n")
    for result in found:
        if result.errors:
            print(table.in_a_line(result))
    print(f"{len(found)} of {len(routes)} routes have been run.")
    return 0 if len(found) == len(routes) else INCOMPLETE


def _setup(options: argparse.Namespace) -> job.Setup:
    config = Path(options.agent_config)
    setup = job.Setup(
        leaderboard=_folder(options, "leaderboard", "leaderboard/leaderboard_evaluator.py"),
        scenario_runner=_folder(options, "scenario_runner", "srunner"),
        carla_api=_folder(options, "carla_api", "agents/navigation"),
        agent=str(options.agent.resolve(strict=True)),
        # The evaluator runs in another folder. What is not a path is a name, or the agent's affair.
        agent_config=str(config.resolve()) if config.is_file() else options.agent_config,
        scenarios=str(options.scenarios.resolve(strict=True)) if options.scenarios else "",
        track=options.track,
        seed=options.seed,
        patience=options.patience,
    )
    if options.maps and not options.maps.is_dir():
        raise InputError(f"--maps must be a folder, and {options.maps} is none")
    return setup


def _folder(options: argparse.Namespace, name: str, content: str) -> str:
    folder = getattr(options, name)
    if folder is None or not (folder / content).exists():
        raise InputError(f"--{name.replace('_', '-')} must be the folder that holds {content}")
    return str(folder.resolve())


def _check_same_setup(setup: job.Setup, out: Path) -> None:
    """Results of two set-ups must not end in one table."""
    file, now = out / "setup.json", asdict(setup)
    if not any(out.glob(f"*/*/{job.RESULT}")):
        file.write_text(json.dumps(now, indent=2))
    before = json.loads(file.read_text())
    for name, value in now.items():
        if before.get(name) != value:
            raise InputError(f"{out} was run with {name} {before.get(name)!r}, not {value!r}")


def _address(text: str) -> Address:
    host, _, port = text.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise argparse.ArgumentTypeError(f"expected HOST:PORT, not {text!r}")
    return host, int(port)


def _seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"expected a positive number of seconds, not {text!r}")
    return float(text)


def _count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected at least 1, not {text}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.routes",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("routes", type=Path, nargs="+", help="route files")
    add("--out", type=Path, required=True, help="a route with a result here is not run again")
    add("--ids", nargs="+", default=(), help="only these routes, in this order")
    add("--report", action="store_true", help="run nothing, and print what there is")
    add("--leaderboard", type=Path, help="a Leaderboard checkout, or Bench2Drive's leaderboard/")
    add("--scenario-runner", type=Path, help="the ScenarioRunner that goes with it")
    add("--carla-api", type=Path, help="CARLA's PythonAPI/carla")
    add("--scenarios", type=Path, help="Leaderboard 1.0's JSON file of scenarios (default: none)")
    add("--maps", type=Path, help="a folder of towns; MAPS/ID, if it exists, is that route's own")
    add("--agent", type=Path, default=shipped_folder("agents") / "mmdopt_agent.py")
    add("--agent-config", default="")
    add("--track", default="MAP")
    add("--seed", type=int, default=0, help="of the Traffic Manager")
    add("--record", action="store_true", help="keep a run folder of each route, for mmdopt replay")
    add("--patience", type=_seconds, default=0.0, help="fail a car stuck for so many simulated s")
    add("--timeout", type=_seconds, default=300.0, help="end an evaluator silent for so many s")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=_count, default=1, help="embedded servers at a time")
    where("--servers", type=_address, nargs="+", default=(), metavar="HOST:PORT")
    return parser


if __name__ == "__main__":
    sys.exit(main())
