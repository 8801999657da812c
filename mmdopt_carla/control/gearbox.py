"""Follows the automatic gearbox, and foresees the jolt of each change."""

from mmdopt_carla.control.estimation import clip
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
        self._unsettled = JOLT_TIME  # at an imposed speed, the engine has yet to spin up [s]
        self._speed_jump = 0.0  # [m/s]

    @property
    def is_settled(self) -> bool:
        """Whether the last change is over."""
        return self._unsettled <= 0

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
        """Take in the reported gear, which is neutral for the first moments of a change."""
        last, self._reported = self._reported, ego.gear
        self._unsettled -= dt
        speed = max(ego.speed, 0.0)
        if ego.gear is None or (ego.gear <= 0 and last is None):
            self.gear = self._vehicle.gear_for(speed)
        elif ego.gear > 0:
            if ego.gear != self.gear and last:
                self._begin_change(ego.gear, speed, JOLT_TIME - dt / 2)
            self.gear = ego.gear
        elif last is not None and last > 0:
            revs = self._vehicle.gearing(self.gear) * speed / (self._vehicle.max_rpm * RPM)
            gear = self.gear + 1 if revs > UPSHIFT_REVS else max(self.gear - 1, 1)
            self._begin_change(gear, speed, NEUTRAL_TIME + JOLT_TIME - dt)

    def _begin_change(self, gear: int, speed: float, duration: float) -> None:
        """Engine and car share their momentum through the new gear."""
        vehicle = self._vehicle
        old, new = vehicle.gearing(self.gear), vehicle.gearing(gear)
        mass = vehicle.mass + vehicle.engine_inertia * new**2
        self._speed_jump = vehicle.engine_inertia * new * (old - new) * speed / mass
        self.gear, self._unsettled = gear, duration
