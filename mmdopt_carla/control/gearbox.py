"""Follows the automatic gearbox, and foresees the jolt of each change."""

from mmdopt_carla.control.vehicle import RPM, VehicleParameters
from mmdopt_carla.world import EgoState

UPSHIFT_REVS = 0.33  # of the top engine speed; CARLA changes down near 0.23 and up near 0.5
NEUTRAL_TIME = 0.1  # [s]
JOLT_TIME = 0.2  # the clutch has matched the engine to the new gear by then [s]


class Gearbox:
    """The gear that drives the car, or is about to."""

    def __init__(self, vehicle: VehicleParameters) -> None:
        self.gear = 1
        self._vehicle = vehicle
        self._reported: int | None = None
        self._unsettled = 0.0  # [s]
        self._speed_jump = 0.0  # [m/s]

    @property
    def is_settled(self) -> bool:
        """Whether the last change is over."""
        return self._unsettled <= 0

    @property
    def jolt(self) -> float:
        """The mean acceleration that the engine's inertia gives during a change [m/s²]."""
        return 0.0 if self.is_settled else self._speed_jump / (NEUTRAL_TIME + JOLT_TIME)

    def observe(self, ego: EgoState, dt: float) -> None:
        """Take in the reported gear, which is neutral for the first moments of a change."""
        last, self._reported = self._reported, ego.gear
        self._unsettled -= dt
        speed = max(ego.speed, 0.0)
        if ego.gear is None or (ego.gear <= 0 and last is None):
            self.gear = self._vehicle.gear_for(speed)
        elif ego.gear > 0:
            if ego.gear != self.gear and last:
                self._begin_change(ego.gear, speed, JOLT_TIME)
            self.gear = ego.gear
        elif last is not None and last > 0:
            revs = self._vehicle.gearing(self.gear) * speed / (self._vehicle.max_rpm * RPM)
            gear = self.gear + 1 if revs > UPSHIFT_REVS else max(self.gear - 1, 1)
            self._begin_change(gear, speed, NEUTRAL_TIME + JOLT_TIME - dt / 2)

    def _begin_change(self, gear: int, speed: float, duration: float) -> None:
        """Engine and car share their momentum through the new gear."""
        vehicle = self._vehicle
        old, new = vehicle.gearing(self.gear), vehicle.gearing(gear)
        mass = vehicle.mass + vehicle.engine_inertia * new**2
        self._speed_jump = vehicle.engine_inertia * new * (old - new) * speed / mass
        self.gear, self._unsettled = gear, duration
