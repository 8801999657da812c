"""What the optimiser needs to know of a planning problem.

Candidates and samples lie along the last axis everywhere, so that a CPU vectorises over them.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import jax
from jaxtyping import Array, Float

from mmdopt_carla.planning.folds import largest, stored


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Rollouts:
    """A batch of candidate plans."""

    track: Float[Array, "ego_feature step batch"]  # what `Task.intrusion` needs of the ego
    cost: Float[Array, " batch"]  # everything but risk and constraints
    violation: Float[Array, " batch"]  # squared constraint residual, after projection
    motion: Any  # the task's own account of each plan: arrays with the batch last


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Futures:
    """Sampled futures of every obstacle."""

    track: Float[Array, "other_feature step obstacle sample"]
    weights: Float[Array, "obstacle sample"]  # a row sums to one, or is zero for padding


class Task(Protocol):
    """A pytree that turns behaviours into plans, and measures them against obstacles."""

    def roll_out(self, behaviours: Float[Array, "behaviour batch"]) -> Rollouts:
        """Frenet QP, projection and cost of each behaviour."""

    def intrusion(self, ego: Float[Array, "..."], other: Float[Array, "..."]) -> Array:
        """The constraint value f of two tracks, elementwise past their leading feature axis.

        Positive is a collision, and more is worse. Otherwise nearer to zero is a nearer miss.
        """

    def crowding(self, intrusion: Array) -> Array:
        """The cost of a near miss, elementwise."""


def intrusions(
    task: Task, plans: Float[Array, "ego_feature step batch"], futures: Futures
) -> Float[Array, "batch obstacle sample"]:
    """The worst constraint value of a few plans against every sample."""
    features, steps, obstacles, samples = futures.track.shape
    flat = futures.track.reshape(features, steps, 1, obstacles * samples)
    worst = stored(largest(task.intrusion(plans[..., None], flat)))
    return worst.reshape(plans.shape[-1], obstacles, samples)
