"""The line that a long vehicle takes through tight turns.

With its rear axle on the lane's centre, its nose sweeps over a kerb or a lane where others wait.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from mmdopt_carla.road.area import DrivableArea, Ground, runs_of
from mmdopt_carla.road.body import Body
from mmdopt_carla.road.course import Course
from mmdopt_carla.road.geometry import arc_length, headings, left_normals
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.reference import TOLERANCE, fit_line
from mmdopt_carla.world import Floats

CAR_FRONT = 4.8  # lanes are laid out for vehicles up to a van's, from rear axle to bumper [m]
NOTABLE_SWEEP = 0.5  # of the nose, outside the path of the rear wheels [m]
RUN_UP = 2.5  # before and after a turn, in the vehicle's lengths
WIDEST = 4.0  # from the lane's centre [m]
MARGIN = 0.2  # beside the body [m]
KNOT_SPACING = 3.0  # [m]
STRIDE = 2  # of the line's points, from one pose to the next
STEERING_SHARE = 0.85  # of the tightest turn; the rest is for corrections
# For each metre that a point of the outline reaches onto such ground.
OFF_ROAD_WEIGHT, OFF_LANES_WEIGHT, BEFORE_TURN_WEIGHT, AFTER_TURN_WEIGHT = 10.0, 2.0, 0.2, 8.0
OFFSET_WEIGHT, STEERING_WEIGHT, OVERSTEER_WEIGHT = 0.09, 25.0, 300.0
SWING = 0.35  # the nose itself sweeps out by half the curvature times its reach squared
ROUNDS = 20


def take_turns_wide(graph: LaneGraph, course: Course, body: Body) -> Course:
    """The course, with a line that keeps the whole body on the road. A car's is left as it is."""
    if body.front <= CAR_FRONT:
        return course
    line = course.line
    is_tight = np.abs(line.curvature) * body.front**2 / 2 > NOTABLE_SWEEP
    is_tight &= (line.s > course.start - body.length) & (line.s < course.end + body.length)
    turns = maximum_filter1d(is_tight, 2 * round(RUN_UP * body.length / line.spacing) + 1)
    if not turns.any():
        return course
    offsets, body = np.zeros_like(line.s), replace(body, half_width=body.half_width + MARGIN)
    for run in runs_of(turns):
        offsets[run] = _offsets(graph, course, body, line.s[run], line.s[run][is_tight[run]])
    return _moved(course, offsets)


def _offsets(graph: LaneGraph, course: Course, body: Body, s: Floats, tight: Floats) -> Floats:
    """A spline beside the line, fitted so that the body takes least of what is not its own."""
    # Slow to import, and no car needs them.
    from scipy.interpolate import BSpline
    from scipy.optimize import least_squares

    area = DrivableArea(graph, course, (s[0], s[-1]), WIDEST + body.length)
    kinds = Ground.SHOULDER, Ground.ONCOMING_LANE, Ground.JUNCTION
    off_road, off_lanes, off_own = (area.distances_from(area.cells >= kind) for kind in kinds)
    knots = np.linspace(s[0], s[-1], max(round((s[-1] - s[0]) / KNOT_SPACING), 4) + 1)
    # Only the splines that vanish at both ends, so the line joins the lane's centre smoothly.
    basis = np.nan_to_num(
        [BSpline.basis_element(knots[i : i + 5], False)(s) for i in range(len(knots) - 4)]
    ).T
    poses = s[::STRIDE]
    centre = course.line.to_world(poses)
    normals = left_normals(np.interp(poses, course.line.s, course.line.heading))
    # Traffic waits in the lane beside the way out. Beside the way in, it can be waited for.
    is_after = body.outline(poses, 0.0, 0.0)[..., 0] > np.median(tight)
    other_lane = np.where(is_after, AFTER_TURN_WEIGHT, BEFORE_TURN_WEIGHT)
    off_paving = OFF_ROAD_WEIGHT * off_road + OFF_LANES_WEIGHT * off_lanes

    def residuals(weights: Floats) -> Floats:
        d = basis[::STRIDE] @ weights
        xy = centre + d[:, None] * normals
        heading = headings(xy)
        curvature = np.gradient(heading, arc_length(xy))
        outline = body.outline(xy[:, 0], xy[:, 1], heading)
        taken = area.interpolate(off_paving, outline)
        taken += other_lane * area.interpolate(off_own, outline)
        oversteer = np.maximum(np.abs(curvature) - STEERING_SHARE * body.max_curvature, 0.0)
        steering = STEERING_WEIGHT * np.diff(curvature), OVERSTEER_WEIGHT * oversteer
        return np.concatenate([np.hypot.reduce(taken, axis=1), OFFSET_WEIGHT * d, *steering])

    # The fit creeps along a kerb, so it starts from a line that swings out before each bend.
    ahead = np.interp(knots[2:-2] + body.front, course.line.s, course.line.curvature)
    start = np.clip(-SWING * ahead * body.front**2, -WIDEST / 2, WIDEST / 2)
    return basis @ least_squares(residuals, start, bounds=(-WIDEST, WIDEST), max_nfev=ROUNDS).x


def _moved(course: Course, offsets: Floats) -> Course:
    """The same road, as seen from a line at some offsets from the course's."""
    old = course.line
    xy = old.to_world(old.s, offsets)
    line, origin = fit_line(xy, old.z, TOLERANCE / 4)
    level = np.interp(origin, arc_length(xy), old.s)
    nearest = np.rint(level / old.spacing).astype(int)
    shift = np.interp(level, old.s, offsets)[:, None]

    def place(s: float) -> float:
        return float(np.interp(s, level, line.s))

    return Course(
        line=line,
        start=place(course.start),
        end=place(course.end),
        is_last=course.is_last,
        lanes=course.lanes[nearest],
        lane_edges=course.lane_edges[nearest] - shift,
        corridor=course.corridor[nearest] - shift,
        passing_corridor=course.passing_corridor[nearest] - shift,
        paving=course.paving[nearest] - shift,
        may_overtake=course.may_overtake[nearest],
        speed_limit=course.speed_limit[nearest],
        in_junction=course.in_junction[nearest],
        stop_lines=tuple(replace(it, s=place(it.s)) for it in course.stop_lines),
    )
