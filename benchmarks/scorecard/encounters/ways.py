"""Chains of lanes, and places along them in the words of a scenario file."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.scenario.traffic.track import turn_of
from mmdopt_carla.world.lanes import Lane, StopLine

Fields = dict[str, Any]  # a part of a scenario file
NARROWEST = 2.9  # [m]
_CORNERING = 2.0  # [m/s²]


class Unfit(Exception):
    """The encounter does not fit at the place that was drawn."""


def require(condition: object) -> None:
    if not condition:
        raise Unfit


class Way:
    """A lane, with the straightest lanes before and after it. `s` counts from that lane's start."""

    def __init__(self, graph: LaneGraph, lane: int, behind: float, ahead: float) -> None:
        """It may be shorter than was asked, where the road ends."""
        before = _chain(graph, lane, graph.natural_predecessor, behind)
        after = _chain(graph, lane, graph.natural_successor, ahead - graph.lanes[lane].length)
        self.graph, self.lanes = graph, [*reversed(before), lane, *after]
        ends = np.cumsum([0.0, *(graph.lanes[it].length for it in self.lanes)])
        self._starts = ends - ends[len(before)]

    def locate(self, s: float) -> tuple[int, float]:
        """The lane at `s`, and the distance along that lane."""
        require(self._starts[0] <= s < self._starts[-1])
        row = self._row(s)
        return self.lanes[row], s - float(self._starts[row])

    def lane_at(self, s: float) -> Lane:
        return self.graph.lanes[self.locate(s)[0]]

    def width_at(self, s: float) -> float:
        lane = self.lane_at(s)
        return float(np.interp(self.locate(s)[1], lane.s, lane.width))

    def is_open(self, s: float) -> bool:
        """Whether a car can be put there: on the way, outside junctions and in a whole lane."""
        is_on_it = self._starts[0] <= s < self._starts[-1]
        return is_on_it and self.lane_at(s).junction is None and self.width_at(s) >= NARROWEST

    def place(self, s: float, **more: float) -> Fields:
        """In CARLA's frame, with any of a place's other keys."""
        x, y, z, yaw = self.graph.pose_at(*self.locate(s))
        pose = {"x": x, "y": -y, "z": z, "yaw": -math.degrees(yaw), **more}
        return {key: round(value, 2) for key, value in pose.items()}

    def beside(self, s: float, side: str, reach: float) -> tuple[Way, float]:
        """The way on the "left" or "right", or the "oncoming" one, and the s abreast on it."""
        lane, along = self.locate(s)
        other = getattr(self.graph.lanes[lane], side)
        require(other is not None)
        share = along / self.graph.lanes[lane].length
        abreast = self.graph.lanes[other].length * (1 - share if side == "oncoming" else share)
        return Way(self.graph, other, reach - abreast, reach + abreast), abreast

    def stop_lines(self, first: float, last: float) -> list[StopLine]:
        return [
            line
            for lane, start in zip(self.lanes, self._starts, strict=False)
            for line in self.graph.lanes[lane].stop_lines
            if first <= start + line.s <= last
        ]

    def turns_from(self, s: float) -> list[str]:
        """What a vehicle that starts at `s` must choose at each fork, to keep to this way."""
        lanes, turns = self.graph.lanes, []
        chain = self.lanes[self._row(s) :]
        for lane, onward in pairwise(chain):
            if len(options := lanes[lane].successors) > 1:
                angle = {it: turn_of(lanes[it]) for it in options}
                named = {
                    max(options, key=angle.__getitem__): "left",
                    min(options, key=angle.__getitem__): "right",
                    min(options, key=lambda it: abs(angle[it])): "straight",
                }
                require(onward in named)
                turns.append(named[onward])
        return turns

    def easy_speed(self, first: float, last: float) -> float:
        """The most that a stretch's bends and limits allow [m/s]."""
        speed = math.inf
        for s in np.arange(first, last, 4.0).tolist():
            index, along = self.locate(s)
            lane, curvature = self.graph.lanes[index], abs(self.graph.curvature_at(index, along))
            limit = lane.speed_limit[min(lane.s.searchsorted(along), len(lane.s) - 1)]
            speed = min(speed, float(limit), math.sqrt(_CORNERING / max(curvature, 1e-6)))
        return speed

    def _row(self, s: float) -> int:
        return int(self._starts.searchsorted(s, side="right")) - 1


def _chain(
    graph: LaneGraph, lane: int, step: Callable[[int], int | None], length: float
) -> Sequence[int]:
    chain = []
    while length > 0.0 and (following := step(lane)) is not None:
        lane = following
        chain.append(lane)
        length -= max(graph.lanes[lane].length, 0.1)
    return chain
