"""The planner's settings."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Literal, get_args

from pydantic import Field, ValidationInfo, field_validator

from mmdopt_carla.inputs.names import shorten, suggestion
from mmdopt_carla.inputs.parts import is_part
from mmdopt_carla.inputs.settings import Settings

CLOSED_LOOP_SELECTORS = "importance", "worst"
_MAY_BE_OWN = "risk", "reduced_set", "search", "kernel"


class PlannerConfig(Settings):
    """How plans are chosen."""

    risk: Literal["mmd", "cvar", "saa"] | str = "mmd"
    """The risk measure in each plan's cost, or your own as `module:function`. With a `risk_budget`,
    the check on all samples still decides which plans are allowed."""
    risk_budget: float | None = Field(0.01, gt=0.0, lt=1.0)
    """The accepted probability of a collision within a plan. With null, plans are not checked
    against all the samples."""
    reduced_set: (
        Literal["greedy", "cem", "random", "plain", "published", "importance", "worst"] | str
    ) = "greedy"
    """How the reduced set is chosen: greedy with exchanges; cem, the paper's Algorithm 1; random,
    with fitted weights; plain, with equal weights; published, cem for MMD and otherwise plain; or
    your own as `module:function`. In a drive also importance, drawn in favour of harmful samples,
    and worst, the most harmful alone."""
    reduced_set_size: int = Field(5, ge=1, le=200)
    """N′, the samples of each road user that every candidate is measured against."""
    candidates: int | None = Field(None, ge=64, le=4096)
    """Plans tried in each iteration; null is 80 in a drive, and about 100 in open loop."""
    iterations: int | None = Field(None, ge=1, le=1000)
    """Iterations of the optimiser; null is up to 3 in a drive, and more in open loop."""
    residual_bandwidth: float = Field(1.0, ge=0.001, le=1000.0)
    """The bandwidth of MMD's kernel, in the units of the collision residual."""
    cvar_level: float = Field(0.98, ge=0.0, le=0.9999)
    """α: CVaR is the mean of the worst 1 − α of the residuals."""
    search: Literal["seeded", "published", "scenario"] | str = "seeded"
    """published is Algorithm 2; seeded adds manoeuvres, local steps, and margins or ways out;
    scenario is the paper's open-loop baseline, which needs the scenario extra. Your own optimiser
    is `module:function`."""
    rollout: Literal["flat", "dynamic_bicycle"] = "flat"
    """Open loop only: measure risk on the plan, or on a car with tyre slip that tracks it."""
    kernel: Literal["laplace", "gaussian"] | str = "laplace"
    """MMD's kernel, for the reduced set and for the risk, or your own as `module:function`."""
    features: Literal["effects", "trajectories"] = "effects"
    """What the kernel compares in a drive: what the samples do to trial plans, or their
    trajectories. Open loop and the published search always compare trajectories."""
    device: str = "cpu"
    """Where the planner computes: cpu, or with a CUDA build of JAX gpu, or gpu:1 for the second."""

    @property
    def own_parts(self) -> list[str]:
        """The user's functions that it names."""
        return [name for key in _MAY_BE_OWN if is_part(name := getattr(self, key))]

    @property
    def is_as_published(self) -> bool:
        """Whether it is the paper's method, or one of the baselines and ablations there."""
        is_ours = self.risk_budget is not None or self.kernel != "laplace" or self.own_parts
        has_its_set = self.reduced_set in ("published", "cem", "random", "plain")
        return self.search in ("published", "scenario") and has_its_set and not is_ours

    @field_validator("device")
    @classmethod
    def _is_a_device(cls, name: str) -> str:
        if not re.fullmatch(r"[cg]pu(:[0-9]{1,3})?", name.lower()):
            raise ValueError(f"unknown device {shorten(name)}; write cpu, gpu or gpu:1")
        return name.lower()

    @field_validator(*_MAY_BE_OWN)
    @classmethod
    def _is_known(cls, name: str, info: ValidationInfo) -> str:
        known = get_args(get_args(cls.model_fields[str(info.field_name)].annotation)[0])
        if name not in known and not is_part(name):
            hint = "; write your own as module:function" if "." in name else ""
            raise ValueError(f"unknown value {shorten(name)}{hint or suggestion(name, known)}")
        return name


def idle_keys(config: PlannerConfig) -> Iterator[tuple[str, str]]:
    """Each key that the others leave without effect, and why."""
    if config.search == "scenario":
        for name in ("risk", "candidates", "iterations", "rollout"):
            yield name, "with planner.search=scenario"
    if is_part(config.search):
        for name in ("candidates", "iterations"):
            yield name, "with an optimiser of your own"
    if config.risk != "cvar" or config.search == "scenario":
        yield "cvar_level", "unless planner.risk=cvar enters the search"
    if config.risk != "mmd" or config.search == "scenario":
        yield "residual_bandwidth", "unless planner.risk=mmd enters the search"
