"""Putting the ego on the road, at rest or already at speed."""

from __future__ import annotations

import math

import carla

from mmdopt_carla.bridge.session import HERO, Session
from mmdopt_carla.bridge.vehicle import read_parameters

_SETTLING_TIME = 1.0  # for a dropped car to land and stop bouncing [s]
_RUN_UP_TIME = 0.5  # for the wheels and the engine to reach the car's speed [s]
_CRUISING_THROTTLE = 0.45  # with none, a CARLA car brakes at over 3 m/s²


class Launch:
    """Spawns the ego and holds it on its mark; `release` makes the last tick before it drives."""

    def __init__(
        self,
        session: Session,
        blueprint: str,
        start: tuple[float, float, float, float],
        speed: float = 0.0,
    ) -> None:
        self._session, self._speed = session, speed
        self.vehicle: carla.Vehicle = session.spawn(blueprint, *start, role=HERO)

    def prepare(self) -> None:
        """Let the car settle, and bring its drivetrain up to speed."""
        self._session.drive(self.vehicle, carla.VehicleControl(brake=1.0))
        for _ in range(math.ceil(_SETTLING_TIME / self._session.step)):
            self._session.tick()
        self._mark = self.vehicle.get_transform()
        if self._speed > 0.0:
            # A set velocity alone leaves the gearbox in neutral and the engine at idle, and the
            # car then loses a quarter of its speed.
            gear = read_parameters(self.vehicle).gear_for(self._speed)
            control = carla.VehicleControl(_CRUISING_THROTTLE, manual_gear_shift=True, gear=gear)
            self._session.drive(self.vehicle, control)
            for _ in range(math.ceil(_RUN_UP_TIME / self._session.step)):
                self.release()

    def release(self) -> None:
        """Tick once, so that the car is on its mark at its speed."""
        if self._speed > 0.0:
            velocity = self._mark.get_forward_vector() * self._speed
            before = self._mark.location - carla.Location(velocity * self._session.step)
            pose = carla.Transform(before, self._mark.rotation)
            commands = [
                carla.command.ApplyTransform(self.vehicle.id, pose),
                carla.command.ApplyTargetVelocity(self.vehicle.id, velocity),
            ]
            self._session.client.apply_batch_sync(commands)  # waited for, or it may miss the tick
        self._session.tick()
