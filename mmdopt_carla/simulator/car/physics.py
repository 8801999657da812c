"""A car's parameters, as `get_physics_control()` and `apply_physics_control()` exchange them."""

from itertools import pairwise
from typing import Any, NamedTuple

from mmdopt_carla.simulator.geometry import Pose, Vector
from mmdopt_carla.simulator.wire import RequestError, number, read_vector

Curve = tuple[tuple[float, float], ...]
CENTIMETRES = 100.0  # per metre


class Gear(NamedTuple):
    ratio: float
    down_ratio: float  # shares of max_rpm at which the automatic gearbox shifts
    up_ratio: float


class Wheel(NamedTuple):
    """CARLA's fields, in its order and units, except for `position`."""

    tire_friction: float
    damping_rate: float
    max_steer_angle: float  # [deg]
    radius: float  # [cm]
    max_brake_torque: float
    max_handbrake_torque: float
    lat_stiff_max_load: float
    lat_stiff_value: float
    long_stiff_value: float
    position: Vector  # [m] from the actor's origin; world centimetres on the wire


class Physics(NamedTuple):
    """CARLA's fields, in its order and units."""

    torque_curve: Curve  # [rpm, N m]
    max_rpm: float
    moi: float  # of the engine
    damping_rate_full_throttle: float
    damping_rate_zero_throttle_clutch_engaged: float
    damping_rate_zero_throttle_clutch_disengaged: float
    use_gear_autobox: bool
    gear_switch_time: float
    clutch_strength: float
    final_ratio: float
    forward_gears: tuple[Gear, ...]
    mass: float
    drag_coefficient: float
    center_of_mass: Vector  # an offset from the body's own centre
    steering_curve: Curve  # [km/h, share of max_steer_angle]
    wheels: tuple[Wheel, ...]  # front left, front right, rear left, rear right
    use_sweep_wheel_collision: bool = False


def interpolate(curve: Curve, x: float) -> float:
    """Piecewise linear, and level beyond both ends."""
    x0, y0 = curve[0]
    if x <= x0:
        return y0
    for x1, y1 in curve:
        if x < x1:
            return y0 + (y1 - y0) * (x - x0) / (x1 - x0)
        x0, y0 = x1, y1
    return y0


def write_physics(physics: Physics, pose: Pose) -> Physics:
    def in_world(wheel: Wheel) -> Wheel:
        x, y, z = pose.point_to_world(wheel.position)
        return wheel._replace(position=(x * CENTIMETRES, y * CENTIMETRES, z * CENTIMETRES))

    return physics._replace(wheels=tuple(map(in_world, physics.wheels)))


def read_physics(fields: Any, current: Physics) -> Physics:
    """As in CARLA, a client cannot move the wheels, and an empty gear list keeps the gears."""
    sent = Physics(*fields)
    if len(sent.wheels) != len(current.wheels):
        raise RequestError(f"physics control needs {len(current.wheels)} wheels")
    scalars: dict[str, Any] = {
        name: _not_negative(getattr(sent, name))
        for name, kind in Physics.__annotations__.items()
        if kind is float
    }
    physics = current._replace(
        **scalars,
        torque_curve=_read_curve(sent.torque_curve),
        steering_curve=_read_curve(sent.steering_curve),
        use_gear_autobox=bool(sent.use_gear_autobox),
        use_sweep_wheel_collision=bool(sent.use_sweep_wheel_collision),
        center_of_mass=read_vector(sent.center_of_mass),
        forward_gears=tuple(Gear(*map(_not_negative, gear)) for gear in sent.forward_gears)
        or current.forward_gears,
        wheels=tuple(map(_read_wheel, sent.wheels, current.wheels)),
    )
    divisors = [physics.mass, physics.moi, physics.max_rpm, *(w.radius for w in physics.wheels)]
    if min(divisors) < 0.01:
        raise RequestError("mass, moi, max_rpm and wheel radius must be positive")
    return physics


def _not_negative(value: Any) -> float:
    if number(value) < 0:
        raise RequestError(f"physics control holds the negative value {value}")
    return float(value)


def _read_wheel(fields: Any, current: Wheel) -> Wheel:
    return Wheel._make([*map(_not_negative, fields[:-1]), current.position])


def _read_curve(points: Any) -> Curve:
    curve = tuple(sorted((number(x), _not_negative(y)) for x, y in points))
    if not curve or any(a[0] == b[0] for a, b in pairwise(curve)):
        raise RequestError("a curve needs at least one point, and one value for each x")
    return curve
