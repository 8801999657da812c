"""What a study keeps of each episode."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any, NamedTuple

_PORTABLE_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9_][a-z0-9_-]{0,59}")


class Key(NamedTuple):
    variant: str
    scenario: str
    seed: int

    @property
    def folder(self) -> PurePosixPath:
        """The episode's run folder, within the study's."""
        names = (folder_name(self.variant), folder_name(self.scenario))
        return PurePosixPath("episodes", *names, f"seed_{self.seed}")


class Failure(NamedTuple):
    """Why an attempt at an episode gave no result."""

    kind: str  # "crashed", "hung", "simulator_lost", "invalid" or "error"
    message: str
    traceback: str = ""


@dataclass(frozen=True)
class Result:
    """An episode's summary, or None if every attempt failed, with the failures on the way."""

    key: Key
    summary: Mapping[str, Any] | None
    failures: tuple[Failure, ...] = ()

    @property
    def outcome(self) -> str:
        return self.summary["outcome"] if self.summary else self.failures[-1].kind

    @property
    def finished(self) -> bool:
        """Whether its figures count. Those of a drive with an error in the agent do not."""
        return bool(self.summary) and self.outcome != "error"

    @property
    def succeeded(self) -> bool:
        return self.outcome == "goal" and not self.figure("at_fault_collisions")

    def figure(self, *path: str) -> float | None:
        """A number from the summary, if the episode has it."""
        value: Any = self.summary
        for key in path:
            value = value.get(key) if value else None
        return value


def simulators(results: Iterable[Result]) -> list[str]:
    """Those that the episodes ran on."""
    return sorted({result.summary["simulator"] for result in results if result.summary})


def folder_name(name: str) -> str:
    """Safe on any file system and in any shell, and different for different names."""
    if _PORTABLE_NAME.fullmatch(name):
        return name
    readable = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:40]
    return f"{readable}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
