"""Takes the wheel when the Frenet planner has no way on, and hands it back as soon as it has.

The car stops, searches for a way, and drives it. If there is none it backs away from whoever faces
it, or waits and searches again, or takes another road.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from mmdopt_carla.agent.low_speed.backing_away import back_away
from mmdopt_carla.agent.low_speed.deadlock import ASKEW, Deadlock, has_a_cause
from mmdopt_carla.agent.low_speed.execution import Execution, stand
from mmdopt_carla.agent.low_speed.goal import Goal
from mmdopt_carla.agent.low_speed.path import Leg
from mmdopt_carla.agent.low_speed.run_out import with_run_out
from mmdopt_carla.agent.low_speed.search import Search
from mmdopt_carla.agent.low_speed.situation import FACING, NEAR, Situation
from mmdopt_carla.agent.low_speed.space import Space, area_about
from mmdopt_carla.agent.motion.trajectory import PLAN_TIMES
from mmdopt_carla.agent.plan import Plan
from mmdopt_carla.agent.route.progress import Progress
from mmdopt_carla.road.navigator import Navigator
from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import Kind
from mmdopt_carla.world.report import Limit

_BATCHES = 6  # search batches per cycle; a count, not a time, so that drives are reproducible
_AT_REST = 0.05  # [m/s]
_RETRY = 3.0  # after a search that found nothing [s]
_GIVING_WAY = 10.0  # the longest wait for someone who was backed away from [s]
_FOR_EACH_SECOND = 3.0  # each such length of the way back adds a second of hesitation [m]
# The wait before a closed road is given up. Props never move, but cars may only be a jam [s].
_CLOSED_BY_PROPS, _CLOSED_BY_TRAFFIC = 2.0, 40.0
_SOON, _UNDER_WAY = 1.5, 1.0  # a plan must reach this speed this soon to take over [s], [m/s]
_STEEPEST_UNDER_WAY = 0.35  # from a steeper start, a Frenet path swings past its lane [rad]
_RELAPSE = 3.0  # after getting stuck this near a hand-back, drive this far before the next [m]


def manoeuvre(
    now: Situation, supervisor: Supervisor, progress: Progress
) -> tuple[Plan, Supervisor, Progress]:
    """A low-speed plan if one is needed, else the on-road plan. A closed road changes the route."""
    assert progress.navigator is not None
    supervisor, navigator = supervisor.copy(), progress.navigator.copy()
    if (supervisor.phase is None or now.seen.ego.speed >= 0.0) and (escape := back_away(now)):
        return escape, supervisor.dismissed(), progress
    plan = supervisor.step(now, navigator)
    if plan is None and supervisor.phase is not None:
        supervisor = supervisor.dismissed()
    return plan or now.plan, supervisor, progress._replace(navigator=navigator)


class Supervisor(Mutable):
    """A state machine. Each phase is a method, which gives None to hand the wheel back.

    The phases set the attributes that only the manoeuvre under way needs.
    """

    def __init__(self) -> None:
        self._deadlock = Deadlock()
        self.phase: Callable[[Supervisor, Situation, Navigator], Plan | None] | None = None
        self._handed_back_at = self._relapsed_at = (math.inf, math.inf)
        self._gave_way_to: int | None = None
        self._has_no_way = False

    def dismissed(self) -> Supervisor:
        """A fresh supervisor with no manoeuvre under way, which remembers the earlier ones."""
        idle = Supervisor()
        idle._handed_back_at, idle._relapsed_at = self._handed_back_at, self._relapsed_at
        idle._gave_way_to = self._gave_way_to
        return idle

    def step(self, now: Situation, navigator: Navigator) -> Plan | None:
        """Run one cycle. It returns None while the Frenet planner drives."""
        if self._gave_way_to is not None and self._gave_way_to in now.seen.others.ids[now.moving]:
            self._gave_way_to = None  # it has moved, so the car may give way to it again
        if self.phase is None:
            if not (navigator.is_turning_round or self._deadlock.holds(now)):
                return None
            if math.dist(now.pose[:2], self._handed_back_at) < _RELAPSE:
                self._relapsed_at = now.pose[:2]
            self._may_reverse, self._give_up_road_at = now.setup.vehicle.can_reverse, math.inf
            self.phase = Supervisor._stop
        return self.phase(self, now, navigator)

    def _stop(self, now: Situation, _: Navigator) -> Plan:
        if abs(now.seen.ego.speed) > _AT_REST:
            return self._stand(now, Supervisor._stop)
        return self._lay_out_area(now, backwards=False)

    # A search is spread over cycles, while the car stands.

    def _lay_out_area(self, now: Situation, backwards: bool) -> Plan:
        self._start, self._area, self._backwards = now, area_about(now), backwards
        return self._stand(now, Supervisor._lay_out_space)

    def _lay_out_space(self, now: Situation, _: Navigator) -> Plan:
        may_pass = now.setup.config.driving.pass_in_oncoming_lane
        self._space = Space(self._start, self._area, may_pass or self._start.askew > ASKEW)
        return self._stand(now, Supervisor._lay_out_goal)

    def _lay_out_goal(self, now: Situation, navigator: Navigator) -> Plan | None:
        start, backwards = self._start, self._backwards
        may_pass = now.setup.config.driving.pass_in_oncoming_lane and not backwards
        goal = Goal(start, self._area, may_pass, backwards or start.askew > math.pi / 2)
        x, y, _, yaw = np.array(start.pose)[:, None]
        if np.isinf(goal.distance(x, y, yaw)).all():
            return self._after_search(now, navigator, None)
        self._search, self._batches = Search(now.pose, self._space, goal, self._may_reverse), 0
        return self._stand(now, Supervisor._search_on)

    def _search_on(self, now: Situation, navigator: Navigator) -> Plan | None:
        if self._is_free(now):
            return self._after_search(now, navigator, None)
        self._batches += _BATCHES
        if not self._search.has_ended(self._batches):
            return self._stand(now, Supervisor._search_on)
        legs = self._search.legs
        if legs and not self._backwards:
            legs = [*legs[:-1], with_run_out(legs[-1], now)]
        return self._after_search(now, navigator, legs)

    def _after_search(
        self, now: Situation, navigator: Navigator, legs: list[Leg] | None
    ) -> Plan | None:
        if not self._backwards:
            if self._is_free(now):
                self._handed_back_at = now.pose[:2]
                return None
            if legs is None and (facing := _facing(now)) not in (None, self._gave_way_to):
                self._facing = facing
                return self._lay_out_area(now, backwards=True)
            if legs is not None:
                if self._has_no_way and self._may_hand_back(now):
                    return None  # the road has opened, perhaps enough for the Frenet planner
                self._has_no_way, self._give_up_road_at = False, math.inf
        if legs is None:
            self._gave_way_to = self._facing if self._backwards else self._gave_way_to
            return self._without_a_way(now, navigator)
        if self._backwards:
            self._way_back, self._until = legs, now.seen.time + _hesitation(now, legs)
            return self._stand(now, Supervisor._hesitate)
        return self._set_off(now, legs)

    def _set_off(self, now: Situation, legs: list[Leg]) -> Plan | None:
        self._execution = Execution(legs, self._space, now.seen.time)
        self.phase = Supervisor._drive
        return self._execution.move(now) if legs else self._after_drive(now)

    def _hesitate(self, now: Situation, _: Navigator) -> Plan | None:
        """Wait before backing out. Of two facing drivers, the one who waits less gives way."""
        if self._facing not in now.seen.others.ids[now.standing]:
            return None
        if now.seen.time < self._until:
            return self._stand(now, Supervisor._hesitate)
        self._gave_way_to = self._facing
        return self._set_off(now, self._way_back)

    def _drive(self, now: Situation, navigator: Navigator) -> Plan | None:
        execution = self._execution
        is_on_its_way = execution.advance(now)
        if not (is_on_its_way or self._backwards):  # the rest has to be searched anew
            self._may_reverse &= not (execution.does_not_respond and execution.legs[0].reverse)
            return self._stop(now, navigator)
        if not (is_on_its_way and execution.legs):
            return self._after_drive(now)
        if not self._backwards and len(execution.legs) == 1 and not execution.legs[0].reverse:
            # Once there is room, the Frenet planner is better at finding a gap in traffic.
            has_room = execution.has_changed_direction and now.moving.any()
            if self._is_free(now) or (has_room and self._may_hand_back(now)):
                return self._after_drive(now)
        return execution.move(now)

    def _after_drive(self, now: Situation) -> Plan | None:
        if not self._backwards:
            self._handed_back_at = now.pose[:2]
            return None
        self._until, self.phase = now.seen.time + _GIVING_WAY, Supervisor._give_way
        return stand(now, "giving_way", Limit("road_user", self._facing))

    def _give_way(self, now: Situation, _: Navigator) -> Plan | None:
        """Wait for the one who faces the car to move off."""
        if now.seen.time < self._until and self._facing in now.seen.others.ids[now.standing]:
            return stand(now, "giving_way", Limit("road_user", self._facing))
        return None

    def _without_a_way(self, now: Situation, navigator: Navigator) -> Plan:
        time, self._has_no_way = now.seen.time, True
        if navigator.is_turning_round:
            navigator.give_up_turning()
            self._give_up_road_at = time + _CLOSED_BY_TRAFFIC
        elif math.isinf(patience := _patience(now)) or math.isinf(self._give_up_road_at):
            self._give_up_road_at = time + patience
        elif time > self._give_up_road_at and navigator.avoid(now.pose, _closed_at(now)):
            self._has_no_way = False
            return self._stand(now, Supervisor._stop)
        self._until = time + _RETRY
        return self._stand(now, Supervisor._wait)

    def _wait(self, now: Situation, navigator: Navigator) -> Plan | None:
        if self._is_free(now):
            return None
        if now.seen.time < self._until:
            return self._stand(now, Supervisor._wait)
        return self._stop(now, navigator)

    def _stand(self, now: Situation, then: Callable[..., Plan | None]) -> Plan:
        """Stand still for this cycle. `then` is the next cycle's phase."""
        self.phase, ids = then, now.seen.others.ids
        limit = None if now.blocker is None else Limit("road_user", int(ids[now.blocker]))
        return stand(now, "no_way" if self._has_no_way else "searching", limit)

    def _may_hand_back(self, now: Situation) -> bool:
        steepest = ASKEW if abs(now.seen.ego.speed) < _UNDER_WAY else _STEEPEST_UNDER_WAY
        is_placed = now.askew < steepest and not now.is_off_the_lanes
        return is_placed and math.dist(now.pose[:2], self._relapsed_at) > _RELAPSE

    def _is_free(self, now: Situation) -> bool:
        """Whether the Frenet planner can go on, or has nothing but traffic to wait for."""
        if now.askew < ASKEW and not has_a_cause(now):
            return True
        plan, may_try = now.plan, self._may_hand_back(now) or self._has_no_way
        is_prompt = float(np.interp(_SOON, PLAN_TIMES, plan.motion.speed)) > _UNDER_WAY
        return may_try and is_prompt and plan.clear and self._deadlock.leads_on(now, plan)


def _facing(now: Situation) -> int | None:
    """The id of a driver who stands in the way, and wants to go where the car is."""
    others = now.seen.others
    faces = (others.kinds == Kind.VEHICLE) & (np.cos(others.yaw - now.seen.ego.yaw) < FACING)
    # A vehicle that was never seen to drive has more likely parked, so it ranks last.
    drove = np.array([now.beliefs.users[it].stall.was_moving for it in others.ids.tolist()], bool)
    gaps = np.where(faces & now.staying, now.ahead + NEAR * ~drove, np.inf)
    return int(others.ids[gaps.argmin()]) if np.isfinite(gaps).any() else None


def _hesitation(now: Situation, way_back: list[Leg]) -> float:
    """How long to wait before backing out [s]. A shorter way back waits less; chance breaks ties.

    A car in the middle of the road has an equal claim to it, and one in the other's lane none.
    """
    claim = 2.0 * (1.0 - abs(now.road_ahead.origin.offset) / now.road_ahead.lane_width)
    draw = np.random.default_rng([now.setup.seed, int(abs(now.seen.time))]).random()
    wait = sum(leg.length for leg in way_back) / _FOR_EACH_SECOND + _GIVING_WAY / 2 * draw
    return min(max(claim, 0.0), 1.0) * wait


def _patience(now: Situation) -> float:
    """How long the road has to stay shut before another is taken [s]."""
    if now.blocker is None or (now.standing & ~now.staying & np.isfinite(now.ahead)).any():
        return math.inf
    could_move = now.standing & (now.seen.others.kinds != Kind.STATIC) & ~now.parked
    return _CLOSED_BY_TRAFFIC if could_move.any() else _CLOSED_BY_PROPS


def _closed_at(now: Situation) -> float:
    return now.road_ahead.origin.s + now.body.front + float(now.ahead[now.blocker])
