"""The paper's Frenet planner. It is an equality-constrained QP, and so a fixed linear map."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space

from mmdopt_carla.world import Floats


def constrained_fit(design: Floats, pinned: Floats) -> tuple[Floats, Floats]:
    """Factor `min |design c - target|²` subject to `pinned c = values`.

    Returns two matrices with `c = from_target @ target + from_values @ values`.
    """
    particular, free = np.linalg.pinv(pinned), null_space(pinned)
    from_target = free @ np.linalg.pinv(design @ free)
    return from_target, particular - from_target @ design @ particular


def set_point_response(
    tracking: Floats, smoothness: Floats, schedule: Floats, pinned: Floats
) -> tuple[Floats, Floats]:
    """Factor `min |tracking c - schedule b|² + |smoothness c|²` subject to `pinned c = values`.

    `tracking` is the feedback law, such as d'' + κv d' + κp d, and `schedule` spreads the
    set-points b over the steps, times κp. Returns the maps from b, and from the values, to c.
    """
    from_target, from_values = constrained_fit(np.vstack([tracking, smoothness]), pinned)
    return from_target[:, : len(tracking)] @ schedule, from_values
