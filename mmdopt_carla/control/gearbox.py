"""Follows the automatic gearbox, and foresees the jolt of each change."""

import math

from mmdopt_carla.control.estimation import clip
from mmdopt_carla.control.gear_report import GearReport
from mmdopt_carla.control.vehicle import RPM, VehicleParameters
from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import EgoState

UPSHIFT_REVS = 0.33  # of the top engine speed; CARLA changes down near 0.23 and up near 0.5
NEUTRAL_TIME = 0.1  # [s]
JOLT_TIME = 0.2  # the clutch has matched the engine to the new gear by then [s]
# A change down is reported too late to counter all of it, so braking eases just before one is due.
DUE_SPEEDS = (0.88, 1.03)  # of the speed at which a coasting car changes down
LEAST_BRAKING = 1.2  # [m/s²]
LOSS_BUDGET, LOSS_TIME = 1.65, 0.3  # to the change, and to braking for so long before it [m/s], [s]


class Gearbox(Mutable):
    """The gear that drives the car, or is about to."""

    def __init__(self, vehicle: VehicleParameters) -> None:
        self.gear = 1
        self.smooth_braking = math.inf  # the most that leaves room for a change down [m/s²]
        self._vehicle = vehicle
        self._report = GearReport(vehicle)
        self.reported: int | None = None  # None unless it is credible
        self._unsettled = JOLT_TIME  # at an imposed speed, the engine has yet to spin up [s]
        self._speed_jump = 0.0  # [m/s]

    @property
    def is_settled(self) -> bool:
        """Whether the last change is over."""
        return self._unsettled <= 0

    @property
    def is_engaged(self) -> bool:
        """Whether the engine drives the wheels, for all that is known."""
        return self.is_settled and self.reported != 0

    @property
    def is_credible(self) -> bool:
        """Whether the reports are those of a working gearbox."""
        return self._report.is_credible

    def jolt(self, acceleration: float) -> float:
        """The mean acceleration that a change adds to the intended one [m/s²].

        The moment in neutral, which neither drives nor brakes, takes some of the jump away.
        """
        if self.is_settled:
            return 0.0
        jump = self._speed_jump
        net = clip(jump - acceleration * NEUTRAL_TIME, min(jump, 0.0), max(jump, 0.0))
        return net / (NEUTRAL_TIME + JOLT_TIME)

    def observe(self, ego: EgoState, dt: float) -> None:
        """Take in the reported gear, which is a step old, and neutral early in a change."""
        speed = max(ego.speed, 0.0)
        last, reported = self.reported, self._report.credible(ego.gear, speed, dt)
        self.reported = reported
        self._unsettled -= dt
        if reported is None or (reported <= 0 and last is None):
            self.gear = self._vehicle.gear_for(speed)
        elif reported > 0:
            if reported != self.gear and last:
                self._begin_change(reported, speed, JOLT_TIME - dt)
            self.gear = reported
        elif last is not None and last > 0:
            revs = self._vehicle.gearing(self.gear) * speed / (self._vehicle.max_rpm * RPM)
            gear = self.gear + 1 if revs > UPSHIFT_REVS else max(self.gear - 1, 1)
            self._begin_change(gear, speed, NEUTRAL_TIME + JOLT_TIME - 1.5 * dt)
        share = speed / self._vehicle.change_down_speed(self.gear)
        self.smooth_braking = math.inf
        if (reported or 0) > 1 and DUE_SPEEDS[0] < share < DUE_SPEEDS[1]:
            spare = LOSS_BUDGET + self._vehicle.speed_jump(self.gear, self.gear - 1, speed)
            self.smooth_braking = max(spare / LOSS_TIME, LEAST_BRAKING)

    def _begin_change(self, gear: int, speed: float, duration: float) -> None:
        self._speed_jump = self._vehicle.speed_jump(self.gear, gear, speed)
        self.gear, self._unsettled = gear, duration
