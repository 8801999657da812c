"""How the steering command turns the car: CARLA's law, corrected by what the car does."""

import math
from typing import NamedTuple

import numpy as np

from mmdopt_carla.control.estimation import DELAYS, ActuatorBank, History, Sampler, Unknown, clip
from mmdopt_carla.control.vehicle import VehicleParameters, look_up
from mmdopt_carla.support.mutable import Mutable

MAX_WHEEL_ANGLE = 1.3  # keeps the tangent finite [rad]
UNDERSTEER_SPEED = 22.0  # where half of the change of gain with speed has set in [m/s]
MIN_LEARNING_SPEED = 0.8  # below it the yaw rate says little about the wheels [m/s]
YAW_RATE_NOISE = 0.0006  # [rad/s √s]
RELATIVE_NOISE = 0.012  # [√s]
MIN_GAIN = 0.25


class Law(NamedTuple):
    """How the wheels follow the command."""

    exponent: int
    rate: float  # the fastest change of the command that they follow [1/s]
    handicap: float  # the evidence that it needs on a car that suggests another law


# CARLA 0.9, CARLA 0.10.0 as it is reported, and the slow servo of a real car.
LAWS = (Law(1, 2.5, 0.1), Law(2, 2.5, 0.1), Law(1, 0.4, 0.25))
UNKNOWNS = (
    Unknown(1.0, 0.2, low=0.3, high=2.5, memory=20.0),  # gain at low speed
    Unknown(-0.15, 0.3, low=-1.2, high=1.0, memory=40.0),  # its change at high speed
    Unknown(0.0, 0.002, low=-0.05, high=0.05, memory=5.0),  # offset [rad]
)


class Steering(Mutable):
    """Maps the curvature wanted to a command, and learns that map from the yaw rate."""

    def __init__(self, vehicle: VehicleParameters) -> None:
        self._vehicle = vehicle
        self._ackermann = vehicle.track / (2 * vehicle.wheelbase)
        self._positions = [0.0] * len(LAWS)  # the command after each law's rate limit
        self._angles = [0.0] * len(LAWS)  # by each law, after the tyres' lag [rad]
        self._history = History(len(LAWS))
        expected = LAWS[1] if vehicle.squared_inputs else LAWS[0]
        handicaps = [0.0 if law == expected else law.handicap for law in LAWS]
        self._sampler = Sampler()
        self._bank = ActuatorBank(UNKNOWNS, handicaps)
        self._regressors = np.ones((len(UNKNOWNS), len(LAWS) * len(DELAYS)))

    @property
    def law(self) -> Law:
        """The law that has predicted the car best."""
        return LAWS[self._bank.law]

    @property
    def wheel_rate(self) -> float:
        """The fastest that the wheels turn, as declared or as found [rad/s]."""
        return min(self.law.rate * self._vehicle.max_steer_angle, self._vehicle.max_steering_rate)

    @property
    def delay(self) -> float:
        """From a command to the wheels [s]."""
        return self._bank.delay

    @property
    def position(self) -> float:
        """The command as far as the rate limit has let it through."""
        return self._positions[self._bank.law]

    def gain(self, speed: float) -> float:
        """The wheel angle that the car acts on, over the one that CARLA's law gives."""
        slow, change, _ = self._bank.coefficients
        return max(slow + change * _high_speed_share(speed), MIN_GAIN)

    def command(self, curvature: float, speed: float) -> float:
        """The command, from -1 to 1, that holds a curvature [1/m]."""
        offset = self._bank.coefficients[2]
        angle = (math.atan(curvature * self._vehicle.wheelbase) - offset) / self.gain(speed)
        tangent = math.tan(min(abs(angle), MAX_WHEEL_ANGLE))
        inner = math.atan2(tangent, 1 - self._ackermann * tangent)
        return math.copysign(min(inner / self._lock(speed), 1.0) ** (1 / self.law.exponent), angle)

    def curvature(self, command: float, speed: float) -> float:
        """The curvature that a command holds [1/m]."""
        angle = self._wheel_angle(command, self._lock(speed), self.law.exponent) * self.gain(speed)
        angle = clip(angle + self._bank.coefficients[2], -MAX_WHEEL_ANGLE, MAX_WHEEL_ANGLE)
        return math.tan(angle) / self._vehicle.wheelbase

    def observe(self, command: float, speed: float, yaw_rate: float, lag: float, dt: float) -> None:
        """Learn from a step of `dt` under `command`; `lag` is the tyres' time constant [s]."""
        settled, lock = -math.expm1(-dt / lag), self._lock(speed)
        for index, (exponent, rate, _) in enumerate(LAWS):
            self._positions[index] += clip(command - self._positions[index], -rate * dt, rate * dt)
            angle = self._wheel_angle(self._positions[index], lock, exponent)
            self._angles[index] += settled * (angle - self._angles[index])
        self._history.push(dt, *self._angles)
        if speed < MIN_LEARNING_SPEED:
            self._sampler.discard()
        elif sample := self._sampler.add(math.atan(self._vehicle.wheelbase * yaw_rate / speed), dt):
            self._learn(*sample, speed, dt)

    def _learn(self, measured: float, duration: float, speed: float, dt: float) -> None:
        noise = YAW_RATE_NOISE * self._vehicle.wheelbase / speed + RELATIVE_NOISE * abs(measured)
        self._regressors[0] = np.concatenate(self._history.before(DELAYS + (duration - dt) / 2))
        self._regressors[1] = self._regressors[0] * _high_speed_share(speed)
        self._bank.update(self._regressors, measured, noise, duration)

    def _lock(self, speed: float) -> float:
        return self._vehicle.max_steer_angle * look_up(self._vehicle.steering_curve, 3.6 * speed)

    def _wheel_angle(self, command: float, lock: float, exponent: int) -> float:
        """The command sets the inner wheel; the bicycle's angle follows by Ackermann geometry."""
        tangent = math.tan(min(abs(command) ** exponent * lock, MAX_WHEEL_ANGLE))
        return math.copysign(math.atan(tangent / (1 + self._ackermann * tangent)), command)


def _high_speed_share(speed: float) -> float:
    return speed**2 / (speed**2 + UNDERSTEER_SPEED**2)
