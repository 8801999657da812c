"""What a config changes of the cost: factors on its weights, and a term of the user's."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.driving.config import DrivingConfig
from mmdopt_carla.driving.costs import WEIGHTS, Weights
from mmdopt_carla.inputs import parts
from mmdopt_carla.planning.own_risk import one_for_each_plan
from mmdopt_carla.prediction.samples import TIMES

KEY = "driving.cost"
# The weights that each key of `driving.weights` multiplies.
_SCALED = {
    "progress": ("progress", "delay"),
    "acceleration": ("acceleration",),
    "braking": ("braking", "harsh_braking"),
    "jerk": ("jerk",),
    "lateral_acceleration": ("swerving", "brisk_cornering", "harsh_cornering"),
    "lateral_jerk": ("lateral_jerk",),
    "steering": ("steering_rate", "curvature", "askew"),
    "lane_centre": ("off_centre", "straddling"),
    "clearance": ("closeness", "near_miss"),
    "imposed_braking": ("imposed_braking",),
    "risk": ("risk",),
}


class Candidates(NamedTuple):
    """The plans that a user's cost term judges, each field as (step, plan)."""

    time: Array  # from now; (step, 1) [s]
    x: Array  # the centre of the ego's box, in the map's frame [m]
    y: Array
    s: Array  # along the route, from the car [m]
    offset: Array  # of the rear axle, to the left of the route's line [m]
    speed: Array  # [m/s]
    acceleration: Array  # [m/s²]
    curvature: Array  # [1/m]


@dataclass(frozen=True)
class Costs:
    """Constants of the compiled program, so the defaults cost no time."""

    weights: Weights = WEIGHTS
    term: str | None = None  # `module:function`
    origin: tuple[float, float] = (0.0, 0.0)  # of the driver's frame, in the map's [m]
    edition: str | None = None  # of the term; see `one_for_each_plan`
    risk_edition: str | None = None

    @classmethod
    def of(
        cls,
        config: DrivingConfig,
        risk_edition: str | None = None,
        origin: Iterable[float] = (0.0, 0.0),
    ) -> Costs:
        """Refuses a term of the wrong shape."""
        scaled = {
            name: factor * getattr(WEIGHTS, name)
            for key, factor in config.weights
            for name in _SCALED[key]
        }
        costs = cls(replace(WEIGHTS, **scaled), risk_edition=risk_edition)
        if config.cost is None:
            return costs
        _, edition = one_for_each_plan(KEY, config.cost, 2, plans=_standing_and_driving())
        x, y = map(float, origin)
        return replace(costs, term=config.cost, origin=(x, y), edition=edition)

    def own_cost(self, plans: Candidates) -> Float[Array, " batch"]:
        """Only with a `term`."""
        assert self.term is not None
        x, y = self.origin
        return parts.load(KEY, self.term)(plans._replace(x=plans.x + x, y=plans.y + y))


DEFAULT_COSTS = Costs()


def _standing_and_driving() -> Candidates:
    time = TIMES[:, None].astype(np.float32)
    speed = np.ones_like(time) * np.array([0.0, 10.0], np.float32)
    s, zero = speed * time, np.zeros_like(speed)
    return Candidates._make([time, s, zero, s, zero, speed, zero, zero])
