"""The cars on offer. docs/component-results.md names the recordings, and gives the fit.

- Lincoln MKZ 2017: recorded on 0.9.13. Cornering stiffness, yaw inertia and shift points are
  fitted.
- Nissan Patrol: recorded on 0.9.13. No recording turns, so the tyre constants are the Lincoln's.
- Tesla Model 3: reported values, with the rotating mass fitted to a pedal map from 0.9.16.
- Lincoln MKZ 2020: reported values, with no recording.
- All others are the Lincoln at their own size. Two-wheelers do not lean.
"""

from typing import NamedTuple

from mmdopt_carla.simulator.car.physics import Gear, Physics, Wheel
from mmdopt_carla.simulator.geometry import Box


class CarModel(NamedTuple):
    box: Box
    physics: Physics
    # What a real server does not report:
    body_centre: float = -0.12  # [m] ahead of the origin; `center_of_mass` adds to it
    front_cornering: float = 12.0  # [1/rad] per unit axle load, at the stock tyre stiffness
    rear_cornering: float = 13.0
    gyration: float = 0.85  # yaw inertia over mass * front arm * rear arm
    rotating_mass: float = 40.0  # [kg] that the wheels add when speeding up


def _wheels(
    front: float, rear: float, track: float, radius: float, brake: float, **changes: float
) -> tuple[Wheel, ...]:
    def wheel(x: float, y: float, steer: float, handbrake: float) -> Wheel:
        stock = Wheel(
            3.5, 0.25, steer, radius, brake, handbrake, 3.0, 20.0, 3000.0, (x, y, radius / 100)
        )
        return stock._replace(**changes)  # type: ignore[arg-type]

    sides = (-track / 2, track / 2)
    return (
        *(wheel(front, y, 70.0, 0.0) for y in sides),
        *(wheel(rear, y, 0.0, 2 * brake) for y in sides),
    )


# fmt: off
_LINCOLN = Physics(
    torque_curve=(
        (1000, 347), (1500, 523), (2000, 606), (3000, 695), (4000, 677), (5300, 607), (6500, 466),
    ),
    max_rpm=6500.0,
    moi=1.0,
    damping_rate_full_throttle=0.05,
    damping_rate_zero_throttle_clutch_engaged=2.0,
    damping_rate_zero_throttle_clutch_disengaged=0.35,
    use_gear_autobox=True,
    gear_switch_time=0.1,
    clutch_strength=10.0,
    final_ratio=3.21,
    forward_gears=(
        Gear(4.584, 0.23, 0.54), Gear(2.964, 0.23, 0.5), Gear(1.912, 0.23, 0.46),
        Gear(1.446, 0.23, 0.46), Gear(1.0, 0.23, 0.46), Gear(0.746, 0.23, 0.46),
    ),
    mass=1696.0,
    drag_coefficient=0.3,
    center_of_mass=(0.6, 0.0, -0.3),
    steering_curve=((0, 1.0), (20, 0.9), (60, 0.8), (120, 0.7)),
    wheels=_wheels(1.4775, -1.3936, track=1.5696, radius=35.5, brake=800.0),
)

_NISSAN = _LINCOLN._replace(
    torque_curve=(
        (1000, 262.2), (1500, 531.05), (2500, 881.6), (3100, 974.7), (3800, 974.7),
        (4700, 897.75), (5500, 784.7), (6000, 632.7),
    ),
    max_rpm=6000.0,
    damping_rate_full_throttle=0.15,
    final_ratio=4.814,
    forward_gears=(
        Gear(5.08, 0.25, 0.58), Gear(2.804, 0.17, 0.54), Gear(1.783, 0.17, 0.5),
        Gear(1.26, 0.25, 0.5), Gear(1.0, 0.25, 0.5), Gear(0.835, 0.25, 0.5),
    ),
    mass=2355.0,
    center_of_mass=(0.3, 0.0, -0.3),
    wheels=_wheels(
        1.458, -1.3805, track=1.63, radius=39.0, brake=1300.0,
        lat_stiff_max_load=5.0, long_stiff_value=4000.0,
    ),
)
# fmt: on

MKZ_2017 = CarModel(Box((0.004, 0.0, 0.7189), (2.4508, 1.0642, 0.7554)), _LINCOLN)

MKZ_2020 = CarModel(
    Box.standing(4.892, 1.837, 1.49),
    _LINCOLN._replace(
        center_of_mass=(0.3, 0.0, -0.2),
        wheels=_wheels(1.472, -1.389, track=1.593, radius=35.5, brake=800.0),
    ),
    body_centre=0.0,
    front_cornering=11.0,
    rear_cornering=11.0,
)

MODEL_3 = CarModel(
    Box.standing(4.792, 2.163, 1.488),
    _LINCOLN._replace(
        torque_curve=((0, 743), (9000, 743), (15000, 502)),
        max_rpm=15000.0,
        final_ratio=9.0,
        forward_gears=(Gear(1.0, 0.5, 0.65),),
        mass=1845.0,
        drag_coefficient=0.15,
        center_of_mass=(0.45, 0.0, -0.3),
        wheels=_wheels(1.618, -1.386, track=1.667, radius=37.0, brake=700.0),
    ),
    rotating_mass=85.0,
    body_centre=0.0,
)

PATROL = CarModel(Box((-0.0574, 0.0, 0.9351), (2.3023, 0.9658, 0.9274)), _NISSAN)


def scaled_car(length: float, width: float, height: float, mass: float) -> CarModel:
    """A vehicle without recordings: the Lincoln at another size, with as much power per kg."""
    share = mass / _LINCOLN.mass
    scaled = (
        "moi",
        "clutch_strength",
        "damping_rate_full_throttle",
        "damping_rate_zero_throttle_clutch_engaged",
        "damping_rate_zero_throttle_clutch_disengaged",
    )
    physics = _LINCOLN._replace(
        **{name: getattr(_LINCOLN, name) * share for name in scaled},
        torque_curve=tuple((rpm, torque * share) for rpm, torque in _LINCOLN.torque_curve),
        mass=mass,
        drag_coefficient=0.3 * min(share, 1.0),
        center_of_mass=(0.0, 0.0, -0.3),
        wheels=_wheels(
            0.3 * length, -0.3 * length, 0.8 * width, 35.5, 800 * share, damping_rate=0.25 * share
        ),
    )
    box = Box.standing(length, width, height)
    return CarModel(box, physics, body_centre=0.0, rotating_mass=40.0 * share)
