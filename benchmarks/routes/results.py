"""What a route came to, read from the evaluator's checkpoint and log."""

from __future__ import annotations

import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.routes import job
from benchmarks.routes.files import Route
from mmdopt_carla.errors import InputError

NO_RESULT = "No result"
_LOW_SPEED = "min_speed_infractions"  # the evaluator lists every section here, fast ones too
# An exception's last line; a scenario that the evaluator drops, to score the empty road; and
# the agent's own warning that it could not plan.
_TROUBLE = re.compile(
    r"^[\w.]*(?:Error|Exception): .*|(?:Skipping|Ignoring) scenario.*"
    r"|Stopping unless this clears.*",
    re.MULTILINE,
)
_SKIPPED = re.compile(r"(?:Skipping|Ignoring) scenario")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_MAX_ERRORS, _MAX_ERROR_LENGTH = 5, 200


@dataclass(frozen=True)
class Result:
    """A route that gave no result scores 0, and counts in every mean."""

    route: str
    town: str
    type: str
    status: str = NO_RESULT
    completion: float = 0.0  # [%]
    score: float = 0.0  # the evaluator's driving score
    infractions: dict[str, int] = field(default_factory=dict)
    sim_seconds: float = 0.0
    wall_seconds: float = 0.0
    starts: int = 1
    simulator: str = ""
    errors: list[str] = field(default_factory=list)

    @property
    def skipped(self) -> bool:
        """Whether the evaluator dropped a scenario, so that its score is that of an empty road."""
        return any(map(_SKIPPED.match, self.errors))

    @property
    def success(self) -> bool:
        """As Bench2Drive has it: completed, with no infraction but low speed. Never if skipped."""
        return self.status in ("Completed", "Perfect") and not (self.infractions or self.skipped)


def read_result(route: Route, folder: Path) -> Result:
    """From what an evaluator has left in a folder, however it ended."""
    log = _COLOUR.sub("", (folder / job.LOG).read_text(encoding="utf-8", errors="replace"))
    lines = dict.fromkeys(line.strip()[:_MAX_ERROR_LENGTH] for line in _TROUBLE.findall(log))
    errors = sorted(lines, key=lambda line: not _SKIPPED.match(line))[:_MAX_ERRORS]
    return Result(route.id, route.town, route.type, errors=errors, **_verdict(folder))


def _verdict(folder: Path) -> dict[str, Any]:
    try:
        (record,) = json.loads((folder / job.CHECKPOINT).read_text())["_checkpoint"]["records"]
        found = record["infractions"]
        verdict = {
            "status": record["status"],
            "completion": round(record["scores"]["score_route"], 2),
            "score": round(record["scores"]["score_composed"], 2),
            "infractions": {it: len(found[it]) for it in found if found[it] and it != _LOW_SPEED},
            "sim_seconds": round(record["meta"]["duration_game"], 2),
        }
    except (OSError, ValueError, LookupError):  # it never got as far as writing one
        return {}
    if (folder / job.CUT_SHORT).exists():
        verdict["status"] = f"Cut short - {(folder / job.CUT_SHORT).read_text()}"
    return {} if record["status"] == "Started" else verdict


def save(result: Result, folder: Path) -> None:
    """The file appears whole or not at all."""
    draft = folder / f"{job.RESULT}.part"
    draft.write_text(json.dumps(asdict(result), indent=2))
    draft.replace(folder / job.RESULT)


def load(route: Route, folder: Path) -> Result | None:
    """The route's saved result, if it has one."""
    if not (folder / job.RESULT).exists():
        return None
    try:
        if (folder / job.ROUTE).read_text(encoding="utf-8") != route.xml:
            raise ValueError(f"it is the result of another route with the id {route.id}")
        return Result(**json.loads((folder / job.RESULT).read_text()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot use {folder}: {error}. Delete it to run the route") from error
