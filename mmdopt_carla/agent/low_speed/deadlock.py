"""Tells a Frenet planner that has no way on from one that is waiting for traffic.

A car that stands off the lanes is stuck at once, and so is one that crawls at an angle on a plan
that leaves the road. One in a queue, at a red light or at a stop never is. Otherwise the planner is
run again, as a probe, with only the road users who will stay. If that fails too, the car is stuck.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mmdopt_carla.agent.beliefs.belief import believe
from mmdopt_carla.agent.low_speed.obstacles import clearance
from mmdopt_carla.agent.low_speed.situation import Situation
from mmdopt_carla.agent.low_speed.space import OVERHANG, area_about
from mmdopt_carla.agent.on_road import planner
from mmdopt_carla.agent.plan import Plan
from mmdopt_carla.agent.scene.scene import describe
from mmdopt_carla.agent.setup import sizes_of
from mmdopt_carla.prediction.constant_velocity import ConstantVelocityPredictor
from mmdopt_carla.prediction.outside import OutsidePredictor
from mmdopt_carla.road.area import DrivableArea
from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import Light
from mmdopt_carla.world.lanes import Rule

ASKEW = 0.7  # the Frenet planner's paths do not start at a steeper angle [rad]
_CROOKED = (
    0.3  # beyond this angle, bounds on the rear axle no longer keep the nose on the road [rad]
)
_CREEPING, _WALKING = 0.4, 1.5  # [m/s]
_ON_ITS_WAY = 7.0  # a plan that gets this far counts as getting the car going [m]
_TOUCHING = 0.1  # [m]
_AT_A_STOP = 2.0  # [m]
_AT_A_LIGHT = 60.0  # [m]
_PATIENCE, _IN_QUIET = 0.5, 1.5  # wait before the first probe; before stuck, with no traffic [s]
_PROBES, _PROBE_PERIOD = 4, 2.0  # failed probes in a row that mean stuck; pause after a success [s]


class Deadlock(Mutable):
    """How long the car has been held up, and what the probe has found."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget what has been seen."""
        self._since = self._quiet_since = math.inf
        self._probe, self._failures, self._probe_at = planner.PlannerState(), 0, -math.inf
        self._area: DrivableArea | None = None

    def holds(self, situation: Situation) -> bool:
        """Whether the car is stuck. Call it once a cycle while the Frenet planner drives."""
        time, speed = situation.seen.time, abs(situation.seen.ego.speed)
        if speed > _WALKING or not has_a_cause(situation):
            self.reset()
            return False
        plan = situation.plan
        if plan.motion.distance[-1] > _TOUCHING and not self._keeps_to_the_road(situation, plan):
            return True
        if situation.is_off_the_lanes and speed < _CREEPING:
            return True
        # With nobody to wait for, a car that stays put is stuck, even if its plan is to move off.
        waits = situation.standing & ~situation.staying & np.isfinite(situation.ahead)
        is_quiet = speed < _CREEPING and not (situation.moving | waits).any()
        self._quiet_since = min(self._quiet_since, time) if is_quiet else math.inf
        if time - self._quiet_since > _IN_QUIET:
            return True
        self._since = min(self._since, time) if speed < _CREEPING and not waits.any() else math.inf
        if time < self._since + _PATIENCE or self.leads_on(situation, plan):
            self._failures = 0
            return False
        return time > self._probe_at and self._probe_fails(situation)

    def leads_on(self, situation: Situation, plan: Plan) -> bool:
        """Whether a Frenet plan gets the car going, with its whole body on the road."""
        far_enough = max(min(_ON_ITS_WAY, situation.allowed - 1.0), _TOUCHING)
        if situation.askew > ASKEW or plan.motion.distance[-1] < far_enough:
            return False
        x, y, yaw = _poses(plan, min(plan.motion.distance[-1], _ON_ITS_WAY))
        gaps = clearance(situation.body, x, y, yaw, situation.users(situation.staying))
        return gaps.min() > min(_TOUCHING, gaps[0] - 0.01) and self._keeps_to_the_road(
            situation, plan
        )

    def _keeps_to_the_road(self, situation: Situation, plan: Plan) -> bool:
        if situation.askew < _CROOKED:
            return True
        self._area = self._area or area_about(situation)
        overhang = self._area.overhang(situation.body, *_poses(plan, _ON_ITS_WAY))
        return situation.askew < math.pi / 2 and overhang.max() <= max(overhang[0], 2 * OVERHANG)

    def _probe_fails(self, situation: Situation) -> bool:
        staying = situation.users(situation.staying)
        staying = replace(staying, velocity=np.zeros_like(staying.velocity))
        setup, seen, road_ahead = (
            situation.setup,
            replace(situation.seen, others=staying),
            situation.road_ahead,
        )
        if setup.outside:  # a user's predictor is called once a cycle, so the probe cannot share it
            config, sizes = setup.config.prediction, sizes_of(setup.config)
            stand_in = OutsidePredictor(ConstantVelocityPredictor().predict, config, sizes, False)
            setup = replace(setup, outside=stand_in)
        state = self._probe if self._failures else self._probe.following(None)
        believed = believe(setup, seen, road_ahead, 0.0, situation.beliefs)
        scene = describe(setup, seen, road_ahead, *believed, state.previous)
        plan, self._probe = planner.plan(setup, scene, state)
        self._failures += 1
        if self.leads_on(situation, plan):
            self._failures, self._probe_at = 0, seen.time + _PROBE_PERIOD
        return self._failures >= _PROBES


def has_a_cause(situation: Situation) -> bool:
    """Whether a lasting obstacle, or the car's own pose, may be what keeps it from going on."""
    if situation.allowed < _AT_A_STOP:
        return False
    if situation.is_off_the_lanes or situation.askew > ASKEW:
        return True
    is_hindered = situation.askew > _CROOKED or situation.blocker is not None
    return is_hindered and not _is_at_a_light(situation)


def _is_at_a_light(situation: Situation) -> bool:
    nose = situation.road_ahead.origin.s + situation.body.front
    return situation.allowed < math.inf and any(
        line.rule == Rule.LIGHT
        and 0.0 < line.s - nose < _AT_A_LIGHT
        and situation.seen.lights.get(line.signal) in (Light.RED, Light.YELLOW)
        for line in situation.course.stop_lines
    )


def _poses(plan: Plan, distance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The x, y and heading along the first `distance` metres of a plan's path."""
    motion = plan.motion
    kept = motion.arc <= distance
    return motion.xy[kept, 0], motion.xy[kept, 1], motion.heading[kept]
