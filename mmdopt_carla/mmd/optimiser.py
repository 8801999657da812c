"""The sampling optimiser (Algorithm 2), with an optional check and repair in each iteration."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from mmdopt_carla.compiled.reductions import top_indices, total
from mmdopt_carla.mmd.repair import GeneratedConstraints, critical_samples, hit_weights, judge
from mmdopt_carla.mmd.risks import Risk
from mmdopt_carla.mmd.sampling import Population, draw, propose
from mmdopt_carla.mmd.search import Search, Solution, Start, Tuning, WorkingSet
from mmdopt_carla.mmd.task import Futures, Rollouts, Task

__all__ = ["Search", "Solution", "Start", "Tuning", "WorkingSet", "optimise"]

# The best few candidates tend to fail together, so the check also reaches down the ranking.
_CHECKED_RANKS = (0, 1, 3, 7)

# With the iteration first, and before the last the least lower bound of any candidate so far.
_Progress = tuple[Array, Population, GeneratedConstraints, Array, Solution]
# Each candidate's cost, the same with penalties, and whether it clears the working set.
_Scores = tuple[Array, Array, Array]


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
    objective = _Objective(task, futures, working_set, risk, tuning, allowance)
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
            winner = _Winner(ranking[0], score[ranking[0]], clear[ranking[0]])
        else:
            checked = ranking[np.array([rank for rank in _CHECKED_RANKS if rank < ranking.size])]
            if manoeuvres:
                checked = jnp.append(checked, in_turn)
            winner, constraints = objective.check(rollouts, cost, checked, constraints, allowance)
        elites = ranking[: search.elites]
        population = population.towards(behaviours[:, elites], score[elites], tuning)
        best = _better(best, winner, behaviours, rollouts)
        is_settled = best.clear & (best.score < floor + search.tolerance)
        best = replace(best, is_settled=is_settled, loss=best.score - floor)
        return iteration + 1, population, constraints, floor, best

    def goes_on(progress: _Progress) -> Array:
        return (progress[0] < search.iterations) & ~progress[-1].is_settled

    unsolved = _unsolved(task, start)
    begin = (
        jnp.zeros((), int),
        Population.at(start, search),
        GeneratedConstraints.empty(search.constraint_slots),
        unsolved.score,
        unsolved,
    )
    return jax.lax.while_loop(goes_on, iterate, begin)[-1]


@dataclass(frozen=True)
class _Winner:
    index: Int[Array, ""]
    score: Float[Array, ""]
    clear: Bool[Array, ""]


@dataclass(frozen=True)
class _Objective:
    task: Task
    futures: Futures
    working_set: WorkingSet
    risk: Risk
    tuning: Tuning
    allowance: Float[Array, ""] | None

    def lower_bound(self, rollouts: Rollouts) -> Float[Array, " batch"]:
        """What each candidate would cost on an empty road."""
        bound = rollouts.cost + self.tuning.violation_weight * rollouts.violation
        return bound + (self.tuning.infeasible_penalty - self._unpaid_penalty(rollouts))

    def _unpaid_penalty(self, rollouts: Rollouts) -> Float[Array, " batch"]:
        """For breaking the chance constraint. An emergency manoeuvre has paid it already."""
        if self.allowance is None or rollouts.emergency is None:
            return jnp.full_like(rollouts.cost, self.tuning.infeasible_penalty)
        return self.tuning.infeasible_penalty * (1.0 - rollouts.emergency)

    def score_promising(
        self,
        rollouts: Rollouts,
        constraints: GeneratedConstraints,
        search: Search,
        needed: Array,
        floor: Array,
    ) -> _Scores:
        """Branch and bound: one whose lower bound keeps it out of the ranking scores infinity.

        So do the rest once a score is within the tolerance of `floor`. `needed` always is scored.
        """
        others, bound = self._working_samples(constraints), self.lower_bound(rollouts)
        size, unpaid = search.scored_at_once, self._unpaid_penalty(rollouts)
        if size is None:
            return self._score(rollouts.track, bound, unpaid, others, constraints)
        urgency = jnp.where(jnp.arange(bound.size) == needed, -jnp.inf, bound)
        order = top_indices(-urgency, bound.size)

        def score_batch(state: tuple[Array, _Scores]) -> tuple[Array, _Scores]:
            first, scores = state
            batch = jax.lax.dynamic_slice_in_dim(order, first, size)
            own = rollouts.track[..., batch], bound[batch], unpaid[batch]
            new = self._score(*own, others, constraints)
            return first + size, jax.tree.map(lambda x, y: x.at[batch].set(y), scores, new)

        def may_rank(state: tuple[Array, _Scores]) -> Array:
            first, (_, score, _) = state
            is_open = (score < urgency[order[first]]).sum() < _ranked(search)
            return (first < bound.size) & is_open & ~(score.min() < floor + search.tolerance)

        unscored = jnp.full_like(bound, jnp.inf)
        begin = jnp.zeros((), int), (unscored, unscored, jnp.zeros(bound.size, bool))
        return jax.lax.while_loop(may_rank, score_batch, begin)[1]

    def _working_samples(self, constraints: GeneratedConstraints) -> Any:
        """The generated constraints' samples, if there is a check, and then the reduced sets."""
        worked = self.working_set
        slots = (worked.obstacles[:, None] * self.futures.weights.shape[1] + worked.samples).ravel()
        if self.allowance is not None:
            slots = jnp.append(constraints.samples, slots)
        return jax.tree.map(lambda x: x[..., slots, None], self.futures.flat())

    def _score(
        self,
        track: Array,
        cost: Array,
        unpaid: Array,
        others: Any,
        constraints: GeneratedConstraints,
    ) -> _Scores:
        tuning, allowance = self.tuning, self.allowance
        weights = self.working_set.weights.reshape(-1, 1)
        generated = 0 if allowance is None else constraints.samples.size
        everyone = self.task.meet(track[:, :, None], others)
        met = jax.tree.map(lambda x: x[generated:], everyone)

        residuals = jnp.where(weights != 0.0, jnp.maximum(met.intrusion, 0.0), 0.0)
        risk, hit = self._risk(residuals, met.chance), hit_weights(met, weights)
        cost += tuning.risk_price * risk
        if met.cost is not None:
            cost += total(jnp.abs(weights) * met.cost)
        severity = total(jnp.abs(hit) * residuals)
        penalty = tuning.risk_weight * risk + tuning.severity_weight * severity
        if allowance is not None:
            is_over = total(hit) > allowance
            on_constraints = constraints.residual(jax.tree.map(lambda x: x[:generated], everyone))
            penalty = is_over * penalty + tuning.severity_weight * allowance * on_constraints
            penalty += jnp.where(is_over | (on_constraints > 0.0), unpaid, 0.0)
        return cost, cost + penalty, severity == 0.0

    def check(
        self,
        rollouts: Rollouts,
        cost: Float[Array, " batch"],
        checked: Int[Array, " checked"],
        constraints: GeneratedConstraints,
        allowance: Float[Array, ""],
    ) -> tuple[_Winner, GeneratedConstraints]:
        """The best of a few candidates on all samples, and the samples that bind them."""
        met = self.task.check(rollouts.track[..., checked], self.futures)
        tuning, verdicts = self.tuning, judge(met, self.futures)
        excess, reserve = verdicts.probability - allowance, tuning.reserve * allowance
        fits = excess <= reserve
        dipped = tuning.reserve_price * jnp.where(excess > 0.0, excess / reserve, 0.0)
        unpaid = self._unpaid_penalty(rollouts)[checked]
        infeasible = unpaid + tuning.severity_weight * verdicts.severity
        scores = cost[checked] + jnp.where(fits, dipped, infeasible)
        place = jnp.argmin(scores)
        binding = jax.tree.map(lambda x: jnp.stack([x[0], x[place]]), met)
        for sample, chance in zip(*critical_samples(binding, self.futures, allowance), strict=True):
            constraints = constraints.including(sample, chance)
        return _Winner(checked[place], scores[place], fits[place]), constraints

    def _risk(self, residuals: Array, chance: Array | None) -> Float[Array, " batch"]:
        """Summed over the obstacles of the working set."""
        weights = self.working_set.weights
        residuals = residuals.reshape(*weights.shape, -1)
        if chance is None:
            return total(jax.vmap(self.risk)(residuals, weights))
        # The weight of all collisions that are averted goes to one more residual, of zero.
        weights = weights[..., None] * chance.reshape(residuals.shape)
        averted = 1.0 - weights.sum(1, keepdims=True)
        residuals = jnp.concatenate([residuals, jnp.zeros_like(averted)], axis=1)
        return total(jax.vmap(self.risk)(residuals, jnp.concatenate([weights, averted], axis=1)))


def _unsolved(task: Task, start: Start) -> Solution:
    shapes = jax.eval_shape(task.roll_out, start.mean[:, None])
    track, motion = jax.tree.map(
        lambda x: jnp.zeros(x.shape[:-1], x.dtype), (shapes.track, shapes.motion)
    )
    endless = jnp.array(jnp.inf, shapes.cost.dtype)
    no = jnp.zeros((), bool)
    return Solution(start.mean, track, motion, endless, no, no, endless)


def _better(best: Solution, winner: _Winner, behaviours: Array, rollouts: Rollouts) -> Solution:
    behaviour, track, motion = jax.tree.map(
        lambda x: x[..., winner.index], (behaviours, rollouts.track, rollouts.motion)
    )
    challenger = Solution(
        behaviour, track, motion, winner.score, winner.clear, best.is_settled, best.loss
    )
    improves = winner.score < best.score
    return jax.tree.map(lambda new, old: jnp.where(improves, new, old), challenger, best)


def _rank(
    score: Float[Array, " batch"], violation: Float[Array, " batch"], search: Search
) -> Int[Array, " ranked"]:
    """The best of the constraint elites, best first."""
    if search.constraint_elites < search.candidates:
        worst_kept = violation[top_indices(-violation, search.constraint_elites)[-1]]
        score = jnp.where(violation <= worst_kept, score, jnp.inf)
    return top_indices(-score, _ranked(search))


def _ranked(search: Search) -> int:
    return min(search.constraint_elites, max(search.elites, _CHECKED_RANKS[-1] + 1))
