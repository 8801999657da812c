"""Where a car is on the road's surface."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from mmdopt_carla.evaluation.boxes import SAME_LEVEL
from mmdopt_carla.world import EgoState, Floats, Ints
from mmdopt_carla.world.lanes import Lane

_SEARCH_RADIUS = 8.0  # [m]
_EDGE_ALLOWANCE = 0.5  # the Leaderboard's, for the gutter beside a lane [m]
_WRONG_WAY = math.radians(120)  # the Leaderboard's
_ALONG_LANE = math.radians(45)
_KEPT_MAPS = 6
_LEVELS = 8  # so many of the nearest pieces are searched for one at the right height
_LEAST_LEEWAY = 0.5  # to either side, even in a lane hardly wider than the car [m]


@dataclass(frozen=True)
class Footing:
    """A car's place among the lanes."""

    beyond_edge: float  # of its centre from the nearest lane; negative on a lane [m]
    lawful: bool  # its centre is in a junction, or on a lane that runs its way
    within_lane: bool  # its whole width is inside one lane that it is driving along


class Under(NamedTuple):
    """The piece of lane that holds a car's centre."""

    piece: int
    lane: int
    point: int  # of that lane, at which the piece begins
    in_junction: bool
    is_against: bool  # the car faces against the lane's direction


class Surface:
    """All driving lanes, as short straight pieces."""

    def __init__(self, lanes: Sequence[Lane]) -> None:
        self._start = np.concatenate([lane.xy[:-1] for lane in lanes])
        self._span = np.concatenate([np.diff(lane.xy, axis=0) for lane in lanes])
        self._z = np.concatenate([lane.z[:-1] for lane in lanes])
        self._half_width = np.concatenate([lane.width[:-1] for lane in lanes]) / 2
        self._in_junction = np.concatenate(
            [np.full(len(lane.xy) - 1, lane.junction is not None) for lane in lanes]
        )
        self._lane = np.repeat(np.arange(len(lanes)), [len(lane.xy) - 1 for lane in lanes])
        self._first_piece = np.searchsorted(self._lane, np.arange(len(lanes)))
        self._heading = np.arctan2(self._span[:, 1], self._span[:, 0])
        self._squared_length = np.maximum((self._span**2).sum(axis=1), 1e-12)
        self._radius = _SEARCH_RADIUS + math.sqrt(self._squared_length.max()) / 2
        self._middles = KDTree(self._start + self._span / 2)

    @staticmethod
    @lru_cache(maxsize=_KEPT_MAPS)
    def of(lanes: tuple[Lane, ...]) -> Surface:
        """Episodes on one map share it, since that of a large town takes a second to make."""
        return Surface(lanes)

    def footing(self, ego: EgoState, half_width: float) -> Footing:
        """Judge one pose."""
        near, distance, alignment = self._pieces_near(ego)
        beyond_edge = distance - self._half_width[near]
        right_way = self._in_junction[near] | (alignment > math.cos(_WRONG_WAY))
        nearest = float(beyond_edge.min(initial=math.inf))
        # The allowance is for the road's edge, and does not reach into the oncoming lane.
        under_car = beyond_edge <= min(max(nearest, 0.0), _EDGE_ALLOWANCE)
        leeway = np.maximum(self._half_width[near] - half_width, _LEAST_LEEWAY)
        return Footing(
            beyond_edge=nearest,
            lawful=bool((under_car & right_way).any()),
            within_lane=bool(((distance <= leeway) & (alignment > math.cos(_ALONG_LANE))).any()),
        )

    def lane_under(self, ego: EgoState) -> int | None:
        """The lane that holds the ego's centre and runs its way, or any lane of a junction."""
        near, distance, alignment = self._pieces_near(ego)
        fits = self._in_junction[near] | (alignment > math.cos(_ALONG_LANE))
        distance = np.where(fits & (distance <= self._half_width[near]), distance, np.inf)
        return int(self._lane[near[distance.argmin()]]) if np.isfinite(distance).any() else None

    def under(self, ego: EgoState) -> Under | None:
        """Whichever way the lane runs. Of lanes that overlap, one that runs the ego's way."""
        near, distance, alignment = self._pieces_near(ego)
        is_against = alignment < math.cos(_WRONG_WAY)
        holds = distance <= self._half_width[near]
        if not holds.any():
            return None
        row = int(np.where(holds, distance + _SEARCH_RADIUS * is_against, np.inf).argmin())
        piece, lane = int(near[row]), int(self._lane[near[row]])
        point = piece - int(self._first_piece[lane])
        return Under(piece, lane, point, bool(self._in_junction[piece]), bool(is_against[row]))

    def offset_from(self, under: Under, ego: EgoState) -> float:
        """How far the ego is to the left of the line along a piece [m]."""
        (x, y), heading = self._start[under.piece], self._heading[under.piece]
        return float((ego.y - y) * math.cos(heading) - (ego.x - x) * math.sin(heading))

    def nearest_lanes(self, xy: NDArray[np.complex128], z: Floats) -> Ints:
        """For each point x + iy, on its own level where there is one."""
        _, near = self._middles.query(np.column_stack([xy.real, xy.imag]), k=_LEVELS)
        near = np.minimum(near, len(self._z) - 1)  # a map may have fewer pieces than that
        first_level = (np.abs(self._z[near] - z[:, None]) < SAME_LEVEL).argmax(axis=1)
        return self._lane[near[np.arange(len(xy)), first_level]]

    def is_across_a_junction(self, ego: EgoState) -> bool:
        """Whether the ego's centre is on a way through a junction that runs across it."""
        near, distance, alignment = self._pieces_near(ego)
        under = self._in_junction[near] & (distance <= self._half_width[near])
        return bool((under & (np.abs(alignment) < math.cos(_ALONG_LANE))).any())

    def _pieces_near(self, ego: EgoState) -> tuple[Ints, Floats, Floats]:
        """With the distance to each, and the cosine of its angle to the ego."""
        near = np.array(self._middles.query_ball_point((ego.x, ego.y), self._radius), dtype=int)
        near = near[np.abs(self._z[near] - ego.z) < SAME_LEVEL]
        offset, span = (ego.x, ego.y) - self._start[near], self._span[near]
        share = np.clip((offset * span).sum(axis=1) / self._squared_length[near], 0.0, 1.0)
        distance = np.hypot(*(offset - share[:, None] * span).T)
        return near, distance, np.cos(self._heading[near] - ego.yaw)
