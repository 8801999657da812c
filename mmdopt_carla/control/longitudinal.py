"""Keeps the car on the speed profile, and still where the profile is."""

import math

import numpy as np

from mmdopt_carla.control.config import ControlConfig
from mmdopt_carla.control.estimation import History, clip
from mmdopt_carla.control.launch import Launcher
from mmdopt_carla.control.pedals import ENGINE_LAG, Pedals
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.world import Command, EgoState

MAX_CATCH_UP = 1.0  # speed added or taken to regain a place on the profile [m/s]
TOLERATED_OVERSPEED = 1.5  # beyond it, comfort no longer limits the braking [m/s]
HEADROOM = 1.2  # for corrections, over a planned acceleration beyond the comfortable one
RESTING_SPEED = 0.03  # a profile below it stands still [m/s]
HOLD_SPEED = 0.25  # the brake may close on a car this slow without a jolt [m/s]
HOLD_DISTANCE = 0.1  # this near the mark is on it [m]
HOLD_BRAKE = 0.6
FEEDFORWARD_WINDOW = 0.1  # [s]
LAUNCH_PREVIEW = 0.3  # [s]
LOCKING_SPEED = 6.0  # under full brake CARLA's wheels lock near 5 m/s, and the car snaps still
GENTLE_BRAKE = 0.25  # is allowed at any speed
DELAY_MIDPOINTS = np.array([0.125, 0.375, 0.625, 0.875])


class SpeedTracker:
    """Feed-forward from the profile, with feedback on speed and distance, through the pedals."""

    def __init__(self, vehicle: VehicleParameters, config: ControlConfig) -> None:
        self.pedals = Pedals(vehicle)
        self._launcher = Launcher(vehicle)
        self._config = config
        self._demand = 0.0  # the last acceleration asked for [m/s²]
        self._demands = History(1)
        self._is_holding = False

    def observe(self, sent: Command, ego: EgoState, acceleration: float | None, dt: float) -> None:
        """Learn from the last step."""
        self._demands.push(dt, self._demand)
        self.pedals.observe(sent.throttle, sent.brake, ego, acceleration, dt)

    def step(self, time: float, ego: EgoState, motion: Motion, arc: float, dt: float) -> Command:
        """The pedals for the next `dt` seconds, for a car at `arc` along the path."""
        delay = self.pedals.delay
        start = ENGINE_LAG / 2
        ahead = np.array([0.0, start, start + max(dt, FEEDFORWARD_WINDOW), LAUNCH_PREVIEW])
        target, first, second, soon = np.interp(
            time + delay + ahead, motion.times, motion.speed
        ).tolist()
        planned = (second - first) / max(dt, FEEDFORWARD_WINDOW)
        behind = _distance_at(motion, time) - arc
        speed = ego.speed
        if delay > 0:
            speed += delay * float(self._demands.before(delay * DELAY_MIDPOINTS - dt / 2).sum()) / 4

        is_arrived = speed < HOLD_SPEED and (behind < HOLD_DISTANCE or ego.speed < RESTING_SPEED)
        self._is_holding = max(target, soon) < RESTING_SPEED and (self._is_holding or is_arrived)
        if self._is_holding:
            self._demand = 0.0
            return self._launcher.amend(Command(brake=HOLD_BRAKE), ego, False, dt)

        self._demand = self._acceleration(planned, target - max(speed, 0.0), behind)
        throttle, brake = self.pedals.command(self._demand + self._launcher.push, ego)
        if self._demand >= -self._config.comfortable_acceleration:
            brake = min(brake, self._smooth_brake(ego, speed))
        wants_to_move = self._demand > 0 and soon >= RESTING_SPEED
        return self._launcher.amend(Command(throttle, brake), ego, wants_to_move, dt)

    def _acceleration(self, planned: float, too_slow: float, behind: float) -> float:
        """The plan's acceleration with a correction, which is damped at 0.87 of critical."""
        response, comfortable = self._config.speed_response, self._config.comfortable_acceleration
        catch_up = clip(behind / (3 * response), -MAX_CATCH_UP, MAX_CATCH_UP)
        urgency = max(-too_slow - TOLERATED_OVERSPEED, 0.0) / response
        lowest = min(-comfortable, HEADROOM * planned + 0.1) - urgency
        return clip(planned + (too_slow + catch_up) / response, lowest, max(comfortable, planned))

    def _smooth_brake(self, ego: EgoState, speed: float) -> float:
        """The most brake that does not lock the wheels, with what a downhill slope takes on top."""
        response = self.pedals.response(ego)
        limit = max(GENTLE_BRAKE + max(response.free, 0.0) / response.brake, speed / LOCKING_SPEED)
        return math.pow(limit, 1 / self.pedals.law.brake)


def _distance_at(motion: Motion, time: float) -> float:
    """The profile's arc length, which is quadratic between steps and runs on after the last."""
    times, speeds = motion.times, motion.speed
    step = max(int(times.searchsorted(time, side="right")) - 1, 0)
    mean_speed = (speeds[step] + np.interp(time, times, speeds)) / 2
    return float(motion.distance[step] + mean_speed * (time - times[step]))
