"""Keeps the rear axle on the path.

The state is first carried through the identified delay, by the commands under way. A preview of the
path's curvature inverts the tyres' two lags, and an LQR acts on what is left. Far from the path,
the approach is limited to what the steering can undo in time.
"""

import math
from typing import NamedTuple

import numpy as np

from mmdopt_carla.control.config import ControlConfig
from mmdopt_carla.control.estimation import History, clip
from mmdopt_carla.control.gains import gains_for, schedule
from mmdopt_carla.control.path import Place, preview
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.control.steering import Steering
from mmdopt_carla.control.tyres import Tyres
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import EgoState

REACH_AT_REST = 2.0  # [m]
MEASURABLE_SPEED = 0.8  # below it the curvature is taken from the steering [m/s]
MAX_APPROACH_ANGLE = 0.6  # towards a distant path [rad]
MAX_APPROACH_SPEED = 2.0  # the same, sideways [m/s]
APPROACH_MARGIN = 0.7  # share of the steepest approach that the steering's rate could undo
SMALL_CURVATURE = 0.002  # is always allowed [1/m]
MAX_CORRECTION = 5.0  # sideways acceleration on top of the path's [m/s²]
DELAY_MIDPOINTS = np.array([0.875, 0.625, 0.375, 0.125])  # of four equal parts, the oldest first


class State(NamedTuple):
    """The dynamic bicycle on a path."""

    arc: float  # [m]
    offset: float  # [m]
    course: float  # of the rear axle's velocity, against the path [rad]
    axle: float  # curvature of the rear axle's path [1/m]
    body: float  # yaw rate over speed [1/m]


class LateralTracker(Mutable):
    """LQR with preview, acting on the state that the car will have when the command arrives."""

    def __init__(self, vehicle: VehicleParameters, config: ControlConfig) -> None:
        self.steering = Steering(vehicle)
        self.tyres = Tyres(vehicle)
        self.steer = 0.0  # the last command
        self.steered = 0.0  # the curvature that the wheels are turned to [1/m]
        self._response = config.lateral_response
        self._curvature_per_steer = vehicle.max_steer_angle / vehicle.wheelbase
        self._sent = History(1)  # steered curvature
        schedule()  # solved now rather than in the first cycle

    def observe(self, ego: EgoState, drift: float, dt: float) -> None:
        """Learn from the last step, in which the rear axle moved left at `drift` [m/s]."""
        speed = max(ego.speed, 0.0)
        self.steering.observe(self.steer, speed, ego.yaw_rate, self.tyres.lag(speed), dt)
        steered = self.steered = self.steering.curvature(self.steering.position, speed)
        self._sent.push(dt, steered)
        curvature = ego.yaw_rate / speed if speed > MEASURABLE_SPEED else steered
        self.tyres.observe(curvature, drift, speed, dt)

    def step(
        self, motion: Motion, place: Place, speed: float, dt: float, is_overruled: bool = False
    ) -> float:
        """The steering command for the next `dt` seconds.

        While it `is_overruled`, the command does not start from where the other has the wheel.
        """
        speed = max(speed, 0.0)
        state = self._on_arrival(motion, place, speed, dt)
        lag = speed * self.tyres.lag(speed)  # as a distance
        rate = self.steering.law.rate
        slew = rate * self._curvature_per_steer / max(speed, 1.0)  # [1/m²]
        axle, body, steered = preview(motion, state.arc, lag, speed * dt)
        error = State(state.arc, state.offset, state.course, state.axle - axle, state.body - body)
        command = self.steering.command(steered - self._feedback(error, speed, lag, slew), speed)
        position, reach = self.steering.position, math.inf if is_overruled else rate * dt
        self.steer = clip(command, position - reach, position + reach)
        return self.steer

    def _feedback(self, error: State, speed: float, lag: float, slew: float) -> float:
        """The LQR's curvature, which is limited only far from the path.

        The limits keep the approach calm, and ask for no more than the steering can undo in time.
        """
        reach = math.hypot(REACH_AT_REST, speed * self._response)
        on_offset, on_course, on_axle, on_body = gains_for(lag / reach)
        speed = max(speed, 1.0)
        undoable = APPROACH_MARGIN * (slew * error.offset**2) ** (1 / 3)
        steepest = min(MAX_APPROACH_ANGLE, MAX_APPROACH_SPEED / speed, undoable)
        aim = error.course + clip(on_offset / on_course * error.offset / reach, -steepest, steepest)
        curvature = on_course * aim / reach + on_axle * error.axle + on_body * error.body
        tightest = min(MAX_CORRECTION / speed**2, math.sqrt(slew * abs(aim)) + SMALL_CURVATURE)
        return clip(curvature, -tightest, tightest)

    def _on_arrival(self, motion: Motion, place: Place, speed: float, dt: float) -> State:
        """The state once the commands under way have acted."""
        arc, offset, heading_error = place
        course = heading_error + self.tyres.slip(speed)
        axle, body = self.tyres.axle_curvature, self.tyres.body_curvature
        delay = self.steering.delay
        if delay == 0:
            return State(arc, offset, course, axle, body)
        part = delay / len(DELAY_MIDPOINTS)
        settled = -math.expm1(-part / self.tyres.lag(speed))
        steered = self._sent.before(delay * DELAY_MIDPOINTS - dt / 2)[0]
        path = np.interp(arc + speed * delay * (1 - DELAY_MIDPOINTS), motion.arc, motion.curvature)
        for command, wanted in zip(steered.tolist(), path.tolist(), strict=True):
            body_change = settled * (command - body)
            axle_change = settled * (body + body_change / 2 - axle)
            turn = speed * part * (axle + axle_change / 2 - wanted)
            offset += speed * part * math.sin(course + turn / 2)
            course, axle, body = course + turn, axle + axle_change, body + body_change
        return State(arc + speed * delay, offset, course, axle, body)
