"""Chooses the road user that the panel is about."""

import numpy as np

from mmdopt_carla.view.drawing.geometry import rotation
from mmdopt_carla.world.report import CycleReport, PredictedUser

_CLOSE = np.array([12.0, 2.0])  # along and across the ego's heading [m]
_BEHIND = -3.0  # [m]
_FOLLOWER_SHARE = 0.15
_CERTAIN_SHARE = 0.15  # of the interest that a road user with one intent still has
_INCUMBENT_BONUS = 1.5  # keeps the mark from hopping between two that are alike


def most_relevant(report: CycleReport, yaw: float, incumbent: int | None) -> PredictedUser | None:
    """Whose futures come close to the plan; all the more if it is ahead and may yet surprise."""
    to_ego_axes = rotation(-yaw)

    def relevance(user: PredictedUser) -> float:
        offsets = (user.xy - report.plan_xy) @ to_ego_axes
        gaps = np.square(offsets) @ _CLOSE**-2
        score = float(user.weights @ (1.0 / (1.0 + gaps.min(axis=-1))))
        score *= _CERTAIN_SHARE + 1.0 - max(user.intents.values(), default=1.0)
        score *= _FOLLOWER_SHARE if offsets[0, 0, 0] < _BEHIND else 1.0
        score *= _INCUMBENT_BONUS if user.id == incumbent else 1.0
        return score if score > 0.0 else 0.0

    return max(report.predictions, key=relevance, default=None)
