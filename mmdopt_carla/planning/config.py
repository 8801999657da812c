"""The planner's settings."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from mmdopt_carla.settings import Settings


class PlannerConfig(Settings):
    """How plans are chosen."""

    risk: Literal["mmd", "cvar", "saa"] = "mmd"
    """The risk measure that the optimiser minimises."""
    risk_budget: float | None = Field(0.01, gt=0.0, lt=1.0)
    """The accepted probability of a collision within a plan; null leaves out check and repair."""
    reduced_set_size: int = Field(5, ge=1, le=200)
    """N′, the samples of each road user that every candidate is measured against."""
    candidates: int | None = Field(None, ge=64, le=4096)
    """Plans tried in each iteration; null picks a number for the task."""
    iterations: int | None = Field(None, ge=1, le=1000)
    """Iterations of the optimiser; null picks a number for the task."""
