"""Vehicles may come along hidden parts of the lanes that the ego has to cross, join or borrow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mmdopt_carla.perception.hidden import Candidates, EgoPath
from mmdopt_carla.perception.sight import Sight, is_blocked
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Bools, Floats, Kind, Light, Observation, RoadUsers
from mmdopt_carla.world.lanes import Rule, StopLine

HALF_SIZE = 2.3, 0.95  # [m]
_UPSTREAM, _DOWNSTREAM = 250.0, 60.0  # [m]
_USUAL_LIMIT, _CORNERING = 14.0, 3.0  # where the map gives none [m/s]; [m/s²]
_PACES = np.array([1.0, 0.75, 1.1])  # shares of the limit
_HEADWAY = 0.35  # between two candidates; no car can slip through in less [s]
_LONGEST = 7.0, 11.0  # until a candidate reaches a junction, and the ego's place in a pass [s]
_OUT_OF_RANGE = 0.1  # they count for this share, since no care brings them into view
_SIGN_REACH = 40.0  # a light or sign this far before a conflict decides it [m]
_IN_LANE, _BUMPER_TO_BUMPER = 1.5, 6.0  # [m]
_BLOCKERS = 8  # the widest in view
_CRAWLING, _STALLED = 0.6, 0.4  # what stands in the ego's lane [m/s]; the odds, over the rate [s]


class _Approach(NamedTuple):
    """A lane, with the straightest way to it and from it. s is zero where the lane starts."""

    s: Floats
    poses: Floats  # (5, point): x, y, z, cosine and sine of the heading
    speed: float  # [m/s]
    stop_lines: tuple[StopLine, ...]

    def at(self, s: Floats, rows: int = 5) -> Floats:
        return np.array([np.interp(s, self.s, row) for row in self.poses[:rows]])


class HiddenTraffic:
    """Keeps the approaches that it has worked out."""

    def __init__(self, graph: LaneGraph) -> None:
        self._graph = graph
        self._approach = lru_cache(maxsize=256)(self._build)

    def __reduce__(self) -> tuple[object, ...]:
        return HiddenTraffic, (self._graph,)  # a copy works out its own

    def candidates(
        self, seen: Observation, views: Sequence[Sight], ego: EgoPath, rate: float
    ) -> list[Candidates]:
        """A group for each lane. `rate` is that of vehicles along one [1/s]."""
        if not rate:
            return []
        meetings = [(*meeting, _LONGEST[0]) for meeting in self._junction_meetings(seen, ego)]
        if ego.may_pass:
            meetings += [(*meeting, _LONGEST[1]) for meeting in self._oncoming(seen, ego)]
        groups = [_coming(*meeting, seen, views, ego, rate) for meeting in meetings]
        return [group for group in (*groups, _stalled(views[0], ego, rate)) if group is not None]

    def _junction_meetings(
        self, seen: Observation, ego: EgoPath
    ) -> Iterator[tuple[_Approach, float]]:
        """For each arm that has priority, its straightest way, and where that meets the ego's."""
        graph, course = self._graph, ego.course
        first, last = (course.line.index(s) for s in (ego.s[0] - 5.0, ego.s[-1] + 25.0))
        own = [lane for lane in dict.fromkeys(course.lanes[first : last + 1].tolist()) if lane >= 0]
        conflicts = [it for lane in own for it in graph.conflicts(lane) if it.gives_way]
        arms = set()
        for conflict in sorted(conflicts, key=lambda it: graph.bend(it.other)):
            arm, s = graph.natural_predecessor(conflict.other), conflict.other_s[0]
            approach = self._approach(conflict.other)
            is_held = any(
                line.rule == Rule.STOP or seen.lights.get(line.signal) == Light.RED
                for line in approach.stop_lines
                if s - _SIGN_REACH < line.s < s
            )
            if not (arm in arms or is_held or arm in own):
                arms.add(arm)
                yield approach, s

    def _oncoming(self, seen: Observation, ego: EgoPath) -> Iterator[tuple[_Approach, float]]:
        lane = int(ego.course.lanes[ego.course.line.index(ego.s[0])])
        if lane >= 0 and (oncoming := self._graph.lanes[lane].oncoming) is not None:
            points = self._graph.lanes[oncoming]
            abreast = np.argmin(np.hypot(*(points.xy - (seen.ego.x, seen.ego.y)).T))
            yield self._approach(oncoming), float(points.s[abreast])

    def _build(self, lane: int) -> _Approach:
        graph, chain, before, after = self._graph, [lane], 0.0, 0.0
        while before < _UPSTREAM and (it := graph.natural_predecessor(chain[0])) is not None:
            chain.insert(0, it)
            before += max(graph.lanes[it].length, 1.0)
        upstream = len(chain) - 1
        while after < _DOWNSTREAM and (it := graph.natural_successor(chain[-1])) is not None:
            chain.append(it)
            after += max(graph.lanes[it].length, 1.0)
        lanes = [graph.lanes[it] for it in chain]
        starts = np.cumsum([0.0, *(it.length for it in lanes)])
        starts -= starts[upstream]
        s = np.concatenate([start + it.s for it, start in zip(lanes, starts, strict=False)])
        heading = np.concatenate([graph.headings(it) for it in chain])
        places = np.vstack([np.column_stack([it.xy, it.z]) for it in lanes]).T
        own = graph.lanes[lane]
        limit = float(own.speed_limit.min()) if np.isfinite(own.speed_limit).any() else _USUAL_LIMIT
        curvature = float(np.ptp(graph.headings(lane))) / max(own.length, 1.0)
        stop_lines = tuple(
            StopLine(start + line.s, line.rule, line.signal)
            for it, start in zip(lanes, starts.tolist(), strict=False)
            for line in it.stop_lines
        )
        poses = np.vstack([places, np.cos(heading), np.sin(heading)])
        speed = min(limit, float(np.sqrt(_CORNERING / max(curvature, 1e-6))))
        return _Approach(s, poses, speed, stop_lines)


def _coming(
    approach: _Approach,
    meeting: float,
    longest: float,
    seen: Observation,
    views: Sequence[Sight],
    ego: EgoPath,
    rate: float,
) -> Candidates | None:
    """Those who would reach `meeting` within `longest` seconds, and have never been in view."""
    arrival = np.arange(_HEADWAY, longest, _HEADWAY)
    speed = approach.speed * np.resize(_PACES, len(arrival))
    front = meeting - speed * arrival + HALF_SIZE[0]
    ago = seen.time - np.array([view.time for view in views])
    past = np.moveaxis(approach.at(front - ago[:, None] * speed, 2), 0, -1)
    is_possible = front > approach.s[0]
    for view, places in zip(views, past, strict=True):
        is_possible &= ~view.sees(places)
    if is_possible.any():
        is_possible &= ~_is_held_up(approach, front - HALF_SIZE[0], speed, arrival, seen.others)
    if not is_possible.any():
        return None
    front, speed = front[is_possible], speed[is_possible]
    travelled = front + TIMES[:, None] * speed
    poses = np.vstack([approach.at(travelled - HALF_SIZE[0]), [speed + 0.0 * travelled]])
    is_seen = _comes_into_view(approach.at(travelled, 2).T, views[0], ego)
    in_range = np.hypot(*(past[0, is_possible] - views[0].eye).T) < views[0].reach
    return Candidates(poses, is_seen, rate * _HEADWAY * np.where(in_range, 1.0, _OUT_OF_RANGE))


def _is_held_up(
    approach: _Approach, s: Floats, speed: Floats, arrival: Floats, others: RoadUsers
) -> Bools:
    """Nobody drives through a vehicle that is known to be in the lane."""
    near = np.flatnonzero(
        (approach.s > s.min() - 10.0) & (approach.s < (s + speed * arrival).max())
    )
    if not (len(near) and len(others)):
        return np.zeros(len(s), bool)
    x, y, _, cos, sin = approach.poses[:, near]
    apart = (others.xy[:, :1] - x) ** 2 + (others.xy[:, 1:] - y) ** 2
    point = apart.argmin(1)
    in_lane = (apart.min(1) < _IN_LANE**2) & (others.kinds != Kind.PEDESTRIAN)
    in_lane &= np.cos(others.yaw) * cos[point] + np.sin(others.yaw) * sin[point] > 0.7
    gap = approach.s[near[point[in_lane]], None] - s
    closing = speed - np.hypot(*others.velocity[in_lane].T)[:, None]
    return ((gap > -_BUMPER_TO_BUMPER) & (gap - closing * arrival < _BUMPER_TO_BUMPER)).any(0)


def _stalled(view: Sight, ego: EgoPath, rate: float) -> Candidates | None:
    """A car that stands in the ego's lane where the range ends, or a bend hides it."""
    line, boxes = ego.course.line, view.blockers
    points = np.arange(
        line.index(ego.s[0] + 5.0), line.index(min(ego.s[-1] + 10.0, ego.course.end))
    )
    hidden = points[~view.sees(line.xy[points])]
    if not len(hidden):
        return None
    point = hidden[0]
    # What is on the road ahead has got there, or has to be passed and is then seen round.
    _, offset = line.to_frenet(boxes.xy, ego.window)
    on_road = boxes.take((np.abs(offset) < 2.0 * _IN_LANE) | (np.hypot(*boxes.velocity.T) > 1.0))
    if is_blocked(view.eye[None], line.xy[point][None, None], np.zeros(1), on_road).any():
        return None
    cos, sin = np.cos(line.heading[point]), np.sin(line.heading[point])
    x, y = line.xy[point] + HALF_SIZE[0] * np.array([cos, sin])
    poses = np.array([x, y, line.z[point], cos, sin, _CRAWLING])[:, None, None] + 0 * TIMES[:, None]
    is_seen = _comes_into_view(np.tile(line.xy[point], (1, len(TIMES), 1)), view, ego)
    return Candidates(poses, is_seen, np.array([rate * _STALLED]))


def _comes_into_view(places: Floats, view: Sight, ego: EgoPath) -> Bools:
    """(step, candidate), for `places` (candidate, step, 2), if the ego keeps to its last plan."""
    blockers = view.blockers.take(np.arange(min(len(view.blockers), _BLOCKERS)))
    in_range = ((places - ego.xy) ** 2).sum(-1) < view.reach**2
    in_view = in_range & ~is_blocked(ego.xy, places, TIMES, blockers)
    return np.logical_or.accumulate(in_view.T)
