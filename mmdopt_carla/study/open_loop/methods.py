"""The planners that each part of the benchmark compares, by their labels."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

from mmdopt_carla.mmd.config import PlannerConfig

Methods = dict[str, PlannerConfig]

RISKS = {"MMD": "mmd", "CVaR": "cvar", "SAA": "saa"}
BUDGETS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2)


def published(size: int, **changes: Any) -> PlannerConfig:
    """The method as in the paper, with N′ = `size`."""
    paper = {"risk_budget": None, "reduced_set": "published", "search": "published"}
    return PlannerConfig.model_validate(paper | {"reduced_set_size": size} | changes)


def by_risk(sizes: Sequence[int]) -> Methods:
    """MMD, CVaR and SAA as published, at each N′."""
    return {
        f"{name}, N′ = {size}": published(size, risk=risk)
        for size in sizes
        for name, risk in RISKS.items()
    }


def trade_off(sizes: Sequence[int]) -> Methods:
    """The default planner at each budget, beside the published risks."""
    budgeted = {
        f"Budget {100 * budget:g} %": PlannerConfig(risk_budget=budget, reduced_set_size=sizes[0])
        for budget in BUDGETS
    }
    return budgeted | by_risk(sizes)


def ablations(sizes: Sequence[int]) -> Methods:
    """The paper's variants, at the first N′. The scenario approach needs CasADi."""
    size = sizes[0]
    methods = by_risk([size]) | {
        "MMD, random subset": published(size, reduced_set="random"),
        "CVaR, optimal set": published(size, risk="cvar", reduced_set="cem"),
        "SAA, optimal set": published(size, risk="saa", reduced_set="cem"),
    }
    for name, risk in RISKS.items():
        methods[f"{name}, dynamic bicycle"] = published(size, risk=risk, rollout="dynamic_bicycle")
    if find_spec("casadi"):
        methods["Scenario approach"] = published(size, search="scenario")
    return methods


def timing(sizes: Sequence[int]) -> Methods:
    """The default planner and the published one, at each N′."""
    default = {f"Default, N′ = {size}": PlannerConfig(reduced_set_size=size) for size in sizes}
    return default | {f"MMD, N′ = {size}": published(size) for size in sizes}
