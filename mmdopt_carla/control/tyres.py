"""The dynamic bicycle's tyres, with their stiffness learnt from how the rear axle drifts.

With each axle's stiffness in proportion to its load, and a yaw inertia of mass × lf × lr, the
linear bicycle is two equal first-order lags: from the steered curvature to the body's (yaw rate
over speed), and from that to the curvature of the rear axle's path. Mass drops out.
"""

import math

import numpy as np

from mmdopt_carla.control.estimation import FilterBank, Unknown
from mmdopt_carla.control.vehicle import GRAVITY, VehicleParameters
from mmdopt_carla.support.mutable import Mutable

SLIP_SPEED = 1.0  # PhysX adds it to the speed in a slip angle, which keeps rest regular [m/s]
MIN_LEARNING_SPEED = 1.5  # [m/s]
LEARNING_PERIOD = 0.14  # the tyres change slowly [s]
MAX_SLIP = 0.3  # more is a collision or a teleport [rad]
SLIP_NOISE = 0.001  # [rad √s]
DRIFT_NOISE = 0.005  # [m/s √s]

UNKNOWNS = (
    Unknown(1.0, 0.4, low=0.05, high=2.5, memory=60.0),  # compliance over the nominal one
    Unknown(0.0, 0.15, low=-1.0, high=1.0, memory=200.0),  # error in the rear axle's place [m]
    Unknown(0.0, 0.002, low=-0.03, high=0.03, memory=3.0),  # slip on a banked road [rad]
)


class Tyres(Mutable):
    """The lag and the slip angle of the tyres."""

    def __init__(self, vehicle: VehicleParameters) -> None:
        self._nominal_stiffness = vehicle.cornering_stiffness
        self._bank = FilterBank(UNKNOWNS, handicaps=np.zeros(1))
        self._unlearnt = 0.0  # since the last sample [s]
        self.body_curvature = 0.0  # yaw rate over speed [1/m]
        self.axle_curvature = 0.0  # of the rear axle's path [1/m]

    @property
    def stiffness(self) -> float:
        """Side force over axle load [1/rad]."""
        return self._nominal_stiffness / self._bank.coefficients[0]

    def lag(self, speed: float) -> float:
        """The time constant of each of the two lags [s]."""
        return (speed + SLIP_SPEED) / (self.stiffness * GRAVITY)

    def slip(self, speed: float) -> float:
        """The direction in which the rear axle moves, to the left of the heading [rad]."""
        _, misplaced, banked = self._bank.coefficients
        cornering = -speed * self.lag(speed) * self.axle_curvature
        return cornering + misplaced * self.body_curvature + banked

    def observe(self, curvature: float, drift: float, speed: float, dt: float) -> None:
        """Learn from the body's curvature, and the rear axle's speed to the left, `drift`."""
        body = (self.body_curvature + curvature) / 2
        change = -math.expm1(-dt / self.lag(speed)) * (body - self.axle_curvature)
        self.body_curvature = curvature
        self.axle_curvature += change
        self._unlearnt += dt
        if self._unlearnt < LEARNING_PERIOD:
            return
        if speed > MIN_LEARNING_SPEED and abs(drift) < MAX_SLIP * speed:
            nominal_lag = self.lag(speed) / self._bank.coefficients[0]
            cornering = -speed * nominal_lag * (self.axle_curvature - change / 2)
            regressors = np.array([[cornering], [body], [1.0]])
            noise = SLIP_NOISE + DRIFT_NOISE / speed
            self._bank.update(regressors, drift / speed, noise, self._unlearnt)
        self._unlearnt = 0.0
