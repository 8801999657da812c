"""What holds a plan back, for logs and viewers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mmdopt_carla.agent.motion.trajectory import PLAN_TIMES, Trajectory
from mmdopt_carla.agent.route.road_ahead import POINTS, RoadAhead
from mmdopt_carla.world.report import Limit

_SOON = np.searchsorted(PLAN_TIMES, 2.0)  # the step at which a plan is judged
_CLOSE = 0.7  # a speed that is this near to a limit is at it [m/s]
_AT_STOP = 3.0  # [m]
_HAZARDS = "road_user", "light", "stop_sign", "junction"


def hazards(
    limit: Limit | None, road_ahead: RoadAhead, braking: float, hindrances: Sequence[Limit]
) -> tuple[Limit, ...]:
    """Each hazard that would slow the car even on its own. `limit` is what slows it most."""
    stop, found = road_ahead.stop, [limit]
    if limit is not None and limit.kind not in ("bend", "speed_limit"):
        found += hindrances
    free = road_ahead.free_speed
    if stop.distance < _AT_STOP + PLAN_TIMES[_SOON] * free + free**2 / (2.0 * braking):
        found.append(stop.reason)
    return tuple(dict.fromkeys(it for it in found if it and it.kind in _HAZARDS))


def limited_by(
    plan: Trajectory, road_ahead: RoadAhead, braking: float, hindrance: Limit | None
) -> Limit | None:
    """What limits the plan's speed, if anything. `hindrance` is who hinders a faster plan."""
    stop, target = road_ahead.stop, road_ahead.target_speed
    speed, driven = float(plan.speed[_SOON]), float(plan.distance[_SOON])
    squared = np.interp(
        driven, road_ahead.spacing * np.arange(POINTS), road_ahead.squared_speed_limit
    )
    allowed, to_stop = np.sqrt(max(squared, 0.0)), stop.distance - driven
    if speed > target - _CLOSE:
        return None
    if speed < allowed - _CLOSE and (hindrance or to_stop > _AT_STOP):
        return hindrance
    if to_stop < _AT_STOP + allowed**2 / (2.0 * braking):
        return stop.reason
    if allowed < road_ahead.free_speed - _CLOSE:
        course = road_ahead.origin.course
        ahead = course.speed_limit[road_ahead.points[: POINTS // 2]].min()
        return Limit("speed_limit" if ahead < allowed + _CLOSE else "bend")
    return Limit("speed_limit") if road_ahead.free_speed < target - _CLOSE else hindrance
