"""The two compiled programs of the closed loop: find a plan, and check one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.driving import footprint, lateral, longitudinal
from mmdopt_carla.driving.manoeuvres import MANOEUVRES, STEADY
from mmdopt_carla.driving.road_task import Road, RoadTask, Scalars, Shape
from mmdopt_carla.planning import reduced_set, risks
from mmdopt_carla.planning.basis import DEGREE
from mmdopt_carla.planning.config import PlannerConfig
from mmdopt_carla.planning.optimiser import Search, Start, Tuning, WorkingSet, optimise
from mmdopt_carla.planning.programs import Program
from mmdopt_carla.planning.task import Futures
from mmdopt_carla.prediction.samples import STEPS, Samples
from mmdopt_carla.world import Floats

# The rest of the budget covers the futures that fall between the samples that a plan leans on.
SPENDABLE = 0.7
_CANDIDATES, _ITERATIONS = 128, 3  # enough, since every cycle starts from the last one's plan
_WITH_REDUCED_SETS = 6  # the others reach the optimiser through its spare slots
_COMPARED_STEPS = np.array([3, 9, 15, 23])  # futures are smooth, so a few steps tell them apart
_SPREAD = np.repeat([2.0, 0.8], [len(longitudinal.KNOTS), len(lateral.KNOTS)])  # [m/s], [m]
_TUNING = Tuning(
    risk_weight=100.0, violation_weight=400.0, unfit_penalty=200.0, severity_weight=100.0
)
_UNCHECKED_RISK_WEIGHT = 1e4  # with no budget, the risk alone has to keep the car clear


class Answer(NamedTuple):
    """A solve's result, on the host."""

    behaviour: Floats
    shape: Shape
    clear: bool
    hits: Floats  # (slot,) the weight of the samples that the plan hits
    reduced_samples: Floats  # (worked, reduced) for the first slots
    reduced_weights: Floats
    track: Any  # stays on the device, for `check`


def solve(
    now: Scalars,
    road: Floats,
    manoeuvres: Floats,
    samples: Samples,
    bodies: Floats,
    seed: tuple[int, int],
    config: PlannerConfig,
) -> Answer:
    """The best plan. `bodies` is (2 + step, slot): half sizes, then clocks."""
    budget = np.float32(config.risk_budget or 0.0)
    numbers, seeds = np.array(now, np.float32), np.array(seed, np.uint32)
    packed, track = _solve(numbers, road, manoeuvres, samples, bodies, seeds, budget, config=config)
    sizes = [len(_SPREAD), DEGREE + 1, STEPS, STEPS, 1, bodies.shape[1]]
    behaviour, *shape, clear, hits, reduced = np.split(np.asarray(packed, float), np.cumsum(sizes))
    reduced = reduced.reshape(2, _worked(config, len(hits)), -1)
    return Answer(behaviour, Shape(*shape), bool(clear[0]), hits, reduced[0], reduced[1], track)


def check(track: Float[Array, "feature step"], samples: Samples, bodies: Floats) -> Floats:
    """The weight of each road user's samples that a plan hits."""
    return np.asarray(_check(track, samples, bodies)[0])


@Program
def _check(track: Array, samples: Samples, bodies: Array) -> Float[Array, " slot"]:
    return _hits(track, footprint.futures(samples, bodies[:2], bodies[2:]))


@Program
def _solve(
    now: Array,
    road: Array,
    manoeuvres: Array,
    samples: Samples,
    bodies: Array,
    seeds: Array,
    budget: Array,
    config: PlannerConfig,
) -> tuple[Array, Array]:
    """Everything that the host needs comes back in one array, and so in one transfer."""
    futures = footprint.futures(samples, bodies[:2], bodies[2:])
    worked = _worked(config, bodies.shape[1])
    # A reduced set that is drawn anew in each cycle would make the plan flicker.
    selection_key, search_key = jax.random.split(jax.random.key(seeds[0]))
    points = futures.track[:2, _COMPARED_STEPS, :worked].transpose(2, 3, 0, 1)
    reduced = reduced_set.select(
        points.reshape(*points.shape[:2], -1), futures.weights[:worked], selection_key, config
    )
    candidates, checked = config.candidates or _CANDIDATES, config.risk_budget is not None
    search = Search(
        candidates,
        config.iterations or _ITERATIONS,
        # Among plans that mostly stand, the only way out would be cut for the slightest residual.
        constraint_elites=candidates if checked else candidates * 9 // 10,
        local_candidates=(candidates - MANOEUVRES) * 2 // 3,
    )
    tuning = _TUNING if checked else replace(_TUNING, risk_weight=_UNCHECKED_RISK_WEIGHT)
    best = optimise(
        RoadTask(Scalars(*now), Road(*road), manoeuvres[len(longitudinal.KNOTS) :, STEADY]),
        futures,
        WorkingSet(jnp.arange(worked), reduced.indices, reduced.weights),
        Start(manoeuvres[:, 0], jnp.asarray(_SPREAD, manoeuvres.dtype), manoeuvres),
        jax.random.fold_in(search_key, seeds[1]),
        risk=risks.from_config(config),
        search=search,
        tuning=tuning,
        allowance=SPENDABLE * budget if checked else None,
    )
    # A search in which every score was NaN has chosen nothing.
    behaviour = jnp.where(jnp.isfinite(best.score), best.behaviour, jnp.nan)
    parts = (behaviour, *best.motion, best.clear, _hits(best.track, futures))
    return jnp.concatenate(
        [x.ravel() for x in (*parts, reduced.indices, reduced.weights)]
    ), best.track


def _hits(track: Float[Array, "feature step"], futures: Futures) -> Float[Array, " slot"]:
    worst = footprint.intrusion(track[:, :, None, None], futures.track).max(0)
    return jnp.where(worst > 0.0, futures.weights, 0.0).sum(1)


def _worked(config: PlannerConfig, slots: int) -> int:
    return slots if config.risk_budget is None else min(slots, _WITH_REDUCED_SETS)
