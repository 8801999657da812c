"""The stage `describe`: who matters to the next plan, and what each of them may do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mmdopt_carla.agent.beliefs.belief import Beliefs, Believed
from mmdopt_carla.agent.beliefs.obstructions import LIKELY, Obstructed
from mmdopt_carla.agent.beliefs.yielding import Negotiation
from mmdopt_carla.agent.motion.trajectory import Trajectory
from mmdopt_carla.agent.problem import Traits, Yielding
from mmdopt_carla.agent.route.neighbours import Neighbours
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.agent.safety.check import Group
from mmdopt_carla.agent.setup import Setup, sizes_of
from mmdopt_carla.compiled.packing import Packed, pack
from mmdopt_carla.perception.estimator import Estimate
from mmdopt_carla.perception.hidden import EgoPath
from mmdopt_carla.perception.occlusion import Stranger, Wait, hidden_users
from mmdopt_carla.perception.sampler import UncertainSampler
from mmdopt_carla.prediction.samples import TIMES, Sampler
from mmdopt_carla.road.lane_changes import NOTICE
from mmdopt_carla.world import Floats, Ints, Kind, Observation

# Probabilities that a car has stalled, and the room to leave behind it at each [m].
_TO_STEER_OUT = (0.05, 0.2), (0.5, 5.0)
_HIDDEN_RANK = 3  # hidden road users rank after this many visible ones, so they get reduced sets
_PULLED_OUT, _LOOKING_AHEAD = 0.8, 250.0  # [m]


@dataclass(frozen=True, eq=False)
class Scene:
    """One cycle's situation. Rows index `seen.others`, followed by any hidden road users."""

    setup: Setup
    seen: Observation
    road_ahead: RoadAhead
    near: Neighbours
    obstructed: Obstructed
    negotiation: Negotiation
    sampler: Sampler
    relevant: Ints  # the rows of the visible road users that a plan has to consider
    previous: Trajectory | None  # the last plan along the road
    hidden: Sequence[Stranger] = ()

    @property
    def slots(self) -> int:
        return self.setup.config.driving.road_user_slots

    @cached_property
    def ids(self) -> Ints:
        """The road users' ids, by row."""
        ids = self.seen.others.ids
        return np.append(ids, [it.id for it in self.hidden]) if self.hidden else ids

    @cached_property
    def expected(self) -> Floats:
        """Where the ego's centre will be at each step, if it keeps to its last plan."""
        if self.previous is not None:
            return self.previous.positions(self.seen.time, self.setup.vehicle.rear_axle_offset)
        ego = self.seen.ego
        travel = np.outer(ego.speed * TIMES, [np.cos(ego.yaw), np.sin(ego.yaw)])
        return np.array([ego.x, ego.y]) + travel

    @property
    def pace_to_join(self) -> float:
        """The top speed of approaching traffic that the ego has to merge or turn into [m/s]."""
        near, queue, negotiation = self.near, self.obstructed.queue, self.negotiation
        is_due = bool(self.road_ahead.lane_centre) or (
            queue is not None and queue.stays_slow > LIKELY
        )
        coming = (negotiation.right_of_way.priority > 0.0) | (is_due & (near.ahead < 0.0))
        coming &= negotiation.joining & ~negotiation.followers
        return float(np.hypot(*near.users.velocity[coming].T).max(initial=0.0))

    @property
    def pace_to_match(self) -> float:
        """The other lanes' median speed, before and during a lane change for the route [m/s].

        A car gathers speed along a slip road, so that the gaps drift by slowly when it merges.
        """
        near, road_ahead, origin = self.near, self.road_ahead, self.road_ahead.origin
        is_soon = not origin.course.is_last and origin.course.end - origin.s < NOTICE
        is_due = road_ahead.lane_centre and origin.s - origin.course.start < NOTICE
        if not (is_soon or is_due):
            return 0.0
        beside = np.abs(near.offset - road_ahead.lane_centre) > road_ahead.lane_width / 2
        beside &= self.negotiation.joining
        return float(np.median(near.speed[beside])) if beside.any() else 0.0

    def threats(self) -> Ints:
        """The rows that a plan has to mind, the most threatening first."""
        rows = self.near.by_threat(self.relevant, self.expected)
        for row in range(len(self.seen.others), len(self.ids)):
            rows = np.insert(rows, min(_HIDDEN_RANK, len(rows)), row)
        return rows

    def group(self, rows: Ints, margin: Floats | None = None) -> Group:
        """Put `rows` into slots, which must suffice. `margin` enlarges their half sizes [m]."""
        by_slot = np.zeros((len(self._traits.rows), self.slots), np.float32)
        by_slot[:, : len(rows)] = self._traits.rows[:, rows]
        traits: Packed[Traits] = Packed(by_slot, self._traits.structure)
        if margin is not None:
            for half_size in (named := traits.unpack()).half_length, named.half_width:
                half_size[: len(rows)] += margin.astype(np.float32)
        return Group(self.sampler, rows, self.ids[rows], traits)

    def in_slots(self, rows: Ints) -> list[Ints]:
        """Split `rows` into groups that each fit the slots."""
        return [rows[first : first + self.slots] for first in range(0, len(rows), self.slots)]

    @cached_property
    def _traits(self) -> Packed[Traits]:
        """The road users' traits by row. Computed lazily: a kept plan does not need them."""
        params, near = self.setup.params, self.near
        to_steer_out = np.interp(self.obstructed.stays_slow, *_TO_STEER_OUT)
        to_steer_out *= near.reach_into(self.road_ahead, self.road_ahead.origin.course.corridor)
        yielding = self.negotiation.yielding(near.users, params.yielding)
        bodies, walks = near.bodies(self.road_ahead, params), near.users.kinds == Kind.PEDESTRIAN
        traits = pack(Traits(*bodies, to_steer_out, yielding, walks))
        for who in self.hidden:
            yielding = Yielding(who.never, who.readiness, who.reaction, anticipation=0.0)
            column = pack(Traits(*who.half_size, berth=0.0, to_steer_out=0.0, yielding=yielding))
            traits = replace(traits, rows=np.column_stack([traits.rows, column.rows]))
        return traits


def describe(
    setup: Setup,
    seen: Observation,
    road_ahead: RoadAhead,
    believed: Believed,
    beliefs: Beliefs,
    previous: Trajectory | None,
) -> Scene:
    """Build the scene to plan in. `previous` is the last on-road plan."""
    near, users, errors, obstructed, negotiation = believed
    ego_lanes = frozenset(road_ahead.origin.course.lanes[road_ahead.points].tolist())
    sampler: Sampler
    if setup.outside:
        sampler = setup.outside.watch(seen)
    else:
        sampler = setup.intents.modes(seen, users, beliefs.traffic, ego_lanes)
    if errors is not None:
        sampler = UncertainSampler(sampler, errors, setup.seed, setup.config.prediction.samples)
    relevant = np.flatnonzero(near.within_reach(road_ahead) & ~negotiation.followers)
    scene = Scene(
        setup, seen, road_ahead, near, obstructed, negotiation, sampler, relevant, previous
    )
    return _with_hidden_users(scene, beliefs.wait)


def _with_hidden_users(scene: Scene, wait: Wait) -> Scene:
    setup, seen, origin = scene.setup, scene.seen, scene.road_ahead.origin
    vehicle, config = setup.vehicle, setup.config
    if not (setup.hidden_traffic and isinstance(seen, Estimate) and seen.views):
        return scene
    s, offset = origin.course.line.to_frenet(scene.expected, (origin.s, origin.s + _LOOKING_AHEAD))
    s = np.maximum.accumulate(np.append(origin.s + vehicle.rear_axle_offset, s))
    may_pass = scene.obstructed.queue is not None or abs(origin.offset) > _PULLED_OUT
    offset = np.append(origin.offset, offset)
    path = EgoPath(origin.course, scene.expected, s, offset, vehicle.half_length, may_pass)
    priors = setup.params.yielding
    yielding = priors.never_crossing, priors.fast_readiness, priors.reaction
    found = hidden_users(
        seen, path, setup.hidden_traffic, config.hidden, wait, yielding, sizes_of(config).planning
    )
    assert isinstance(scene.sampler, UncertainSampler)
    sampler = replace(scene.sampler, hidden=list(found.values()))
    return replace(scene, sampler=sampler, hidden=list(found))
