"""Keeps the rear axle on the path."""

import math

import numpy as np

from mmdopt_carla.control.config import ControlConfig
from mmdopt_carla.control.estimation import History, clip
from mmdopt_carla.control.gains import gains_for, schedule
from mmdopt_carla.control.path import Place
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.control.steering import Steering
from mmdopt_carla.control.tyres import Tyres
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.world import EgoState

REACH_AT_REST = 2.0  # [m]
MEASURABLE_SPEED = 0.8  # below it the curvature is taken from the steering [m/s]
MAX_APPROACH_ANGLE = 0.6  # towards a distant path [rad]
MAX_APPROACH_SPEED = 2.0  # the same, sideways [m/s]
SLEW_MARGIN = 8.0
MAX_CORRECTION = 5.0  # sideways acceleration on top of the path's [m/s²]
DELAY_MIDPOINTS = np.array([0.875, 0.625, 0.375, 0.125])  # of four equal parts, the oldest first


class LateralTracker:
    """LQR with preview, acting on the state that the car will have when the command arrives."""

    def __init__(self, vehicle: VehicleParameters, config: ControlConfig) -> None:
        self.steering = Steering(vehicle)
        self.tyres = Tyres(vehicle)
        self.steer = 0.0  # the last command
        self._response = config.lateral_response
        self._curvature_per_steer = vehicle.max_steer_angle / vehicle.wheelbase
        self._sent = History(1)  # steered curvature
        schedule()  # solved now rather than in the first cycle

    def observe(self, ego: EgoState, drift: float, dt: float) -> None:
        """Learn from the last step, in which the rear axle moved left at `drift` [m/s]."""
        speed = max(ego.speed, 0.0)
        self.steering.observe(self.steer, speed, ego.yaw_rate, self.tyres.lag(speed), dt)
        steered = self.steering.curvature(self.steer, speed)
        self._sent.push(dt, steered)
        curvature = ego.yaw_rate / speed if speed > MEASURABLE_SPEED else steered
        self.tyres.observe(curvature, drift, speed, dt)

    def step(self, motion: Motion, place: Place, speed: float, dt: float) -> float:
        """The steering command for the next `dt` seconds."""
        speed = max(speed, 0.0)
        arc, offset, course, axle, body = self._on_arrival(motion, place, speed, dt)
        rate = self.steering.law.rate
        reach = math.hypot(REACH_AT_REST, speed * self._response)
        # Feedback that asks for more than the steering's rate would swing up.
        slew = rate * self._curvature_per_steer / max(speed, 0.1)  # [1/m²]
        reach = max(reach, (SLEW_MARGIN * max(abs(offset), reach * abs(course)) / slew) ** (1 / 3))
        lag = speed * self.tyres.lag(speed)  # as a distance
        feedback = gains_for(lag / reach)
        path_axle, path_body, path_steered = _preview(motion, arc, lag, speed * dt)

        steepest = min(MAX_APPROACH_ANGLE, MAX_APPROACH_SPEED / max(speed, 1.0))
        approach = clip(feedback[0] / feedback[1] * offset / reach, -steepest, steepest)
        correction = feedback[1] * (course + approach) / reach
        limit = MAX_CORRECTION / max(speed, 1.0) ** 2
        damping = feedback[2] * (axle - path_axle) + feedback[3] * (body - path_body)
        curvature = path_steered - clip(correction + damping, -limit, limit)

        change = self.steering.command(curvature, speed) - self.steer
        self.steer += clip(change, -rate * dt, rate * dt)
        return self.steer

    def _on_arrival(
        self, motion: Motion, place: Place, speed: float, dt: float
    ) -> tuple[float, float, float, float, float]:
        """Arc, offset, course error and both curvatures, once the commands under way have acted."""
        arc, offset, heading_error = place
        course = heading_error + self.tyres.slip(speed)
        axle, body = self.tyres.axle_curvature, self.tyres.body_curvature
        delay = self.steering.delay
        if delay == 0:
            return arc, offset, course, axle, body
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
        return arc + speed * delay, offset, course, axle, body


def _preview(motion: Motion, arc: float, lag: float, step: float) -> tuple[float, float, float]:
    """The axle's, the body's and the steered curvature of a car that is exactly on the path.

    The tyres' two lags are inverted by differences of the curvature ahead. A command is held for
    a step, so the steered curvature is the one for the middle of that step.
    """
    places = (arc - lag / 2, arc, arc + lag / 2, arc + step / 2, arc + step / 2 + lag)
    before, here, after, held, led = np.interp(places, motion.arc, motion.curvature).tolist()
    return here, here + after - before, 2 * led - held
