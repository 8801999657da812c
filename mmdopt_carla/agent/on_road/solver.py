"""The two compiled programs of the planner: one chooses the reduced sets, and one finds a plan."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from mmdopt_carla.agent.method import Method
from mmdopt_carla.agent.motion import behaviour
from mmdopt_carla.agent.objective.road_task import RoadTask
from mmdopt_carla.agent.on_road import relevance
from mmdopt_carla.agent.on_road.seeds import ALWAYS, FASTER_TRIAL, SEEDS, STEADY, TRIALS
from mmdopt_carla.agent.params import Params, Risk
from mmdopt_carla.agent.problem import CycleProblem, Reduced, Traits
from mmdopt_carla.agent.safety import encounter, recognition
from mmdopt_carla.agent.safety.check import Group, futures_of
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.compiled.packing import Packed
from mmdopt_carla.compiled.programs import Program
from mmdopt_carla.inputs.parts import is_part
from mmdopt_carla.mmd import reduced_set, risks
from mmdopt_carla.mmd.config import CLOSED_LOOP_SELECTORS, PlannerConfig
from mmdopt_carla.mmd.optimiser import Search, Start, Tuning, WorkingSet, optimise
from mmdopt_carla.mmd.task import meet_some
from mmdopt_carla.prediction.samples import Samples

_CANDIDATES, _ITERATIONS = 80, 3  # enough, since every cycle starts from the last one's plan
_WITH_REDUCED_SETS = 6  # road users; the rest reach the optimiser through constraint generation
_SCORED_AT_ONCE, _TRIED_AT_ONCE = 16, 128  # batch sizes: candidates scored, samples against trials


class Verdict(NamedTuple):
    """How good the best plan of a search is."""

    clear: bool
    score: float  # [m/s]
    is_settled: bool  # other road users cost it so little that the search ended early
    loss: float  # the cost that other road users add [m/s]


class Answer(NamedTuple):
    """The best plan of a search."""

    behaviour: Float[Any, " behaviour"]
    coefficients: Float[Any, " term"]  # polynomial coefficients of the lateral path
    track: Float[Any, "8 step"]  # see `Check`
    gaps: Float[Any, " slot"]  # from the plan to each road user's nearest sample [m]
    verdict: Any  # a `Verdict`, which leaves the device as one array


def reduce(setup: Setup, problem: CycleProblem, group: Group) -> Reduced:
    """Choose the reduced sets of the road users in the first slots."""
    given, method = (setup.packed_params, problem, group.samples, group.traits), setup.method
    edition = method.own_cost or method.edition
    return Reduced(*map(np.asarray, _reduce(*given, edition=edition, method=method)))


def solve(setup: Setup, problem: CycleProblem, group: Group, reduced: Reduced) -> Answer:
    """Run the optimiser, and return its best plan."""
    given, method = (setup.packed_params, problem, group.samples, group.traits), setup.method
    edition = method.own_cost or method.edition
    found = _solve(*given, reduced.samples, reduced.weights, edition=edition, method=method)
    behaviour, coefficients, track, gaps, verdict = map(np.asarray, found)
    return Answer(behaviour, coefficients, track, gaps, Verdict(*verdict.tolist()))


def search(config: PlannerConfig, params: Params) -> Search:
    """The sizes of the search. As published, all its candidates come from one Gaussian."""
    candidates, iterations = config.candidates or _CANDIDATES, config.iterations or _ITERATIONS
    if config.search == "published":
        return Search(candidates, iterations, constraint_elites=candidates // 2)
    # Every candidate is a constraint elite. Otherwise, where most plans stand still, the only one
    # that moves off would be dropped for a slight violation.
    return Search(
        candidates,
        iterations,
        constraint_elites=candidates,
        local_candidates=(candidates - ALWAYS) * 2 // 3,
        scored_at_once=_SCORED_AT_ONCE,
        tolerance=-np.inf if config.iterations else params.search.tolerance,
        own=config.search if is_part(config.search) else None,
    )


def risk_measure(config: PlannerConfig, params: Params) -> risks.Risk:
    """The risk measure that the config names."""
    numbers = params.risk.residual_bandwidth, params.risk.cvar_level
    return risks.named(config.risk, *numbers, config.kernel)


def tuning(config: PlannerConfig, params: Params) -> Tuning:
    """The optimiser's weights, scaled so that using up the budget costs the same in any measure."""
    budget, risk, penalties = params.risk.budget, risk_measure(config, params), params.search
    at_budget = risk(jnp.array([[1.0], [0.0]]), jnp.array([budget, 1 - budget]))
    if is_part(config.risk):  # a user's measure, such as a quantile, may be zero at the budget
        certain = risk(jnp.ones((2, 1)), jnp.array([0.5, 0.5]))
        at_budget = jnp.where(at_budget > 0.0, at_budget, certain)
    # With no check, and as published, the risk measure alone keeps the car clear.
    is_bare = config.risk_budget is None or config.search == "published"
    # A stricter budget weighs severity more, so the car turns to an emergency manoeuvre sooner.
    severity = penalties.severity * jnp.maximum(Risk().budget / budget, 1.0)
    return Tuning(
        risk_weight=0.0,
        violation_weight=penalties.violation,
        infeasible_penalty=penalties.infeasible,
        severity_weight=0.0 if is_bare else severity,
        risk_price=params.weights.risk / at_budget[0],
        reserve=1.0 / params.risk.spendable - 1.0,
        reserve_price=params.weights.reserve,
    )


@Program
def _reduce(
    packed: Packed[Params],
    problem: CycleProblem,
    samples: Samples,
    traits: Packed[Traits],
    method: Method,
) -> Reduced:
    params, config = packed.unpack(), method.planner
    task, first = _task(params, problem, method), slice(config.risk_budget and _WITH_REDUCED_SETS)
    samples = jax.tree.map(lambda x: x[..., first, :], samples)
    futures = futures_of(
        params, task.ego, samples, samples, jax.tree.map(lambda x: x[first], traits.unpack())
    )
    plans, weights = task.roll_out(problem.seeds[:, TRIALS]).track, samples.weights
    trials = meet_some(task, plans, futures, weights > 0.0, _TRIED_AT_ONCE)
    key = _keys(problem)[0]  # the same in every cycle, or the plan would flicker
    compares_places = config.search == "published" or config.features == "trajectories"
    needs_trials = config.reduced_set in CLOSED_LOOP_SELECTORS
    if (compares_places and not needs_trials) or config.reduced_set in ("plain", "published"):
        chosen = reduced_set.select(recognition.waypoints(samples), weights, key, config)
    else:
        chosen = relevance.reduce(trials, weights, key, config, params.search)
    return Reduced(
        chosen.indices, chosen.weights, relevance.hindrance(trials, weights)[FASTER_TRIAL]
    )


@Program
def _solve(
    packed: Packed[Params],
    problem: CycleProblem,
    samples: Samples,
    traits: Packed[Traits],
    reduced_samples: Array,
    reduced_weights: Array,
    method: Method,
) -> Answer:
    params, config = packed.unpack(), method.planner
    seeds, (_, number, proposed) = problem.seeds, problem.counts
    start = Start(seeds[:, 0], behaviour.spread(params.search), seeds[:, :0])
    if config.search != "published":
        once = jnp.hstack([seeds[:, ALWAYS:], problem.proposals])
        count = SEEDS - ALWAYS + proposed.astype(int)
        start = Start(start.mean, start.spread, seeds[:, :ALWAYS], once, count)
    task = _task(params, problem, method).among(
        recognition.expected_boxes(samples, traits.unpack())
    )
    futures = futures_of(params, task.ego, samples, samples, traits.unpack())
    best = optimise(
        task,
        futures,
        WorkingSet(jnp.arange(len(reduced_samples)), reduced_samples, reduced_weights),
        start,
        jax.random.fold_in(_keys(problem)[1], number),
        risk=risk_measure(config, params),
        search=search(config, params),
        tuning=tuning(config, params),
        allowance=config.risk_budget and jnp.float32(params.risk.spendable * params.risk.budget),
    )
    # A search in which every score was NaN has chosen nothing.
    chosen = jnp.where(jnp.isfinite(best.score), best.behaviour, jnp.nan)
    verdict = jnp.stack([getattr(best, name) for name in Verdict._fields])
    gaps = encounter.least_gap(params, task.ego, best.track[..., None, None], futures.track)
    gaps = jnp.where(futures.weights > 0.0, gaps, jnp.inf).min(1)
    return Answer(chosen, best.motion, best.track, gaps, verdict)


def _task(params: Params, problem: CycleProblem, method: Method) -> RoadTask:
    given = problem.ego.unpack(), problem.now.unpack(), problem.road.unpack()
    steady = problem.seeds[behaviour.OFFSETS, STEADY]
    return RoadTask(params, *given, *problem.traffic.unpack(), steady, method.own_cost)


def _keys(problem: CycleProblem) -> PRNGKeyArray:
    """The two random keys: one for the reduced-set selection, and one for the search."""
    return jax.random.split(jax.random.key(problem.counts[0]))
