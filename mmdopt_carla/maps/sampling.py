"""A lane's centre and width along its road, from CARLA's client."""

from __future__ import annotations

import math

import carla
import numpy as np

from mmdopt_carla.world import Floats

_STRIDE = 8  # of the points that are always asked for
_LEAST_KNOTS = 6
# A cubic through four knots errs by about a fortieth of their fourth difference where a line is
# smooth, and by up to a quarter at a kink. The client's own rounding makes differences of 2 mm.
_SMOOTH = 0.01  # the largest fourth difference that is trusted [m]


def sample_lane(
    carla_map: carla.Map, road_id: int, lane_id: int, s: Floats, sparse: bool
) -> Floats:
    """Rows (x, y, z, width, s) at evenly spaced `s`, less those where the map has no such lane.

    With `sparse`, smooth stretches are interpolated, to within a few millimetres. Asking for each
    of a large town's million points would take as long as the client needs to read the map.
    """
    table = np.full((len(s), 5), np.nan)
    table[:, 4], is_due = s, np.ones(len(s), dtype=bool)
    is_there = is_due.copy()

    def ask(rows: np.ndarray) -> None:
        found = []
        for row, along in zip(rows.tolist(), s[rows].tolist(), strict=True):
            if waypoint := carla_map.get_waypoint_xodr(road_id, lane_id, along):
                place = waypoint.transform.location
                found.append((place.x, -place.y, place.z, waypoint.lane_width))
            else:
                found.append((math.nan,) * 4)
                is_there[row] = False
        table[rows, :4], is_due[rows] = np.array(found).reshape(-1, 4), False

    if sparse and len(s) > _STRIDE * _LEAST_KNOTS:
        knots = np.arange(0, len(s), _STRIDE)
        ask(knots)
        rows, values = _between(table[knots, :4])
        table[rows, :4], is_due[rows] = values, False
    ask(np.flatnonzero(is_due))
    return table[is_there]


def _between(knots: Floats) -> tuple[np.ndarray, Floats]:
    """The rows that lie between smooth knots, and their values."""
    is_smooth = np.abs(np.diff(knots, 4, axis=0)).max(axis=1) < _SMOOTH
    # Each gap is judged by the two fourth differences that span its four knots.
    is_smooth = np.append(is_smooth[0], is_smooth) & np.append(is_smooth, is_smooth[-1])
    gaps = np.flatnonzero(is_smooth) + 1
    values = _WEIGHTS @ knots[gaps[:, None] + np.arange(-1, 3)]
    return (_STRIDE * gaps[:, None] + np.arange(1, _STRIDE)).ravel(), values.reshape(-1, 4)


# (point, 4): the cubic through knots at -1, 0, 1 and 2, at the points between 0 and 1.
_WEIGHTS = np.vander(np.arange(1, _STRIDE) / _STRIDE, 4) @ np.linalg.inv(np.vander(range(-1, 3), 4))
