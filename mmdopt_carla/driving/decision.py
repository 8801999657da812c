"""What a policy gives the driver in each cycle."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from mmdopt_carla.driving.outlook import Outlook
from mmdopt_carla.driving.plan import Plan
from mmdopt_carla.report import Limit, PredictedUser, WayOut
from mmdopt_carla.world import Observation


class Assessment(NamedTuple):
    """A plan's risk, and the futures behind it."""

    probability: float
    bound: float
    predictions: tuple[PredictedUser, ...]
    hindrance: Limit | None = None  # the road user who most stands in the way of a faster plan
    ways_out: tuple[WayOut, ...] = ()


def unassessed() -> Assessment:
    """For a plan that was checked against nothing: its risk is not known."""
    return Assessment(math.nan, math.nan, ())


@dataclass(frozen=True, eq=False)
class Decision:
    """Driving needs only the plan, so its assessment is worked out when somebody asks."""

    plan: Plan
    clear: bool
    assess: Callable[[], Assessment] = unassessed
    is_blocked: bool = False  # the car means to get past something in its lane
    jam_at: float = math.inf  # the s at which traffic in its lane comes to stand [m]


class Policy(Protocol):
    """Chooses a plan."""

    def warm_up(self) -> None:
        """Do now whatever would make the first cycle slow."""

    def decide(self, observation: Observation, outlook: Outlook, previous: Plan | None) -> Decision:
        """The plan from `outlook.origin`."""
