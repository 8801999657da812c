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

_GOING = 4.0  # [m/s]
_PASSING_BY = 25.0  # [m]
_LEFT_BEHIND = 2.0  # what was learnt of a place fades by e in this time, once the car drives on [s]


class Wait(NamedTuple):
    """What the car has seen of the traffic while it has waited at one place."""

    time: float = 0.0  # [s]
    vehicles: float = 0.0  # that have passed

    def updated(self, elapsed: float, seen: Observation) -> Wait:
        """After `elapsed` more seconds."""
        ego, others = seen.ego, seen.others
        if ego.speed > _GOING:
            return Wait(*(it * math.exp(-elapsed / _LEFT_BEHIND) for it in self))
        speed = np.hypot(*others.velocity.T)
        passes = (speed > _GOING) & (others.kinds == Kind.VEHICLE)
        passes &= np.hypot(*(others.xy - (ego.x, ego.y)).T) < _PASSING_BY
        passed = float(speed[passes].sum()) * elapsed / (2.0 * _PASSING_BY)
        return Wait(self.time + elapsed, self.vehicles + passed)

    def rate(self, usual: float) -> float:
        """Of hidden vehicles [1/s]: Bayes' rule for Poisson arrivals, with an exponential prior.

        Those who passed may have come along any lane, so they never raise it over the usual.
        """
        return usual * min((1.0 + self.vehicles) / (1.0 + usual * self.time), 1.0)


class Stranger(NamedTuple):
    """What is assumed of a road user who has never been seen."""

    id: int
    half_size: tuple[float, float]  # [m]
    never: float  # the probability that it does not brake for the ego at all
    readiness: float  # otherwise it brakes this hard if it has to [m/s²]
    reaction: float  # [s]


# No speed keeps someone from walking into the car's side, so that is left to them.
_PEDESTRIAN = Stranger(HIDDEN_PEDESTRIAN, hidden_pedestrians.HALF_SIZE, 0.0, 45.0, 0.0)


def hidden_users(
    seen: Estimate,
    ego: EgoPath,
    traffic: hidden_traffic.HiddenTraffic,
    config: HiddenConfig,
    wait: Wait,
    yielding: tuple[float, float, float],
    samples: int,
) -> dict[Stranger, Hidden]:
    """`yielding` has the last three fields of `Stranger` for a driver who is seen to cross."""
    walkers = hidden_pedestrians.hidden_pedestrians(seen.views, ego, config.pedestrians, samples)
    driver = Stranger(HIDDEN_VEHICLE, hidden_traffic.HALF_SIZE, *yielding)
    rate = wait.rate(config.vehicles)
    pairs = (_PEDESTRIAN, walkers), (driver, traffic.candidates(seen, seen.views, ego, rate))
    return {who: slot for who, found in pairs if (slot := as_slot(who.id, found, samples))}
