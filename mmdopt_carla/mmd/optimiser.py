"""The sampling optimiser (Algorithm 2), with an optional check and repair in each iteration."""

from __future__ import annotations

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from mmdopt_carla.compiled.reductions import top_indices
from mmdopt_carla.mmd import own_search
from mmdopt_carla.mmd.objective import Objective, Winner, better, unsolved
from mmdopt_carla.mmd.repair import GeneratedConstraints
from mmdopt_carla.mmd.risks import Risk
from mmdopt_carla.mmd.sampling import Population, draw, propose
from mmdopt_carla.mmd.search import CHECKED_RANKS, Search, Solution, Start, Tuning, WorkingSet
from mmdopt_carla.mmd.task import Futures, Task

__all__ = ["Search", "Solution", "Start", "Tuning", "WorkingSet", "optimise"]

# The loop state: iteration, population, constraints, least lower bound so far, best solution.
_Progress = tuple[Array, Population, GeneratedConstraints, Array, Solution]


@jax.default_matmul_precision("highest")  # a GPU would otherwise round positions to centimetres
def optimise(
    task: Task,
    futures: Futures,
    working_set: WorkingSet,
    start: Start,
    key: PRNGKeyArray,
    *,
    risk: Risk,
    search: Search,
    tuning: Tuning,
    allowance: Float[Array, ""] | None,
) -> Solution:
    """Minimise cost plus risk. Call it under `jit`.

    With no `allowance` this is the paper's method. With one, the result is the cheapest plan found
    whose hits among all samples weigh no more than that, or else the least severe.
    """
    objective = Objective(task, futures, working_set, risk, tuning, allowance)
    if search.own is not None:
        return own_search.optimise(objective, start, key, search)
    manoeuvres = start.manoeuvres.shape[1]
    noise = draw(key, start, search)

    def iterate(progress: _Progress) -> _Progress:
        iteration, population, constraints, floor, best = progress
        behaviours = propose(population, best.behaviour, start, noise[iteration], search, iteration)
        rollouts = task.roll_out(behaviours)
        floor = jnp.minimum(floor, objective.lower_bound(rollouts).min())
        in_turn = iteration % max(manoeuvres, 1)
        cost, score, clear = objective.score_promising(
            rollouts, constraints, search, in_turn, floor
        )
        ranking = _rank(score, rollouts.violation, search)
        if allowance is None:
            winner = Winner(ranking[0], score[ranking[0]], clear[ranking[0]])
        else:
            checked = ranking[np.array([rank for rank in CHECKED_RANKS if rank < ranking.size])]
            if manoeuvres:
                checked = jnp.append(checked, in_turn)
            winner, constraints = objective.check(rollouts, cost, checked, constraints, allowance)
        elites = ranking[: search.elites]
        population = population.towards(behaviours[:, elites], score[elites], tuning)
        best = better(best, winner, behaviours, rollouts)
        is_settled = best.clear & (best.score < floor + search.tolerance)
        best = replace(best, is_settled=is_settled, loss=best.score - floor)
        return iteration + 1, population, constraints, floor, best

    def goes_on(progress: _Progress) -> Array:
        return (progress[0] < search.iterations) & ~progress[-1].is_settled

    nothing = unsolved(task, start)
    begin = (
        jnp.zeros((), int),
        Population.at(start, search),
        GeneratedConstraints.empty(search.constraint_slots),
        nothing.score,
        nothing,
    )
    return jax.lax.while_loop(goes_on, iterate, begin)[-1]


def _rank(
    score: Float[Array, " batch"], violation: Float[Array, " batch"], search: Search
) -> Int[Array, " ranked"]:
    """The best of the constraint elites, best first."""
    if search.constraint_elites < search.candidates:
        worst_kept = violation[top_indices(-violation, search.constraint_elites)[-1]]
        score = jnp.where(violation <= worst_kept, score, jnp.inf)
    return top_indices(-score, search.ranked)
