"""The speed controller behind `apply_ackermann_control`."""

from typing import Any

from mmdopt_carla.simulator import wire
from mmdopt_carla.simulator.geometry import clamp

SPEED_GAIN = 1.5  # [1/s] acceleration asked for per unit of speed error
DEFAULT_ACCELERATION = 3.0  # [m/s²] when the client sets no limit
PEDAL_GAIN = 0.25  # pedal travel per m/s behind the reference
PEDAL_TRIM = 0.5  # pedal travel per metre lost against the reference
LARGEST_LEAD = 2.0  # [m/s] of the reference over a car that cannot follow
STANDSTILL = 0.1  # [m/s]


class Cruise:
    """Ramps a reference to the wanted speed, and follows it with one pedal from -1 to 1."""

    def __init__(self, speed: float) -> None:
        self._reference = speed
        self._trim = 0.0

    def command(self, fields: Any) -> None:
        self.angle, _, self._speed, acceleration, _ = map(wire.number, fields)
        self._acceleration = abs(acceleration) or DEFAULT_ACCELERATION

    @property
    def reverse(self) -> bool:
        return self._reference < 0.0

    def pedal(self, speed: float, dt: float) -> float:
        if abs(self._speed) < STANDSTILL and abs(self._reference) < 5 * STANDSTILL:
            self._reference = self._trim = 0.0
            return -1.0
        limit = self._acceleration
        self._reference += dt * clamp(SPEED_GAIN * (self._speed - self._reference), -limit, limit)
        self._reference = clamp(self._reference, speed - LARGEST_LEAD, speed + LARGEST_LEAD)
        error = speed - self._reference if self.reverse else self._reference - speed
        self._trim = clamp(self._trim + PEDAL_TRIM * error * dt, -1.0, 1.0)
        return clamp(self._trim + PEDAL_GAIN * error, -1.0, 1.0)
