"""Where the car is on the path of a motion, and the curvature that lies ahead."""

import math
from typing import NamedTuple

import numpy as np

from mmdopt_carla.control.estimation import clip, interpolate
from mmdopt_carla.control.reference import Motion

HEADING_WEIGHT = 2.0  # tells apart the branches of a path that crosses itself [m²]


class Place(NamedTuple):
    """A pose in the path's frame."""

    arc: float  # [m]
    offset: float  # to the left [m]
    heading_error: float  # [rad]


def locate(motion: Motion, x: float, y: float, yaw: float) -> Place:
    """Project a pose on the path, which is curved between its points and beyond its ends."""
    cost = (motion.xy[:, 0] - x) ** 2 + (motion.xy[:, 1] - y) ** 2
    nearest = int((cost - HEADING_WEIGHT * np.cos(motion.heading - yaw)).argmin())
    place = _seen_from(motion, nearest, x, y, yaw)
    ahead = place.arc - motion.arc.item(nearest)
    neighbour = nearest + (1 if ahead > 0 else -1)
    if not 0 <= neighbour < len(motion.arc):
        return place
    # Blending the views from both ends of a segment keeps the errors continuous along the path.
    other = _seen_from(motion, neighbour, x, y, yaw)
    spacing = abs(motion.arc.item(neighbour) - motion.arc.item(nearest))
    share = clip(abs(ahead) / max(spacing, 1e-6), 0.0, 1.0)
    return Place(
        place.arc + share * (other.arc - place.arc),
        place.offset + share * (other.offset - place.offset),
        place.heading_error
        + share * math.remainder(other.heading_error - place.heading_error, math.tau),
    )


def preview(motion: Motion, arc: float, lag: float, step: float) -> tuple[float, float, float]:
    """The axle's, the body's and the steered curvature of a car that is exactly on the path.

    The tyres' two lags, each `lag` metres long, are inverted by differences. A command is held for
    `step` metres, so the steered curvature is the one for the middle of that step.
    """
    places = (arc - lag / 2, arc, arc + lag / 2, arc + step / 2, arc + step / 2 + lag)
    arcs, curvatures = motion.arc.tolist(), motion.curvature.tolist()
    before, here, after, held, led = [interpolate(it, arcs, curvatures) for it in places]
    return here, here + after - before, 2 * led - held


def _seen_from(motion: Motion, point: int, x: float, y: float, yaw: float) -> Place:
    """The projection on the circle that touches the path at one of its points."""
    heading, curvature = motion.heading.item(point), motion.curvature.item(point)
    dx, dy = x - motion.xy.item(point, 0), y - motion.xy.item(point, 1)
    ahead = dx * math.cos(heading) + dy * math.sin(heading)
    left = dy * math.cos(heading) - dx * math.sin(heading)
    turn = math.atan2(curvature * ahead, 1 - curvature * left)
    radius_ratio = math.hypot(curvature * ahead, 1 - curvature * left)
    return Place(
        motion.arc.item(point) + (turn / curvature if abs(curvature) > 1e-9 else ahead),
        (2 * left - curvature * (ahead**2 + left**2)) / (1 + radius_ratio),
        math.remainder(yaw - heading - turn, math.tau),
    )
