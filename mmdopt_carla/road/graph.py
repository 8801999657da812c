"""A map's lanes, with the questions that routing and prediction ask of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from mmdopt_carla.errors import InputError
from mmdopt_carla.road.geometry import Pose, headings, wrap
from mmdopt_carla.road.junctions import Conflict, Junctions
from mmdopt_carla.road.paving import junction_outline
from mmdopt_carla.world import Floats, Ints
from mmdopt_carla.world.lanes import Lane

HEADING_WEIGHT = 1.3  # facing the wrong way counts as twice this distance [m]
SIDE_MARGIN = 1.25  # beyond a lane's edge or end, still on it [m]
HEIGHT_MARGIN = 2.5  # less than any bridge's clearance [m]
CANDIDATES = 4
MAX_CHAINS = 64  # a maze of tiny lanes must not stall a cycle

NO_CROSSWALKS: Floats = np.zeros((0, 2, 2))

_LEVELS = 16  # so many of the nearest segments take in every road at a crossing
_HALF_A_CAR = 2.5  # [m]
_MOST_PREPARED = 2000  # lanes


class LanePositions(NamedTuple):
    """Where some points are on the lanes, a row each."""

    lane: Ints  # -1 when off the lanes
    s: Floats  # along the lane [m]
    d: Floats  # left of its centre [m]
    heading_error: Floats  # yaw less the lane's heading [rad]


class _Segments(NamedTuple):
    """The straight pieces between the points of all lanes."""

    lane: Floats
    x: Floats  # of the middle
    y: Floats
    z: Floats
    s: Floats
    cos: Floats
    sin: Floats
    heading: Floats
    half_length: Floats
    half_width: Floats


class _Index:
    """The lanes' segments, and the trees that find those near a point."""

    def __init__(self, lanes: Sequence[Lane], table: Floats | None) -> None:
        self.lanes = lanes
        if table is not None:
            self.table = table

    @cached_property
    def table(self) -> Floats:
        """The fields of `_Segments` as rows, so that some segments are picked in one call."""
        xy, *others = (
            np.concatenate([getattr(lane, name) for lane in self.lanes])
            for name in ("xy", "z", "s", "width")
        )
        owner = np.repeat(np.arange(len(self.lanes)), [len(lane.xy) for lane in self.lanes])
        first = np.flatnonzero(owner[:-1] == owner[1:])
        ends = [(column[first], column[first + 1]) for column in (*xy.T, *others)]
        x, y, z, s, width = ((start + end) / 2 for start, end in ends)
        dx, dy, _, length, _ = (end - start for start, end in ends)
        heading = np.arctan2(dy, dx)
        cos, sin = np.cos(heading), np.sin(heading)
        return np.array([owner[first], x, y, z, s, cos, sin, heading, length / 2, width / 2])

    @cached_property
    def pose_tree(self) -> KDTree:
        segments = _Segments(*self.table)
        return KDTree(_search_keys(self.table[1:3].T, segments.z, segments.heading))

    @cached_property
    def plan_tree(self) -> KDTree:
        return KDTree(self.table[1:3].T)


class LaneGraph:
    """Immutable; whatever is costly is worked out on first use and kept."""

    def __init__(
        self,
        lanes: Sequence[Lane],
        left_hand_traffic: bool | None = None,
        segments: Floats | None = None,
        crosswalks: Floats = NO_CROSSWALKS,
    ) -> None:
        """Without `left_hand_traffic`, it is read from the side that oncoming lanes are on.

        `segments` are those of an earlier graph of the same lanes, and save working them out.
        `crosswalks` is (crosswalk, 2, 2), the two ends of each one's centre line.
        """
        if not lanes:
            raise InputError("the map has no driving lanes")
        self.lanes, self.crosswalks = tuple(lanes), crosswalks
        self.origin, self.unmoved = np.zeros(2), self  # see road/local_frame.py
        before: list[list[int]] = [[] for _ in lanes]
        for index, lane in enumerate(lanes):
            for successor in lane.successors:
                before[successor].append(index)
        self.predecessors = tuple(map(tuple, before))
        self._index = _Index(self.lanes, segments)
        self._headings: dict[int, Floats] = {}
        self._outlines: dict[int, list[tuple[Floats, list[Floats]]]] = {}
        self._chains: dict[tuple[int, float], tuple[tuple[int, ...], ...]] = {}
        self.left_hand_traffic = (
            self._oncoming_is_on_the_right() if left_hand_traffic is None else left_hand_traffic
        )
        self._junctions = Junctions(self.lanes, self.predecessors, self.left_hand_traffic)

    def __deepcopy__(self, _: object) -> LaneGraph:
        return self

    @property
    def segments(self) -> Floats:
        """The table of the lanes' straight pieces."""
        return self._index.table

    def with_rules(self, lanes: Sequence[Lane]) -> LaneGraph:
        """The same lanes with other speed limits or stop lines. The two graphs share one index."""
        graph = LaneGraph(lanes, self.left_hand_traffic, crosswalks=self.crosswalks)
        graph._index = self._index
        return graph

    def prepare(self) -> None:
        """Work out now what a drive would ask for in mid-cycle.

        In a large town, a drive meets too few of the junctions for that. Each is worked out when
        it is first met, which takes about 2 ms.
        """
        x, y, z, yaw = self.pose_at(0, 0.0)
        self.locate([(x, y)], z, yaw)
        self.near(x, y, 0.0)
        for lane in range(len(self.lanes) if len(self.lanes) <= _MOST_PREPARED else 0):
            self.headings(lane)
            self.conflicts(lane)

    def headings(self, lane: int) -> Floats:
        """The unwrapped direction of a lane at each of its points [rad]."""
        if lane not in self._headings:
            self._headings[lane] = headings(self.lanes[lane].xy)
        return self._headings[lane]

    def curvature_at(self, lane: int, s: float) -> float:
        """The mean over a car's length [1/m]."""
        held = self.lanes[lane]
        first, last = max(s - _HALF_A_CAR, 0.0), min(s + _HALF_A_CAR, held.length)
        before, after = np.interp((first, last), held.s, self.headings(lane))
        return float(after - before) / max(last - first, 1.0)

    def pose_at(self, lane: int, s: float) -> Pose:
        """The centre of a lane, `s` metres from its start (held to its ends)."""
        held = self.lanes[lane]
        x, y, z, yaw = (
            float(np.interp(s, held.s, column))
            for column in (*held.xy.T, held.z, self.headings(lane))
        )
        return x, y, z, wrap(yaw)

    def locate(self, xy: ArrayLike, z: ArrayLike, yaw: ArrayLike) -> LanePositions:
        """The lane that best matches each pose, by distance, height and heading."""
        points = np.asarray(xy, dtype=float).reshape(-1, 2)
        keys = _search_keys(points, z, yaw)
        known = np.isfinite(keys).all(axis=1)
        keys[~known] = 0.0
        apart, found = self._index.pose_tree.query(keys, k=CANDIDATES)
        # A map may have fewer segments than were asked for, hence the clipping.
        near = _Segments(*self._index.table.take(found, axis=1, mode="clip"))
        along, d = _offsets(keys[:, :1], keys[:, 1:2], near)
        beyond = np.maximum(np.abs(along) - near.half_length, 0.0)
        outside = np.maximum(np.abs(d) - near.half_width, 0.0)
        cost = apart**2 - along**2 + 4 * beyond**2 + outside**2
        s = near.s + along - np.copysign(beyond, along)
        columns = np.array([near.lane, s, d, near.heading, near.z, np.maximum(beyond, outside)])
        lane, s, d, heading, level, off = columns[:, np.arange(len(points)), cost.argmin(axis=1)]
        known &= (off < SIDE_MARGIN) & (np.abs(keys[:, 2] - level) < HEIGHT_MARGIN)
        lanes = np.where(known, lane.astype(int), -1)
        return LanePositions(lanes, np.maximum(s, 0.0), d, wrap(np.subtract(yaw, heading)))

    def near(self, x: float, y: float, radius: float) -> list[tuple[int, float, float]]:
        """(lane, s, distance) of the closest point of each lane within a radius, nearest first.

        Heights are not compared. A lane that passes twice is listed twice.
        """
        found = np.array(self._index.plan_tree.query_ball_point((x, y), radius + 1.0), dtype=int)
        if not len(found):
            return []
        found.sort()
        segments = _Segments(*self._index.table[:, found])
        along, d = _offsets(x, y, segments)
        held = np.clip(along, -segments.half_length, segments.half_length)
        distance, lane = np.hypot(along - held, d), segments.lane
        s = np.maximum(segments.s + held, 0.0)
        passes = np.cumsum((np.diff(found, prepend=-2) > 1) | (np.diff(lane, prepend=-1) != 0))
        order = np.argsort(distance, kind="stable")
        closest = order[np.sort(np.unique(passes[order], return_index=True)[1])]
        closest = closest[distance[closest] <= radius]
        return [(int(lane[i]), float(s[i]), float(distance[i])) for i in closest]

    def distance_to_lanes(self, xy: Floats) -> Floats:
        """From each of some points to the nearest centre line, to within half a metre."""
        return self._index.plan_tree.query(xy)[0]

    def heights_near(self, xy: Floats) -> Floats:
        """(point, some) the heights of the nearest lanes, of whichever level [m]."""
        _, found = self._index.plan_tree.query(xy, k=_LEVELS)
        return _Segments(*self._index.table).z.take(found, mode="clip")

    def chains_from(self, lane: int, length: float) -> tuple[tuple[int, ...], ...]:
        """Every way on, each starting with `lane`, until `length` metres past that lane's end."""
        if (lane, length) not in self._chains:
            chains: list[tuple[int, ...]] = []
            pending: list[tuple[tuple[int, ...], float]] = [((lane,), length)]
            while pending and len(chains) < MAX_CHAINS:
                chain, missing = pending.pop()
                onward = self.lanes[chain[-1]].successors if missing > 0 else ()
                if not onward:
                    chains.append(chain)
                pending += [((*chain, i), missing - self.lanes[i].length) for i in onward[::-1]]
            self._chains[lane, length] = tuple(chains)
        return self._chains[lane, length]

    def conflicts(self, lane: int) -> tuple[Conflict, ...]:
        """The junction lanes that cross or merge with this one."""
        return self._junctions.conflicts(lane)

    def bend(self, lane: int) -> float:
        """How much a lane turns, with the rest of its way through a junction [rad]."""
        return self._junctions.bend(lane)

    def junction_outline(self, junction: int) -> list[tuple[Floats, list[Floats]]]:
        """The outline and the islands of each part of a junction's paving."""
        if junction not in self._outlines:
            members = [self.lanes[index] for index in self._junctions.members[junction]]
            self._outlines[junction] = junction_outline(members)
        return self._outlines[junction]

    def natural_successor(self, lane: int) -> int | None:
        """The way on that a driver with nowhere to go takes: the straightest."""
        return self._straightest(self.lanes[lane].successors)

    def natural_predecessor(self, lane: int) -> int | None:
        """The straightest way into a lane."""
        return self._straightest(self.predecessors[lane])

    def is_on_the_left(self, lane: int, other: int) -> bool:
        """Which side of a lane an adjacent one is on."""
        x, y, _, yaw = self.pose_at(lane, self.lanes[lane].length / 2)
        other_x, other_y, _, _ = self.pose_at(other, self.lanes[other].length / 2)
        return bool((other_y - y) * np.cos(yaw) > (other_x - x) * np.sin(yaw))

    def _straightest(self, lanes: tuple[int, ...]) -> int | None:
        return lanes[0] if len(lanes) == 1 else min(lanes, key=self._junctions.bend, default=None)

    def _oncoming_is_on_the_right(self) -> bool:
        votes = [
            -lane.length if self.is_on_the_left(index, lane.oncoming) else lane.length
            for index, lane in enumerate(self.lanes)
            if lane.oncoming is not None
        ]
        return sum(votes) > 0


def _offsets(x: Floats | float, y: Floats | float, segments: _Segments) -> tuple[Floats, Floats]:
    """How far points are ahead of, and left of, the middles of segments."""
    dx, dy = x - segments.x, y - segments.y
    return dx * segments.cos + dy * segments.sin, dy * segments.cos - dx * segments.sin


def _search_keys(xy: Floats, z: ArrayLike, yaw: ArrayLike) -> Floats:
    """Poses as points of a space in which the nearest lane is the best match."""
    keys = np.empty((len(xy), 5))
    keys[:, :2], keys[:, 2] = xy, z
    keys[:, 3], keys[:, 4] = HEADING_WEIGHT * np.cos(yaw), HEADING_WEIGHT * np.sin(yaw)
    return keys
