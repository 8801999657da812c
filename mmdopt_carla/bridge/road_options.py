"""What a route does at each place, in the terms of CARLA's own agents."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from mmdopt_carla.road.course import Course
from mmdopt_carla.road.junctions import TURN
from mmdopt_carla.world import Ints


class RoadOption(IntEnum):
    """Equal in name and value to CARLA's `agents.navigation.local_planner.RoadOption`."""

    VOID = -1
    LEFT = 1
    RIGHT = 2
    STRAIGHT = 3
    LANEFOLLOW = 4
    CHANGELANELEFT = 5
    CHANGELANERIGHT = 6


def options_along(course: Course) -> Ints:
    """The road option at each point of its line."""
    options = np.full(len(course.line.s), RoadOption.LANEFOLLOW)
    edges = np.flatnonzero(np.diff(course.in_junction, prepend=False, append=False))
    for enter, leave in edges.reshape(-1, 2):
        turn = course.line.heading[leave - 1] - course.line.heading[enter]
        side = RoadOption.LEFT if turn > 0 else RoadOption.RIGHT
        options[enter:leave] = side if abs(turn) > TURN else RoadOption.STRAIGHT
    return options
