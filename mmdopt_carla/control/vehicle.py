"""What a car says about itself. The controller starts from this and identifies the rest."""

import math
from dataclasses import dataclass

from mmdopt_carla.road.body import Body

GRAVITY = 9.81  # [m/s²]
RPM = math.tau / 60  # [rad/s]
USABLE_WHEEL_ANGLE = math.radians(40)  # leaves some lock for corrections, on CARLA 0.10.0 too
CRUISING_REVS = 0.42  # of the top engine speed; CARLA's gearboxes change up from 0.46

Curve = tuple[tuple[float, float], ...]  # (x, y) points with rising x, linear between them


def look_up(curve: Curve, x: float) -> float:
    """The curve's value at `x`, constant beyond its ends."""
    last_x, last_y = curve[0]
    if x <= last_x:
        return last_y
    for next_x, next_y in curve[1:]:
        if x < next_x:
            return last_y + (next_y - last_y) * (x - last_x) / (next_x - last_x)
        last_x, last_y = next_x, next_y
    return last_y


@dataclass(frozen=True)
class VehicleParameters:
    """Size, steering and drivetrain. The defaults are CARLA's Lincoln MKZ 2017."""

    half_length: float = 2.451  # [m]
    half_width: float = 1.064  # [m]
    wheelbase: float = 2.871  # [m]
    track: float = 1.570  # [m]
    rear_axle_offset: float = 1.398  # from the centre of the box back to the rear axle [m]
    mass: float = 1696.0  # [kg]

    max_steer_angle: float = math.radians(70)  # of the inner wheel, at rest [rad]
    max_steering_rate: float = math.inf  # of the wheels, where it is known [rad/s]
    steering_curve: Curve = ((0, 1.0), (20, 0.9), (60, 0.8), (120, 0.7))  # [km/h]: share of it
    cornering_stiffness: float = 11.6  # side force over axle load [1/rad]

    wheel_radius: float = 0.355  # [m]
    brake_torque: float = 3200.0  # of all wheels together [N m]
    gear_ratios: tuple[float, ...] = (4.584, 2.964, 1.912, 1.446, 1.0, 0.746)
    final_ratio: float = 3.21
    max_rpm: float = 6500.0
    change_down_revs: tuple[float, ...] = (0.23,)  # share of that, by gear; the last one goes on
    torque_curve: Curve = (  # [rpm]: [N m]
        (1000, 347),
        (1500, 523),
        (2000, 606),
        (3000, 695),
        (4000, 677),
        (5300, 607),
        (6500, 466),
    )
    engine_inertia: float = 1.0  # [kg m²]
    clutch_strength: float = 10.0  # torque over slip [N m s]
    closed_throttle_damping: float = 2.0  # [N m s]
    full_throttle_damping: float = 0.05  # [N m s]

    squared_inputs: bool = False  # expected of CARLA 0.10.0, and checked while driving
    change_up_revs: tuple[float, ...] = (0.54, 0.5, 0.46)  # like `change_down_revs`
    can_reverse: bool = True
    grip: float = 26.0  # the most acceleration that the tyres can give [m/s²]

    @property
    def max_curvature(self) -> float:
        """The tightest turn of the rear axle that a plan may ask for [1/m]."""
        return math.tan(min(USABLE_WHEEL_ANGLE, 0.8 * self.max_steer_angle)) / self.wheelbase

    @property
    def body(self) -> Body:
        """The ground that the car covers."""
        front, rear = (self.half_length + side * self.rear_axle_offset for side in (1, -1))
        return Body(front, rear, self.half_width, self.max_curvature)

    def gearing(self, gear: int) -> float:
        """Engine speed over road speed in a forward gear, counted from 1 [rad/m]."""
        ratio = self.gear_ratios[min(gear, len(self.gear_ratios)) - 1]
        return ratio * self.final_ratio / self.wheel_radius

    def change_down_speed(self, gear: int) -> float:
        """Where a coasting car leaves a gear; the clutch slips, so the engine lags [m/s]."""
        slip = 1 + self.closed_throttle_damping / self.clutch_strength
        share = self.change_down_revs[min(gear, len(self.change_down_revs)) - 1]
        return share * self.max_rpm * RPM * slip / self.gearing(gear)

    def change_up_speed(self, gear: int) -> float:
        """Where a car that gains speed slowly leaves a gear; infinite for the top one [m/s]."""
        if gear >= len(self.gear_ratios):
            return math.inf
        share = self.change_up_revs[min(gear, len(self.change_up_revs)) - 1]
        return share * self.max_rpm * RPM / self.gearing(gear)

    def speed_jump(self, gear: int, new_gear: int, speed: float) -> float:
        """What a change adds, as engine and car share their momentum through the new gear [m/s]."""
        old, new = self.gearing(gear), self.gearing(new_gear)
        mass = self.mass + self.engine_inertia * new**2
        return self.engine_inertia * new * (old - new) * speed / mass

    def gear_for(self, speed: float) -> int:
        """A gear that the automatic gearbox would keep at this speed [m/s]."""
        top = len(self.gear_ratios)
        limit = CRUISING_REVS * self.max_rpm * RPM
        return next((gear for gear in range(1, top) if self.gearing(gear) * speed < limit), top)
