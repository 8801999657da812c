"""A user's optimiser in place of Algorithm 2. The cost, the risk and the check stay the same."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from mmdopt_carla.inputs import parts
from mmdopt_carla.mmd.objective import Objective, Winner, better, unsolved
from mmdopt_carla.mmd.repair import GeneratedConstraints
from mmdopt_carla.mmd.search import Search, Solution, Start

KEY = "planner.search"
_ROUNDS = 3  # the most rounds of search and check, while the plan is over the budget

Cost = Callable[[Float[Array, "plan behaviour"]], Float[Array, " plan"]]
_Progress = tuple[Array, GeneratedConstraints, Solution]


def call(name: str, cost: Cost, mean: Array, spread: Array, key: Array, seeds: Array) -> Array:
    """The behaviour that the user's function finds. It gets `seeds` only if it names them."""
    function = parts.load(KEY, name)
    extras = {"seeds": seeds} if parts.takes(function, "seeds") else {}
    return function(cost, mean, spread, key, **extras)


def optimise(objective: Objective, start: Start, key: PRNGKeyArray, search: Search) -> Solution:
    """Run the user's optimiser. Samples that its plan hits become constraints in the next round."""
    task, allowance, name = objective.task, objective.allowance, str(search.own)
    seeds = start.manoeuvres
    if start.proposals is not None:
        count = start.proposals.shape[1] if start.proposed is None else start.proposed
        is_meant = jnp.arange(start.proposals.shape[1]) < count
        seeds = jnp.hstack([seeds, jnp.where(is_meant[None], start.proposals, start.mean[:, None])])
    floor = objective.lower_bound(task.roll_out(seeds)).min()

    def attempt(progress: _Progress) -> _Progress:
        number, constraints, best = progress

        def cost(behaviours: Array) -> Array:
            rollouts = task.roll_out(behaviours.T.astype(seeds.dtype))
            return objective.score(rollouts, constraints)[1]

        given = best.behaviour, start.spread, jax.random.fold_in(key, number), seeds.T
        behaviour = call(name, cost, *given).astype(seeds.dtype)[:, None]
        rollouts, only = task.roll_out(behaviour), jnp.zeros(1, int)
        price, score, clear = objective.score(rollouts, constraints)
        winner, found = Winner(only[0], score[0], clear[0]), constraints
        if allowance is not None:
            winner, found = objective.check(rollouts, price, only, constraints, allowance)
        return number + 1, found, better(best, winner, behaviour, rollouts)

    def goes_on(progress: _Progress) -> Array:
        return (progress[0] < (1 if allowance is None else _ROUNDS)) & ~progress[-1].clear

    constraints = GeneratedConstraints.empty(search.constraint_slots)
    begin = jnp.zeros((), int), constraints, unsolved(task, start)
    best = jax.lax.while_loop(goes_on, attempt, begin)[-1]
    loss = best.score - floor
    return replace(best, is_settled=best.clear & (loss < search.tolerance), loss=loss)
