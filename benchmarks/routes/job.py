"""What the benchmark and the evaluator's process tell each other, through a route's folder."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

JOB = "job.json"
ROUTE = "route.xml"
LOG = "evaluator.log"
CHECKPOINT = "checkpoint.json"  # the evaluator's own results
PULSE = "pulse"  # appears with the first tick, and is touched at every one
CUT_SHORT = "cut_short.txt"
RESULT = "result.json"


def folder(out: Path, route_id: str) -> Path:
    """Where a route's files are."""
    return out / "routes" / route_id


@dataclass(frozen=True)
class Setup:
    """All that a result depends on, besides its route and its server."""

    leaderboard: str
    scenario_runner: str
    carla_api: str
    agent: str
    agent_config: str
    scenarios: str  # Leaderboard 1.0's file of them, or empty
    track: str
    seed: int  # of the Traffic Manager
    patience: float  # simulated; 0 leaves a stuck car to the evaluator [s]

    @property
    def evaluator(self) -> Path:
        return Path(self.leaderboard, "leaderboard", "leaderboard_evaluator.py")
