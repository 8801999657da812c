"""How far the road reaches to either side of a course in and beside junctions.

Elsewhere the links between lanes tell. A way through a junction has no such links.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from mmdopt_carla.road.area import CELL, DrivableArea, Ground, runs_of
from mmdopt_carla.road.course import Course
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.sides import LEFT, RIGHT
from mmdopt_carla.world import Floats

BESIDE = 10.0  # before and after a junction [m]
PASSING_REACH = 6.0  # enough to pass, without turning into a side road [m]
WORTH_HAVING = 1.0  # less than this beyond the linked lanes is left alone [m]
TO_THE_CENTRE = 0.7  # of a bend's radius; the Frenet frame is singular at the whole of it
RUN_OUT = 60.0  # past a leg's end, the next leg has taken over before the road matters [m]


def widen_at_junctions(graph: LaneGraph, course: Course) -> Course:
    """The course, with all lanes and paving about its junctions in the passing corridor."""
    line, passing = course.line, course.passing_corridor.copy()
    near = maximum_filter1d(course.in_junction, 2 * round(BESIDE / line.spacing) + 1)
    for run in runs_of(near & (line.s < course.end + RUN_OUT)):
        s, linked = line.s[run], passing[run] * (RIGHT, LEFT)
        reach = np.maximum(linked.max(axis=0), PASSING_REACH)
        area = DrivableArea(graph, course, (s[0], s[-1]), float(reach.max()))
        for column, side in enumerate((RIGHT, LEFT)):
            room = _room(area, course, s, side, reach[column])
            room = np.minimum(room, TO_THE_CENTRE / np.maximum(side * line.curvature[run], 1e-6))
            is_wider = room > linked[:, column] + WORTH_HAVING
            passing[run, column] = side * np.where(is_wider, room, linked[:, column])
    return replace(course, passing_corridor=passing)


def _room(area: DrivableArea, course: Course, s: Floats, side: int, reach: float) -> Floats:
    """From the line to the first ground that is neither lane nor junction [m]."""
    d = np.arange(0.0, reach, CELL)
    is_road = area.ground(course.line.to_world(s[:, None], side * d)) >= Ground.ONCOMING_LANE
    return CELL * (np.logical_and.accumulate(is_road, axis=1).sum(axis=1) - 1.0)
