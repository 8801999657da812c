"""A vehicle: controls in, motion out."""

import struct
from math import ceil, cos, sin
from typing import Any

from mmdopt_carla.simulator.actors import Body
from mmdopt_carla.simulator.blueprints import Blueprint
from mmdopt_carla.simulator.car.chassis import GRAVITY, Chassis
from mmdopt_carla.simulator.car.cruise import Cruise
from mmdopt_carla.simulator.car.drivetrain import REVERSE, Drivetrain
from mmdopt_carla.simulator.car.physics import Physics
from mmdopt_carla.simulator.geometry import Pose
from mmdopt_carla.simulator.wire import bounded

VEHICLE_BLOCK = struct.Struct("<3f3?ifB?IB")
LONGEST_STEP = 0.025  # [s] of the integration
PEDAL_RISE, PEDAL_FALL = 6.0, 10.0  # [1/s]
STEER_RISE, STEER_FALL = 2.5, 5.0  # [1/s] away from the centre, and towards it
REST = 1e-3  # [m/s] and [rad/s]
HELD = 0.01  # [m/s]
DEFAULT_SPEED_LIMIT = 30.0  # [km/h] until the first sign
GREEN = 2  # what CARLA reports away from any light


def _approach(value: float, target: float, rise: float, fall: float) -> float:
    """One step of an input that is limited to `rise` away from zero and `fall` towards it."""
    change = target - value
    limit = rise if change * value >= 0.0 else fall
    return target if abs(change) <= limit else value + limit if change > 0 else value - limit


class Vehicle(Body):
    def __init__(self, actor_id: int, blueprint: Blueprint, pose: Pose) -> None:
        super().__init__(actor_id, blueprint, pose)
        assert blueprint.car is not None
        self._model = blueprint.car
        self.simulated = True
        self.drivetrain = Drivetrain(self._model.physics)
        self.road_friction: float | None = None  # replaces that of the tyres
        self._cruise: Cruise | None = None
        self.configure(self._model.physics)
        self.lights = 0
        self.speed_limit = DEFAULT_SPEED_LIMIT
        self.light_id, self.light_state = 0, GREEN
        self._throttle = self._steer = self._brake = 0.0  # as commanded
        self._hand_brake = self._reverse = self._manual = False
        self._throttle_now = self._steer_now = self._brake_now = 0.0  # after the rate limits
        self._reported_gear = self.drivetrain.gear

    def configure(self, physics: Physics) -> None:
        self.physics = physics
        if self.road_friction is not None:
            wheels = (wheel._replace(tire_friction=self.road_friction) for wheel in physics.wheels)
            physics = physics._replace(wheels=tuple(wheels))
        self.chassis = Chassis(self._model, physics)
        self.drivetrain.configure(physics)
        self.mass, self.yaw_inertia = physics.mass, self.chassis.yaw_inertia

    def restart(self) -> None:
        """Unreal builds the drivetrain anew, at rest and in neutral, when physics is changed."""
        self.drivetrain = Drivetrain(self.physics)

    def simulate(self, enabled: bool) -> None:
        if enabled != self.simulated:
            self.restart()
            self.collides = True
        super().simulate(enabled)

    def apply_control(self, fields: Any) -> None:
        self._cruise = None
        self._set_inputs(fields)

    def apply_ackermann_control(self, fields: Any) -> None:
        cruise = self._cruise or Cruise(self.forward_speed)
        cruise.command(fields)
        self._cruise = cruise

    @property
    def forward_speed(self) -> float:
        return self.vx * cos(self.yaw) + self.vy * sin(self.yaw)

    def _set_inputs(self, fields: Any) -> None:
        throttle, steer, brake, hand_brake, reverse, manual, gear = fields
        self._throttle = bounded(throttle, 0.0, 1.0)
        self._steer = bounded(steer, -1.0, 1.0)
        self._brake = bounded(brake, 0.0, 1.0)
        self._hand_brake, self._manual = bool(hand_brake), bool(manual)
        if bool(reverse) != self._reverse:
            self.drivetrain.select(REVERSE if reverse else 1)
        elif manual:
            self.drivetrain.select(int(gear))
        self._reverse = self.drivetrain.target_gear == REVERSE

    def wheel_angle(self, wheel: int) -> float:
        """Steering angle of the front left (0) or front right (1) wheel; the others are fixed."""
        if wheel > 1:
            return 0.0
        inner = (wheel == 1) == (self._steer_now > 0)
        return self.chassis.steer_angle(self._steer_now, self.forward_speed, 0.0 if inner else 2.0)

    def move(self, dt: float, substep: float) -> None:
        if cruise := self._cruise:
            pedal = cruise.pedal(self.forward_speed, dt)
            steer = cruise.angle / (self.chassis.full_lock or 1.0)
            self._set_inputs((pedal, steer, -pedal, False, cruise.reverse, False, 0))
        # As in Unreal, the gear is read and the inputs move once a frame, before the physics.
        self._reported_gear = self.drivetrain.gear
        rise, fall = PEDAL_RISE * dt, PEDAL_FALL * dt
        if self._throttle_now != self._throttle:
            self._throttle_now = _approach(self._throttle_now, self._throttle, rise, fall)
        if self._brake_now != self._brake:
            self._brake_now = _approach(self._brake_now, self._brake, rise, fall)
        if self._steer_now != self._steer:
            rise, fall = STEER_RISE * dt, STEER_FALL * dt
            self._steer_now = _approach(self._steer_now, self._steer, rise, fall)

        if not self.grounded and self._is_flying():
            speed, mass = self.forward_speed, self.chassis.driven_mass
            self.drivetrain.step(dt, self._throttle_now, speed, mass, self._is_automatic())
            super().move(dt, substep)
        elif not self._is_parked():
            self._drive(dt, substep)

    def _is_flying(self) -> bool:
        """A car just placed has not met the road yet, but is taken to stand on it for one step."""
        return self._ground is not None

    def _is_automatic(self) -> bool:
        return not self._manual and self.physics.use_gear_autobox

    def _is_parked(self) -> bool:
        if self._throttle_now or self.drivetrain.engine_speed > REST or self.drivetrain.gear > 1:
            return False
        if abs(self.vx) + abs(self.vy) + abs(self.yaw_rate) > REST:
            return False
        if self.drivetrain.gear != self.drivetrain.target_gear:
            return False
        self.vx = self.vy = self.yaw_rate = 0.0
        return True

    def _drive(self, dt: float, substep: float) -> None:
        chassis, drivetrain = self.chassis, self.drivetrain
        throttle, brake, automatic = self._throttle_now, self._brake_now, self._is_automatic()
        yaw, yaw_rate = self.yaw, self.yaw_rate
        c, s = cos(yaw), sin(yaw)
        x, y = self.x + chassis.centre * c, self.y + chassis.centre * s
        vx, vy = self.vx, self.vy
        forward, right = vx * c + vy * s, vy * c - vx * s
        angle = self._steer_now and chassis.steer_angle(self._steer_now, forward)
        # PhysX's sticky tyres hold a standing car on any slope, until it is asked to drive.
        is_asked = throttle and not brake
        pull = -GRAVITY * sin(self.pitch) if is_asked or abs(forward) > HELD else 0.0
        driven = self.constant_velocity is None

        steps = ceil(dt / LONGEST_STEP - 1e-4) or 1
        h = dt / steps
        for _ in range(steps):
            rolling = 0.0 if chassis.locked else forward
            drive = drivetrain.step(h, throttle, rolling, chassis.driven_mass, automatic)
            if driven:
                forward = chassis.roll(h, forward, drive, pull, brake, self._hand_brake, substep)
            yaw += h * yaw_rate
            forward, right, yaw_rate = chassis.corner(h, forward, right, yaw_rate, angle)
            c, s = cos(yaw), sin(yaw)
            last_vx, last_vy = vx, vy
            vx, vy = forward * c - right * s, forward * s + right * c
            x += 0.5 * h * (vx + last_vx)
            y += 0.5 * h * (vy + last_vy)

        self.x, self.y = x - chassis.centre * c, y - chassis.centre * s
        self.vx, self.vy, self.yaw, self.yaw_rate = vx, vy, yaw, yaw_rate

    def state_block(self) -> bytes:
        return VEHICLE_BLOCK.pack(
            self._throttle, self._steer, self._brake, self._hand_brake, self._reverse, self._manual,
            self._reported_gear, self.speed_limit, self.light_state, self.light_id != 0,
            self.light_id, 0,
        )  # fmt: skip
