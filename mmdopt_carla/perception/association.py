"""Which detection belongs to which track: the global nearest neighbour, with ids as a hint."""

from __future__ import annotations

import numpy as np
import scipy

from mmdopt_carla.world import Floats, Ints, Kind, RoadUsers

_GATE = 25.0  # a squared Mahalanobis distance, in four dimensions
_SAME_ID, _OTHER_KIND = 15.0, 10.0  # are worth this much of it
_SLACK = 0.3, 1.5  # for a jerk that the filter has not caught up with [m], [m/s]
_OTHER_LEVEL = 3.0  # [m]


def warm_up() -> None:
    """SciPy imports its optimisers on first use, which takes as long as several cycles."""
    scipy.optimize.linear_sum_assignment(np.zeros((1, 1)))


def associate(tracks: RoadUsers, variances: Floats, detections: RoadUsers) -> tuple[Ints, Ints]:
    """The rows of the pairs. `variances`, (2, track), are of a position's and a velocity's error.

    The ids of `tracks` are those of their last detections.
    """
    cost = np.zeros((len(tracks), len(detections)))
    pairs = (tracks.xy, detections.xy), (tracks.velocity, detections.velocity)
    for (expected, found), variance, slack in zip(pairs, variances, _SLACK, strict=True):
        spread = (variance + slack**2)[:, None]
        # The logarithm keeps a vague track from taking the detection of a sharp one.
        cost += ((expected[:, None] - found) ** 2).sum(2) / spread + np.log(
            spread / spread.min(initial=np.inf)
        )
    cost -= _SAME_ID * (tracks.ids[:, None] == detections.ids)
    cost += _OTHER_KIND * (tracks.kinds[:, None] != detections.kinds)
    walks = (tracks.kinds == Kind.PEDESTRIAN)[:, None], detections.kinds == Kind.PEDESTRIAN
    cost += _OTHER_KIND * (walks[0] != walks[1])
    cost[np.abs(tracks.z[:, None] - detections.z) > _OTHER_LEVEL] = _GATE
    rows, columns = scipy.optimize.linear_sum_assignment(np.minimum(cost, _GATE))
    fits = cost[rows, columns] < _GATE
    return rows[fits], columns[fits]
