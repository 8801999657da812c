"""Drivers who come towards the ego in its own lanes, the wrong way or in reverse.

To stop is no answer to them, so they open ground that is otherwise closed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.route.neighbours import Neighbours
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.world import Bools, Floats, Kind

_OVER_THE_LINE = 0.5  # less leaves a car in the middle of its lane room to get by [m]


class Intruder(NamedTuple):
    """The nearest of them."""

    row: int
    ground: Floats  # (point, 2) along the whole course, the edges of what is open to the ego [m]
    room: tuple[float, float]  # from the intruder to the right and the left edge [m]


def watch_intruders(
    setup: Setup, near: Neighbours, road_ahead: RoadAhead, was_oncoming: Bools
) -> tuple[Intruder | None, Bools]:
    """Also updates who has been seen to reach into an oncoming lane.

    One who has come over from there will most likely go back, so that lane is no way out.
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
