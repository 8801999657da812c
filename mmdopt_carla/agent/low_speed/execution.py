"""Drives the legs of a manoeuvre, as far in each cycle as moving traffic allows."""

from __future__ import annotations

import math

import numpy as np

from mmdopt_carla.agent.low_speed.obstacles import clearance
from mmdopt_carla.agent.low_speed.path import FORWARD_SPEED, STEP, Leg
from mmdopt_carla.agent.low_speed.situation import Situation
from mmdopt_carla.agent.low_speed.space import Space
from mmdopt_carla.agent.plan import Plan
from mmdopt_carla.agent.safety.check import Check, Group
from mmdopt_carla.compiled.packing import pack
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.control.reversing import SHIFTING_SPEED
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import Bools, Floats, Ints, Kind
from mmdopt_carla.world.report import Limit, ManoeuvreStage

_THERE = 0.15  # a leg is finished this far short of its end [m]
_ASTRAY, _TURNED = 0.35, 0.2  # the largest tracking errors allowed on a leg [m], [rad]
_TURNING_WHEELS = 0.3  # the pause to turn the wheels before a leg begins [s]
_ON_SPEED = 0.4  # a new profile starts from the last one's speed, if the car's is this near [m/s]
_EDGING = (2.0, 1.0, 0.5)  # shorter advances to try if the whole leg is too risky [m]
_CLOSER = 0.15  # an obstacle this far inside the planned margin has moved or is new [m]
_REACH = 30.0  # distance that the car and a road user who speeds up may close in one horizon [m]
_ROLLING = 0.5  # [m/s]
_NO_RESPONSE = 5.0  # a car that is told to move and stands this long does not respond [s]
_TO_SPARE = 5.0  # time to get out of the oncoming lane again after the manoeuvre [s]
_PER_LEG = 3.0  # time lost in stopping and moving off between legs [s]
_SIDE_BY_SIDE = 2.5  # lateral distance that two cars need to pass each other [m]
_SIGNALLED = 0.5  # a manoeuvre that shifts sideways by more than this is signalled [m]
_BERTH = 0.03  # extra margin round a road user, for each m/s of its speed [m]


def stand(situation: Situation, stage: ManoeuvreStage, limit: Limit | None = None) -> Plan:
    """Stop, on the arc that the car is driving."""
    seen, ego = situation.seen, situation.seen.ego
    curvature = ego.yaw_rate / ego.speed if abs(ego.speed) > _ROLLING else 0.0
    leg = Leg.onwards(situation.pose, curvature, ego.speed < -SHIFTING_SPEED)
    motion = leg.motion(seen.time, 0.0, abs(seen.ego.speed), 0.0, 0.0)
    groups = groups_of(situation, np.flatnonzero(_checked(situation)))
    check = check_of(situation, leg, motion, groups)
    return Plan(motion, True, check, manoeuvre=stage, limit=limit)


class Execution(Mutable):
    """One manoeuvre, from its first leg to its last."""

    def __init__(self, legs: list[Leg], space: Space, time: float) -> None:
        self.legs, self._space = legs, space
        self.arc = 0.0  # distance along the current leg [m]
        self.has_changed_direction = False  # in this cycle
        self.does_not_respond = False
        self._began = self._responded = time
        self._furthest = self._offset = 0.0  # [m]
        self._motion: Motion | None = None

    def advance(self, situation: Situation) -> bool:
        """Follow the car's progress. False if the rest can no longer be driven as planned."""
        time, speed = situation.seen.time, abs(situation.seen.ego.speed)
        place = self.legs[0].locate(situation.pose)
        self.has_changed_direction = place.arc > self.legs[0].length - _THERE and speed < 0.05
        if self.has_changed_direction:
            self.legs, self._began, self._motion = self.legs[1:], time, None
            if not self.legs:
                return True
            place = self.legs[0].locate(situation.pose)
        if speed > SHIFTING_SPEED or self._motion is None or self._motion.speed[2] == 0.0:
            self._responded = time
        self.does_not_respond = time - self._responded > _NO_RESPONSE
        self._furthest = place.arc if self._motion is None else max(self._furthest, place.arc)
        self.does_not_respond |= place.arc < self._furthest - _ASTRAY
        self.arc, self._offset = place.arc, place.offset
        x, y, yaw = np.vstack([self._poses_left(), *(leg.poses for leg in self.legs[1:])]).T
        gaps = clearance(situation.body, x, y, yaw, situation.users(situation.standing))
        has_left = np.isin(self._space.waiting_ids, situation.users(situation.moving).ids).any()
        if has_left and speed < _ROLLING:  # there may be a better way now
            return False
        is_on_leg = abs(place.offset) < _ASTRAY and abs(place.heading_error) < _TURNED
        return is_on_leg and gaps.min() > self._space.margin - _CLOSER and not self.does_not_respond

    def move(self, situation: Situation) -> Plan:
        """Plan as far along the leg as fits the risk budget, or else take the least risky stop."""
        leg, seen = self.legs[0], situation.seen
        others, speed = seen.others, self._speed(situation)
        may_step_out = situation.standing & ~situation.staying & (others.kinds != Kind.VEHICLE)
        rows = np.flatnonzero(_checked(situation) | may_step_out)
        groups, options = groups_of(situation, rows), []
        stops, held_by = self._stops(situation)
        risk_params = situation.setup.params.risk
        allowance = risk_params.spendable * risk_params.budget
        for stop_at in stops:
            motion = leg.motion(
                seen.time, self.arc, speed, stop_at, situation.road_ahead.free_speed
            )
            check = check_of(situation, leg, motion, groups)
            risks = check.risks(groups)
            options.append((float(risks.sum()), motion, check))
            if risks.sum() <= allowance:
                break
            held_by = rows[risks.argmax()] if held_by is None else held_by
        # Between equal risks, prefer the nearest stop in reverse, and the furthest going forwards.
        ranked = options[::-1] if leg.reverse else options
        risk, self._motion, check = min(ranked, key=lambda option: round(option[0], 3))
        return Plan(
            self._motion,
            risk <= allowance,
            check,
            self._turn_signal(situation),
            manoeuvre="reversing" if leg.reverse else "forwards",
            limit=None if held_by is None else Limit("road_user", int(others.ids[held_by])),
            tracking_error=self._offset,
        )

    def _speed(self, situation: Situation) -> float:
        time, measured = situation.seen.time, situation.seen.ego.speed
        measured = max(-measured if self.legs[0].reverse else measured, 0.0)
        if self._motion is None:
            return measured
        planned = float(np.interp(time, self._motion.times, self._motion.speed))
        return min(max(planned, measured - _ON_SPEED), measured + _ON_SPEED)

    def _stops(self, situation: Situation) -> tuple[list[float], int | None]:
        """Where the car might stop, furthest first, and who keeps it from going further."""
        leg, arc = self.legs[0], self.arc
        if situation.seen.time - self._began < _TURNING_WHEELS:
            return [arc], None
        end = leg.length
        if not leg.reverse and situation.askew < math.pi / 2:
            end = min(end, arc + situation.allowed)
        stops = np.array([end, *(arc + it for it in _EDGING if arc + it < end and not leg.reverse)])
        if self._space.is_oncoming(*leg.poses_at(np.array(arc))):
            return [*stops.tolist(), arc], None
        # The oncoming lane is no place to wait, and crossing it may outlast the predictions.
        comer = self._first_to_come(situation)
        is_open = ~self._space.is_oncoming(*leg.poses_at(stops))
        is_open[0] = comer is None or not self._space.is_oncoming(*self._poses_left().T).any()
        return [*stops[is_open].tolist(), arc], None if is_open[0] else comer

    def _first_to_come(self, situation: Situation) -> int | None:
        """The first road user who, at a steady speed, would meet the car in the oncoming lane."""
        poses = np.vstack([self._poses_left(), *(leg.poses for leg in self.legs[1:])])
        rows, taken = map(np.flatnonzero, (situation.moving, self._space.is_oncoming(*poses.T)))
        if not (len(taken) and len(rows)):
            return None
        duration = STEP * taken[-1] / FORWARD_SPEED + _PER_LEG * (len(self.legs) - 1) + _TO_SPARE
        poses = poses[taken]
        xy, velocity = (
            situation.seen.others.xy[rows],
            situation.seen.others.velocity[rows] @ (1, 1j),
        )
        outline = situation.body.outline(*poses[::2].T).reshape(-1, 2) @ (1, 1j)
        times = (outline[:, None] - xy @ (1, 1j)) / velocity
        in_line = np.abs(times.imag * np.abs(velocity)) < _SIDE_BY_SIDE
        # Only oncoming traffic counts here; drivers who go the car's way are negotiated with.
        heading = situation.course.line.heading[
            situation.course.line.index(situation.road_ahead.origin.s)
        ]
        in_line &= np.cos(np.angle(velocity) - heading) < 0.0
        arrivals = np.where(in_line & (times.real > 0.0), times.real, np.inf).min(axis=0)
        return int(rows[arrivals.argmin()]) if arrivals.min() < duration else None

    def _poses_left(self) -> Floats:
        leg = self.legs[0]
        return leg.poses[min(max(math.ceil(self.arc / STEP), 0), len(leg.poses) - 1) :]

    def _turn_signal(self, situation: Situation) -> int:
        """The side to signal: the one on which the manoeuvre ends."""
        (x, y, _, yaw), (end_x, end_y, _) = situation.pose, self.legs[-1].poses[-1]
        line = situation.course.line
        _, end = line.track(end_x, end_y, situation.road_ahead.origin.s)
        shift = end - line.track(x, y, situation.road_ahead.origin.s)[1]
        facing = math.cos(yaw - line.heading[line.index(situation.road_ahead.origin.s)])
        return int(math.copysign(1.0, shift * facing)) * (abs(shift) > _SIGNALLED)


def groups_of(situation: Situation, rows: Ints) -> list[Group]:
    """Group road users for the check. A margin by speed stands in for the cost of closeness."""
    scene, speed = situation.scene, np.hypot(*situation.seen.others.velocity.T)
    return [scene.group(part, _BERTH * speed[part]) for part in scene.in_slots(rows)]


def check_of(situation: Situation, leg: Leg, motion: Motion, groups: list[Group]) -> Check:
    """Build the collision check for a motion along a leg."""
    assert situation.plan.check is not None
    track = leg.track(motion, situation.body, situation.seen.ego.z)
    ego = situation.plan.check.ego
    if leg.reverse:  # nobody has to keep their distance from a car that backs towards them
        ego = pack(ego.unpack()._replace(cos=0.0, sin=0.0))
    return situation.plan.check._replace(ego=ego, track=track, groups=groups)


def _checked(situation: Situation) -> Bools:
    """Which road users are moving, and could reach the car within the prediction horizon."""
    speed = np.hypot(*situation.seen.others.velocity.T)
    return situation.moving & (situation.distance < _REACH + 1.3 * TIMES[-1] * speed)
