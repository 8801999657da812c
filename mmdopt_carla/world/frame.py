"""One instant of an episode, as the log stores it and the viewer draws it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mmdopt_carla.world import Command, Floats, Observation, RoadUsers
from mmdopt_carla.world.lanes import Lane
from mmdopt_carla.world.report import CycleReport


@dataclass(frozen=True, eq=False)
class Backdrop:
    """What stays the same through an episode."""

    title: str
    simulator: str  # "embedded", "CARLA 0.9.16" or "recorded traffic"
    lanes: tuple[Lane, ...]
    route_xy: Floats  # (point, 2), ending at the goal [m]
    ego_half_size: tuple[float, float]  # [m]
    risk_budget: float | None
    names: Mapping[int, str] = field(default_factory=dict)  # of the scenario's actors, by id
    left_hand_traffic: bool = False


@dataclass(frozen=True)
class Event:
    """Something that happened once: a collision, an infraction, a plan that was not clear."""

    time: float  # since the episode began [s]
    kind: str  # such as "collision", "red_light" or "no_clear_plan"
    x: float  # [m]
    y: float
    details: Mapping[str, Any]  # JSON values; a collision has "at_fault" and "other"


@dataclass(frozen=True, eq=False)
class Frame:
    """One cycle."""

    time: float  # since the episode began [s]
    observation: Observation  # the truth, before any perception noise
    command: Command
    report: CycleReport | None  # None from a driver that does not plan
    cycle_ms: float
    route_completion: float  # 0 to 1
    collisions: int  # so far
    events: tuple[Event, ...] = ()  # of this cycle

    @property
    def perceived(self) -> RoadUsers | None:
        """The road users as the driver saw them; None if that was the truth, or is not known."""
        seen = self.report.seen if self.report else None
        return None if seen is self.observation.others else seen
