"""The paths that a road user's own lanes offer it."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely

from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Floats
from mmdopt_carla.world.lanes import StopLine

MAX_PATHS = 3
POINTS = 48  # the number of points of a path that the sampler is given
MAX_STRIDE = 6  # [m]
FEATURES = 6  # x, y, z, cosine and sine of the heading, the speed that the bends allow
_REACH_STEP = 30  # reaches are rounded up to this, so that paths can be shared [m]
_COARSE = 3  # the spacing of points that is fine enough for distance tests [m]
_CORNERING = 3.0  # [m/s²]
_BRAKING = 2.0  # [m/s²]
_TOP_SPEED = 70.0  # [m/s]
_TURN = math.radians(35)


@dataclass(frozen=True, eq=False)
class Path:
    """A chain of lanes, with a point every metre from the start of the first."""

    points: Floats  # (point, FEATURES)
    lanes: tuple[tuple[int, float], ...]  # each with the distance at which it starts
    stop_lines: tuple[StopLine, ...]
    share: float  # share of the first lane's drivers who take it, if forks split evenly
    turn: str  # the intent's name where there is a fork
    junction_lane: int  # the first junction lane that it takes; -1 if none
    dead_end: float  # where the lanes run out; infinite if they go on [m]


class Paths:
    """Builds paths on demand, and keeps the recent ones."""

    def __init__(self, graph: LaneGraph) -> None:
        self._graph = graph
        self._shared = lru_cache(maxsize=1024)(self._ahead)
        self._lane_points = lru_cache(maxsize=4096)(self._points_of)

    def __reduce__(self) -> tuple[object, ...]:
        return Paths, (self._graph,)  # a copy builds its own

    def ahead(self, lane: int, last: float) -> tuple[Path, ...]:
        """The paths from a lane that differ within `last` metres of its start."""
        past_end = max(last - self._graph.lanes[lane].length, 0.0)
        return self._shared(lane, _REACH_STEP * math.ceil(past_end / _REACH_STEP))

    def behind(self, lane: int, s: float, stride: int) -> Floats:
        """The points of a path that runs back along a lane and its straightest predecessors."""
        graph, chain, length = self._graph, [lane], s
        while length < POINTS * stride and (it := graph.natural_predecessor(chain[0])) is not None:
            chain.insert(0, it)
            length += max(graph.lanes[it].length, 1.0)
        starts = np.cumsum([0.0, *(graph.lanes[i].length for i in chain[:-1])])
        arc = np.concatenate([at + graph.lanes[i].s for i, at in zip(chain, starts, strict=True)])
        table = np.concatenate([self._lane_points(i) for i in chain], axis=1)
        table[3:] *= -1.0
        return _resample((starts[-1] + s - arc)[::-1], table[:, ::-1], POINTS * stride)[::stride]

    def distance_to(self, line: Floats, lane: int, first: float, last: float) -> float:
        """The distance from a line (point, 2) to a lane's paths, from `first` to `last` [m]."""
        span = slice(int(first), math.ceil(last) + _COARSE, _COARSE)
        paths = (shapely.linestrings(path.points[span, :2]) for path in self.ahead(lane, last))
        return float(shapely.distance(shapely.linestrings(line), list(paths)).min())

    def _ahead(self, lane: int, reach: int) -> tuple[Path, ...]:
        """The paths from a lane that differ within `reach` metres of its end.

        The nearest forks are followed first. Once there are `MAX_PATHS`, each goes straight on.
        """
        lanes = self._graph.lanes
        # A heap of (distance past the lane's end, chain of lanes, share).
        pending: list[tuple[float, tuple[int, ...], float]] = [(0.0, (lane,), 1.0)]
        found: list[tuple[tuple[int, ...], float]] = []
        while pending:
            gone, chain, share = heapq.heappop(pending)
            onward = lanes[chain[-1]].successors
            room = MAX_PATHS - len(pending) - len(found)
            if not onward or gone >= reach or (len(onward) > room and room < MAX_PATHS):
                found.append((chain, share))
                continue
            for i in sorted(onward, key=self._graph.bend)[:room]:
                further = gone + max(lanes[i].length, 1e-2)
                heapq.heappush(pending, (further, (*chain, i), share / len(onward)))
        return tuple(self._build(chain, share) for chain, share in sorted(found))

    def _build(self, chain: tuple[int, ...], share: float) -> Path:
        graph, lanes = self._graph, list(chain)
        needed = graph.lanes[chain[0]].length + (POINTS + 10) * MAX_STRIDE
        starts = [0.0, *np.cumsum([graph.lanes[i].length for i in chain]).tolist()]
        while starts[-1] < needed and (onward := graph.natural_successor(lanes[-1])) is not None:
            lanes.append(onward)
            starts.append(starts[-1] + max(graph.lanes[onward].length, 1e-2))
        placed = tuple(zip(lanes, starts, strict=False))
        arc = np.concatenate([start + graph.lanes[i].s for i, start in placed])
        table = np.concatenate([self._lane_points(i) for i in lanes], axis=1)
        points = _resample(arc, table, math.ceil(needed))
        stop_lines = tuple(
            StopLine(start + line.s, line.rule, line.signal)
            for i, start in placed
            for line in graph.lanes[i].stop_lines
        )
        dead_end = starts[-1] if starts[-1] < needed else math.inf
        inside = next((i for i in chain if graph.lanes[i].junction is not None), -1)
        return Path(points, placed, stop_lines, share, self._name_turn(chain), inside, dead_end)

    def _points_of(self, index: int) -> Floats:
        lane, heading = self._graph.lanes[index], self._graph.headings(index)
        return np.vstack([lane.xy.T, lane.z, np.cos(heading), np.sin(heading)])

    def _name_turn(self, chain: tuple[int, ...]) -> str:
        inside = (
            self._graph.headings(i) for i in chain if self._graph.lanes[i].junction is not None
        )
        turned = next((h[-1] - h[0] for h in inside if abs(h[-1] - h[0]) > _TURN), 0.0)
        return "turn left" if turned > 0 else "turn right" if turned < 0 else "go straight"


def _resample(arc: Floats, table: Floats, count: int) -> Floats:
    """A point every metre, carried straight on past the end."""
    s = np.arange(count, dtype=float)
    x, y, z, cos, sin = (np.interp(s, arc, row) for row in table)
    beyond = np.maximum(s - arc[-1], 0.0)
    curvature = np.zeros(count)
    curvature[2:-2] = np.hypot(cos[4:] - cos[:-4], sin[4:] - sin[:-4]) / 4.0
    squared = _CORNERING / np.maximum(curvature, _CORNERING / _TOP_SPEED**2) + 2 * _BRAKING * s
    speed = np.sqrt(np.minimum.accumulate(squared[::-1])[::-1] - 2 * _BRAKING * s)
    return np.column_stack([x + beyond * cos, y + beyond * sin, z, cos, sin, speed]).astype("f4")


def straight_points(x: float, y: float, z: float, heading: float) -> Floats:
    """A path off the lanes. One point is enough: the sampler carries straight on from it."""
    return np.array([[x, y, z, math.cos(heading), math.sin(heading), _TOP_SPEED]], np.float32)
