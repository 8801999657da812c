"""What an episode came to: the contents of summary.json."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from mmdopt_carla.episode.referee import Outcome
from mmdopt_carla.episode.referee.comfort import Comfort


@dataclass(frozen=True)
class CycleTimes:
    """Wall-clock time of the agent's whole step [ms]."""

    median: float
    p99: float
    max: float


@dataclass(frozen=True)
class TrackingError:
    """Sideways, from the planned path [m]."""

    rms: float
    max: float


@dataclass(frozen=True)
class Summary:
    """docs/running.md explains each field."""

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
    cycles_without_clear_plan: int
    cycles_with_fault: int
    cycle_ms: CycleTimes
    compile_seconds: float
    late_compilations: int
    wall_seconds: float

    @property
    def succeeded(self) -> bool:
        """The ego reached its goal and caused no collision on the way."""
        return self.outcome == "goal" and self.at_fault_collisions == 0

    def to_json(self) -> dict[str, Any]:
        """Plain values; the run's writer adds the format's version."""
        return asdict(self)
