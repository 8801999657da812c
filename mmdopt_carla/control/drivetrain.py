"""What the car's own parameters say that its pedals do."""

from typing import NamedTuple

from mmdopt_carla.control.vehicle import RPM, VehicleParameters, look_up

AIR_DRAG = 0.4  # of a saloon [N s²/m²]
WHEEL_DAMPING = 1.0  # of four wheels [N m s]
MAX_ENGINE_BRAKING = 12.0  # the tyres' limit, met in far too low a gear [m/s²]


class Authority(NamedTuple):
    """Accelerations at one speed and in one gear, all positive [m/s²]."""

    drive: float  # at full throttle
    engine_braking: float  # at closed throttle; it fades as the throttle opens
    brake: float  # at full brake
    resistance: float  # of air and bearings
    inertia_share: float  # of the mass in all that is accelerated, the engine included [1]


def authority(vehicle: VehicleParameters, speed: float, gear: int, throttle: float) -> Authority:
    """PhysX's engine and viscous clutch once their slip has settled, near a throttle setting."""
    gearing = vehicle.gearing(gear)
    revs = min(gearing * speed, vehicle.max_rpm * RPM)
    closed, full = vehicle.closed_throttle_damping, vehicle.full_throttle_damping
    coupling = 1 / (1 + (closed + throttle * (full - closed)) / vehicle.clutch_strength)
    torque = look_up(vehicle.torque_curve, revs / RPM)
    engine_revs = coupling * (revs + throttle * torque / vehicle.clutch_strength)
    torque = look_up(vehicle.torque_curve, engine_revs / RPM)
    mass = vehicle.mass + vehicle.engine_inertia * (coupling * gearing) ** 2
    per_torque = coupling * gearing / mass
    return Authority(
        drive=per_torque * max(torque - full * revs, 0.0),
        engine_braking=min(per_torque * closed * revs, MAX_ENGINE_BRAKING),
        brake=vehicle.brake_torque / vehicle.wheel_radius / mass,
        resistance=(AIR_DRAG * speed + WHEEL_DAMPING / vehicle.wheel_radius**2) * speed / mass,
        inertia_share=vehicle.mass / mass,
    )
