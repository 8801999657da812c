"""Pedestrians, which move as Unreal's characters do with its default constants."""

import struct
from cmath import phase
from math import exp
from typing import Any

from mmdopt_carla.simulator import wire
from mmdopt_carla.simulator.actors import Body
from mmdopt_carla.simulator.blueprints import Blueprint
from mmdopt_carla.simulator.geometry import Pose, Vector

STATE = struct.Struct("<4f?")
MASS = 80.0  # [kg]
TOP_SPEED = 40.96  # [m/s] CARLA gives a speed to Unreal as a share of this
ACCELERATION = 20.48  # [m/s²] at the full share; and the braking, at any
FRICTION = 8.0  # [1/s] turns the velocity towards the control; twice this adds to the braking


class Walker(Body):
    def __init__(self, actor_id: int, blueprint: Blueprint, pose: Pose) -> None:
        super().__init__(actor_id, blueprint, pose)
        self.simulated = True
        self.mass = MASS
        self.ride_height = self.box.extent[2]
        self._direction: Vector = (1.0, 0.0, 0.0)
        self._speed = 0.0

    def apply_control(self, fields: Any) -> None:
        direction, speed, _jump = fields
        self._direction = wire.read_vector(direction)
        self._speed = wire.bounded(speed, -TOP_SPEED, TOP_SPEED)

    def move(self, dt: float, substep: float) -> None:
        """The share scales the acceleration too, so any speed takes two seconds to reach."""
        # As in CARLA, the direction is not normalised: its length scales the speed.
        control = complex(*self._direction[:2]) * self._speed
        wanted, way = min(abs(control), TOP_SPEED), control / abs(control) if control else 0j
        velocity = complex(self.vx, self.vy)
        speed = abs(velocity)
        if speed > 1.01 * wanted:
            least = wanted if (velocity * way.conjugate()).real > 0 else 0.0
            velocity *= max(speed * exp(-2 * FRICTION * dt) - ACCELERATION * dt, least) / speed
        else:
            velocity += (way * speed - velocity) * min(FRICTION * dt, 1.0)
        if wanted:
            self.yaw, most = phase(way), max(wanted, abs(velocity))
            velocity += way * ACCELERATION * wanted / TOP_SPEED * dt
            velocity *= most / max(abs(velocity), most)
        self.vx, self.vy, self.yaw_rate = velocity.real, velocity.imag, 0.0
        self.x += self.vx * dt
        self.y += self.vy * dt

    def lean(self, slope_x: float, slope_y: float) -> None:
        self.pitch = self.roll = 0.0

    def state_block(self) -> bytes:
        return STATE.pack(*self._direction, self._speed, False)
