"""Follows a motion by acceleration and wheel angle, for a car that does just as it is told."""

import math
from dataclasses import replace

import numpy as np

from mmdopt_carla.control.estimation import clip
from mmdopt_carla.control.path import locate
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.control.reversing import mirrored
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.world import EgoState

SPEED_RESPONSE, PATH_RESPONSE = 0.5, 0.5  # time constants of the feedback [s]
HELD_STEPS = 1.5  # feedback that is quicker than this many steps would overshoot
REACH_AT_REST = 2.5  # [m]
MAX_APPROACH_ANGLE = 0.6  # towards a distant path [rad]
RESTING_SPEED = 0.03  # a profile below it stands still [m/s]


def acceleration(time: float, ego: EgoState, motion: Motion, step: float) -> float:
    """To hold for `step` seconds. Braking ends at rest, since a simulator would reverse."""
    if motion.reverse:
        return -acceleration(time, replace(ego, speed=-ego.speed), mirrored(motion), step)
    now, then = np.interp([time, time + step], motion.times, motion.speed).tolist()
    wanted = (then - now) / step + (now - ego.speed) / max(SPEED_RESPONSE, HELD_STEPS * step)
    to_rest = -ego.speed / step
    return to_rest if then < RESTING_SPEED else max(wanted, to_rest)


def wheel_angle(ego: EgoState, motion: Motion, vehicle: VehicleParameters, step: float) -> float:
    """Of a kinematic bicycle, to hold for `step` seconds; positive to the left [rad]."""
    behind, speed = vehicle.rear_axle_offset, abs(ego.speed)
    x, y = ego.x - behind * math.cos(ego.yaw), ego.y - behind * math.sin(ego.yaw)
    if motion.reverse:
        motion = mirrored(motion)
        place = locate(motion, x, -y, math.pi - ego.yaw)
    else:
        place = locate(motion, x, y, ego.yaw)
    covered = place.arc + speed * step * np.linspace(0.1, 0.9, 5)
    ahead = float(np.interp(covered, motion.arc, motion.curvature).mean())
    # Critically damped over the distance `reach`.
    reach = math.hypot(REACH_AT_REST, speed * max(PATH_RESPONSE, HELD_STEPS * step))
    approach = clip(place.offset / (2.0 * reach), -MAX_APPROACH_ANGLE, MAX_APPROACH_ANGLE)
    curvature = ahead - 2.0 * (place.heading_error + approach) / reach
    tightest = math.atan(vehicle.max_curvature * vehicle.wheelbase)
    return clip(math.atan(curvature * vehicle.wheelbase), -tightest, tightest)
