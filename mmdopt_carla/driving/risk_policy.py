"""The MMD-OPT policy: predict, optimise on reduced sets, and check against everyone."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.driving import courtesy, lateral, solver
from mmdopt_carla.driving.config import DrivingConfig
from mmdopt_carla.driving.decision import Assessment, Decision
from mmdopt_carla.driving.lane_use import Lanes, LaneUse
from mmdopt_carla.driving.manoeuvres import manoeuvres
from mmdopt_carla.driving.neighbours import Neighbours
from mmdopt_carla.driving.outlook import POINTS, Outlook
from mmdopt_carla.driving.patience import Patience
from mmdopt_carla.driving.plan import Plan
from mmdopt_carla.driving.road_task import Road, Scalars
from mmdopt_carla.planning.budget import upper_bound
from mmdopt_carla.planning.config import PlannerConfig
from mmdopt_carla.prediction.samples import STEPS, TIMES, Sampler, Samples
from mmdopt_carla.report import PredictedUser
from mmdopt_carla.world import Floats, Ints, Observation

_BINDING_SAMPLES = 2.0  # about this many shape a plan, and so cannot testify for it
_CREEP = 0.15  # a standing car does not move off for a plan that stays slower than this [m/s]


class _Group(NamedTuple):
    """As many road users as there are slots."""

    rows: Ints
    samples: Samples
    bodies: Floats  # (2 + step, slot): half sizes, then clocks


class RiskPolicy:
    """The most threatening road users fill the optimiser's slots; the rest check its plan."""

    def __init__(
        self,
        sampler: Sampler,
        vehicle: VehicleParameters,
        planner: PlannerConfig,
        driving: DrivingConfig,
        seed: int,
    ) -> None:
        self._sampler, self._vehicle = sampler, vehicle
        self._planner, self._driving = planner, driving
        self._slots, self._lane_use = driving.road_user_slots, LaneUse(vehicle, driving)
        self._patience = Patience(vehicle)
        self._seed, self._cycle = seed % 2**32, 0
        self._overlooked: set[int] = set()  # ids that a plan hit from outside the slots

    def warm_up(self) -> None:
        """Compile for the shapes that every cycle has."""
        samples = self._sampler.draw(np.zeros(0, int))
        bodies = np.zeros((2 + STEPS, self._slots), np.float32)
        now = Scalars(*np.ones(len(Scalars._fields)))
        road = np.ones((len(Road._fields), POINTS), np.float32)
        start = manoeuvres(None, 1.0, 1.0, 0.0, 1.0)
        answer = solver.solve(now, road, start, samples, bodies, (0, 0), self._planner)
        solver.check(answer.track, samples, bodies)

    def decide(self, observation: Observation, outlook: Outlook, previous: Plan | None) -> Decision:
        """The cheapest plan within the risk budget, or else the least severe."""
        origin, vehicle, others = outlook.origin, self._vehicle, observation.others
        self._cycle += 1
        self._sampler.watch(observation, _lanes_ahead(outlook))
        near = Neighbours.of(others, outlook, vehicle.rear_axle_offset)
        lanes = self._lane_use.choose(outlook, near, observation.lights)
        eagerness = self._patience.eagerness(outlook, near)
        clocks = courtesy.clocks(near, outlook, vehicle.half_length, eagerness)
        bodies = np.vstack([near.padded_half_sizes().T, clocks])
        warm = previous.behaviour_from(origin) if previous else None
        solve = partial(
            solver.solve,
            self._scalars(outlook, lanes, eagerness),
            outlook.road(lanes.edges, vehicle.half_width),
            manoeuvres(warm, origin.speed, outlook.free_speed, origin.offset, outlook.lane_width),
            seed=(self._seed, self._cycle),
            config=self._planner,
        )
        rows = near.by_threat(outlook, vehicle.half_length, self._expected(observation, previous))
        self._overlooked &= set(others.ids[rows].tolist())
        for _ in range(2):
            rows = self._overlooked_first(rows, others.ids)
            groups = [self._group(part, bodies) for part in _parts(rows, self._slots)]
            answer = solve(groups[0].samples, groups[0].bodies)
            unslotted = [solver.check(answer.track, g.samples, g.bodies) for g in groups[1:]]
            hits = np.concatenate([answer.hits, *unslotted])[: len(rows)]
            missed = others.ids[rows[self._slots :]][hits[self._slots :] > 0.0]
            allowance = solver.SPENDABLE * (self._planner.risk_budget or 1.0)
            fits = not missed.size or hits.sum() <= allowance
            if fits:
                break
            kept = self._overlooked if len(self._overlooked) < self._slots // 2 else set()
            self._overlooked = kept | set(missed.tolist())

        speed = np.append(origin.speed, answer.shape.speed)
        if speed[:8].max() < _CREEP:
            speed[:8] = 0.0
        plan = Plan(origin, answer.shape.coefficients, speed, answer.behaviour)
        return Decision(
            plan, answer.clear and fits, partial(self._assess, answer, groups, others.ids)
        )

    def _scalars(self, outlook: Outlook, lanes: Lanes, eagerness: float) -> Scalars:
        origin, vehicle = outlook.origin, self._vehicle
        return Scalars(
            speed=origin.speed,
            acceleration=origin.acceleration,
            offset=origin.offset,
            slope=origin.slope,
            bend=origin.bend,
            path_length=lateral.path_length(origin.speed),
            spacing=outlook.spacing,
            lead_in=outlook.lead_in,
            lane_cost=lanes.cost * self._driving.assertiveness,
            escape=lanes.escape,
            eagerness=eagerness,
            room_share=1.0 / self._driving.assertiveness,
            least_acceleration=-self._driving.emergency_braking,
            most_acceleration=self._driving.acceleration,
            half_length=vehicle.half_length,
            half_width=vehicle.half_width,
            rear_axle_offset=vehicle.rear_axle_offset,
            wheelbase=vehicle.wheelbase,
            max_curvature=vehicle.max_curvature,
        )

    def _expected(self, observation: Observation, previous: Plan | None) -> Floats:
        if previous is not None:
            return previous.positions(observation.time, self._vehicle.rear_axle_offset)
        ego = observation.ego
        travel = np.outer(ego.speed * TIMES, [np.cos(ego.yaw), np.sin(ego.yaw)])
        return np.array([ego.x, ego.y]) + travel

    def _overlooked_first(self, rows: Ints, ids: Ints) -> Ints:
        if not self._overlooked:
            return rows
        return rows[
            np.argsort([i not in self._overlooked for i in ids[rows].tolist()], kind="stable")
        ]

    def _group(self, rows: Ints, bodies: Floats) -> _Group:
        padded = np.zeros((len(bodies), self._slots), np.float32)
        padded[:, : len(rows)] = bodies[:, rows]
        return _Group(rows, self._sampler.draw(rows), padded)

    def _assess(self, answer: solver.Answer, groups: list[_Group], ids: Ints) -> Assessment:
        """The risk, on fresh samples if there are any: those that shaped a plan flatter it."""
        safe, effective, predictions, are_fresh = 1.0, np.inf, [], True
        for number, (rows, samples, bodies) in enumerate(groups):
            fresh = self._sampler.draw_afresh(rows)
            are_fresh &= fresh is not None
            hits = solver.check(answer.track, fresh or samples, bodies)
            safe *= float(np.prod(1.0 - hits.clip(0.0, 1.0)))
            squares = (np.asarray((fresh or samples).weights) ** 2).sum(1)
            effective = min(effective, 1.0 / max(float(squares.max()), 1e-9))
            predictions += self._predictions(ids[rows], samples, None if number else answer)
        if not predictions:
            return Assessment(0.0, 0.0, ())
        hit = 1.0 - safe
        if not are_fresh and hit > 0.0:
            hit = min(hit + _BINDING_SAMPLES / (effective + 1.0), 1.0)
        return Assessment(hit, upper_bound(hit, effective), tuple(predictions))

    def _predictions(
        self, ids: Ints, samples: Samples, answer: solver.Answer | None
    ) -> list[PredictedUser]:
        names = self._sampler.intent_names
        xy = samples.xy()
        weights, intents = np.asarray(samples.weights), np.asarray(samples.intents)
        predictions = []
        for slot, identity in enumerate(ids.tolist()):
            present, labels = np.unique(intents[slot], return_inverse=True)
            odds = dict(
                zip(
                    (names[i] for i in present),
                    np.bincount(labels, weights[slot]).tolist(),
                    strict=True,
                )
            )
            reduced = np.zeros(0, int), np.zeros(0)
            if answer is not None and slot < len(answer.reduced_samples):
                reduced = answer.reduced_samples[slot].astype(int), answer.reduced_weights[slot]
            predictions.append(
                PredictedUser(identity, xy[slot], weights[slot], labels, odds, *reduced)
            )
        return predictions


def _parts(rows: Ints, size: int) -> list[Ints]:
    return [rows[first : first + size] for first in range(0, max(len(rows), 1), size)]


def _lanes_ahead(outlook: Outlook) -> frozenset[int]:
    return frozenset(outlook.origin.course.lanes[outlook.points].tolist())
