"""Someone may wait just beyond whatever stands beside the street, and step out at any time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mmdopt_carla.perception.hidden import Candidates, EgoPath
from mmdopt_carla.perception.sight import Sight
from mmdopt_carla.prediction.samples import STEPS, TIMES
from mmdopt_carla.road.geometry import left_normals

HALF_SIZE = 0.25, 0.25  # [m]
_PLACES = 3  # the nearest; the car has time to slow for the rest
_STANDING, _WIDE_ENOUGH = 1.0, 0.5  # of what can hide a person [m/s], [m]
_BEYOND, _INSIDE = 0.7, 0.8  # they wait this far from its far end, and from its near side [m]
_AT_KERB = 2.0  # nobody waits behind what stands further from the road's edge [m]
_FURTHEST = 5.0  # from the ego's path; whoever starts further off is seen in time [m]
_WALKS_IN = 1.5  # a place that was seen to be empty stays so for this long [s]
_LIMITS = (17.0, 27.0), (1.0, 0.0)  # a speed limit [m/s], and the share of walkers on such a road
_PACES = np.array([1.4, 2.8, 2.1])  # [m/s]
_BEFORE, _AFTER = 2.0, 1.0  # those who come out within this of the ego's arrival can matter [s]
_LATEST = 5.0  # arrival [s]


def hidden_pedestrians(
    views: Sequence[Sight], ego: EgoPath, rate: float, samples: int
) -> list[Candidates]:
    """A group for each hiding place. `rate` is for one of them [1/s]."""
    boxes, course, line = views[0].blockers, ego.course, ego.course.line
    boxes = boxes.take(
        (np.hypot(*boxes.velocity.T) < _STANDING) & (boxes.half_size.max(1) > _WIDE_ENOUGH)
    )
    if not (len(boxes) and rate):
        return []
    s, offset = line.to_frenet(boxes.xy, ego.window)
    point = np.clip(s / line.spacing, 0, len(line.s) - 1).astype(int)
    turned = boxes.yaw - line.heading[point]
    along, across = np.abs(np.cos(turned)), np.abs(np.sin(turned))
    length, width = boxes.half_size.T
    s, width = s + length * along + width * across + _BEYOND, length * across + width * along

    right, left = course.passing_corridor[point].T
    side = np.where(offset - right < left - offset, 1.0, -1.0)  # 1 walks to the left
    from_kerb = np.where(side > 0.0, offset - right, left - offset) - width
    edge = offset + side * width
    start = edge - side * np.minimum(_INSIDE, width)
    places = line.to_world(s, start)
    arrival = ego.arrival(s)
    limit = course.speed_limit[point]
    share = np.where(np.isfinite(limit), np.interp(limit, *_LIMITS), 1.0)
    to_path = side * (np.interp(s, ego.s, ego.offset) - edge)
    matters = (from_kerb < _AT_KERB) & (share > 0.0) & (arrival > 0.0) & (arrival < _LATEST)
    matters &= (to_path < _FURTHEST) & (to_path > -2.0 * width)
    for view in views:
        if view.time > views[0].time - _WALKS_IN:
            matters &= ~view.sees(places)
    rows = np.flatnonzero(matters)
    rows = rows[np.argsort(s[rows])][:_PLACES]

    groups = []
    for row in rows.tolist():
        count = (samples - 1) // len(rows)
        first = max(arrival[row] - _BEFORE, 0.0)
        spacing = (arrival[row] + _AFTER - first) / count
        shows_at, pace = first + spacing * (np.arange(count) + 0.5), np.resize(_PACES, count)
        inside = abs(edge[row] - start[row]) - HALF_SIZE[0]
        walked = np.maximum(inside + (TIMES[:, None] - shows_at) * pace, 0.0)
        direction = side[row] * left_normals(line.heading[point[row]])
        poses = np.empty((6, STEPS, count))
        poses[:2] = places[row, :, None, None] + direction[:, None, None] * walked
        poses[2], poses[3:5], poses[5] = line.z[point[row]], direction[:, None, None], pace
        weights = np.full(count, rate * share[row] * spacing)
        groups.append(Candidates(poses, TIMES[:, None] >= shows_at, weights))
    return groups
