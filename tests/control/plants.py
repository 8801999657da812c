"""Cars to drive. They share no code with the controller or with the embedded server.

A plant has `reported` (what the controller is told), `state` and `advance(command, dt)`.
"""

import math
from bisect import bisect
from collections import deque
from dataclasses import replace

from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.world import Command, EgoState

G = 9.81
RPM = math.pi / 30
MKZ = VehicleParameters(change_up_revs=(0.5,))  # as `PhysxCar.shift` does
MODEL_3 = replace(
    MKZ,
    mass=1845,
    wheelbase=3.005,
    track=1.667,
    wheel_radius=0.37,
    brake_torque=2800,
    gear_ratios=(1.0,),
    final_ratio=9.0,
    max_rpm=15000,
    torque_curve=((9000, 743), (15000, 502)),
)
PATROL = replace(
    MKZ,
    mass=2355,
    wheelbase=2.839,
    track=1.63,
    rear_axle_offset=1.323,
    cornering_stiffness=8.0,
    wheel_radius=0.39,
    brake_torque=5200,
    gear_ratios=(5.08, 2.804, 1.783, 1.26, 1.0, 0.835),
    final_ratio=4.814,
    max_rpm=6000,
    torque_curve=((1000, 262), (1500, 531), (2500, 882), (3100, 975), (3800, 975), (6000, 633)),
    full_throttle_damping=0.15,
)


def towards(value, target, step):
    return value + max(-step, min(step, target - value))


def interpolate(curve, x):
    index = max(1, min(bisect(curve, (x,)), len(curve) - 1))
    (x0, y0), (x1, y1) = curve[index - 1 : index + 1]
    return y0 + (y1 - y0) * max(0.0, min(1.0, (x - x0) / (x1 - x0)))


class Plant:
    """Delays the commands, and integrates in substeps. The pose is the rear axle's."""

    substep = 0.01
    reported = MKZ
    gear = reported_gear = None

    def __init__(self, *, speed=0.0, delay=0.0, slope=0.0):
        self.x = self.y = self.yaw = self.yaw_rate = self.time = 0.0
        self.speed, self.delay, self.pitch = speed, delay, math.atan(slope)
        self.rear_axle_offset = self.reported.rear_axle_offset
        self.under_way = deque([(0.0, Command(brake=0.0 if speed else 1.0))])

    @property
    def state(self):
        x = self.x + self.rear_axle_offset * math.cos(self.yaw)
        y = self.y + self.rear_axle_offset * math.sin(self.yaw)
        gear = self.gear if self.reported_gear is None else self.reported_gear
        return EgoState(x, y, 0.0, self.yaw, self.speed, 0.0, self.yaw_rate, self.pitch, gear)

    def advance(self, command, dt):
        self.under_way.append((self.time + self.delay, command))
        self.reported_gear = self.gear  # CARLA reads it before the physics
        count = math.ceil(dt / self.substep - 1e-9)
        for _ in range(count):
            while len(self.under_way) > 1 and self.under_way[1][0] <= self.time + 1e-9:
                self.under_way.popleft()
            self.integrate(self.under_way[0][1], dt / count)
            self.time += dt / count

    def roll(self, acceleration, braking, h):
        acceleration -= G * math.sin(self.pitch)
        self.speed = towards(self.speed + acceleration * h, 0.0, braking * h)

    def move(self, sideways, h):
        heading = self.yaw + self.yaw_rate * h / 2
        self.x += h * (self.speed * math.cos(heading) - sideways * math.sin(heading))
        self.y += h * (self.speed * math.sin(heading) + sideways * math.cos(heading))
        self.yaw += h * self.yaw_rate


class KinematicCar(Plant):
    """No slip, no gears, no engine braking, and all of 70° × steer. It claims to be an MKZ."""

    def __init__(self, car=MKZ, **conditions):
        self.reported = car
        super().__init__(**conditions)

    def integrate(self, command, h):
        self.roll((-4.0 if command.reverse else 4.0) * command.throttle, 8.0 * command.brake, h)
        self.yaw_rate = (
            self.speed * math.tan(command.steer * math.radians(70)) / self.reported.wheelbase
        )
        self.move(0.0, h)


class OnIce(KinematicCar):
    """It turns and brakes only as far as its `grip` allows [m/s²]."""

    def __init__(self, grip, car=MKZ, **conditions):
        self.grip = grip
        super().__init__(car, **conditions)

    def integrate(self, command, h):
        curvature = math.tan(command.steer * math.radians(70)) / self.reported.wheelbase
        along = 4.0 * command.throttle - 8.0 * command.brake
        share = min(self.grip / (math.hypot(along, curvature * self.speed**2) + 1e-9), 1.0)
        self.roll(share * max(along, 0.0), share * max(-along, 0.0), h)
        self.yaw_rate = share * curvature * self.speed
        self.move(0.0, h)


class SlippingCar(Plant):
    """A bicycle with saturating tyres, behind the rate limits of CARLA's inputs."""

    def __init__(self, car=MKZ, *, mass=1.0, stiffness=1.0, **conditions):
        self.car = self.reported = car
        super().__init__(**conditions)
        self.mass = car.mass * mass
        self.to_front, self.to_rear = 0.35 * car.wheelbase, 0.65 * car.wheelbase
        grip = stiffness * car.cornering_stiffness * car.mass * G  # more load adds no grip
        self.front_stiffness, self.rear_stiffness = 0.94 * 0.65 * grip, 1.07 * 0.35 * grip
        self.sideways = self.steer = self.throttle = self.brake = 0.0

    def integrate(self, command, h):
        returning = (command.steer - self.steer) * self.steer < 0
        self.steer = towards(self.steer, command.steer, (5.0 if returning else 2.5) * h)
        self.throttle = min(towards(self.throttle, command.throttle, 10 * h), self.throttle + 6 * h)
        self.brake = min(towards(self.brake, command.brake, 10 * h), self.brake + 6 * h)
        self.drive(command, h)
        angle = self.wheel_angle()
        for _ in range(2):
            self.corner(angle, h / 2)

    def corner(self, angle, h):
        across = self.sideways + self.to_front * self.yaw_rate
        front_slip = across * math.cos(angle) - self.speed * math.sin(angle)
        rear_slip = self.sideways - self.to_rear * self.yaw_rate
        front = -self.front_stiffness * math.tanh(front_slip / (abs(self.speed) + 1))
        rear = -self.rear_stiffness * math.tanh(rear_slip / (abs(self.speed) + 1))
        inertia = 0.91 * self.mass * self.to_front * self.to_rear
        lateral = (front * math.cos(angle) + rear) / self.mass
        self.sideways += h * (lateral - self.speed * self.yaw_rate)
        self.speed += h * (self.sideways * self.yaw_rate - front * math.sin(angle) / self.mass)
        turning = front * math.cos(angle) * self.to_front - rear * self.to_rear
        self.yaw_rate += h * turning / inertia
        self.move(self.sideways - self.to_rear * self.yaw_rate, h)


class PhysxCar(SlippingCar):
    """CARLA 0.9: engine braking, gear changes, the wait in neutral and the snap stop."""

    def __init__(self, car=MKZ, *, gear=0, manual_gears=True, **conditions):
        super().__init__(car, **conditions)
        self.gear, self.manual_gears = gear, manual_gears
        self.next_gear, self.since_shift = gear, 1.0
        self.revs = 0.0

    def wheel_angle(self):
        curve = interpolate(self.car.steering_curve, 3.6 * abs(self.speed))
        tangent = math.tan(self.steer * self.car.max_steer_angle * curve)
        return math.atan(tangent / (1 + abs(tangent) * self.car.track / (2 * self.car.wheelbase)))

    def drive(self, command, h):
        car = self.car
        self.shift(command, h)
        ratio = (0.0, *car.gear_ratios, -4.0)[self.gear]
        gearing = ratio * car.final_ratio / car.wheel_radius
        throttle = self.throttle if self.gear == self.next_gear else 0.0
        closed, clutch = (2.0, car.clutch_strength) if self.gear else (0.35, 0.0)
        damping = closed + throttle * (car.full_throttle_damping - closed)
        torque = throttle * interpolate(car.torque_curve, self.revs / RPM)
        torque += clutch * gearing * self.speed
        self.revs = min((self.revs + h * torque) / (1 + h * (damping + clutch)), car.max_rpm * RPM)
        force = gearing * clutch * (self.revs - gearing * self.speed)
        force -= (0.45 * abs(self.speed) + 8.0) * self.speed
        brake_force = self.brake * car.brake_torque / car.wheel_radius
        is_locked = abs(self.speed) < 5.1 * brake_force / 9014  # as recorded of the MKZ
        pull = max(-26.0, min(26.0, force / self.mass))
        self.roll(pull, 26.0 if is_locked else brake_force / self.mass, h)

    def shift(self, command, h):
        self.since_shift += h
        share = self.revs / (self.car.max_rpm * RPM)
        if command.reverse or self.gear < 0:
            self.gear = self.next_gear = -1 if command.reverse else 1
        elif command.engage_first_gear and self.manual_gears:
            self.gear = self.next_gear = 1
        elif self.gear != self.next_gear:
            self.gear = self.next_gear if self.since_shift >= 0.1 else 0
        elif self.since_shift > 1.0:
            is_fast = share > (0.5 if self.gear else 0.15) and self.gear < len(self.car.gear_ratios)
            change = int(is_fast) - (share < 0.235 and self.gear > 1)
            if change:
                self.gear, self.next_gear, self.since_shift = 0, self.gear + change, 0.0


class ChaosCar(SlippingCar):
    """CARLA 0.10.0 as reported: squared inputs, less lock than it claims, and sleep at rest."""

    def __init__(self, *, announced=True, brake_exponent=1, **conditions):
        super().__init__(**conditions)
        self.reported = replace(MKZ, squared_inputs=announced, rear_axle_offset=1.6, wheelbase=3.0)
        self.brake_exponent = brake_exponent
        self.gear, self.still = 0, 10.0

    def wheel_angle(self):
        return math.radians(45.5) * self.steer * abs(self.steer) / (1 + abs(self.speed) / 100)

    def drive(self, command, h):
        self.still = self.still + h if abs(self.speed) < 0.01 else 0.0
        if command.wake and self.still:
            self.speed, self.still = -0.3 if command.reverse else 0.3, 0.0
        if self.still > 1.0:
            self.speed = 0.0
            return
        if self.gear or self.throttle >= 0.35:
            self.gear = 1 + int(abs(self.speed) / 12)
        drive = self.gear and self.throttle**2 * 9.0 / (1 + 0.5 * self.gear)
        drive = -drive if command.reverse else drive
        engine_braking = 0.0 if self.throttle else 0.5 + 0.1 * abs(self.speed)
        braking = 6.6 * self.brake**self.brake_exponent + engine_braking + 0.1
        self.roll(drive - 0.0003 * self.speed**2, braking, h)


class MultiBodyCar(Plant):
    """CommonRoad's 29-state BMW 320i behind a steering servo. It claims an MKZ's drivetrain."""

    substep = 0.002

    def __init__(self, *, steering_rate=0.4, **conditions):
        from vehiclemodels.init_mb import init_mb
        from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
        from vehiclemodels.vehicle_dynamics_mb import vehicle_dynamics_mb

        self.model, self.body = vehicle_dynamics_mb, parameters_vehicle2()
        self.body.steering.v_min, self.body.steering.v_max = -steering_rate, steering_rate
        self.reported = replace(MKZ, wheelbase=self.body.a + self.body.b)
        super().__init__(**conditions)
        self.values = init_mb([self.body.b, 0, 0, self.speed, 0, 0, 0], self.body)

    def integrate(self, command, h):
        values = self.values
        steering_rate = 20 * (command.steer * self.body.steering.max - values[2])
        acceleration = 5.0 * command.throttle - 8.0 * command.brake * (values[3] > 0)
        if values[3] < 0.5:  # the model's slip is singular at rest, so it rolls without any
            self.crawl(steering_rate, acceleration, h)
        else:
            count = math.ceil(8 / values[3])  # the wheels' spin is stiff at low speed
            for _ in range(count):
                rates = self.model(values, [steering_rate, acceleration], self.body)
                values[:] = [
                    value + h / count * rate for value, rate in zip(values, rates, strict=True)
                ]
        self.speed, self.yaw, self.yaw_rate = values[3:6]
        self.x = values[0] - self.body.b * math.cos(self.yaw)
        self.y = values[1] - self.body.b * math.sin(self.yaw)

    def crawl(self, steering_rate, acceleration, h):
        values, body = self.values, self.body
        values[2] += h * max(body.steering.v_min, min(body.steering.v_max, steering_rate))
        values[3] = max(values[3] + h * acceleration, 0.0)
        values[5] = values[3] * math.tan(values[2]) / (body.a + body.b)
        values[0] += h * values[3] * math.cos(values[4])
        values[1] += h * values[3] * math.sin(values[4])
        values[4] += h * values[5]
        values[23:27] = [values[3] / body.R_w] * 4


PLANTS = {
    "MKZ": PhysxCar,
    "Model 3": lambda: PhysxCar(MODEL_3),
    "Patrol": lambda: PhysxCar(PATROL),
    "mass +30 %": lambda: PhysxCar(mass=1.3),
    "mass -30 %": lambda: PhysxCar(mass=0.7),
    "tyre stiffness +30 %": lambda: PhysxCar(stiffness=1.3),
    "tyre stiffness -30 %": lambda: PhysxCar(stiffness=0.7),
    "0.2 s of delay": lambda: PhysxCar(delay=0.2),
    "heavy, soft and late at once": lambda: PhysxCar(mass=1.3, stiffness=0.7, delay=0.2),
    "8 % uphill": lambda: PhysxCar(slope=0.08),
    "8 % downhill": lambda: PhysxCar(slope=-0.08),
    "no manual gears, 8 % uphill": lambda: PhysxCar(manual_gears=False, slope=0.08),
    "kinematic": KinematicCar,
    "kinematic, 0.2 s of delay": lambda: KinematicCar(delay=0.2),
    "CommonRoad multi-body": lambda: MultiBodyCar(steering_rate=3.0),  # CARLA's rate
    "0.10.0": ChaosCar,
    "0.10.0, brake squared too": lambda: ChaosCar(brake_exponent=2),
    "0.10.0, unannounced": lambda: ChaosCar(announced=False),
}
