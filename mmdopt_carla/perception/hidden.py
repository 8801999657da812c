"""Road users who may be out of sight, as weighted samples like any other prediction.

All hidden pedestrians share one of the planner's slots, and all hidden vehicles another. Most of
a slot's weight is on nobody being there. Each other sample is one road user, who is nowhere until
it comes into view. So the plan's way out can begin only then.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmdopt_carla.mmd.herding import herd
from mmdopt_carla.prediction.samples import GONE, STEPS, TIMES
from mmdopt_carla.road.course import Course
from mmdopt_carla.world import Bools, Floats, Ints
from mmdopt_carla.world.report import HIDDEN_PEDESTRIAN

INTENTS = ("nobody", "steps out", "comes out")
_MOVING_OFF = 1.5  # [m/s²]
_MOST = 0.4  # the planner must go on expecting nobody


class EgoPath(NamedTuple):
    """Where the ego's centre is now, and where its last plan takes it."""

    course: Course
    xy: Floats  # (step, 2) [m]
    s: Floats  # (1 + step,) along the course, from now [m]
    offset: Floats  # (1 + step,) [m]
    half_length: float  # [m]
    may_pass: bool  # something may lead it into the oncoming lane

    @property
    def window(self) -> tuple[float, float]:
        """Of the course, on which others are projected [m]."""
        return self.s[0] - 20.0, self.s[-1] + 60.0

    def arrival(self, s: Floats) -> Floats:
        """When its front gets to each s [s]; sooner than planned if the plan is to wait."""
        to_go = s - self.half_length - self.s[0]
        planned = np.interp(to_go, self.s - self.s[0], np.append(0.0, TIMES), right=np.inf)
        return np.minimum(planned, np.sqrt(2.0 * np.maximum(to_go, 0.0) / _MOVING_OFF))


class Candidates(NamedTuple):
    """Road users who might exist, at the planner's steps."""

    poses: Floats  # (6, step, candidate): the rows of `Samples.poses`
    is_seen: Bools  # (step, candidate) it has come into view by then
    weights: Floats  # (candidate,) the probability of each


class Hidden(NamedTuple):
    """One slot of samples."""

    id: int
    poses: Floats  # (6, step, sample)
    weights: Floats  # (sample,)
    intents: Ints  # (sample,) positions in INTENTS


def as_slot(identity: int, groups: Sequence[Candidates], samples: int) -> Hidden | None:
    """None if there is no candidate. Too many are thinned by MMD."""
    if not any(group.weights.any() for group in groups):
        return None
    found, is_seen, odds = (np.concatenate(part, axis=-1) for part in zip(*groups, strict=True))
    count = min(len(odds), samples - 1)
    if count < len(odds):
        kept, odds = herd(found[:2, STEPS // 4 :: STEPS // 3].reshape(-1, len(odds)).T, odds, count)
        found, is_seen = found[..., kept], is_seen[:, kept]
    found[2] = np.where(is_seen, found[2], GONE)
    found[5] *= is_seen  # a sample is told from the expected one by its velocity

    poses, weights = np.empty((6, STEPS, samples)), np.zeros(samples)
    poses[:] = np.array([*found[:2, 0, 0], GONE, 1.0, 0.0, 0.0])[:, None, None]
    poses[..., 1 : count + 1] = found
    weights[1 : count + 1] = odds * min(_MOST / odds.sum(), 1.0)
    weights[0] = 1.0 - weights.sum()
    intents = np.zeros(samples, int)
    intents[1 : count + 1] = 1 if identity == HIDDEN_PEDESTRIAN else 2
    return Hidden(identity, poses, weights, intents)
