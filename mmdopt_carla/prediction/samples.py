"""Futures in the fixed shapes that the planner compiles for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import jax
import numpy as np

from mmdopt_carla.world import Bools, Floats, Ints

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
    """The futures of one cycle's road users, which are drawn only for those who matter."""

    @property
    def intent_names(self) -> Sequence[str]:
        """What `Samples.intents` refer to."""

    def may_reach(self, rows: Ints, path: Floats, half_width: float) -> Bools:
        """False for one whose futures, undrawn, are known to keep off a path (point, 2)."""

    def draw(self, rows: Ints, rng: np.random.Generator | None = None) -> Samples:
        """The futures of some road users, no more than there are slots.

        Without `rng`, every cycle uses the same random numbers, or the plan would flicker. With it,
        the samples are independent of those, if the predictor has any more to give.
        """
