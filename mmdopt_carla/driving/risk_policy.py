"""The MMD-OPT policy: predict, optimise on reduced sets, and check against everyone."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.driving import behaviour, solver, unseen
from mmdopt_carla.driving.assessment import Assessment, Group, assess, in_slots
from mmdopt_carla.driving.config import DrivingConfig
from mmdopt_carla.driving.decision import Decision
from mmdopt_carla.driving.emergency import with_beacons
from mmdopt_carla.driving.encounter import WIDEST_MARGIN
from mmdopt_carla.driving.neighbours import Neighbours
from mmdopt_carla.driving.obstructions import LIKELY, Obstructed, Obstructions
from mmdopt_carla.driving.own_cost import Costs
from mmdopt_carla.driving.problem_builder import ProblemBuilder, blank_problem
from mmdopt_carla.driving.reduced_sets import ReducedSets
from mmdopt_carla.driving.replanning import Premises
from mmdopt_carla.driving.road_ahead import RoadAhead
from mmdopt_carla.driving.track_check import TrackCheck
from mmdopt_carla.driving.trajectory import Trajectory
from mmdopt_carla.driving.yielding import YieldBeliefs
from mmdopt_carla.perception.occlusion import Occlusion
from mmdopt_carla.planning.config import PlannerConfig
from mmdopt_carla.planning.own_risk import check_risk
from mmdopt_carla.prediction.samples import TIMES, Sampler
from mmdopt_carla.world import Floats, Ints, Observation

_CREEP, _CREEP_STEPS = 0.15, 8  # a standing car does not move off for less than this [m/s]
_TRIFLE = 0.5  # [m/s]
_EARLY = 1e-3  # a clock's rounding must not put a plan off by a cycle [s]
# The room to leave, by the belief that a car has stalled [m].
_TO_STEER_OUT = (0.05, 0.2), (0.5, 5.0)


class _Users(NamedTuple):
    """The road users that a plan has to mind."""

    rows: Ints  # the most threatening first
    ids: Ints  # by row
    traits: Floats  # (solver.TRAITS, row)


@dataclass(frozen=True, eq=False)
class _Solved:
    """What came of the last cycle that planned."""

    premises: Premises
    sampler: Sampler  # as it was then
    now: Floats  # the fields of `Scalars`
    plan: Trajectory
    answer: solver.Answer
    groups: list[Group]
    fits: bool

    @cached_property
    def assessment(self) -> Assessment:
        return assess(self.sampler, self.now, self.answer, self.plan, self.groups)

    @property
    def is_free(self) -> bool:
        """Whether others hinder the plan so little that more searching has nothing to find."""
        return self.fits and self.answer.is_settled and self.answer.loss < _TRIFLE


class RiskPolicy:
    """The most threatening road users fill the optimiser's slots; the rest check its plan."""

    def __init__(
        self,
        sampler: Sampler,
        vehicle: VehicleParameters,
        planner: PlannerConfig,
        driving: DrivingConfig,
        seed: int,
        occlusion: Occlusion | None = None,
        origin: Iterable[float] = (0.0, 0.0),
    ) -> None:
        self._sampler, self._vehicle, self._occlusion = sampler, vehicle, occlusion
        self._planner, self._driving, self._slots = planner, driving, driving.road_user_slots
        self._costs = Costs.of(driving, check_risk(planner.risk), origin)
        self._yield_beliefs = YieldBeliefs(vehicle)
        self._obstructions = Obstructions(vehicle, driving.pass_in_oncoming_lane)
        self._problems = ProblemBuilder(vehicle, planner, driving, seed)
        self._reduced_sets = ReducedSets()
        self._solved: _Solved | None = None
        self._overlooked: set[int] = set()  # ids that a plan hit from outside the slots

    def warm_up(self) -> None:
        """Compile for the shapes that every cycle has."""
        problem = blank_problem()
        nobody = np.zeros(0, int)
        _, _, samples, traits = self._group(nobody, nobody, np.zeros((solver.TRAITS, 0)))
        reduced = solver.reduce(problem, samples, traits, self._planner, self._costs)
        answer = solver.solve(problem, samples, traits, reduced, self._planner, self._costs)
        solver.check(problem.now, answer.track, samples, samples, traits)

    def decide(
        self, observation: Observation, road_ahead: RoadAhead, previous: Trajectory | None
    ) -> Decision:
        """The cheapest plan within the risk budget, or else the least severe."""
        origin, others = road_ahead.origin, observation.others
        self._sampler.watch(observation, frozenset(origin.course.lanes[road_ahead.points].tolist()))
        near = Neighbours.of(others, road_ahead, self._vehicle.rear_axle_offset)
        obstructed = self._obstructions.update(near, road_ahead, observation.lights)
        users = self._who_matters(observation, road_ahead, near, obstructed, previous)
        premises = Premises.of(observation, road_ahead, users.rows)
        if (solved := self._kept(premises, previous)) is None:
            lamps = observation.lamps
            problem = self._problems.build(road_ahead, near, obstructed, lamps, previous)
            solution = self._solve(problem, road_ahead, users)
            solved = self._solved = _Solved(premises, copy(self._sampler), problem.now, *solution)
            self._problems.note(solved.plan, solved.answer)

        now, plan, answer = solved.now, solved.plan, solved.answer
        group = partial(self._group, ids=others.ids, traits=users.traits)
        return Decision(
            plan,
            solved.fits,
            lambda: solved.assessment.after(origin.time - plan.origin.time),
            is_blocked=obstructed.queue is not None and obstructed.queue.stays_slow > LIKELY,
            jam_at=origin.s + self._vehicle.rear_axle_offset + obstructed.jam_ahead,
            stays=obstructed.stays_slow,
            check=TrackCheck(self._sampler, now, answer, plan, self._slots, group),
            is_chased=self._yield_beliefs.is_chased,
        )

    def _kept(self, now: Premises, previous: Trajectory | None) -> _Solved | None:
        """The last solution, unless it is time for a new one."""
        last = self._solved
        if last is None or previous is not last.plan or not last.is_free:
            return None
        age = now.road_ahead.origin.time - last.plan.origin.time
        is_recent = 0.0 < age < self._driving.replan_interval - _EARLY
        return last if is_recent and last.premises.hold(now, last.plan) else None

    def _who_matters(
        self,
        observation: Observation,
        road_ahead: RoadAhead,
        near: Neighbours,
        obstructed: Obstructed,
        previous: Trajectory | None,
    ) -> _Users:
        beacons = with_beacons(observation.lamps)
        yielding, followers = self._yield_beliefs.update(observation.ego, near, road_ahead, beacons)
        expected = self._expected(observation, previous)
        rows = near.by_threat(road_ahead, followers, expected)
        to_steer_out = np.interp(obstructed.stays_slow, *_TO_STEER_OUT)
        traits = np.array([*near.bodies(road_ahead), to_steer_out, *yielding])
        users = _Users(rows, observation.others.ids, traits)
        if self._occlusion is None:
            return users
        may_pass = obstructed.queue is not None
        path = unseen.ego_path(road_ahead.origin, expected, self._vehicle, may_pass)
        return _Users(*unseen.including(self._occlusion.update(observation, path), *users))

    def _solve(
        self, problem: solver.CycleProblem, road_ahead: RoadAhead, users: _Users
    ) -> tuple[Trajectory, solver.Answer, list[Group], bool]:
        """Anyone outside the slots that the plan hits takes one, and it is solved once more."""
        rows, ids, traits = users
        allowance = solver.SPENDABLE * (self._planner.risk_budget or 1.0)
        self._overlooked &= set(ids[rows].tolist())
        for _ in range(2):
            if self._overlooked:
                is_known = [i not in self._overlooked for i in ids[rows].tolist()]
                rows = rows[np.argsort(is_known, kind="stable")]
            first = self._group(rows[: self._slots], ids, traits)
            answer = self._optimise(problem, road_ahead.origin.time, first)
            plan = _plan(road_ahead, answer)
            rest = self._groups_near(plan, users._replace(rows=rows[self._slots :]))
            result, now, track = (plan, answer, [first, *rest]), problem.now, answer.track
            hits = {
                identity: risk
                for group in rest
                for identity, risk in zip(group.ids.tolist(), group.risks(now, track), strict=True)
                if risk > 0.0
            }
            if not hits or sum(hits.values()) + first.risks(now, track).sum() <= allowance:
                return *result, answer.clear
            kept = self._overlooked if len(self._overlooked) < self._slots // 2 else set()
            self._overlooked = kept | hits.keys()
        return *result, False

    def _optimise(self, problem: solver.CycleProblem, time: float, group: Group) -> solver.Answer:
        given, settings = (problem, group.samples, group.traits), (self._planner, self._costs)
        reduced = self._reduced_sets.of(group, time, partial(solver.reduce, *given, *settings))
        answer = solver.solve(*given, reduced, *settings)
        if not answer.is_settled:
            self._reduced_sets.forget()
        return answer

    def _groups_near(self, plan: Trajectory, users: _Users) -> list[Group]:
        """Futures are drawn only for those who could get to the plan."""
        (rows, ids, traits), vehicle = users, self._vehicle
        if not rows.size or not np.isfinite(plan.motion.xy).all():
            return []
        length = vehicle.rear_axle_offset + vehicle.half_length
        axle, nose = (plan.positions(plan.origin.time, ahead) for ahead in (0.0, length))
        path = np.vstack([plan.motion.xy[:1], axle, nose[::-1]])
        rows = rows[self._sampler.may_reach(rows, path, vehicle.half_width + WIDEST_MARGIN)]
        return [self._group(part, ids, traits) for part in in_slots(rows, self._slots)]

    def _expected(self, observation: Observation, previous: Trajectory | None) -> Floats:
        if previous is not None:
            return previous.positions(observation.time, self._vehicle.rear_axle_offset)
        ego = observation.ego
        travel = np.outer(ego.speed * TIMES, [np.cos(ego.yaw), np.sin(ego.yaw)])
        return np.array([ego.x, ego.y]) + travel

    def _group(self, rows: Ints, ids: Ints, traits: Floats) -> Group:
        padded = np.zeros((len(traits), self._slots), np.float32)
        padded[:, : len(rows)] = traits[:, rows]
        return Group(rows, ids[rows], self._sampler.draw(rows), padded)


def _plan(road_ahead: RoadAhead, answer: solver.Answer) -> Trajectory:
    speed = np.append(road_ahead.origin.speed, answer.shape.speed)
    if speed[:_CREEP_STEPS].max() < _CREEP:
        speed[:_CREEP_STEPS] = 0.0
    extension = max(float(answer.behaviour[behaviour.EXTENSION]), 0.0)
    return Trajectory(
        road_ahead.origin, answer.shape.coefficients, speed, answer.behaviour, extension
    )
