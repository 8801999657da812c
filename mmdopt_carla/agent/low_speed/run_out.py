"""Extends a manoeuvre beyond its goal, so that the car joins traffic at speed.

A motion that ended at rest in the lane would fit no gap in traffic that does not brake for it.
"""

from __future__ import annotations

import math

import numpy as np

from mmdopt_carla.agent.low_speed.obstacles import clearance
from mmdopt_carla.agent.low_speed.path import STEP, Leg, along_arc
from mmdopt_carla.agent.low_speed.situation import Situation
from mmdopt_carla.agent.low_speed.space import WIDE_MARGIN
from mmdopt_carla.road.geometry import wrap
from mmdopt_carla.world import Floats

_LENGTH = 40.0  # [m]
_SETTLING = 4.0  # the distance over which the heading error decays by a factor of e [m]
_STOPPING_GAP = 5.0  # the gap left to whatever ends the run-out [m]


def with_run_out(leg: Leg, situation: Situation) -> Leg:
    """The last leg, continued along the course as far as the car's own lanes are free."""
    course, line, body = situation.course, situation.course.line, situation.body
    poses, s = [leg.poses[-1]], situation.road_ahead.origin.s
    steering: list[Floats] = []
    while not leg.reverse and STEP * len(steering) < _LENGTH:
        x, y, yaw = poses[-1]
        s, d = line.track(x, y, s)
        point = line.index(s)
        if not course.corridor[point, 0] < d < course.corridor[point, 1]:
            break
        error = wrap(yaw - np.interp(s, line.s, line.heading))
        curvature = line.curvature[point] / max(1.0 - line.curvature[point] * d, 0.5)
        curvature -= math.tan(error) / _SETTLING
        steering.append(np.clip(curvature, -body.max_curvature, body.max_curvature))
        poses.append(np.array(along_arc(x, y, yaw, steering[-1], np.array(STEP))))
    x, y, yaw = np.array(poses).T
    gaps = clearance(body, x, y, yaw, situation.users(situation.standing))
    is_free = np.append(gaps >= min(0.5 * WIDE_MARGIN, gaps[0]), False)
    count = max(int(is_free.argmin()) - 1 - round(_STOPPING_GAP / STEP), 0)
    longer = (
        np.vstack([leg.poses, *poses[1 : count + 1]]),
        np.append(leg.steering, steering[:count]),
    )
    return Leg(*longer, leg.reverse, joins_traffic=count > 0)
