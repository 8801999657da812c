"""The stage `plan`: the cheapest plan along the road that is within the risk budget.

The most threatening road users fill the optimiser's slots, and the rest check its plan.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.beliefs.obstructions import LIKELY
from mmdopt_carla.agent.motion import behaviour
from mmdopt_carla.agent.motion.trajectory import Origin, Trajectory
from mmdopt_carla.agent.on_road import solver
from mmdopt_carla.agent.on_road.held_out import Selection, held_out_risk
from mmdopt_carla.agent.on_road.problem_builder import WarmStart, blank_problem, build_problem
from mmdopt_carla.agent.on_road.reduced_sets import ReducedSets, reduced_sets
from mmdopt_carla.agent.on_road.replanning import Premises
from mmdopt_carla.agent.plan import Plan
from mmdopt_carla.agent.problem import Traits, Yielding
from mmdopt_carla.agent.safety.check import Check, Group
from mmdopt_carla.agent.scene.scene import Scene
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.compiled.packing import pack
from mmdopt_carla.prediction.samples import Subset
from mmdopt_carla.world import EgoState, Ints, Observation, RoadUsers

_CREEP, _CREEP_STEPS = 0.15, 8  # a plan slower than this for its first steps stands still [m/s]
_EARLY = 1e-3  # a clock's rounding must not put a plan off by a cycle [s]


class Kept(NamedTuple):
    """A clear plan, which is followed for a while if nothing changes."""

    plan: Plan
    premises: Premises
    lasts: float  # [s]


class PlannerState(NamedTuple):
    """What one search leaves for the next."""

    warm_start: WarmStart = WarmStart()
    kept: Kept | None = None
    reduced_sets: ReducedSets | None = None
    overlooked: frozenset[int] = frozenset()  # ids of road users without a slot whom a plan hit
    selections: Mapping[int, Selection] = {}  # by id

    @property
    def previous(self) -> Trajectory | None:
        """The last plan along the road."""
        return self.warm_start.previous

    def following(self, trajectory: Trajectory | None) -> PlannerState:
        """The state after the car has followed a plan that this planner did not make."""
        return self._replace(warm_start=self.warm_start._replace(previous=trajectory), kept=None)


def plan(setup: Setup, scene: Scene, state: PlannerState) -> tuple[Plan, PlannerState]:
    """Find the cheapest plan within the risk budget, or the least severe one if none fits."""
    premises = Premises.of(scene)
    if state.kept and _may_keep(setup, state.kept, premises):
        return state.kept.plan, state
    problem, warm_start = build_problem(setup, scene, state.warm_start)
    rows, sets = scene.threats(), state.reduced_sets
    overlooked = state.overlooked.intersection(scene.ids[rows].tolist())
    selections = {} if setup.outside else state.selections
    allowance = setup.params.risk.spendable * setup.risk_budget
    # If the checks find that the plan is too risky, it is solved once more with what they found.
    for _ in range(2):
        if overlooked:
            rows = rows[np.argsort(~np.isin(scene.ids[rows], list(overlooked)), kind="stable")]
        first = scene.group(rows[: scene.slots])
        first = replace(first, subsets=_subsets(first, selections))
        choose = partial(solver.reduce, setup, problem, first)
        reduced, sets = reduced_sets(first, scene.seen.time, choose, sets)
        answer = solver.solve(setup, problem, first, reduced)
        verdict: solver.Verdict = answer.verdict
        trajectory = _trajectory(scene.road_ahead.origin, answer)
        reached = _within_reach(setup, scene, trajectory, rows[scene.slots :])
        rest = [scene.group(part) for part in scene.in_slots(reached)]
        check = Check(setup.packed_params, problem.ego, answer.track, [first, *rest])
        risks, held_out = check.risks(rest), 0.0
        if setup.config.planner.risk_budget:
            allowed = setup.risk_budget if verdict.clear else np.inf
            held_out, selections = held_out_risk(
                check, first, answer.gaps, allowed, scene.seen.time, selections, scene.expected
            )
        is_same = all(
            a is b for a, b in zip(first.subsets, _subsets(first, selections), strict=True)
        )
        sets = sets if verdict.is_settled and is_same else None
        is_overlooking = risks.any() and risks.sum() + check.risks([first]).sum() > allowance
        clear = bool(verdict.clear) and held_out <= setup.risk_budget and not is_overlooking
        if is_overlooking:  # any road user whom the plan hits gets a slot in the next solve
            hit = scene.ids[reached[risks > 0.0]].tolist()
            kept = overlooked if len(overlooked) < scene.slots // 2 else frozenset()
            overlooked = kept.union(hit)
        elif clear or not verdict.clear:
            break

    queue = scene.obstructed.queue
    is_blocked = queue is not None and queue.stays_slow > LIKELY
    found = Plan.along(trajectory, is_blocked, clear=clear, check=check, reduced=reduced)
    # A plan that others hinder is searched for twice as often, since a better one may open up.
    is_free = verdict.is_settled and verdict.loss < setup.params.search.replan_above
    lasts = setup.config.driving.replan_interval * (1.0 if is_free else 0.5)
    warm_start = warm_start.after(trajectory, verdict.score, bool(verdict.is_settled))
    return found, PlannerState(
        warm_start, Kept(found, premises, lasts) if clear else None, sets, overlooked, selections
    )


def warm_up(setup: Setup) -> None:
    """Compile for the shapes that every cycle has."""
    nobody = Observation(0.0, EgoState(0.0, 0.0, 0.0, 0.0, 0.0), RoadUsers.nobody())
    sampler = (setup.outside or setup.intents).for_nobody(nobody)
    zero = np.zeros(setup.config.driving.road_user_slots)
    yielding = Yielding._make([zero] * len(Yielding._fields))
    traits = pack(Traits(zero, zero, zero, zero, yielding, zero))
    group, problem = Group(sampler, nobody.others.ids, nobody.others.ids, traits), blank_problem()
    answer = solver.solve(setup, problem, group, solver.reduce(setup, problem, group))
    check = Check(setup.packed_params, problem.ego, answer.track, ())
    check.risks([group])
    check.against_one(group, 0, setup.intents.pool([], key=0, is_even=True))


def _subsets(group: Group, selections: Mapping[int, Selection]) -> list[Subset | None]:
    return [selections[it].subset if it in selections else None for it in group.ids.tolist()]


def _may_keep(setup: Setup, kept: Kept, now: Premises) -> bool:
    if setup.outside and setup.outside.may_stall:  # a user's predictor may change its mind any time
        return False
    trajectory = kept.plan.trajectory
    assert trajectory is not None
    age = now.road_ahead.origin.time - trajectory.origin.time
    return 0.0 < age < kept.lasts - _EARLY and kept.premises.hold(now, trajectory)


def _within_reach(setup: Setup, scene: Scene, trajectory: Trajectory, rows: Ints) -> Ints:
    """The `rows` that could reach the plan. Samples are drawn only for these."""
    if not rows.size or not np.isfinite(trajectory.motion.xy).all():
        return rows[:0]
    length = setup.vehicle.rear_axle_offset + setup.vehicle.half_length
    axle, nose = (trajectory.positions(scene.seen.time, ahead) for ahead in (0.0, length))
    path = np.vstack([trajectory.motion.xy[:1], axle, nose[::-1]])
    half_width = setup.vehicle.half_width + setup.params.margins.most_width
    return rows[scene.sampler.may_reach(rows, path, half_width)]


def _trajectory(origin: Origin, answer: solver.Answer) -> Trajectory:
    speed = np.array([origin.speed, *answer.track[5].tolist()])
    if speed[:_CREEP_STEPS].max() < _CREEP:
        speed[:_CREEP_STEPS] = 0.0
    coefficients, chosen = answer.coefficients.astype(float), answer.behaviour.astype(float)
    return Trajectory(
        origin, coefficients, speed, chosen, max(chosen.item(behaviour.EXTENSION), 0.0)
    )
