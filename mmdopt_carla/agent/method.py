"""The choices that shape the planner's compiled programs. Another choice compiles them anew."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from mmdopt_carla.agent.own_cost import OwnCost
from mmdopt_carla.config import Config
from mmdopt_carla.mmd.config import PlannerConfig
from mmdopt_carla.mmd.part_checks import check_parts


class Method(NamedTuple):
    """The static choices. The numbers in `planner` are placeholders for those in `Params`."""

    planner: PlannerConfig
    edition: str | None = None  # identifies the version of the user's parts that `planner` names
    own_cost: OwnCost | None = None

    @classmethod
    def of(cls, config: Config, origin: Iterable[float] = (0.0, 0.0)) -> Method:
        """Raises if a user's part has the wrong shape. `origin` places the agent's frame."""
        planner, cost = config.planner, config.driving.cost
        numbers = {
            "risk_budget": planner.risk_budget and 0.5,
            "residual_bandwidth": 1,
            "cvar_level": 0,
        }
        own_cost = None if cost is None else OwnCost.checked(cost, origin)
        return cls(planner.model_copy(update=numbers), check_parts(planner), own_cost)
