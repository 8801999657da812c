"""How far the car's body is from road users who stand."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mmdopt_carla.agent.boxes import Box, axis_gaps
from mmdopt_carla.road.body import Body
from mmdopt_carla.world import Floats, RoadUsers

_FAR = 1e3  # [m]
_BERTH = np.array([0.0, 0.5, 0.8, 0.0])  # margin round cyclists and pedestrians, by kind [m]


def clearance(body: Body, x: ArrayLike, y: ArrayLike, yaw: ArrayLike, users: RoadUsers) -> Floats:
    """A lower bound on the gap to the nearest road user, for each pose of the rear axle [m]."""
    x, y, yaw = (np.asarray(it)[..., None] for it in (x, y, yaw))
    cos, sin, ahead = np.cos(yaw), np.sin(yaw), (body.front - body.rear) / 2
    own = Box(
        x + ahead * cos, y + ahead * sin, 0.0, cos, sin, 0.0, body.length / 2, body.half_width
    )
    gaps = axis_gaps(own, Box.of(users))
    return (np.maximum.reduce(gaps) - _BERTH[users.kinds]).min(axis=-1, initial=_FAR)
