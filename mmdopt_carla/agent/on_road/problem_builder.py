"""From a scene to the optimiser's problem: bounds, costs and first candidates."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mmdopt_carla.agent.beliefs import obstructions
from mmdopt_carla.agent.beliefs.obstructions import LIKELY, Queue
from mmdopt_carla.agent.motion import behaviour, lateral
from mmdopt_carla.agent.motion.trajectory import Trajectory
from mmdopt_carla.agent.on_road.proposals import PROPOSALS, RETIMED, proposals, retimed
from mmdopt_carla.agent.on_road.seeds import SEEDS, seeds
from mmdopt_carla.agent.problem import Blockers, CycleProblem, Ego, Oncoming, Road, Scalars
from mmdopt_carla.agent.route.road_ahead import POINTS
from mmdopt_carla.agent.scene.corridor import Corridor, choose_corridor
from mmdopt_carla.agent.scene.emergency import rescue_lane
from mmdopt_carla.agent.scene.gaps import gap_to_join
from mmdopt_carla.agent.scene.scene import Scene
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.compiled.packing import pack

_ABREAST = 30.0  # a plan may fall in with traffic that is this near [m]
_QUEUEING = 4.0  # slower traffic may be passed on either side [m/s]
_BOXED_IN = 15.0  # a car that stands this near behind an obstruction is boxed in [m]
_MUCH_WORSE, _BEST_KEPT_FOR = 2.0, 1.5  # a best plan cheaper by this is kept this long [m/s], [s]
_NO_PROPOSALS = np.zeros((behaviour.SIZE, RETIMED + PROPOSALS), np.float32)


class WarmStart(NamedTuple):
    """How the last searches went."""

    previous: Trajectory | None = None
    searches: int = 0  # the count so far; with the drive's seed, it gives the next random key
    draws: Mapping[str, Any] | None = None  # the state of the proposals' random generator
    is_settled: bool = False  # others hardly hindered the last plan, so no gap or pass is sought
    # The last plan, unless one of a moment ago was much cheaper. A plan that has just become a
    # little too risky can often be mended.
    best: Trajectory | None = None
    best_score: float = math.inf

    def after(self, plan: Trajectory, score: float, is_settled: bool) -> WarmStart:
        """The warm start after one more search."""
        age = plan.origin.time - self.best.origin.time if self.best else math.inf
        is_best = score < self.best_score + _MUCH_WORSE or not 0.0 <= age < _BEST_KEPT_FOR
        best = (plan, score) if is_best else (self.best, self.best_score)
        return WarmStart(plan, self.searches + 1, self.draws, is_settled, *best)


def build_problem(setup: Setup, scene: Scene, warm: WarmStart) -> tuple[CycleProblem, WarmStart]:
    """Build the optimiser's problem for one search."""
    road_ahead, near, (blockers, queue, *_) = scene.road_ahead, scene.near, scene.obstructed
    origin, vehicle, seed = road_ahead.origin, setup.vehicle, setup.seed % 2**32
    rescue = rescue_lane(near, road_ahead, scene.seen.lamps, vehicle.half_width)
    if rescue is not None:
        road_ahead = road_ahead.slowed_to(rescue.pace, setup.params.limits.braking)
        blockers = blockers.including(rescue.blocker)
    if road_ahead.crossing is not None:
        blockers = blockers.including(road_ahead.crossing.blocker(origin.s))
    may_pass, weights = setup.config.driving.pass_in_oncoming_lane, setup.params.weights
    corridor = choose_corridor(road_ahead, scene.obstructed, may_pass, rescue is not None, weights)
    fixed = seeds(warm.previous.behaviour_from(origin) if warm.previous else None, road_ahead)
    proposed, count = _NO_PROPOSALS, 0
    if not warm.is_settled:
        rng = np.random.default_rng([setup.seed, 2])
        rng.bit_generator.state = warm.draws or rng.bit_generator.state
        paces = near.speed[near.aligned & (np.abs(near.ahead) < _ABREAST)]
        timed = proposals(road_ahead, corridor.edges, paces, queue, rng)
        lost = warm.best.behaviour_from(origin) if warm.best else None
        proposed = np.hstack([retimed(fixed[:, 0] if lost is None else lost, rng), timed])
        count, warm = proposed.shape[1], warm._replace(draws=rng.bit_generator.state)
    problem = CycleProblem(
        ego=pack(_ego(setup, scene, corridor)),
        now=pack(_scalars(setup, scene, corridor)),
        road=pack(road_ahead.road(corridor.edges, vehicle.half_width)),
        traffic=pack((blockers, obstructions.oncoming(near, road_ahead, vehicle))),
        seeds=fixed,
        proposals=proposed,
        counts=np.array([seed, warm.searches + 1, count], np.uint32),
    )
    return problem, warm


def _ego(setup: Setup, scene: Scene, corridor: Corridor) -> Ego:
    road_ahead, vehicle, ego = scene.road_ahead, setup.vehicle, scene.seen.ego
    has_ways_out = setup.config.planner.search != "published"
    lane_ahead = min(scene.near.free_ahead(road_ahead, vehicle), corridor.lanes_left)
    return Ego(
        half_length=vehicle.half_length + road_ahead.margins[0],
        half_width=vehicle.half_width + road_ahead.margins[1],
        way_out_braking=has_ways_out * setup.params.limits.emergency_braking,
        lane_ahead=has_ways_out * lane_ahead,
        delay_if_gap_missed=road_ahead.crossing.delay if road_ahead.crossing else 0.0,
        lag=road_ahead.lag,
        x=ego.x,
        y=ego.y,
        cos=math.cos(ego.yaw),
        sin=math.sin(ego.yaw),
    )


def _scalars(setup: Setup, scene: Scene, corridor: Corridor) -> Scalars:
    road_ahead, vehicle, limits = scene.road_ahead, setup.vehicle, setup.params.limits
    origin, crossing = road_ahead.origin, road_ahead.crossing
    queue = scene.obstructed.queue or Queue(0.0, -np.inf, 0.0, 0.0)
    is_blocked = queue.stays_slow > LIKELY and queue.speed < 0.5 and 0.0 < queue.start < _BOXED_IN
    gap = gap_to_join(scene.near, road_ahead, vehicle.half_length, corridor.is_ending, queue)
    cornering = limits.brisk_cornering if crossing else limits.cornering
    side, weights = setup.kerb_side, setup.params.weights
    follows_traffic = scene.near.speed_of_leader(road_ahead) > _QUEUEING
    return Scalars(
        speed=origin.speed,
        acceleration=origin.acceleration,
        offset=origin.offset,
        slope=origin.slope,
        bend=origin.bend,
        is_boxed_in=is_blocked and origin.speed < 0.05,
        path_length=lateral.path_length(origin.speed),
        spacing=road_ahead.spacing,
        lead_in=road_ahead.lead_in,
        lane_cost=corridor.lane_cost * limits.assertiveness,
        kerb_side=side,
        kerb_lane_from=side
        * (max(side * road_ahead.lane_centre, 0.0) + 0.4 * road_ahead.lane_width),
        kerb_lane_cost=weights.undertaking if follows_traffic else weights.kerb_lane,
        free_speed=road_ahead.free_speed,
        target_speed=road_ahead.target_speed,
        queue_end=max(queue.end + vehicle.half_length, -1e3),
        queue_speed=queue.speed,
        gap_start=gap.start,
        gap_end=gap.end,
        gap_speed=gap.speed,
        gap_offset=gap.offset,
        harsh_cornering=cornering + limits.cornering_slack,
        rear_axle_offset=vehicle.rear_axle_offset,
        wheelbase=vehicle.wheelbase,
        max_curvature=vehicle.max_curvature,
    )


def blank_problem() -> CycleProblem:
    """A dummy problem with the shapes that every cycle has, to compile with."""

    def ones(record: Any, *shape: int) -> Any:
        return record._make(np.ones((len(record._fields), *shape)))

    return CycleProblem(
        ego=pack(ones(Ego)),
        now=pack(ones(Scalars)),
        road=pack(ones(Road, POINTS)),
        traffic=pack((ones(Blockers, obstructions.SLOTS), ones(Oncoming, obstructions.SLOTS))),
        seeds=np.ones((behaviour.SIZE, SEEDS), np.float32),
        proposals=_NO_PROPOSALS,
        counts=np.zeros(3, np.uint32),
    )
