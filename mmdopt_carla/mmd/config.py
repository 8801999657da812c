"""The planner's settings."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

from pydantic import Field, field_validator

from mmdopt_carla.inputs.names import shorten, suggestion
from mmdopt_carla.inputs.parts import is_part
from mmdopt_carla.inputs.settings import Settings

_RISKS = ("mmd", "cvar", "saa")


class PlannerConfig(Settings):
    """How plans are chosen."""

    risk: Literal["mmd", "cvar", "saa"] | str = "mmd"
    """The risk measure in each plan's cost, or your own as `module:function`. With a `risk_budget`,
    the check on all samples still decides which plans are allowed."""
    risk_budget: float | None = Field(0.01, gt=0.0, lt=1.0)
    """The accepted probability of a collision within a plan; null leaves out check and repair."""
    reduced_set: Literal["greedy", "cem", "random", "plain", "published"] = "greedy"
    """How the reduced set is chosen: greedy with exchanges; cem, the paper's Algorithm 1; random,
    with fitted weights; plain, with equal weights; published, cem for MMD and otherwise plain."""
    reduced_set_size: int = Field(5, ge=1, le=200)
    """N′, the samples of each road user that every candidate is measured against."""
    candidates: int | None = Field(None, ge=64, le=4096)
    """Plans tried in each iteration; null picks a number for the task."""
    iterations: int | None = Field(None, ge=1, le=1000)
    """Iterations of the optimiser; null picks a number for the task."""
    residual_bandwidth: float = Field(1.0, ge=0.001, le=1000.0)
    """The bandwidth of MMD's kernel, in the units of the collision residual."""
    cvar_level: float = Field(0.98, ge=0.0, le=0.9999)
    """α: CVaR is the mean of the worst 1 − α of the residuals."""
    search: Literal["seeded", "published", "scenario"] = "seeded"
    """published is Algorithm 2; seeded adds manoeuvres, local steps, and margins or ways out;
    scenario is the paper's open-loop baseline, which needs the scenario extra."""
    rollout: Literal["flat", "dynamic_bicycle"] = "flat"
    """Open loop only: measure risk on the plan, or on a car with tyre slip that tracks it."""

    @field_validator("risk")
    @classmethod
    def _is_known(cls, risk: str) -> str:
        if risk not in _RISKS and not is_part(risk):
            hint = "; write your own as module:function" if "." in risk else ""
            raise ValueError(f"unknown value {shorten(risk)}{hint or suggestion(risk, _RISKS)}")
        return risk


def idle_keys(config: PlannerConfig) -> Iterator[tuple[str, str]]:
    """Each key that the others leave without effect, and why."""
    if config.search == "scenario":
        for name in ("risk", "candidates", "iterations", "rollout"):
            yield name, "with planner.search=scenario"
    if config.risk != "cvar" or config.search == "scenario":
        yield "cvar_level", "unless planner.risk=cvar enters the search"
    if config.risk != "mmd" or config.search == "scenario":
        yield "residual_bandwidth", "unless planner.risk=mmd enters the search"
