"""Reads a car's parameters from CARLA, and writes its commands.

CARLA 0.10.0 renames some physics fields, drops others and corrupts its curves. So each value is
looked for under all its names and checked, and one that fails keeps its default.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import carla
import numpy as np

from mmdopt_carla.bridge.connection import if_supported
from mmdopt_carla.control.vehicle import Curve, VehicleParameters
from mmdopt_carla.world import Command

CENTIMETRE = 0.01  # [m]
MEASURED_STIFFNESS_SHARE = 0.82  # of PhysX's nominal tyre stiffness, in a recorded slalom
STOCK_FRICTION = 3.5  # of the tyres with which the default grip was recorded
DEFAULT = VehicleParameters()


def read_parameters(vehicle: carla.Vehicle) -> VehicleParameters:
    """The car's parameters, with defaults for what it does not report. Asks the server once."""
    physics = if_supported(vehicle.get_physics_control)
    wheels = _items(physics, "wheels")
    found = _body(vehicle, wheels) | _steering(physics, wheels) | _drivetrain(physics, wheels)
    found["grip"] = _grip(wheels)
    return replace(DEFAULT, **{name: value for name, value in found.items() if value is not None})


def set_tire_friction(vehicle: carla.Vehicle, friction: float) -> None:
    """For every wheel. It shows in the car's physics control after the next tick."""
    physics = vehicle.get_physics_control()
    wheels = list(physics.wheels)  # the client hands out copies
    for wheel in wheels:
        is_renamed = not hasattr(wheel, "tire_friction")
        setattr(wheel, "friction_force_multiplier" if is_renamed else "tire_friction", friction)
    physics.wheels = wheels
    vehicle.apply_physics_control(physics)


def to_control(command: Command) -> carla.VehicleControl:
    """The command in CARLA's terms, where positive steering turns right."""
    return carla.VehicleControl(
        throttle=float(command.throttle),
        steer=-float(command.steer),
        brake=float(command.brake),
        reverse=bool(command.reverse),
        manual_gear_shift=bool(command.engage_first_gear),
        gear=-1 if command.reverse else int(command.engage_first_gear),
    )


def from_control(control: carla.VehicleControl) -> Command:
    """The inverse, for the pedals and the steering. The hand brake counts as the full brake."""
    brake = 1.0 if control.hand_brake else control.brake
    return Command(control.throttle, brake, -control.steer, reverse=control.reverse)


def _body(vehicle: carla.Vehicle, wheels: Sequence[Any]) -> dict[str, Any]:
    box = vehicle.bounding_box
    half_length = _number(box.extent, ("x",), 0.4, 15) or DEFAULT.half_length
    half_width = _number(box.extent, ("y",), 0.2, 2.5) or DEFAULT.half_width
    scale = half_length / DEFAULT.half_length
    return {
        "half_length": half_length,
        "half_width": half_width,
        "wheelbase": DEFAULT.wheelbase * scale,
        "rear_axle_offset": DEFAULT.rear_axle_offset * scale,
        "track": DEFAULT.track * half_width / DEFAULT.half_width,
    } | _axles(vehicle, wheels, half_length)


def _axles(vehicle: carla.Vehicle, wheels: Sequence[Any], half_length: float) -> dict[str, float]:
    """What the wheels' world positions say, the front pair being listed first."""
    positions = [getattr(wheel, "position", None) for wheel in wheels]
    places = np.array([(p.x, p.y, p.z) for p in positions if p is not None]) * CENTIMETRE
    if len(places) < 4 or not np.isfinite(places).all():
        return {}
    front, rear = places[:2].mean(axis=0), places[2:].mean(axis=0)
    wheelbase = math.dist(front, rear)
    if not 0.6 * half_length < wheelbase < 2 * half_length:
        return {}
    local = vehicle.bounding_box.location
    centre = vehicle.get_transform().transform(carla.Location(local.x, local.y, local.z))
    offset = float((np.array([centre.x, centre.y, centre.z]) - rear) @ (front - rear)) / wheelbase
    # Until its first tick a car reports the world's origin as its pose.
    is_placed = 0.3 * wheelbase < offset < 0.8 * wheelbase
    return {
        "wheelbase": wheelbase,
        "track": min(math.dist(places[0], places[1]), wheelbase),
        "rear_axle_offset": offset if is_placed else wheelbase / 2,
    }


def _steering(physics: Any, wheels: Sequence[Any]) -> dict[str, Any]:
    front = wheels[0] if wheels else None
    lock = _number(front, ("max_steer_angle",), 10, 85)
    return {
        "max_steer_angle": lock and math.radians(lock),
        "steering_curve": _curve(physics, "steering_curve", 0.1, 1.5),
        "cornering_stiffness": _cornering_stiffness(wheels[-1] if wheels else None),
        "squared_inputs": hasattr(physics, "forward_gear_ratios") or hasattr(front, "wheel_radius"),
    }


def _grip(wheels: Sequence[Any]) -> float | None:
    """Of the worst tyre."""
    names = "tire_friction", "friction_force_multiplier"
    frictions = [it for wheel in wheels if (it := _number(wheel, names, 0.01, 100))]
    return DEFAULT.grip * min(frictions) / STOCK_FRICTION if frictions else None


def _cornering_stiffness(wheel: Any) -> float | None:
    """PhysX's tyre law at the static load."""
    stiffness = _number(wheel, ("lat_stiff_value",), 5, 100)
    saturating_load = _number(wheel, ("lat_stiff_max_load",), 0.5, 10)
    if stiffness is None or saturating_load is None:
        return None
    load = min(3 / saturating_load, 3)
    return MEASURED_STIFFNESS_SHARE * stiffness * (load - load**2 / 3 + load**3 / 27)


def _drivetrain(physics: Any, wheels: Sequence[Any]) -> dict[str, Any]:
    radius = _number(wheels[-1] if wheels else None, ("radius", "wheel_radius"), 10, 150)
    brakes = [_number(wheel, ("max_brake_torque",), 50, 50_000) or 0.0 for wheel in wheels]
    gears = _items(physics, "forward_gears")
    ratios = [getattr(gear, "ratio", None) for gear in gears]
    ratios = ratios or _items(physics, "forward_gear_ratios")
    change_down = tuple(_number(gear, ("down_ratio",), 0.05, 0.9) for gear in gears)
    change_up = tuple(_number(gear, ("up_ratio",), 0.1, 1.0) for gear in gears)
    has_gears = ratios and all(_is_within(ratio, 0.1, 30) for ratio in ratios)
    return {
        "mass": _number(physics, ("mass",), 50, 60_000),
        "wheel_radius": radius and radius * CENTIMETRE,
        "brake_torque": sum(brakes) or None,
        "gear_ratios": tuple(ratios) if has_gears else None,
        "final_ratio": _number(physics, ("final_ratio",), 0.5, 30),
        "max_rpm": _number(physics, ("max_rpm",), 1000, 30_000),
        "change_down_revs": change_down if change_down and all(change_down) else None,
        "change_up_revs": change_up if change_up and all(change_up) else None,
        "torque_curve": _torque_curve(physics),
        "engine_inertia": _number(physics, ("moi",), 0.01, 20),
        "clutch_strength": _number(physics, ("clutch_strength",), 1, 1000),
        "closed_throttle_damping": _number(
            physics, ("damping_rate_zero_throttle_clutch_engaged",), 0, 20
        ),
        "full_throttle_damping": _number(physics, ("damping_rate_full_throttle",), 0, 20),
    }


def _torque_curve(physics: Any) -> Curve | None:
    """CARLA 0.10.0 takes only the shape from the curve, and the peak from `max_torque`."""
    curve = _curve(physics, "torque_curve", 0, 20_000)
    peak = _number(physics, ("max_torque",), 10, 20_000)
    if peak is None:
        return curve
    shape = curve or ((0.0, 1.0),)
    highest = max(torque for _, torque in shape)
    return tuple((rpm, peak * torque / highest) for rpm, torque in shape)


def _curve(physics: Any, name: str, low: float, high: float) -> Curve | None:
    """The last rising run of a curve's points: CARLA 0.10.0 puts stray ones in front."""
    points: list[tuple[float, float]] = []
    for point in _items(physics, name):
        x, y = _number(point, ("x",), 0, 1e5), _number(point, ("y",), low, high)
        if x is None or y is None:
            continue
        if points and x <= points[-1][0]:
            points.clear()
        points.append((x, y))
    return tuple(points) if len(points) > 1 and any(y for _, y in points) else None


def _number(owner: Any, names: tuple[str, ...], low: float, high: float) -> float | None:
    """The first of the named fields that holds a plausible value."""
    values = (getattr(owner, name, None) for name in names)
    return next(
        (float(value) for value in values if value is not None and _is_within(value, low, high)),
        None,
    )


def _is_within(value: Any, low: float, high: float) -> bool:
    return isinstance(value, int | float) and low <= value <= high


def _items(owner: Any, name: str) -> list[Any]:
    try:
        return list(getattr(owner, name, ()))
    except TypeError:  # the client has no Python type for this field
        return []


def show_turn_signal(vehicle: carla.Vehicle, side: int) -> int:
    """Returns `side`: 1 is left and -1 right. The other lights stay as a runner has set them."""
    left, right = (
        int(carla.VehicleLightState.LeftBlinker),
        int(carla.VehicleLightState.RightBlinker),
    )
    if (state := if_supported(vehicle.get_light_state)) is not None:  # the car may be gone
        lights = int(state) & ~(left | right) | {1: left, -1: right, 0: 0}[side]
        vehicle.set_light_state(carla.VehicleLightState(lights))
    return side
