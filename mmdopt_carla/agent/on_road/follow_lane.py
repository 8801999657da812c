"""The baseline policy: keep to the route's lane, and brake for what is in it now."""

from __future__ import annotations

import math

import numpy as np

from mmdopt_carla.agent.motion.trajectory import keeping_offset
from mmdopt_carla.agent.plan import Plan
from mmdopt_carla.agent.route.neighbours import Neighbours
from mmdopt_carla.agent.route.road_ahead import POINTS, RoadAhead
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.prediction.samples import STEP, TIMES
from mmdopt_carla.world import Observation

_STANDING_GAP, _HEADWAY = 3.0, 1.2  # [m], [s]


def follow_lane(setup: Setup, seen: Observation, road_ahead: RoadAhead) -> Plan:
    """The intelligent driver model (Treiber, Hennecke and Helbing) under the road's limits."""
    limits, origin = setup.params.limits, road_ahead.origin
    gap, lead_speed = _leader(setup.vehicle, seen, road_ahead)
    points, speeds, driven = road_ahead.spacing * np.arange(POINTS), [origin.speed], 0.0
    for time in TIMES:
        speed = speeds[-1]
        closing = (
            speed * (speed - lead_speed) / (2 * math.sqrt(limits.acceleration * limits.braking))
        )
        wanted = _STANDING_GAP + max(_HEADWAY * speed + closing, 0.0)
        room = max(gap + lead_speed * (time - STEP) - driven, 0.1)
        new = speed + STEP * limits.acceleration * (1.0 - (wanted / room) ** 2)
        squared = np.interp(driven + STEP * speed, points, road_ahead.squared_speed_limit)
        new = min(new, math.sqrt(max(squared, 0.0)))
        speeds.append(max(new, speed - STEP * limits.emergency_braking, 0.0))
        driven += 0.5 * STEP * (speed + speeds[-1])
    return Plan.along(keeping_offset(origin, 0.0, np.array(speeds)), clear=True)


def _leader(
    vehicle: VehicleParameters, seen: Observation, road_ahead: RoadAhead
) -> tuple[float, float]:
    near = Neighbours.of(seen.others, road_ahead, vehicle.rear_axle_offset)
    in_lane = np.abs(near.offset) - near.half_width < vehicle.half_width + 0.3
    gaps = near.ahead - near.half_length - vehicle.half_length
    gaps = np.where(in_lane & near.level & (near.ahead > 0.0), gaps, np.inf)
    if not gaps.size:
        return math.inf, 0.0
    return float(gaps.min()), max(float(near.speed[gaps.argmin()]), 0.0)
