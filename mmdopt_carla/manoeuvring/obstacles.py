"""How far the car's body is from road users who stand."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mmdopt_carla.road.body import Body
from mmdopt_carla.world import Floats, RoadUsers

_FAR = 1e3  # [m]
_BERTH = np.array([0.0, 0.5, 0.8, 0.0])  # counts as part of the unprotected, by kind [m]


def clearance(body: Body, x: ArrayLike, y: ArrayLike, yaw: ArrayLike, users: RoadUsers) -> Floats:
    """For poses of the rear axle: the widest gap along any box's axis, at most the true one."""
    heading = np.exp(1j * np.asarray(yaw))[..., None]
    centre = (np.asarray(x) + 1j * np.asarray(y))[..., None]
    centre = centre + (body.front - body.rear) / 2 * heading
    theirs, (length, width) = np.exp(1j * users.yaw), users.half_size.T
    apart = users.xy[:, 0] + 1j * users.xy[:, 1] - centre
    own_view, their_view, turned = apart / heading, apart / theirs, theirs / heading
    cos, sin, half_length = np.abs(turned.real), np.abs(turned.imag), body.length / 2
    gaps = (
        np.abs(own_view.real) - half_length - length * cos - width * sin,
        np.abs(own_view.imag) - body.half_width - length * sin - width * cos,
        np.abs(their_view.real) - length - half_length * cos - body.half_width * sin,
        np.abs(their_view.imag) - width - half_length * sin - body.half_width * cos,
    )
    return (np.maximum.reduce(gaps) - _BERTH[users.kinds]).min(axis=-1, initial=_FAR)
