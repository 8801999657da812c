"""What either planner gives the controller and the report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from mmdopt_carla.agent.motion.trajectory import Trajectory
from mmdopt_carla.agent.motion.turn_signals import side_to_signal
from mmdopt_carla.agent.problem import Reduced
from mmdopt_carla.agent.safety.check import Check
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.world.report import Limit, ManoeuvreStage


@dataclass(frozen=True, eq=False)
class Plan:
    """A motion to follow, and the collision check that was run on it."""

    motion: Motion
    clear: bool  # whether the plan is within the risk budget
    check: Check | None = None  # None if it was checked against nothing, so its risk is unknown
    turn_signal: int = 0  # 1 is left, and -1 right
    error: str | None = None  # why the car is stopping without a new plan

    # Set only by the on-road planner
    trajectory: Trajectory | None = None
    reduced: Reduced | None = None

    # Set only for manoeuvres at walking pace
    manoeuvre: ManoeuvreStage | None = None
    limit: Limit | None = None
    tracking_error: float = 0.0  # [m]

    @classmethod
    def along(cls, trajectory: Trajectory, is_blocked: bool = False, **fields: Any) -> Plan:
        """An on-road plan. `is_blocked` says that the car means to pass an obstruction."""
        side = side_to_signal(trajectory, is_blocked)
        return cls(trajectory.motion, turn_signal=side, trajectory=trajectory, **fields)
