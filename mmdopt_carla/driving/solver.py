"""The compiled programs of the closed loop: choose reduced sets, find a plan, and check one."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from mmdopt_carla.driving import behaviour, encounter, recognition, relevance
from mmdopt_carla.driving.costs import WEIGHTS, Weights
from mmdopt_carla.driving.manoeuvres import ALWAYS, FASTER_TRIAL, MANOEUVRES, STEADY, TRIALS
from mmdopt_carla.driving.own_cost import Costs
from mmdopt_carla.driving.problem import Blockers, Oncoming, Road, Scalars
from mmdopt_carla.driving.reactions import Others, Yielding
from mmdopt_carla.driving.road_task import RoadTask, Shape
from mmdopt_carla.inputs.parts import is_part
from mmdopt_carla.planning import reduced_set, risks
from mmdopt_carla.planning.basis import DEGREE
from mmdopt_carla.planning.config import PlannerConfig
from mmdopt_carla.planning.optimiser import Search, Start, Tuning, WorkingSet, optimise
from mmdopt_carla.planning.programs import Program
from mmdopt_carla.planning.repair import hit_weights
from mmdopt_carla.planning.task import Encounter, Futures, meet_some
from mmdopt_carla.prediction.samples import STEPS, Samples
from mmdopt_carla.world import Floats, Ints

# The rest of the budget covers the futures that fall between the samples that a plan leans on. It
# is there at a price, or a plan at the limit would be dropped for a hard stop over a trifle.
SPENDABLE = 0.7
TRAITS = 4 + len(Yielding._fields)  # of a road user: its body, the room to leave it, its yielding
_CANDIDATES, _ITERATIONS = 80, 3  # enough, since every cycle starts from the last one's plan
_WITH_REDUCED_SETS = 6  # the others reach the optimiser through its generated constraints
_SCORED_AT_ONCE, _TRIED_AT_ONCE = 16, 128  # candidates; samples against the trial plans
_TOLERANCE = 1.5  # [m/s]
USUAL_BUDGET = 0.01  # where none is set: it prices the risk, and bounds that of a manoeuvre
_VIOLATION_WEIGHT, _UNFIT_PENALTY, _SEVERITY_WEIGHT = 400.0, 200.0, 500.0
_ENDS = np.cumsum([0, behaviour.SIZE, DEGREE + 1, STEPS, STEPS, 4]).tolist()
_PARTS = list(map(slice, _ENDS, _ENDS[1:]))  # of what a solve returns


class CycleProblem(NamedTuple):
    """One cycle's planning problem, apart from the road users' futures."""

    now: Any  # the fields of `Scalars`
    road: Any  # of `Road`
    traffic: Any  # of `Blockers`, then of `Oncoming`
    manoeuvres: Any
    proposals: Any
    counts: Any  # the drive's seed, the cycle's number, and how many of the proposals are meant


class Reduced(NamedTuple):
    """A row for each of the first slots."""

    samples: Ints  # (worked, reduced)
    weights: Floats
    hindrance: Floats  # (worked, sample) what each would add to the cost of a faster plan [m/s]


class Answer(NamedTuple):
    """A solve's result, on the host."""

    behaviour: Floats
    shape: Shape
    clear: bool
    score: float  # [m/s]
    is_settled: bool  # other road users cost the plan so little that the search ended early
    loss: float  # that cost [m/s]
    reduced: Reduced
    track: Any  # stays on the device, for `check`


class Checked(NamedTuple):
    """A plan against each (slot, sample)."""

    hits: Floats  # the probability of a collision that the sample stands for
    intrusion: Floats
    saved: Floats  # the probability of a collision that only the way out avoids
    way_out_at: Floats  # [s]
    way_out_braking: Floats  # [m/s²]


def reduce(
    problem: CycleProblem, samples: Samples, traits: Floats, config: PlannerConfig, costs: Costs
) -> Reduced:
    """The reduced sets of the first slots. `traits` is (TRAITS, slot)."""
    leaves = _reduce(problem, samples, traits, edition=costs.edition, config=config, costs=costs)
    return Reduced(*map(np.asarray, leaves))


def solve(
    problem: CycleProblem,
    samples: Samples,
    traits: Floats,
    reduced: Reduced,
    config: PlannerConfig,
    costs: Costs,
) -> Answer:
    """The best plan."""
    edition = costs.edition or costs.risk_edition
    packed, track = _solve(
        problem, samples, traits, *reduced[:2], edition=edition, config=config, costs=costs
    )
    numbers = np.asarray(packed).astype(float)
    chosen, *shape, (clear, score, is_settled, loss) = (numbers[part] for part in _PARTS)
    return Answer(chosen, Shape(*shape), bool(clear), score, bool(is_settled), loss, reduced, track)


def check(
    now: Floats, track: Any, samples: Samples, planned_on: Samples, traits: Floats
) -> Checked:
    """`samples` may be other futures of the road users that were `planned_on`."""
    return Checked(*np.asarray(_check(now, track, samples, planned_on, traits)[0]))


def search(config: PlannerConfig) -> Search:
    """The sizes of the search. As published, all its candidates come from one Gaussian."""
    candidates, iterations = config.candidates or _CANDIDATES, config.iterations or _ITERATIONS
    if config.search == "published":
        return Search(candidates, iterations, constraint_elites=candidates // 2)
    # Among plans that mostly stand, constraint elites would cut the only way out for a trifle.
    local = (candidates - ALWAYS) * 2 // 3
    return Search(
        candidates,
        iterations,
        constraint_elites=candidates,
        local_candidates=local,
        scored_at_once=_SCORED_AT_ONCE,
        tolerance=-np.inf if config.iterations else _TOLERANCE,
    )


def tuning(config: PlannerConfig, weights: Weights = WEIGHTS) -> Tuning:
    """All risk measures cost the same for collisions that use up the budget."""
    budget = config.risk_budget or USUAL_BUDGET
    at_budget = risks.from_config(config)(
        jnp.array([[1.0], [0.0]]), jnp.array([budget, 1 - budget])
    )
    if is_part(config.risk):  # a quantile, say, may be zero there
        certain = risks.from_config(config)(jnp.ones((2, 1)), jnp.array([0.5, 0.5]))
        at_budget = jnp.where(at_budget > 0.0, at_budget, certain)
    # With no check, and as published, the risk measure alone keeps the car clear.
    is_bare = config.risk_budget is None or config.search == "published"
    severity_weight = 0.0 if is_bare else _SEVERITY_WEIGHT
    price = weights.risk / at_budget[0]
    reserve = 1.0 / SPENDABLE - 1.0, weights.reserve
    return Tuning(0.0, _VIOLATION_WEIGHT, _UNFIT_PENALTY, severity_weight, price, *reserve)


@Program
def _check(
    now: Array, track: Array, samples: Samples, planned_on: Samples, traits: Array
) -> Float[Array, "5 slot sample"]:
    others = _futures(samples, planned_on, traits).track
    ego, track = Scalars(*now).ego, track[..., None, None]
    met, begins, braking = encounter.meet_with_way_out(ego, track, others)
    saved = samples.weights * met.chance * (braking > 0.0) * (met.intrusion <= 0.0)
    return jnp.stack([hit_weights(met, samples.weights), met.intrusion, saved, begins, braking])


@Program
def _reduce(
    problem: CycleProblem, samples: Samples, traits: Array, config: PlannerConfig, costs: Costs
) -> tuple[Array, Array, Array]:
    task, worked = _task(problem, costs), _worked(config, traits.shape[1])
    samples = jax.tree.map(lambda x: x[..., :worked, :], samples)
    futures, weights = _futures(samples, samples, traits[:, :worked]), samples.weights
    plans = task.roll_out(problem.manoeuvres[:, TRIALS]).track
    trials = meet_some(task, plans, futures, weights > 0.0, _TRIED_AT_ONCE)
    # A reduced set that is drawn anew in each cycle would make the plan flicker.
    chosen = _select(trials, samples, weights, _keys(problem)[0], config)
    return chosen.indices, chosen.weights, relevance.hindrance(trials, weights)[FASTER_TRIAL]


@Program
def _solve(
    problem: CycleProblem,
    samples: Samples,
    traits: Array,
    reduced_samples: Array,
    reduced_weights: Array,
    config: PlannerConfig,
    costs: Costs,
) -> tuple[Array, Array]:
    """Everything that the host needs comes back in one array, and so in one transfer."""
    manoeuvres, (_, cycle, proposed) = problem.manoeuvres, problem.counts
    start = Start(manoeuvres[:, 0], jnp.asarray(behaviour.SPREAD), manoeuvres[:, :0])
    if config.search != "published":
        once = jnp.hstack([manoeuvres[:, ALWAYS:], problem.proposals])
        count = MANOEUVRES - ALWAYS + proposed.astype(int)
        start = Start(start.mean, start.spread, manoeuvres[:, :ALWAYS], once, count)
    best = optimise(
        _task(problem, costs),
        _futures(samples, samples, traits),
        WorkingSet(jnp.arange(len(reduced_samples)), reduced_samples, reduced_weights),
        start,
        jax.random.fold_in(_keys(problem)[1], cycle),
        risk=risks.from_config(config),
        search=search(config),
        tuning=tuning(config, costs.weights),
        allowance=config.risk_budget and jnp.float32(SPENDABLE * config.risk_budget),
    )
    # A search in which every score was NaN has chosen nothing.
    chosen = jnp.where(jnp.isfinite(best.score), best.behaviour, jnp.nan)
    parts = chosen, *best.motion, best.clear, best.score, best.is_settled, best.loss
    return jnp.concatenate([x.ravel() for x in parts]), best.track


def _task(problem: CycleProblem, costs: Costs) -> RoadTask:
    traffic, split = problem.traffic, len(Blockers._fields)
    return RoadTask(
        Scalars(*problem.now),
        Road(*problem.road),
        Blockers(*traffic[:split]),
        Oncoming(*traffic[split:]),
        problem.manoeuvres[behaviour.OFFSETS, STEADY],
        costs,
    )


def _keys(problem: CycleProblem) -> PRNGKeyArray:
    """Of the selection and of the search."""
    return jax.random.split(jax.random.key(problem.counts[0]))


def _futures(samples: Samples, planned_on: Samples, traits: Array) -> Futures:
    rows = jnp.broadcast_to(traits[..., None], (len(traits), *samples.weights.shape))
    half_length, half_width, berth, to_steer_out, *yielding = rows
    recognised_at = recognition.recognised_at(samples, planned_on)
    others = Others(
        samples.poses,
        half_length,
        half_width,
        berth,
        to_steer_out,
        recognised_at,
        Yielding(*yielding),
    )
    return Futures(others, samples.weights)


def _select(
    trials: Encounter, samples: Samples, weights: Array, key: PRNGKeyArray, config: PlannerConfig
) -> reduced_set.ReducedSet:
    if config.search == "published" or config.reduced_set in ("plain", "published"):
        waypoints = recognition.waypoints(samples)
        return reduced_set.select(waypoints, weights, key, config)
    return relevance.reduce(trials, weights, key, config)


def _worked(config: PlannerConfig, slots: int) -> int:
    return slots if config.risk_budget is None else min(slots, _WITH_REDUCED_SETS)
