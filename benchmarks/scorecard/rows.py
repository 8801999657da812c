"""What the scorecard keeps of each drive, and the file of such rows that a baseline is."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.text import read_text

FORMAT = 1
ROWS = "rows.jsonl"


@dataclass(frozen=True)
class Row:
    """Two rows are a pair if their part, name and task are the same."""

    part: str
    name: str
    kind: str  # rows of one kind are alike in what they ask
    task: str  # a digest of the situation, so that one which has changed is not paired
    figures: Mapping[str, float]  # a figure that was not measured is left out
    cause: str = ""  # of a failure, in a few words that other failures can share
    replay: str = field(default="", compare=False)  # a command that shows it; never stored

    @property
    def key(self) -> tuple[str, str, str]:
        return self.part, self.name, self.task


def digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:8]


def from_summary(
    part: str, name: str, kind: str, task: str, summary: Mapping[str, Any], replay: str = ""
) -> Row:
    """A success reaches its goal with no collision at fault and no error in the agent."""
    at_fault, outcome = summary["at_fault_collisions"], summary["outcome"]
    figures = {
        "success": int(outcome == "goal" and not at_fault),
        "collision": int(summary["collisions"] > 0),
        "at_fault": int(at_fault > 0),
        "score": round(summary["driving_score"], 2),
        "seconds": round(summary["sim_seconds"], 2),
        "km": round(summary["distance_m"] / 1000, 4),
        **summary["conduct"],
    }
    cause = "" if outcome == "goal" else outcome.replace("_", " ")
    if summary["collisions"] and outcome in ("goal", "collision"):
        cause = "collision at fault" if at_fault else "struck"
    return Row(part, name, kind, task, figures, cause, replay)


def broken(part: str, name: str, kind: str, task: str, replay: str) -> Row:
    """A drive that gave no result counts as failed."""
    return Row(part, name, kind, task, {"success": 0}, "no result", replay)


def write_rows(rows: Iterable[Row], about: Mapping[str, Any], path: Path) -> None:
    """A line that describes the run, and then one for each row."""
    stored = ({key: it for key, it in asdict(row).items() if key != "replay"} for row in rows)
    lines = (json.dumps(it, separators=(",", ":")) for it in ({"format": FORMAT, **about}, *stored))
    write_whole(path, "".join(f"{line}\n" for line in lines))


def read_rows(path: Path) -> tuple[dict[str, Any], list[Row]]:
    """From such a file, or from the folder of a scorecard."""
    path = path / ROWS if path.is_dir() else path
    try:
        about, *rows = map(json.loads, read_text(path).splitlines())
        if about["format"] != FORMAT:
            raise ValueError(f"its format is {about['format']}, not {FORMAT}")
        return about, [replace(Row(**row), figures=dict(row["figures"])) for row in rows]
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is not a scorecard's rows: {error}") from None


def write_whole(path: Path, text: str) -> None:
    """The file appears whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
