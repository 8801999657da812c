"""What an episode came to: the contents of summary.json."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from mmdopt_carla.evaluation import Outcome
from mmdopt_carla.evaluation.comfort import Comfort
from mmdopt_carla.evaluation.conduct.judge import Conduct
from mmdopt_carla.evaluation.held_out_risk import HeldOutRisk


@dataclass(frozen=True)
class CycleTimes:
    """Wall-clock time of the agent's whole step [ms]."""

    median: float
    p99: float
    max: float
    mean: float | None = None


@dataclass(frozen=True)
class TrackingError:
    """Sideways, from the planned path [m]; None for an agent that shows no plan."""

    rms: float | None
    max: float | None


@dataclass(frozen=True)
class Error:
    """The first exception in the agent, or its first answer that could not be used."""

    message: str
    traceback: str


@dataclass(frozen=True)
class Summary:
    """docs/run-folder.md explains each field."""

    scenario: str
    seed: int
    simulator: str
    outcome: Outcome
    cause: str
    collisions: int
    at_fault_collisions: int
    route_completion: float
    driving_score: float
    infractions: dict[str, int]
    off_lane_share: float
    sim_seconds: float
    distance_m: float
    route_length_m: float
    mean_speed_mps: float
    min_clearance_m: float | None
    min_ttc_s: float | None
    comfort: Comfort
    tracking_error_m: TrackingError
    cycles: int
    cycles_without_clear_plan: int | None
    cycles_with_fault: int | None
    cycle_ms: CycleTimes
    compile_seconds: float
    late_compilations: int
    wall_seconds: float
    vulnerable_hits: int = 0
    agent: str | None = None
    error: Error | None = None
    blocked_junctions: int = 0
    wrong_lane_turns: int = 0
    new_routes: int = 0
    reversed_m: float = 0.0
    conduct: Conduct = field(default_factory=Conduct)
    risk: HeldOutRisk = field(default_factory=HeldOutRisk)
    interventions: int = 0

    @property
    def succeeded(self) -> bool:
        """The ego reached its goal and caused no collision on the way."""
        return self.outcome == "goal" and self.at_fault_collisions == 0

    def to_json(self) -> dict[str, Any]:
        """Plain values; the run's writer adds the format's version."""
        return asdict(self)
