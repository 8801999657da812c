"""Putting a driven car on the road, at rest or already at speed."""

from __future__ import annotations

import math
import time

import carla

from mmdopt_carla.bridge.session import HERO, Session
from mmdopt_carla.bridge.vehicle import read_parameters
from mmdopt_carla.errors import SimulatorError
from mmdopt_carla.maps.frames import to_transform

_SETTLING_TIME = 1.0  # for a dropped car to land and stop bouncing [s]
_RUN_UP_TIME = 0.5  # for the wheels and the engine to reach the car's speed [s]
_CRUISING_THROTTLE = 0.45  # with none, a CARLA car brakes at over 3 m/s²
_FALLEN = 2.0  # a car this far below its start has met no road [m]
_DROP_HEIGHT = 0.3  # [m]
_MOST_DROPS, _PAUSE = 10, 1.0  # and the wall-clock time between them [s]


class Launch:
    """Spawns a car and holds it on its mark; `release` makes the last tick before it drives.

    Several cars share those ticks: call one launch's methods with the others.
    """

    def __init__(
        self,
        session: Session,
        blueprint: str,
        start: tuple[float, float, float, float],
        speed: float = 0.0,
        role: str = HERO,
    ) -> None:
        self._session, self._start, self._speed = session, start, speed
        self.vehicle: carla.Vehicle = session.spawn(blueprint, *start, role=role)
        self._mark: carla.Transform
        self._name = "the ego" if role == HERO else role

    def prepare(self, *others: Launch) -> None:
        """Let the cars settle, and bring their drivetrains up to speed."""
        launches = self, *others
        for launch in launches:
            self._session.drive(launch.vehicle, carla.VehicleControl(brake=1.0))
        for launch in launches:
            launch._land()
            launch._mark = launch.vehicle.get_transform()
        moving = [launch for launch in launches if launch._speed > 0.0]
        for launch in moving:
            # A set velocity alone leaves the gearbox in neutral and the engine at idle, and the
            # car then loses a quarter of its speed.
            gear = read_parameters(launch.vehicle).gear_for(launch._speed)
            control = carla.VehicleControl(_CRUISING_THROTTLE, manual_gear_shift=True, gear=gear)
            self._session.drive(launch.vehicle, control)
        for _ in range(math.ceil(_RUN_UP_TIME / self._session.step) if moving else 0):
            self.release(*others)

    def release(self, *others: Launch) -> None:
        """Tick once, so that each car is on its mark at its speed."""
        for launch in (self, *others):
            if launch._speed > 0.0:
                velocity = launch._mark.get_forward_vector() * launch._speed
                before = launch._mark.location - carla.Location(velocity * self._session.step)
                launch._put(carla.Transform(before, launch._mark.rotation), velocity)
        self._session.tick()

    def _land(self) -> None:
        """Unreal makes a road from OpenDRIVE solid in the background, some time after the load."""
        x, y, z, yaw = self._start
        for _ in range(_MOST_DROPS):
            for _ in range(math.ceil(_SETTLING_TIME / self._session.step)):
                self._session.tick()
            if not self.vehicle.get_location().z < z - _FALLEN:
                return
            time.sleep(_PAUSE)
            self._put(to_transform(x, y, z + _DROP_HEIGHT, yaw), carla.Vector3D())
        raise SimulatorError(
            f"{self._name} falls through the ground at x={x:.1f}, y={-y:.1f} in CARLA's frame: the"
            " server has no road there"
        )

    def _put(self, pose: carla.Transform, velocity: carla.Vector3D) -> None:
        commands = [
            carla.command.ApplyTransform(self.vehicle.id, pose),
            carla.command.ApplyTargetVelocity(self.vehicle.id, velocity),
        ]
        self._session.apply(commands)
