"""Where a manoeuvre may end: along the course, with a free run ahead."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import distance_transform_edt, minimum_filter1d
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from mmdopt_carla.agent.low_speed.obstacles import clearance
from mmdopt_carla.agent.low_speed.situation import Situation
from mmdopt_carla.agent.low_speed.space import AHEAD, BEHIND, MARGIN, WIDE_MARGIN
from mmdopt_carla.road.area import CELL, DrivableArea, Ground
from mmdopt_carla.road.body import Body
from mmdopt_carla.road.geometry import wrap
from mmdopt_carla.world import Bools, Floats, Ints

_ALONG, _ACROSS, _WIDEST = 1.0, 0.25, 12.0  # the grid of places beside the line [m]
_RUN = 10.0  # a goal needs this much free road ahead of the bumper [m]
_ALIGNED = 0.12  # [rad]
_IN_ONE_GO, _SHUNTING = 0.7, 1.0  # a turn beyond this angle [rad] needs shunting, so counts twice
_COARSE = 3  # a cell of the distance grid is this many of the area's cells wide
_MOVES = ((1, 0), (0, 1), (1, 1), (1, -1))


class Goal:
    """The goal region. Only lasting obstacles count, since waiting traffic will have moved on."""

    def __init__(
        self, situation: Situation, area: DrivableArea, may_pass: bool, backwards: bool
    ) -> None:
        """The goal is a car's length further on, or anywhere if it may lie `backwards`."""
        course, body, here = situation.course, situation.body, situation.road_ahead.origin.s
        self._line, self._area, self._body = course.line, area, body
        self._obstacles = situation.users(situation.staying)
        furthest_back = here - BEHIND - _RUN
        first = furthest_back if backwards else min(here + body.length, course.end - body.front)
        self._s = np.arange(max(first, furthest_back), here + AHEAD + _RUN, _ALONG)
        self._d = np.arange(-_WIDEST, _WIDEST, _ACROSS)
        points = [self._line.index(s) for s in self._s]

        def within(edges: Floats, room: float) -> Bools:
            right, left = edges[points].T[..., None]
            inside = (self._d > right + room) & (self._d < left - room)
            return inside | (np.abs(self._d) < 1.5 * _ACROSS)

        xy = self._line.to_world(self._s[:, None], self._d)
        lawful = within(course.corridor, body.half_width + _ALIGNED * body.front)
        is_open = within(course.passing_corridor, body.half_width) if may_pass else lawful
        is_free = is_open.copy()
        heading = np.broadcast_to(self._line.heading[points][:, None], is_free.shape)
        gaps = clearance(body, xy[is_free, 0], xy[is_free, 1], heading[is_free], self._obstacles)
        is_free[is_free] = gaps > 0.5 * (MARGIN + WIDE_MARGIN)
        if course.is_last:
            is_free[self._s > course.end] = True
        run = round(_RUN / _ALONG)
        places = minimum_filter1d(is_free, run + 1, axis=0, origin=-(run // 2), mode="constant")
        places &= is_open
        # The oncoming lane is a goal only where the car's own lanes are taken.
        self._places = places & (lawful | ~(places & lawful).any(axis=1, keepdims=True))
        self._distances = self._distances_to(xy[self._places])

    def is_reached(self, x: Floats, y: Floats, yaw: Floats) -> Bools:
        """Whether each pose of the rear axle is in the goal region."""
        s, d = self._line.to_frenet(np.column_stack([x, y]), (self._s[0] - 5.0, self._s[-1]))
        row = np.rint((s - self._s[0]) / _ALONG).astype(int)
        column = np.rint((d - self._d[0]) / _ACROSS).astype(int)
        inside = (row >= 0) & (row < len(self._s)) & (column >= 0) & (column < len(self._d))
        is_aligned = np.abs(wrap(yaw - np.interp(s, self._line.s, self._line.heading))) < _ALIGNED
        return inside & is_aligned & self._places[row * inside, column * inside]

    def distance(self, x: Floats, y: Floats, yaw: Floats) -> Floats:
        """The heuristic: rough distance to the goal, infinite if no gap is wide enough [m]."""
        xy = np.column_stack([x, y])
        s, _ = self._line.to_frenet(xy, (self._s[0] - 2 * BEHIND, self._s[-1]))
        turn = np.abs(wrap(yaw - np.interp(s, self._line.s, self._line.heading)))
        turn += _SHUNTING * np.maximum(turn - _IN_ONE_GO, 0.0)
        return np.hypot(self._distances[self._cells(xy)], turn / self._body.max_curvature)

    def _cells(self, xy: Floats) -> tuple[Ints, Ints]:
        cells = np.rint((xy - self._area.corner) / (_COARSE * CELL)).astype(int)
        x, y = np.clip(cells, 0, np.array(self._area.cells[::_COARSE, ::_COARSE].shape) - 1).T
        return x, y

    def _distances_to(self, places: Floats) -> Floats:
        """Grid distances to `places` for a disc as wide as the car, by Dijkstra's algorithm."""
        size, radius = _COARSE * CELL, self._body.half_width
        paved = self._area.cells[::_COARSE, ::_COARSE] != Ground.OFF_ROAD
        is_free = size * distance_transform_edt(paved) > radius
        x, y = (self._area.corner + size * np.argwhere(is_free)).T
        point = Body(0.0, 0.0, 0.0, 0.0)
        is_free[is_free] = clearance(point, x, y, 0.0, self._obstacles) > radius
        if not is_free.any():
            return np.full(paved.shape, np.inf)
        numbers = np.full(np.add(paved.shape, 2), -1)
        nodes = numbers[1:-1, 1:-1]
        nodes[is_free] = np.arange(count := int(is_free.sum()))
        edges = []
        for dx, dy in _MOVES:
            to = np.roll(numbers, (-dx, -dy), axis=(0, 1))[1:-1, 1:-1][is_free]
            linked = np.flatnonzero(to >= 0)
            edges.append((linked, to[linked], np.full(len(linked), size * np.hypot(dx, dy))))
        start, end, length = map(np.concatenate, zip(*edges, strict=True))
        sources = np.setdiff1d(nodes[self._cells(places)], -1)
        if not sources.size:
            return np.full(paved.shape, np.inf)
        links = coo_array((length, (start, end)), shape=(count, count)).tocsr()
        found = dijkstra(links, directed=False, indices=sources, min_only=True)
        # The rear axle may be in a cell where the disc does not fit, so use the nearest free cell.
        aside, (near_x, near_y) = distance_transform_edt(~is_free, return_indices=True)
        return found[nodes[near_x, near_y]] + size * aside
