"""What a search minimises: cost plus risk on the reduced sets, and the check on all samples."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from mmdopt_carla.compiled.reductions import top_indices, total
from mmdopt_carla.mmd.repair import GeneratedConstraints, critical_samples, hit_weights, judge
from mmdopt_carla.mmd.risks import Risk
from mmdopt_carla.mmd.search import Search, Solution, Start, Tuning, WorkingSet
from mmdopt_carla.mmd.task import Futures, Rollouts, Task

# Each candidate's cost, the same with penalties, and whether it clears the working set.
_Scores = tuple[Array, Array, Array]


@dataclass(frozen=True)
class Winner:
    """The best candidate of a batch."""

    index: Int[Array, ""]
    score: Float[Array, ""]
    clear: Bool[Array, ""]


@dataclass(frozen=True)
class Objective:
    """Scores candidates. With no `allowance`, nothing is checked against all the samples."""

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
        """The penalty for breaking the chance constraint. An emergency manoeuvre has paid it."""
        if self.allowance is None or rollouts.emergency is None:
            return jnp.full_like(rollouts.cost, self.tuning.infeasible_penalty)
        return self.tuning.infeasible_penalty * (1.0 - rollouts.emergency)

    def score(self, rollouts: Rollouts, constraints: GeneratedConstraints) -> _Scores:
        """Score every candidate."""
        own = rollouts.track, self.lower_bound(rollouts), self._unpaid_penalty(rollouts)
        return self._score(*own, self._working_samples(constraints), constraints)

    def score_promising(
        self,
        rollouts: Rollouts,
        constraints: GeneratedConstraints,
        search: Search,
        needed: Array,
        floor: Array,
    ) -> _Scores:
        """Branch and bound: a candidate whose lower bound is too high to rank scores infinity.

        So do the rest once a score is within the tolerance of `floor`. `needed` is always scored.
        """
        if (size := search.scored_at_once) is None:
            return self.score(rollouts, constraints)
        others, bound = self._working_samples(constraints), self.lower_bound(rollouts)
        unpaid = self._unpaid_penalty(rollouts)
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
            is_open = (score < urgency[order[first]]).sum() < search.ranked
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
    ) -> tuple[Winner, GeneratedConstraints]:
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
        return Winner(checked[place], scores[place], fits[place]), constraints

    def _risk(self, residuals: Array, chance: Array | None) -> Float[Array, " batch"]:
        """The risk measure, summed over the obstacles of the working set."""
        weights = self.working_set.weights
        residuals = residuals.reshape(*weights.shape, -1)
        if chance is None:
            return total(jax.vmap(self.risk)(residuals, weights))
        # The weight of all collisions that are averted goes to one more residual, of zero.
        weights = weights[..., None] * chance.reshape(residuals.shape)
        averted = 1.0 - weights.sum(1, keepdims=True)
        residuals = jnp.concatenate([residuals, jnp.zeros_like(averted)], axis=1)
        return total(jax.vmap(self.risk)(residuals, jnp.concatenate([weights, averted], axis=1)))


def unsolved(task: Task, start: Start) -> Solution:
    """A placeholder solution with an infinite score, which any candidate beats."""
    shapes = jax.eval_shape(task.roll_out, start.mean[:, None])
    track, motion = jax.tree.map(
        lambda x: jnp.zeros(x.shape[:-1], x.dtype), (shapes.track, shapes.motion)
    )
    endless = jnp.array(jnp.inf, shapes.cost.dtype)
    no = jnp.zeros((), bool)
    return Solution(start.mean, track, motion, endless, no, no, endless)


def better(best: Solution, winner: Winner, behaviours: Array, rollouts: Rollouts) -> Solution:
    """The better of the best plan so far and a batch's winner."""
    behaviour, track, motion = jax.tree.map(
        lambda x: x[..., winner.index], (behaviours, rollouts.track, rollouts.motion)
    )
    challenger = Solution(
        behaviour, track, motion, winner.score, winner.clear, best.is_settled, best.loss
    )
    improves = winner.score < best.score
    return jax.tree.map(lambda new, old: jnp.where(improves, new, old), challenger, best)
