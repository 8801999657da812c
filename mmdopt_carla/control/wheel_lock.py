"""CARLA's wheels lock below a speed in proportion to the brake, and the car then snaps still."""

from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.support.mutable import Mutable

LOCKING_SPEED = 6.2e-4  # per newton of brake force; recorded: 5.7e-4 (MKZ), 5.8e-4 (Patrol) [m/s]
HARMLESS_SNAP = 0.95  # a stop from this speed still averages out as comfortable [m/s]
SNAP = -12.0  # [m/s²]
ROLLING_SPEED = 0.1  # [m/s]
PROOF_TIME = 0.15  # rolling this long where it should have locked clears a car [s]


class WheelLock(Mutable):
    """Limits gentle braking on a car that snaps, and notices a car that does not."""

    def __init__(self, vehicle: VehicleParameters) -> None:
        self._locking_speed = LOCKING_SPEED * vehicle.brake_torque / vehicle.wheel_radius
        self._rolled = PROOF_TIME if vehicle.squared_inputs else 0.0

    def brake_limit(self, speed: float) -> float:
        """The most brake that does not snap the car still from this speed."""
        return (
            1.0 if self._rolled >= PROOF_TIME else max(speed, HARMLESS_SNAP) / self._locking_speed
        )

    def observe(self, brake: float, speed: float, acceleration: float, dt: float) -> None:
        """Learn from a step during which `brake` acted."""
        if brake > 0 and acceleration < SNAP:
            self._rolled = 0.0
        elif ROLLING_SPEED < speed < 0.7 * brake * self._locking_speed:
            self._rolled += dt
        elif self._rolled < PROOF_TIME:
            self._rolled = 0.0
