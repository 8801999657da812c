"""What the optimiser needs to know of a planning problem.

Candidates and samples lie along the last axis everywhere, so that a CPU vectorises over them.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax
from jaxtyping import Array, Float


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Rollouts:
    """A batch of candidate plans."""

    track: Float[Array, "ego_feature step batch"]  # what `Task.meet` needs of the ego
    cost: Float[Array, " batch"]  # everything but risk and constraints
    violation: Float[Array, " batch"]  # squared constraint residual, after projection
    motion: Any  # the task's own account of each plan: arrays with the batch last


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Futures:
    """Sampled futures of every obstacle."""

    track: Any  # what `Task.meet` needs of them: arrays whose last axes are (obstacle, sample)
    weights: Float[Array, "obstacle sample"]  # a row sums to one, or is zero for padding

    def flat(self) -> Any:
        """`track`, with the samples of all obstacles along one axis."""
        return jax.tree.map(lambda x: x.reshape(*x.shape[:-2], -1), self.track)


class Encounter(NamedTuple):
    """What happens when a plan meets a sample, for each pair of them."""

    # The constraint value f. Positive is a collision, and more is worse. Otherwise nearer to
    # zero is a nearer miss.
    intrusion: Array
    chance: Array | None = None  # that the obstacle does not avert that collision; None is one
    cost: Array | None = None  # of all that falls short of a collision


class Task(Protocol):
    """A pytree that turns behaviours into plans, and measures them against obstacles."""

    def roll_out(self, behaviours: Float[Array, "behaviour batch"]) -> Rollouts:
        """Frenet QP, projection and cost of each behaviour."""

    def meet(self, ego: Float[Array, "ego_feature step _ _"], others: Any) -> Encounter:
        """Plans against samples, broadcast over the last two axes of each."""


def meet_all(
    task: Task, plans: Float[Array, "ego_feature step batch"], futures: Futures
) -> Encounter:
    """A few plans against every sample, as (batch, obstacle, sample)."""
    others = jax.tree.map(lambda x: x[..., None, :], futures.flat())
    met = task.meet(plans[..., None], others)
    return jax.tree.map(lambda x: x.reshape(plans.shape[-1], *futures.weights.shape), met)
