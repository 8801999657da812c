"""Steering, tyres and brakes of a single-track car."""

from math import atan, cos, radians, sin, sqrt, tan

from mmdopt_carla.simulator.car.models import CarModel
from mmdopt_carla.simulator.car.physics import CENTIMETRES, Physics, Wheel, interpolate
from mmdopt_carla.simulator.geometry import clamp

GRAVITY = 9.81  # [m/s²]
KMH = 3.6  # per m/s
SLIP_FLOOR = 1.0  # [m/s] added to the speed in slip angles, so that rest is no singularity
AIR_DRAG = 0.5 * 1.225 * 2.5  # [kg/m] half the air's density times the frontal area
ROAD_GRIP = 0.76  # times tire_friction: locked stock tyres stop a car at 26 m/s²
LOCK_RATE = 0.26  # [1/kg] wheels lock below this * brake force on one * physics substep [m/s]
LOCK_TIME = 0.08  # [s] a shorter dab of the brake does not lock them
STEEPEST_WHEEL = radians(85)


def _nominal_stiffness(wheel: Wheel) -> float:
    """PhysX's cornering stiffness per unit load, with the car at rest."""
    k = min(3.0, 3.0 / max(wheel.lat_stiff_max_load, 1e-3))
    return wheel.lat_stiff_value * (k - k * k / 3 + k**3 / 27)


class Chassis:
    def __init__(self, model: CarModel, physics: Physics) -> None:
        wheels, stock = physics.wheels, model.physics.wheels
        front, rear = wheels[0], wheels[2]
        front_x, rear_x = front.position[0], rear.position[0]
        wheelbase = front_x - rear_x
        self.centre = clamp(  # [m] of mass, ahead of the actor's origin
            model.body_centre + physics.center_of_mass[0],
            rear_x + 0.1 * wheelbase,
            front_x - 0.1 * wheelbase,
        )
        self.mass = physics.mass
        self.driven_mass = physics.mass + model.rotating_mass
        self._front_arm, self._rear_arm = front_x - self.centre, self.centre - rear_x
        self.yaw_inertia = model.gyration * self.mass * self._front_arm * self._rear_arm

        front_load = self.mass * GRAVITY * self._rear_arm / wheelbase
        rear_load = self.mass * GRAVITY - front_load
        front_scale = _nominal_stiffness(front) / _nominal_stiffness(stock[0])
        rear_scale = _nominal_stiffness(rear) / _nominal_stiffness(stock[2])
        self._front_stiffness = model.front_cornering * front_scale * front_load  # [N/rad]
        self._rear_stiffness = model.rear_cornering * rear_scale * rear_load
        self._front_grip = ROAD_GRIP * front.tire_friction * front_load + 1e-6  # [N]
        self._rear_grip = ROAD_GRIP * rear.tire_friction * rear_load + 1e-6
        self._grip = self._front_grip + self._rear_grip

        radius = front.radius / CENTIMETRES
        self._brake = sum(wheel.max_brake_torque for wheel in wheels) / radius  # [N]
        self._hand_brake = sum(wheel.max_handbrake_torque for wheel in wheels) / radius
        self._rolling = sum(wheel.damping_rate for wheel in wheels) / radius**2  # [N s/m]
        self._air = AIR_DRAG * physics.drag_coefficient
        self._lock_rate = LOCK_RATE / len(wheels)
        self._locking_for, self.locked = 0.0, False

        self.full_lock = min(radians(front.max_steer_angle), STEEPEST_WHEEL)
        self._steering_curve = tuple((kmh / KMH, share) for kmh, share in physics.steering_curve)
        self._half_track = abs(front.position[1]) / wheelbase  # in wheelbases

    def steer_angle(self, steer: float, speed: float, across: float = 1.0) -> float:
        """CARLA's steering law, for a wheel `across` half tracks out from the inner one."""
        inner = abs(steer) * self.full_lock * interpolate(self._steering_curve, abs(speed))
        slope = tan(inner if inner < STEEPEST_WHEEL else STEEPEST_WHEEL)
        angle = atan(slope / (1.0 + slope * self._half_track * across))
        return angle if steer > 0 else -angle

    def roll(
        self, dt: float, speed: float, drive: float, pull: float, brake: float, hand_brake: bool,
        substep: float,
    ) -> float:  # fmt: skip
        """The forward speed after `dt`, given the engine's force and gravity's acceleration."""
        grip, pace = self._grip, abs(speed)
        braking = brake * self._brake + hand_brake * self._hand_brake
        # Locked wheels on CARLA's sticky tyres make its snap stop.
        locking = braking > grip or pace < braking * self._lock_rate * substep
        self._locking_for = self._locking_for + dt if locking and pace else 0.0
        self.locked = self._locking_for > LOCK_TIME
        if self.locked:
            braking, drive = grip, 0.0
        elif abs(drive) > grip:
            drive = grip if drive > 0 else -grip
        drag = (self._rolling + self._air * pace) * dt / self.driven_mass
        speed = (speed + dt * (drive / self.driven_mass + pull)) / (1.0 + drag)
        loss = dt * min(braking, grip) / self.driven_mass
        return 0.0 if abs(speed) <= loss else speed - loss if speed > 0 else speed + loss

    def corner(
        self, dt: float, forward: float, right: float, yaw_rate: float, angle: float
    ) -> tuple[float, float, float]:
        """Body velocities after `dt` of tyre side forces.

        Each axle is a damper on its sideways slip, which weakens as the tyre saturates. The
        dampers are stiff at low speed, so the step is implicit.
        """
        a, b, mass, inertia = self._front_arm, self._rear_arm, self.mass, self.yaw_inertia
        c, s = cos(angle), sin(angle)
        front_side = right + a * yaw_rate
        front_rate = self._front_stiffness / (abs(forward * c + front_side * s) + SLIP_FLOOR)
        rear_rate = self._rear_stiffness / (abs(forward) + SLIP_FLOOR)
        front_use = front_rate * (front_side * c - forward * s) / self._front_grip
        rear_use = rear_rate * (right - b * yaw_rate) / self._rear_grip
        front_rate *= dt / sqrt(1.0 + front_use * front_use)
        rear_rate *= dt / sqrt(1.0 + rear_use * rear_use)

        # The body turns under its velocity; the tyres then answer the slip that this leaves.
        turn = dt * yaw_rate
        turn_cos, turn_sin = cos(turn), sin(turn)
        forward, right = (
            forward * turn_cos + right * turn_sin,
            right * turn_cos - forward * turn_sin,
        )
        front_slip = front_rate * ((right + a * yaw_rate) * c - forward * s)
        rear_slip = rear_rate * (right - b * yaw_rate)
        shared = c * (1.0 / mass - a * b / inertia)
        front_own = 1.0 + front_rate * (1.0 / mass + a * a * c * c / inertia)
        rear_own = 1.0 + rear_rate * (1.0 / mass + b * b / inertia)
        determinant = front_own * rear_own - front_rate * rear_rate * shared * shared
        front = (front_rate * shared * rear_slip - rear_own * front_slip) / determinant  # [N s]
        rear = (rear_rate * shared * front_slip - front_own * rear_slip) / determinant
        return (
            forward - front * s / mass,
            right + (front * c + rear) / mass,
            yaw_rate + (a * front * c - b * rear) / inertia,
        )
