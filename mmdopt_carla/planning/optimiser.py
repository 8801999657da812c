"""The sampling optimiser (Algorithm 2), with an optional check and repair in each iteration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from mmdopt_carla.planning.repair import Spares, critical_samples, judge
from mmdopt_carla.planning.risks import Risk
from mmdopt_carla.planning.task import Futures, Task, intrusions

# The best few candidates tend to fail together, so the check also reaches down the ranking.
_CHECKED_RANKS = (0, 1, 3, 7)
_LOCAL_SCALES = (0.03, 1.0)  # of the starting spread


@dataclass(frozen=True)
class Search:
    """The optimiser's sizes; changing one recompiles."""

    candidates: int  # all that an iteration rolls out
    iterations: int
    constraint_elites: int
    elites: int = 5
    local_candidates: int = 0  # drawn around the best so far, not from the Gaussian
    spare_slots: int = 8


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tuning:
    """The optimiser's weights; changing one does not recompile."""

    risk_weight: Any
    violation_weight: Any
    unfit_penalty: Any  # above any cost of a sound plan
    severity_weight: Any  # orders the plans that do not fit, where MMD and SAA go flat
    learning_rate: Any = 0.6  # η
    temperature: Any = 0.9  # γ
    variance_floor: Any = 0.01


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Start:
    """Where the search begins."""

    mean: Float[Array, " behaviour"]
    spread: Float[Array, " behaviour"]  # standard deviation
    # Candidates in every iteration. Iteration i also checks manoeuvre i against all samples,
    # so put first the previous plan and those that are safe when nothing else is.
    manoeuvres: Float[Array, "behaviour manoeuvre"]
    openers: Float[Array, "behaviour opener"] | None = None  # replace the first iteration's draws


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class WorkingSet:
    """The samples that every candidate is measured against: a reduced set for some obstacles."""

    obstacles: Int[Array, " worked"]
    samples: Int[Array, "worked reduced"]
    weights: Float[Array, "worked reduced"]  # zero for padding


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Solution:
    """The chosen plan."""

    behaviour: Float[Array, " behaviour"]
    track: Float[Array, "ego_feature step"]
    motion: Any
    score: Float[Array, ""]
    clear: Bool[Array, ""]  # it fits the allowance, or without one it clears the working set


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Progress:
    mean: Float[Array, " behaviour"]
    covariance: Float[Array, "behaviour behaviour"]
    elites: Float[Array, "behaviour elite"]
    spares: Spares
    best: Solution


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
    manoeuvres = start.manoeuvres.shape[1]
    drawn = search.candidates - manoeuvres - search.elites
    noise = jax.random.normal(key, (search.iterations, start.mean.size, drawn))
    flat = futures.track.reshape(*futures.track.shape[:2], -1)
    worked = (
        working_set.obstacles[:, None] * futures.weights.shape[1] + working_set.samples
    ).ravel()

    def iterate(progress: _Progress, inputs: tuple[Array, Array]) -> tuple[_Progress, None]:
        iteration, draws = inputs
        behaviours = _propose(progress, start, draws, search.local_candidates)
        if start.openers is not None:
            openers = start.openers[:, :drawn]
            opening = behaviours.at[:, manoeuvres : manoeuvres + openers.shape[1]].set(openers)
            behaviours = jnp.where(iteration == 0, opening, behaviours)
        rollouts = task.roll_out(behaviours)
        slots = worked if allowance is None else jnp.append(worked, progress.spares.samples)
        intrusion = task.intrusion(rollouts.track[:, :, None], flat[:, :, slots, None]).max(0)
        on_reduced = intrusion[: worked.size].reshape(*working_set.weights.shape, -1)
        crowding = (working_set.weights[..., None] * task.crowding(on_reduced)).sum((0, 1))
        cost = rollouts.cost + crowding + tuning.violation_weight * rollouts.violation
        penalty = _risk_penalty(on_reduced, working_set.weights, risk, tuning, allowance)
        if allowance is not None:
            penalty += _spare_penalty(intrusion[worked.size :], progress.spares, tuning, allowance)
        score = cost + penalty
        ranking = _rank(score, rollouts.violation, search)

        spares = progress.spares
        if allowance is None:
            winner, winning_score = ranking[0], score[ranking[0]]
            clear = jnp.all((on_reduced[..., winner] <= 0.0) | (working_set.weights == 0.0))
        else:
            checked = ranking[np.array([r for r in _CHECKED_RANKS if r < ranking.size])]
            if manoeuvres:
                checked = jnp.append(checked, iteration % manoeuvres)
            on_all = intrusions(task, rollouts.track[..., checked], futures)
            verdicts = judge(on_all, futures, allowance)
            unfit = tuning.unfit_penalty + tuning.severity_weight * verdicts.severity
            scores = cost[checked] + jnp.where(verdicts.fits, 0.0, unfit)
            place = jnp.argmin(scores)
            winner, winning_score, clear = checked[place], scores[place], verdicts.fits[place]
            for sample in critical_samples(
                jnp.stack([on_all[0], on_all[place]]), futures, allowance
            ):
                spares = spares.including(sample)

        chosen = jax.tree.map(
            lambda x: x[..., winner], (behaviours, rollouts.track, rollouts.motion)
        )
        improves = winning_score < progress.best.score
        best = jax.tree.map(
            lambda new, old: jnp.where(improves, new, old),
            Solution(*chosen, winning_score, clear),
            progress.best,
        )
        elites = ranking[: search.elites]
        mean, covariance = _update(progress, behaviours[:, elites], score[elites], tuning)
        return _Progress(mean, covariance, behaviours[:, elites], spares, best), None

    steps = (jnp.arange(search.iterations), noise)
    return jax.lax.scan(iterate, _begin(task, start, search), steps)[0].best


def _begin(task: Task, start: Start, search: Search) -> _Progress:
    shapes = jax.eval_shape(task.roll_out, start.mean[:, None])
    track, motion = jax.tree.map(
        lambda x: jnp.zeros(x.shape[:-1], x.dtype), (shapes.track, shapes.motion)
    )
    unscored = jnp.array(jnp.inf, shapes.cost.dtype)
    return _Progress(
        start.mean,
        jnp.diag(start.spread**2),
        jnp.tile(start.mean[:, None], (1, search.elites)),
        Spares.empty(search.spare_slots),
        Solution(start.mean, track, motion, unscored, jnp.array(False)),
    )


def _propose(
    progress: _Progress, start: Start, draws: Float[Array, "behaviour drawn"], local: int
) -> Float[Array, "behaviour batch"]:
    """Manoeuvres, the last elites, small steps from the best plan, and the Gaussian's draws."""
    # Each local candidate moves one run of neighbouring set-points, so that the rest stay tuned.
    size, column = len(draws), np.arange(local)
    moved = (np.arange(size)[:, None] - column) % size < 1 + (column // size) % 4
    scales = np.geomspace(*_LOCAL_SCALES, 7)[column % 7]
    steps = start.spread[:, None] * draws[:, :local] * (moved * scales).astype(np.float32)
    centres = jnp.where(column[None] % 2, progress.elites[:, :1], progress.best.behaviour[:, None])
    wide = progress.mean[:, None] + jnp.linalg.cholesky(progress.covariance) @ draws[:, local:]
    return jnp.concatenate([start.manoeuvres, progress.elites, centres + steps, wide], axis=1)


def _risk_penalty(
    intrusion: Float[Array, "worked reduced batch"],
    weights: Float[Array, "worked reduced"],
    risk: Risk,
    tuning: Tuning,
    allowance: Float[Array, ""] | None,
) -> Float[Array, " batch"]:
    residuals = jnp.where(weights[..., None] != 0.0, jnp.maximum(intrusion, 0.0), 0.0)
    severity = (jnp.abs(weights)[..., None] * residuals).sum((0, 1))
    penalty = tuning.risk_weight * jax.vmap(risk)(residuals, weights).sum(0)
    penalty += tuning.severity_weight * severity
    if allowance is None:
        return penalty
    hit = jnp.where(residuals > 0.0, weights[..., None], 0.0).sum((0, 1))
    return jnp.where(hit > allowance, tuning.unfit_penalty + penalty, 0.0)


def _spare_penalty(
    intrusion: Float[Array, "spare batch"], spares: Spares, tuning: Tuning, allowance: Array
) -> Float[Array, " batch"]:
    residual = jnp.where(spares.samples[:, None] >= 0, jnp.maximum(intrusion, 0.0), 0.0).sum(0)
    severity = tuning.severity_weight * allowance * residual
    return jnp.where(residual > 0.0, tuning.unfit_penalty + severity, 0.0)


def _rank(
    score: Float[Array, " batch"], violation: Float[Array, " batch"], search: Search
) -> Int[Array, " ranked"]:
    """The best of the constraint elites, best first."""
    if search.constraint_elites < search.candidates:
        worst_kept = -jax.lax.top_k(-violation, search.constraint_elites)[0].min()
        score = jnp.where(violation <= worst_kept, score, jnp.inf)
    ranked = min(search.constraint_elites, max(search.elites, _CHECKED_RANKS[-1] + 1))
    return jax.lax.top_k(-score, ranked)[1]


def _update(
    progress: _Progress,
    elites: Float[Array, "behaviour elite"],
    scores: Float[Array, " elite"],
    tuning: Tuning,
) -> tuple[Array, Array]:
    """The paper's MPPI-style step of the mean and covariance towards the elites."""
    rate = tuning.learning_rate
    weights = jax.nn.softmax(-scores / tuning.temperature)
    mean = (1.0 - rate) * progress.mean + rate * (elites @ weights)
    deviation = elites - mean[:, None]
    covariance = (1.0 - rate) * progress.covariance + rate * (
        deviation * weights[None]
    ) @ deviation.T
    return mean, covariance + tuning.variance_floor * jnp.eye(mean.size)
