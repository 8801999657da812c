"""The scorecard's routes, which the route benchmark drives under an evaluator."""

from __future__ import annotations

import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path

from benchmarks.routes import job, results
from benchmarks.routes.files import Route
from benchmarks.routes.results import Result
from benchmarks.scorecard.outside_parts import CHECKOUT, environment
from benchmarks.scorecard.own_parts import replay_command
from benchmarks.scorecard.rows import Row, digest
from mmdopt_carla.errors import InputError

PATIENCE = 45.0  # a red light can hold a car for 40 s [s]
_BAD_INPUT = 2


def drive_routes(python: str, arguments: Sequence[str], out: Path) -> None:
    """With the tools' own Python, on this checkout's agent. It resumes by itself."""
    command = [python, "-m", "benchmarks.routes", *arguments, f"--out={out.absolute()}"]
    command += [f"--patience={PATIENCE}", "--record"]
    done = subprocess.run(command, cwd=CHECKOUT, env=environment(), stdout=subprocess.DEVNULL)
    if done.returncode == _BAD_INPUT:
        raise InputError("the route benchmark refused its input; its reason is above")


def route_row(route: Route, seed: int, out: Path) -> Row | None:
    """None until it has been driven. A route whose scenario was skipped has no score."""
    folder = job.folder(out, route.id)
    if (result := results.load(route, folder)) is None:
        return None
    figures: dict[str, float] = {"success": int(result.success)}
    if not result.skipped:
        figures |= {"score": result.score, "seconds": result.sim_seconds}
        figures["collision"] = int(any(it.startswith("collision") for it in result.infractions))
    run = next(iter(sorted(folder.glob("run/*"))), None)
    replay = replay_command(run) if run else shlex.join(["cat", str(folder / job.LOG)])
    part = "Town12 routes" if route.town == "Town12" else "other routes"
    return Row(
        part, route.id, route.type, digest([route.xml, seed]), figures, _cause(result), replay
    )


def _cause(result: Result) -> str:
    if result.success:
        return ""
    if result.skipped:
        return "scenario skipped"
    if any(it.startswith("collision") for it in result.infractions):
        return "collision"
    if result.status.startswith("Cut short"):
        return "blocked"
    return ", ".join(it.replace("_", " ") for it in sorted(result.infractions)) or result.status
