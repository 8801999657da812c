"""What holds a plan back, for logs and viewers."""

from __future__ import annotations

import numpy as np

from mmdopt_carla.driving.outlook import POINTS, Outlook
from mmdopt_carla.driving.plan import PLAN_TIMES, Plan
from mmdopt_carla.driving.stops import Stop
from mmdopt_carla.report import Limit

_SOON = np.searchsorted(PLAN_TIMES, 2.0)  # the step at which a plan is judged
_CLOSE = 0.7  # a speed that is this near to a limit is at it [m/s]
_AT_STOP = 3.0  # [m]


def limited_by(
    plan: Plan, outlook: Outlook, stop: Stop, target: float, braking: float, hindrance: Limit | None
) -> Limit | None:
    """`hindrance` is the road user who most hinders a faster plan; `target` the wanted speed."""
    speed, driven = float(plan.speed[_SOON]), float(plan.distance[_SOON])
    squared = np.interp(driven, outlook.spacing * np.arange(POINTS), outlook.squared_speed_limit)
    allowed, to_stop = np.sqrt(max(squared, 0.0)), stop.distance - driven
    if speed > target - _CLOSE:
        return None
    if speed < allowed - _CLOSE and (hindrance or to_stop > _AT_STOP):
        return hindrance
    if to_stop < _AT_STOP + allowed**2 / (2.0 * braking):
        return stop.reason
    if allowed < outlook.free_speed - _CLOSE:
        course = outlook.origin.course
        ahead = course.speed_limit[outlook.points[: POINTS // 2]].min()
        return Limit("speed_limit" if ahead < allowed + _CLOSE else "bend")
    return Limit("speed_limit") if outlook.free_speed < target - _CLOSE else hindrance
