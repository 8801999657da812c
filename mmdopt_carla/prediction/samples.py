"""Futures in the fixed shapes that the planner compiles for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from mmdopt_carla.world import Bools, Floats, Ints

STEP = 0.25  # [s]
STEPS = 24
TIMES = STEP * np.arange(1, STEPS + 1)  # from now [s]
GONE = 1e4  # the height z that marks a road user as no longer on the road [m]
# Integrates values at TIMES by the trapezoid rule. The caller adds half a step of the value now.
TRAPEZOIDS = (STEP * (np.tri(STEPS) - 0.5 * np.eye(STEPS))).astype(np.float32)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Samples:
    """Weighted prediction samples, as NumPy or JAX arrays, so that those on a GPU stay there."""

    poses: tuple[Any, ...]  # (step, slot, sample) each: x, y, z, cosine and sine of the yaw, speed
    weights: Any  # (slot, sample); a row sums to one, or is zero for an empty slot
    intents: Any  # (slot, sample) positions in `Sampler.intent_names`

    def xy(self, slots: int | None = None) -> Floats:
        """The positions on the host, of all slots or the first few: (slot, sample, step, 2)."""
        axes = [np.asarray(axis)[:, :slots] for axis in self.poses[:2]]
        return np.array(axes).transpose(2, 3, 1, 0)


class Sizes(NamedTuple):
    """The sizes of the arrays that the planner is compiled for."""

    slots: int  # road users
    planning: int  # samples per road user that the optimiser is given
    pool: int  # N, the samples per road user that the winning plan is checked on


class Subset(NamedTuple):
    """A few of one road user's samples that stand for all those of a pool."""

    key: int  # the random key of the pool
    indices: Ints  # (sample,)
    factors: Floats  # each sample's weight in the subset, divided by its weight in the pool


class Sampler(Protocol):
    """The futures of one cycle's road users, which are drawn only for those who matter."""

    @property
    def intent_names(self) -> Sequence[str]:
        """What `Samples.intents` refer to."""

    def may_reach(self, rows: Ints, path: Floats, half_width: float) -> Bools:
        """False for a road user who is known, without sampling, to keep off a path (point, 2)."""

    def pool(self, row: int, key: int, is_even: bool = True) -> Samples | None:
        """All N futures of one road user; None if `draw` gives all that there are.

        A key has the same random numbers in every cycle, and other keys have independent ones if
        the predictor has any more to give. Even samples spread better than independent ones, but no
        confidence bound is known for them.
        """

    def draw(self, rows: Ints, subsets: Sequence[Subset | None] = ()) -> Samples:
        """A few samples of each road user, for planning. A given subset says which ones."""
