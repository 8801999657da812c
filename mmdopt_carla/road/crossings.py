"""Draws the way across several lanes, where a route jumps sideways and leaves no room to wait.

An evaluator follows the car along the route a few points at a time. A car that is not across by
the jump leaves it behind there, and is failed for straying 30 m later, whichever lane it is in.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mmdopt_carla.road.course import Course
from mmdopt_carla.road.geometry import arc_length, headings, left_normals
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.reference import SPACING, TOLERANCE, fit_line
from mmdopt_carla.world import Floats

CURVATURE = 0.13  # of the shortest crossing of a straight road [1/m]
MAX_CURVATURE = 0.19  # about what a car can steer; a bend in the road adds to the above [1/m]
HEAD_STARTS = (20.0, 15.0, 10.0, 5.0, 0.0)  # a merge's lanes touch before they are neighbours [m]
STRETCHES = (1.0, 1.25, 1.5)  # of the shortest length, to ease a crossing in a bend
HALF_TRACK = 0.9  # from the line to the wheels [m]
ON_A_LANE = 2.0  # of a wheel, from the nearest centre line [m]


def cross_over(graph: LaneGraph, old: Course, new: Course, room: float) -> Course | None:
    """Two legs as one, whose line is on the new lane as near as it can be to the jump.

    The jump comes `room` metres after the change point. None if no such line can be driven.
    """
    width = math.dist(old.line.to_world(old.end), new.line.to_world(new.start))
    shortest = math.pi * math.sqrt(width / (2 * CURVATURE))
    stop_lines = [stop.s for stop in old.stop_lines if stop.s < old.end]
    free = old.end - max([old.start, *stop_lines])
    for head_start in HEAD_STARTS:
        begin = -min(head_start, free, max(shortest - room, 0.0))
        for stretch in STRETCHES:
            end = max(room, begin + stretch * shortest)
            along = np.arange(begin, end, SPACING)
            share = (1 - np.cos(np.pi * (along - begin) / (end - begin))) / 2
            xy = _blend(
                old.line.to_world(old.end + along), new.line.to_world(new.start + along), share
            )
            if new.start + end < new.end and _can_be_driven(graph, xy):
                return _joined(graph, old, new, along, share, xy)
    return None


def _blend(one: Floats, other: Floats, share: Floats) -> Floats:
    return one + share[:, None] * (other - one)


def _can_be_driven(graph: LaneGraph, xy: Floats) -> bool:
    heading = headings(xy)
    curvature, aside = np.gradient(heading, arc_length(xy)), HALF_TRACK * left_normals(heading)
    is_paved = graph.distance_to_lanes(np.vstack([xy - aside, xy + aside])).max() < ON_A_LANE
    return bool(is_paved and np.abs(curvature).max() < MAX_CURVATURE)


def _joined(
    graph: LaneGraph, old: Course, new: Course, along: Floats, share: Floats, xy: Floats
) -> Course:
    """The old leg, the crossing `xy` at some distances from the change point, and the new leg."""
    old_s, new_s = old.end + along, new.start + along
    before = old.line.s < old_s[0] - SPACING / 2
    after = new.line.s > new_s[-1] + SPACING / 2
    on_old, on_new = [old.line.index(s) for s in old_s], [new.line.index(s) for s in new_s]
    z = old.line.z[on_old] + share * (new.line.z[on_new] - old.line.z[on_old])

    points = np.vstack([old.line.xy[before], xy, new.line.xy[after]])
    arc = arc_length(points)
    line, origin = fit_line(points, np.r_[old.line.z[before], z, new.line.z[after]], TOLERANCE / 2)
    nearest = np.rint(np.interp(origin, arc, np.arange(len(arc)))).astype(int)
    # Distances from the change point, which both legs share, at each point of the joined line.
    level = np.interp(
        origin, arc, np.r_[old.line.s[before] - old.end, along, new.line.s[after] - new.start]
    )

    def place(from_change: float) -> float:
        return float(np.interp(from_change, level, line.s))

    def joined(name: str, crossing: np.ndarray) -> np.ndarray:
        parts = getattr(old, name)[before], crossing, getattr(new, name)[after]
        return np.concatenate(parts)[nearest]

    # As in a junction, the car keeps to the line and gives way by its speed.
    edges = _blend(old.lane_edges[on_old], new.lane_edges[on_new], share)
    passing = _blend(old.passing_corridor[on_old], new.passing_corridor[on_new], share)
    under = graph.locate(xy, z, new.line.heading[on_new]).lane
    lanes = np.where(under < 0, np.where(share < 0.5, old.lanes[on_old], new.lanes[on_new]), under)
    return Course(
        line=line,
        start=place(old.start - old.end),
        end=place(new.end - new.start),
        is_last=new.is_last,
        lanes=joined("lanes", lanes),
        lane_edges=joined("lane_edges", edges),
        corridor=joined("corridor", edges),
        passing_corridor=joined("passing_corridor", passing),
        paving=joined("paving", passing),
        may_overtake=joined("may_overtake", old.may_overtake[on_old] & new.may_overtake[on_new]),
        speed_limit=joined(
            "speed_limit", np.minimum(old.speed_limit[on_old], new.speed_limit[on_new])
        ),
        in_junction=joined("in_junction", old.in_junction[on_old] & new.in_junction[on_new]),
        stop_lines=(
            *(replace(it, s=place(it.s - old.end)) for it in old.stop_lines if it.s < old.end),
            *(replace(it, s=place(it.s - new.start)) for it in new.stop_lines if it.s >= new.start),
        ),
    )
