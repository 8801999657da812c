"""From the road and the traffic to the optimiser's problem: bounds, costs and first candidates."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.driving import behaviour, lateral, obstructions, solver
from mmdopt_carla.driving.config import DrivingConfig
from mmdopt_carla.driving.corridor import Corridor, choose_corridor
from mmdopt_carla.driving.emergency import rescue_lane
from mmdopt_carla.driving.gaps import ANYWHERE, gap_to_join
from mmdopt_carla.driving.manoeuvres import MANOEUVRES, manoeuvres
from mmdopt_carla.driving.neighbours import Neighbours
from mmdopt_carla.driving.obstructions import LIKELY, Obstructed, Queue
from mmdopt_carla.driving.problem import Blockers, Oncoming, Road, Scalars
from mmdopt_carla.driving.proposals import PROPOSALS, RETIMED, proposals, retimed
from mmdopt_carla.driving.reactions import LATENCY
from mmdopt_carla.driving.recent_best import RecentBest
from mmdopt_carla.driving.road_ahead import BRISK_ACCELERATION, POINTS, RoadAhead
from mmdopt_carla.driving.trajectory import Trajectory
from mmdopt_carla.planning.config import PlannerConfig
from mmdopt_carla.world import Lamp

_ABREAST = 30.0  # a plan may fall in with traffic that is this near [m]
_CORNERING_SLACK = 0.3  # a path is never quite the line that the speed was set for [m/s²]
_BOXED_IN = 15.0  # behind an obstruction [m]
_NO_PROPOSALS = np.zeros((behaviour.SIZE, RETIMED + PROPOSALS), np.float32)


class ProblemBuilder:
    """Remembers how the last searches went, and proposes candidates by that."""

    def __init__(
        self, vehicle: VehicleParameters, planner: PlannerConfig, driving: DrivingConfig, seed: int
    ) -> None:
        self._vehicle, self._planner, self._driving = vehicle, planner, driving
        self._seed, self._cycle, self._rng = seed % 2**32, 0, np.random.default_rng([seed, 2])
        self._recent_best, self._is_settled = RecentBest(), False

    def build(
        self,
        road_ahead: RoadAhead,
        near: Neighbours,
        obstructed: Obstructed,
        lamps: Mapping[int, Lamp],
        previous: Trajectory | None,
    ) -> solver.CycleProblem:
        """Call once a cycle."""
        blockers, queue, _ = obstructed
        rescue = rescue_lane(near, road_ahead, lamps, self._vehicle.half_width)
        if rescue is not None:
            road_ahead = road_ahead.slowed_to(rescue.pace, self._driving.braking)
            blockers = blockers.including(rescue.blocker)
        if road_ahead.crossing is not None:
            blockers = blockers.including(road_ahead.crossing.blocker(road_ahead.origin.s))
        may_pass = self._driving.pass_in_oncoming_lane
        corridor = choose_corridor(road_ahead, queue, may_pass, makes_way=rescue is not None)
        warm_start = previous.behaviour_from(road_ahead.origin) if previous else None
        fixed = manoeuvres(warm_start, road_ahead)
        proposed, count = _NO_PROPOSALS, 0
        if not self._is_settled:  # otherwise there is no gap or pass to find
            paces = near.speed[near.aligned & (np.abs(near.ahead) < _ABREAST)]
            timed = proposals(road_ahead, corridor.edges, paces, queue, self._rng)
            lost = self._recent_best.behaviour(road_ahead.origin)
            proposed = np.hstack([retimed(fixed[:, 0] if lost is None else lost, self._rng), timed])
            count = proposed.shape[1]
        self._cycle += 1
        return solver.CycleProblem(
            now=np.array(self._scalars(road_ahead, near, corridor, queue), np.float32),
            road=road_ahead.road(corridor.edges, self._vehicle.half_width),
            traffic=np.vstack(
                [*blockers, *obstructions.oncoming(near, road_ahead, self._vehicle)],
                dtype=np.float32,
            ),
            manoeuvres=fixed,
            proposals=proposed,
            counts=np.array([self._seed, self._cycle, count], np.uint32),
        )

    def note(self, plan: Trajectory, answer: solver.Answer) -> None:
        """What came of the last problem."""
        self._recent_best.consider(plan, answer.score)
        self._is_settled = answer.is_settled

    def _scalars(
        self, road_ahead: RoadAhead, near: Neighbours, corridor: Corridor, queue: Queue | None
    ) -> Scalars:
        origin, vehicle, driving = road_ahead.origin, self._vehicle, self._driving
        queue = queue or Queue(0.0, -np.inf, 0.0, 0.0)
        is_blocked = (
            queue.stays_slow > LIKELY and queue.speed < 0.5 and 0.0 < queue.start < _BOXED_IN
        )
        gap = gap_to_join(near, road_ahead, vehicle.half_length) if corridor.is_ending else ANYWHERE
        crossing = road_ahead.crossing
        has_ways_out = self._planner.search != "published"
        return Scalars(
            speed=origin.speed,
            acceleration=origin.acceleration,
            offset=origin.offset,
            slope=origin.slope,
            bend=origin.bend,
            path_length=lateral.path_length(origin.speed),
            spacing=road_ahead.spacing,
            lead_in=road_ahead.lead_in,
            lane_cost=corridor.lane_cost * driving.assertiveness,
            free_speed=road_ahead.free_speed,
            queue_end=max(queue.end + vehicle.half_length, -1e3),
            queue_speed=queue.speed,
            gap_start=gap[0],
            gap_end=gap[1],
            is_boxed_in=is_blocked and origin.speed < 0.05,
            way_out_braking=has_ways_out * driving.emergency_braking,
            lane_ahead=has_ways_out
            * min(near.free_ahead(road_ahead, vehicle), corridor.lanes_left),
            at_stake=crossing.delay if crossing else 0.0,
            latency=LATENCY + road_ahead.lag,
            room_share=1.0 / driving.assertiveness,
            least_acceleration=-driving.emergency_braking,
            most_acceleration=driving.acceleration * (BRISK_ACCELERATION if crossing else 1.0),
            cornering=driving.cornering + _CORNERING_SLACK,
            harsh_cornering=driving.cornering * (crossing.cornering if crossing else 1.0)
            + _CORNERING_SLACK,
            half_length=vehicle.half_length + road_ahead.margins[0],
            half_width=vehicle.half_width + road_ahead.margins[1],
            rear_axle_offset=vehicle.rear_axle_offset,
            wheelbase=vehicle.wheelbase,
            max_curvature=vehicle.max_curvature,
        )


def blank_problem() -> solver.CycleProblem:
    """In the shapes that every cycle has."""
    traffic = len(Blockers._fields) + len(Oncoming._fields)
    return solver.CycleProblem(
        now=np.ones(len(Scalars._fields), np.float32),
        road=np.ones((len(Road._fields), POINTS), np.float32),
        traffic=np.ones((traffic, obstructions.SLOTS), np.float32),
        manoeuvres=np.ones((behaviour.SIZE, MANOEUVRES), np.float32),
        proposals=_NO_PROPOSALS,
        counts=np.zeros(3, np.uint32),
    )
