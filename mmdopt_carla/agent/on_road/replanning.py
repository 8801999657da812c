"""Event-triggered replanning: a clear plan is kept for a moment while nothing changes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mmdopt_carla.agent.motion.trajectory import PLAN_TIMES, Trajectory
from mmdopt_carla.agent.route.road_ahead import POINTS, RoadAhead
from mmdopt_carla.agent.scene.scene import Scene
from mmdopt_carla.world import Floats, Lamp, Light, RoadUsers

_SAME_VELOCITY = 0.1  # braking at 2 m/s² changes it by this much in one cycle [m/s]
_SAME_PLACE, _SAME_LIMIT = 0.1, 0.3  # [m], [m/s]
_ON_PLAN = 0.01  # the origin is on the plan unless the car has strayed from it [m], [m/s]


@dataclass(frozen=True, eq=False)
class Premises:
    """The conditions under which a plan was made."""

    road_ahead: RoadAhead
    users: RoadUsers | None  # the relevant road users, sorted by id; None if some may be hidden
    signals: tuple[dict[str, Light], dict[int, Lamp]]

    @classmethod
    def of(cls, scene: Scene) -> Premises:
        """A scene's premises. Hidden road users change with every move, so they void a plan."""
        seen, rows = scene.seen, scene.relevant
        users = None if scene.hidden else seen.others.take(rows[np.argsort(seen.others.ids[rows])])
        return cls(scene.road_ahead, users, (dict(seen.lights), dict(seen.lamps)))

    def hold(self, now: Premises, plan: Trajectory) -> bool:
        """Whether signals, traffic and road are still as the plan assumed."""
        return (
            now.signals == self.signals
            and self._same_traffic(now.users, now.road_ahead.origin.time - plan.origin.time)
            and self._same_road(now.road_ahead, plan)
        )

    def _same_road(self, road_ahead: RoadAhead, plan: Trajectory) -> bool:
        origin, before = road_ahead.origin, self.road_ahead
        if origin.course is not plan.origin.course or road_ahead.crossing != before.crossing:
            return False
        speed = np.interp(origin.time - plan.origin.time, PLAN_TIMES, plan.speed)
        strayed = abs(origin.speed - speed) + abs(origin.offset - plan.lateral_state(origin.s)[0])
        places = np.maximum(plan.origin.s + plan.distance, origin.s)
        change = np.abs(_speed_limit(road_ahead, places) - _speed_limit(before, places)).max()
        return bool(strayed < _ON_PLAN and change < _SAME_LIMIT)

    def _same_traffic(self, users: RoadUsers | None, age: float) -> bool:
        then = self.users
        if then is None or users is None or not np.array_equal(then.ids, users.ids):
            return False
        moved = np.hypot(*(users.xy - then.xy - age * then.velocity).T)
        turned = np.abs(users.yaw - then.yaw) * then.half_size[:, 0]
        changed = np.hypot(*(users.velocity - then.velocity).T)
        return bool(((moved + turned < _SAME_PLACE) & (changed < _SAME_VELOCITY)).all())


def _speed_limit(road_ahead: RoadAhead, places: Floats) -> Floats:
    along = road_ahead.origin.s + road_ahead.spacing * np.arange(POINTS)
    return np.sqrt(np.interp(places, along, road_ahead.squared_speed_limit).clip(0.0))
