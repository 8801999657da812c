"""The stored road: the route, and the lanes within sight of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mmdopt_carla.runlog.records import (
    pack_ints,
    pack_paths,
    quantise,
    unpack_ints,
    unpack_paths,
)
from mmdopt_carla.world import Floats, Ints
from mmdopt_carla.world.lanes import Lane, Rule, StopLine

_UNIT = 0.001  # [m] and [m/s]
_CELL = 50.0  # [m]
_COLUMN = 2**31  # more cells than any map has from south to north
_CELLS_IN_SIGHT = 3  # so every lane within 150 m of the route is kept


class RoadPacker:
    """Packs the lanes within sight of a route. A route that grows costs only its new lanes."""

    def __init__(self, lanes: Sequence[Lane]) -> None:
        self._lanes = lanes
        self._cells = _cells(np.concatenate([np.zeros((0, 2)), *(lane.xy for lane in lanes)]))
        self._owners = np.repeat(np.arange(len(lanes)), [len(lane.xy) for lane in lanes])
        self._shapes: dict[int, dict[str, Any]] = {}
        self.signals: set[str] = set()  # of all the lanes that have been packed

    def pack(self, route_xy: Floats) -> dict[str, Any]:
        """The content of the road's record. The lanes are renumbered among themselves."""
        steps = np.arange(-_CELLS_IN_SIGHT, _CELLS_IN_SIGHT + 1)
        around = (steps[:, None] * _COLUMN + steps).ravel()
        in_sight = np.unique(np.unique(_cells(route_xy))[:, None] + around)
        kept = np.unique(self._owners[np.isin(self._cells, in_sight)]).tolist()
        numbers: dict[int | None, int] = {old: new for new, old in enumerate(kept)}
        lanes = [self._shape(old) | _pack_links(self._lanes[old], numbers) for old in kept]
        return {"route": pack_paths(route_xy, _UNIT), "lanes": lanes}

    def _shape(self, index: int) -> dict[str, Any]:
        if index not in self._shapes:
            self._shapes[index] = _pack_shape(self._lanes[index])
            self.signals |= {line.signal for line in self._lanes[index].stop_lines}
        return self._shapes[index]


def unpack_road(content: dict[str, Any]) -> tuple[tuple[Lane, ...], Floats]:
    """The lanes and the route."""
    return tuple(map(_unpack_lane, content["lanes"])), unpack_paths(content["route"], _UNIT)


def _cells(xy: Floats) -> Ints:
    """One number for the cell that each point is in."""
    return quantise(xy, _CELL).astype(np.int64) @ (_COLUMN, 1)


def _pack_links(lane: Lane, numbers: dict[int | None, int]) -> dict[str, Any]:
    beside = [numbers.get(old) for old in (lane.left, lane.right, lane.oncoming)]
    return {
        "successors": [numbers[old] for old in lane.successors if old in numbers],
        "links": [*beside, None if lane.junction is None else int(lane.junction)],
    }


def _pack_shape(lane: Lane) -> dict[str, Any]:
    # An infinite speed limit is stored as zero.
    profile = np.column_stack([lane.xy, lane.z, lane.width, lane.speed_limit])
    return {
        "profile": pack_paths(profile, _UNIT),
        "may_cross": pack_ints(np.stack([lane.may_cross_left, lane.may_cross_right])),
        "stop_lines": [[float(line.s), int(line.rule), line.signal] for line in lane.stop_lines],
    }


def _unpack_lane(content: dict[str, Any]) -> Lane:
    x, y, z, width, speed_limit = unpack_paths(content["profile"], _UNIT).T
    may_cross_left, may_cross_right = unpack_ints(content["may_cross"]).astype(bool)
    left, right, oncoming, junction = content["links"]
    return Lane(
        xy=np.column_stack([x, y]),
        z=z,
        width=width,
        speed_limit=np.where(speed_limit > 0.0, speed_limit, np.inf),
        may_cross_left=may_cross_left,
        may_cross_right=may_cross_right,
        successors=tuple(content["successors"]),
        left=left,
        right=right,
        oncoming=oncoming,
        junction=junction,
        stop_lines=tuple(StopLine(s, Rule(rule), key) for s, rule, key in content["stop_lines"]),
    )
