"""The way out that is left to a car at rest: to back away from someone who keeps coming."""

from __future__ import annotations

import math

import numpy as np

from mmdopt_carla.agent.low_speed.execution import check_of, groups_of
from mmdopt_carla.agent.low_speed.path import Leg
from mmdopt_carla.agent.low_speed.situation import NEAR, Situation
from mmdopt_carla.agent.plan import Plan
from mmdopt_carla.control.reversing import SHIFTING_SPEED
from mmdopt_carla.road.geometry import wrap
from mmdopt_carla.world.report import Limit

_DISTANCES = 0.0, 2.0, 5.0, 10.0, 16.0  # the reversing distances that are tried [m]
_SPEED = 3.0  # [m/s]


def back_away(now: Situation) -> Plan | None:
    """The shortest way back that fits the risk budget against everyone, or else the least risky.

    None if there is nobody to back away from, or the plan along the road does as well.
    """
    ego, setup, intruder = now.seen.ego, now.setup, now.scene.obstructed.intruder
    is_backing = ego.speed < -SHIFTING_SPEED
    if intruder is None or not setup.vehicle.can_reverse or ego.speed > SHIFTING_SPEED:
        return None
    if (now.plan.clear and not is_backing) or now.plan.check is None:
        return None
    leg, options = _leg_along_the_course(now), []
    groups = groups_of(now, np.flatnonzero(now.moving | (now.distance < NEAR)))
    allowance = setup.params.risk.spendable * setup.params.risk.budget
    for distance in _DISTANCES:
        motion = leg.motion(now.seen.time, 0.0, max(-ego.speed, 0.0), distance, _SPEED)
        check = check_of(now, leg, motion, groups)
        options.append((max(float(check.risks(groups).sum()), allowance), distance, motion, check))
        if options[-1][0] <= allowance:
            break
    risk, distance, motion, check = min(options, key=lambda option: option[0])
    ahead = now.plan.check.risks(now.plan.check.groups).sum()
    if not is_backing and (distance == 0.0 or risk >= ahead):
        return None
    limit = Limit("road_user", int(now.seen.others.ids[intruder.row]))
    return Plan(motion, risk <= allowance, check, manoeuvre="reversing", limit=limit)


def _leg_along_the_course(now: Situation) -> Leg:
    """One reverse arc that keeps the car's offset from the course. It is redrawn each cycle."""
    line, origin, (x, y, _, yaw) = now.course.line, now.road_ahead.origin, now.pose
    behind = np.array([origin.s - _DISTANCES[-1] / 2])
    dx, dy = (x, y) - line.to_world(behind, np.array([origin.offset]))[0]
    steering = 2.0 * math.sin(wrap(yaw - math.atan2(dy, dx))) / math.hypot(dx, dy)
    steering = float(np.clip(steering, -now.body.max_curvature, now.body.max_curvature))
    return Leg.onwards(now.pose, steering, True, _DISTANCES[-1], _SPEED)
