"""What the optimiser needs to know of a planning problem.

Candidates and samples lie along the last axis everywhere, so that a CPU vectorises over them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Rollouts:
    """A batch of candidate plans."""

    track: Float[Array, "ego_feature step batch"]  # what `Task.meet` needs of the ego
    cost: Float[Array, " batch"]  # everything but risk and constraints
    violation: Float[Array, " batch"]  # squared constraint residual, after projection
    motion: Any  # the task's own description of each plan: arrays with the batch last
    # One for an emergency manoeuvre, which is no better than a plan over the risk budget. Between
    # those two the expected harm decides. None if the task knows no such manoeuvres.
    emergency: Float[Array, " batch"] | None = None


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
    chance: Array | None = None  # probability that the obstacle does not avert it; None means one
    cost: Array | None = None  # the cost of everything short of a collision


FAR_OFF = -1.0, 1.0, 0.0  # the fields of an `Encounter` with a sample that is far away


class Task(Protocol):
    """A pytree that turns behaviours into plans, and measures them against obstacles."""

    def roll_out(self, behaviours: Float[Array, "behaviour batch"]) -> Rollouts:
        """Frenet QP, projection and cost of each behaviour."""

    def meet(self, ego: Float[Array, "ego_feature step _ _"], others: Any) -> Encounter:
        """Plans against samples, broadcast over the last two axes of each."""

    def check(self, plans: Float[Array, "ego_feature step batch"], futures: Futures) -> Encounter:
        """As `meet_all`, though only collisions and near misses have to be exact."""


def meet_all(
    task: Task, plans: Float[Array, "ego_feature step batch"], futures: Futures
) -> Encounter:
    """A few plans against every sample, as (batch, obstacle, sample)."""
    met = task.meet(plans[..., None], jax.tree.map(lambda x: x[..., None, :], futures.flat()))
    return jax.tree.map(lambda x: x.reshape(plans.shape[-1], *futures.weights.shape), met)


def meet_some(
    task: Task,
    plans: Float[Array, "ego_feature step batch"],
    futures: Futures,
    wanted: Bool[Array, "obstacle sample"],
    at_once: int,
) -> Encounter:
    """As `meet_all`, in time that grows with the `wanted` samples. The others count as far off."""
    flat, at_once = futures.flat(), min(at_once, wanted.size)
    ranks = jnp.cumsum(wanted.ravel())
    wanted = jnp.diff(ranks, prepend=0) > 0  # stops each use from recomputing the mask

    def meet_batch(first: Array) -> Encounter:
        places = (ranks[:, None] <= first + jnp.arange(at_once)[None]).sum(0)
        others = jax.tree.map(lambda x: jnp.take(x, places[None], -1, mode="clip"), flat)
        return task.meet(plans[..., None], others)

    def add_batch(number: Array, met: Encounter) -> Encounter:
        put = partial(lax.dynamic_update_slice_in_dim, start_index=number * at_once, axis=1)
        return jax.tree.map(put, met, meet_batch(number * at_once))

    room = jnp.zeros((plans.shape[-1], wanted.size + at_once), plans.dtype)
    met = lax.fori_loop(0, -(-ranks[-1] // at_once), add_batch, Encounter(room, room, room))

    def in_place(values: Array, far_off: float) -> Array:
        values = jnp.where(wanted[None], jnp.take(values, ranks - 1, 1, mode="clip"), far_off)
        return values.reshape(plans.shape[-1], *futures.weights.shape)

    return Encounter(*map(in_place, met, FAR_OFF))
