"""Futures in the fixed shapes that the planner compiles for."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import jax
import numpy as np

from mmdopt_carla.world import Bools, Floats, Ints, Observation

STEP = 0.25  # [s]
STEPS = 24
TIMES = STEP * np.arange(1, STEPS + 1)  # from now [s]
GONE = 1e4  # one who is not on the road is on a level this high [m]
# Integrates values at TIMES; the value now adds half a step of itself.
TRAPEZOIDS = (STEP * (np.tri(STEPS) - 0.5 * np.eye(STEPS))).astype(np.float32)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Samples:
    """NumPy or JAX arrays, so that futures made on a GPU stay there."""

    poses: tuple[Any, ...]  # (step, slot, sample) each: x, y, z, cosine and sine of the yaw, speed
    weights: Any  # (slot, sample); a row sums to one, or is zero for an empty slot
    intents: Any  # (slot, sample) positions in `Sampler.intent_names`

    def xy(self, slots: int | None = None) -> Floats:
        """The positions on the host, of all slots or the first few: (slot, sample, step, 2)."""
        axes = [np.asarray(axis)[:, :slots] for axis in self.poses[:2]]
        return np.array(axes).transpose(2, 3, 1, 0)


class Sampler(Protocol):
    """A predictor as the driver uses it: it watches everyone, and draws for those who matter.

    A shallow copy can still draw for those it has drawn for, whatever the original watches next.
    """

    @property
    def intent_names(self) -> Sequence[str]:
        """What `Samples.intents` refer to."""

    def watch(
        self,
        observation: Observation,
        ego_lanes: Collection[int] = (),
        errors: Floats | None = None,
    ) -> None:
        """Take in a new observation, and the lanes that the ego is about to drive on.

        `errors` (user, 3) are those of a filter: along and across [m], and of the speed [m/s].
        """

    def may_reach(self, rows: Ints, path: Floats, half_width: float) -> Bools:
        """False for one whose futures, undrawn, are known to keep off a path (point, 2)."""

    def draw(self, rows: Ints) -> Samples:
        """The futures of some of the road users last watched, no more than there are slots."""

    def draw_afresh(self, rows: Ints) -> Samples | None:
        """As `draw`, but independent of it; None if there are no more samples to be had."""
