"""Who may be out of sight in one cycle, and how they would react to the ego."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mmdopt_carla.perception import hidden_pedestrians, hidden_traffic
from mmdopt_carla.perception.config import HiddenConfig
from mmdopt_carla.perception.estimator import Estimate
from mmdopt_carla.perception.hidden import EgoPath, Hidden, as_slot
from mmdopt_carla.world import Kind, Observation
from mmdopt_carla.world.report import HIDDEN_PEDESTRIAN, HIDDEN_VEHICLE

_WAITING, _GOING = 1.5, 4.0  # [m/s]
_PASSING_BY = 25.0  # [m]
_QUIET = 2.0  # a wait of this long in which nobody passes makes traffic less likely by e [s]


class Stranger(NamedTuple):
    """What is assumed of a road user who has never been seen."""

    id: int
    half_size: tuple[float, float]  # [m]
    never: float  # the probability that it does not brake for the ego at all
    readiness: float  # otherwise it brakes this hard if it has to [m/s²]
    reaction: float  # [s]


# No speed keeps someone from walking into the car's side, so that is left to them.
_PEDESTRIAN = Stranger(HIDDEN_PEDESTRIAN, hidden_pedestrians.HALF_SIZE, 0.0, 45.0, 0.0)
_DRIVER = Stranger(HIDDEN_VEHICLE, hidden_traffic.HALF_SIZE, 0.05, 4.0, 1.0)


def hidden_users(
    seen: Estimate,
    ego: EgoPath,
    traffic: hidden_traffic.HiddenTraffic,
    config: HiddenConfig,
    quiet_for: float,
    samples: int,
) -> dict[Stranger, Hidden]:
    """A lane out of which nobody has come is a quiet one. So no blind corner holds for ever."""
    walkers = hidden_pedestrians.hidden_pedestrians(seen.views, ego, config.pedestrians, samples)
    rate = config.vehicles * math.exp(-quiet_for / _QUIET)
    pairs = (_PEDESTRIAN, walkers), (_DRIVER, traffic.candidates(seen, seen.views, ego, rate))
    return {who: slot for who, found in pairs if (slot := as_slot(who.id, found, samples))}


def quiet_spell(before: float, elapsed: float, seen: Observation) -> float:
    """For how long the car has waited with nobody passing [s]."""
    ego, others = seen.ego, seen.others
    passes = (np.hypot(*others.velocity.T) > _GOING) & (others.kinds == Kind.VEHICLE)
    passes &= np.hypot(*(others.xy - (ego.x, ego.y)).T) < _PASSING_BY
    if passes.any() or ego.speed > _GOING:
        return before * math.exp(-elapsed / _QUIET)
    return before + elapsed * (ego.speed < _WAITING)
