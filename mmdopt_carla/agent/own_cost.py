"""A user-defined term in the cost of each plan."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.inputs import parts
from mmdopt_carla.mmd.part_checks import one_for_each_plan
from mmdopt_carla.prediction.samples import TIMES

KEY = "driving.cost"


class Candidates(NamedTuple):
    """The plans that a user's cost term judges, each field as (step, plan)."""

    time: Array  # from now; (step, 1) [s]
    x: Array  # the centre of the ego's box, in the map's frame [m]
    y: Array
    s: Array  # along the route, from the car [m]
    offset: Array  # lateral offset of the rear axle, to the left of the route's line [m]
    speed: Array  # [m/s]
    acceleration: Array  # [m/s²]
    curvature: Array  # [1/m]


@dataclass(frozen=True)
class OwnCost:
    """A user's cost function, which is compiled into the planner's program."""

    name: str  # `module:function`
    origin: tuple[float, float]  # origin of the agent's frame, in map coordinates [m]
    edition: str  # identifies the function's version; see `one_for_each_plan`

    @classmethod
    def checked(cls, name: str, origin: Iterable[float]) -> OwnCost:
        """Load the user's function, and raise if its result has the wrong shape."""
        _, edition = one_for_each_plan(KEY, name, 2, plans=_standing_and_driving())
        x, y = map(float, origin)
        return cls(name, (x, y), edition)

    def __call__(self, plans: Candidates) -> Float[Array, " batch"]:
        x, y = self.origin
        return parts.load(KEY, self.name)(plans._replace(x=plans.x + x, y=plans.y + y))


def _standing_and_driving() -> Candidates:
    time = TIMES[:, None].astype(np.float32)
    speed = np.ones_like(time) * np.array([0.0, 10.0], np.float32)
    s, zero = speed * time, np.zeros_like(speed)
    return Candidates._make([time, s, zero, s, zero, speed, zero, zero])
