"""What the optimiser needs to know of a planning problem.

Candidates and samples lie along the last axis everywhere, so that a CPU vectorises over them.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

FEW = 3  # obstacles; most scenes have no more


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
    is_packed: bool = field(default=False, metadata={"static": True})  # padding comes last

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


def meet_first(
    task: Task, plans: Array, others: Any, futures: Futures, few: int, axis: int
) -> Encounter:
    """`task.meet`. Where all obstacles but the first `FEW` are padding, it skips their samples.

    The others' are the first `few` along `axis`.
    """
    count = jax.tree.leaves(others)[0].shape[axis]
    if not futures.is_packed or count < 2 * few:
        return task.meet(plans, others)

    def first_few() -> Encounter:
        met = task.meet(
            plans, jax.tree.map(lambda x: lax.slice_in_dim(x, 0, few, axis=axis), others)
        )
        padding = [(0, 0), (0, 0)]
        padding[axis] = (0, count - few)
        return jax.tree.map(lambda x: jnp.pad(x, padding, mode="edge"), met)

    return lax.cond(futures.weights[FEW:].any(), lambda: task.meet(plans, others), first_few)


def meet_all(
    task: Task, plans: Float[Array, "ego_feature step batch"], futures: Futures
) -> Encounter:
    """A few plans against every sample, as (batch, obstacle, sample)."""
    others = jax.tree.map(lambda x: x[..., None, :], futures.flat())
    met = meet_first(task, plans[..., None], others, futures, FEW * futures.weights.shape[1], -1)
    return jax.tree.map(lambda x: x.reshape(plans.shape[-1], *futures.weights.shape), met)
