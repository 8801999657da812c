"""Drivers who come towards the ego in its own lanes, the wrong way or in reverse.

Stopping does not avoid them, so the plan may use ground that is otherwise closed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.route.neighbours import Neighbours
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.world import Bools, Floats, Kind

_OVER_THE_LINE = 0.5  # a driver who intrudes less can be passed from the middle of the lane [m]


class Intruder(NamedTuple):
    """The nearest driver who comes towards the ego in its own lanes."""

    row: int
    ground: Floats  # (point, 2) edges of the area open to the ego, along the whole course [m]
    room: tuple[float, float]  # from the intruder to the right and the left edge [m]


def watch_intruders(
    setup: Setup, near: Neighbours, road_ahead: RoadAhead, was_oncoming: Bools
) -> tuple[Intruder | None, Bools]:
    """Find the nearest intruder, and update who has been seen partly in an oncoming lane.

    A driver who came over from there will most likely go back, so the ego must not evade into it.
    """
    coming = near.comes_back & (near.ahead > 0.0) & near.level & (near.users.kinds <= Kind.CYCLIST)
    if not coming.any():
        return None, was_oncoming
    course = road_ahead.origin.course
    right, left = near.beside_each(road_ahead, course.corridor)
    depth = np.minimum(near.offset - right, left - near.offset) + near.half_width
    coming &= ~near.beside_each(road_ahead, course.in_junction) | near.aligned
    offside = near.offset - right if setup.kerb_side > 0 else left - near.offset
    was_oncoming = was_oncoming | (coming & (offside < near.half_width))
    rows = np.flatnonzero(coming & (depth > _OVER_THE_LINE) & (np.abs(near.drift) < 1.0))
    if not rows.size:
        return None, was_oncoming
    row, ground = int(rows[near.ahead[rows].argmin()]), course.paving
    if was_oncoming[row] or not setup.config.driving.pass_in_oncoming_lane:
        ground = np.where(np.array([-1, 1]) == setup.kerb_side, ground, course.corridor)
    right, left = near.beside_each(road_ahead, ground)[:, row]
    return Intruder(row, ground, (near.offset[row] - right, left - near.offset[row])), was_oncoming
