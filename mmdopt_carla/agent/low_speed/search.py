"""Hybrid A* over short arcs, forwards and backwards (Dolgov, Thrun, Montemerlo and Diebel).

The goal is a region and not a pose, so no Reeds-Shepp curve finishes the search.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Generator

import numpy as np

from mmdopt_carla.agent.low_speed.goal import Goal
from mmdopt_carla.agent.low_speed.path import STEP, Leg, along_arc
from mmdopt_carla.agent.low_speed.space import Space
from mmdopt_carla.road.geometry import Pose
from mmdopt_carla.world import Floats, Ints

_LOCKS = np.linspace(-0.9, 0.9, 5)  # shares of full lock; the rest is for corrections
_CELL, _HEADINGS = 0.3, 96  # poses in one cell count as the same [m], [1]
# These costs are in metres of driving.
_REVERSING, _CHANGE_OF_DIRECTION, _STEERING, _AT_FULL_LOCK = 0.5, 4.0, 0.15, 0.3
_GREED = 2.0  # weight of the heuristic: a good path soon is better than the best one later
_BATCH, _MOST_BATCHES = 48, 500  # poses expanded at once, and the limit on such batches
# A node's columns are x, y, yaw, cost, and these three of the arc that led to it. As objects, the
# nodes would set off a full garbage collection in mid-cycle.
_DIRECTION, _LOCK, _PARENT = 4, 5, 6


class Search:
    """A deterministic search, which runs a few batches at a time so that it can span cycles."""

    def __init__(self, start: Pose, space: Space, goal: Goal, may_reverse: bool) -> None:
        self._arguments = start, space, goal, may_reverse
        self._batches, self._done, self._ended_at = _search(*self._arguments), 0, math.inf
        self.legs: list[Leg] | None = None  # None if there is no way

    def __reduce__(self) -> tuple[object, ...]:
        return Search, self._arguments  # a copy runs the search again from the start

    def has_ended(self, batches: int) -> bool:
        """Run up to `batches` in total, and say whether the search ended with `legs` as result."""
        while self._done < min(batches, self._ended_at):
            self._done += 1
            try:
                next(self._batches)
            except StopIteration as result:
                self.legs, self._ended_at = result.value, self._done
        return batches >= self._ended_at


def _search(
    start: Pose, space: Space, goal: Goal, may_reverse: bool
) -> Generator[None, None, list[Leg] | None]:
    nodes, count = np.zeros((1 + _MOST_BATCHES * _BATCH * 2 * len(_LOCKS), _PARENT + 1)), 1
    nodes[0, :3] = start[0], start[1], start[3]
    queue, closed = [(0.0, 0, -1)], set()
    best, least = None, math.inf
    for _ in range(_MOST_BATCHES):
        batch: list[int] = []
        while queue and queue[0][0] < least and len(batch) < _BATCH:
            _, index, cell = heapq.heappop(queue)
            if cell not in closed:
                closed.add(cell)
                batch.append(index)
        if not batch:
            break
        table = nodes[batch]
        # A batch expands nodes out of cost order, so the first at the goal may not be the best.
        costs = np.where(goal.is_reached(*table.T[:3]), table[:, 3], math.inf)
        if costs.min() < least:
            best, least = batch[costs.argmin()], costs.min()
        children = _children(table, np.array(batch), space, may_reverse)
        x, y, yaw, cost, direction = children[:5]
        estimates = (cost + _GREED * goal.distance(x, y, yaw)).tolist()
        cells = _cells(x - start[0], y - start[1], yaw, direction).tolist()
        nodes[count : count + len(cells)] = np.transpose(children)
        for row, (estimate, cell) in enumerate(zip(estimates, cells, strict=True), count):
            if cell not in closed and estimate < math.inf:
                heapq.heappush(queue, (estimate, row, cell))
        count += len(cells)
        yield
    return None if best is None else _legs(nodes, best, space.body.max_curvature)


def _children(table: Floats, numbers: Ints, space: Space, may_reverse: bool) -> list[np.ndarray]:
    """The fields of the nodes that one arc leads to."""
    arcs = np.array([*itertools.product((1, -1)[: 1 + may_reverse], range(len(_LOCKS)))])
    goes_on = table[:, _DIRECTION, None] == arcs[:, 0]
    turned = np.abs(table[:, _LOCK, None] - arcs[:, 1])
    # The steering changes by one step per arc, except where the car stops to change direction.
    rows, picked = np.nonzero(~goes_on | (turned <= 1))
    (x, y, yaw, cost, before), (direction, lock) = table[rows].T[:5], arcs[picked].T
    curvature = _LOCKS[lock] * space.body.max_curvature
    x, y, yaw = along_arc(x, y, yaw, curvature, np.outer((0.5 * STEP, STEP), direction))
    price = space.price(x, y, yaw, direction < 0).mean(axis=0)
    cost = cost + STEP * (price + _REVERSING * (direction < 0) + _AT_FULL_LOCK * _LOCKS[lock] ** 2)
    cost += _STEERING * (goes_on * turned)[rows, picked]
    cost += _CHANGE_OF_DIRECTION * (direction != np.where(before == 0, 1, before))
    fits = np.isfinite(cost)
    return [it[fits] for it in (x[1], y[1], yaw[1], cost, direction, lock, numbers[rows])]


def _cells(x: Floats, y: Floats, yaw: Floats, direction: Floats) -> Ints:
    column, row = (np.rint(axis / _CELL).astype(int) + 2048 for axis in (x, y))
    heading = np.rint(yaw / math.tau * _HEADINGS).astype(int) % _HEADINGS
    return ((4096 * column + row) * _HEADINGS + heading) * 2 + (direction > 0)


def _legs(nodes: Floats, last: int, max_curvature: float) -> list[Leg]:
    way = []
    while last > 0:
        way.append(last)
        last = int(nodes[last, _PARENT])
    legs = []
    for direction, group in itertools.groupby(reversed(way), lambda row: nodes[row, _DIRECTION]):
        steps = nodes[list(group)]
        poses = np.vstack([nodes[int(steps[0, _PARENT])], steps])[:, :3]
        curvature = max_curvature * _LOCKS[steps[:, _LOCK].astype(int)]
        legs.append(Leg(poses, curvature, bool(direction < 0)))
    return legs
