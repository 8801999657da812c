"""The candidates that every search includes: one Gaussian would find only one manoeuvre."""

from __future__ import annotations

import numpy as np

from mmdopt_carla.driving import lateral, longitudinal
from mmdopt_carla.world import Floats

_PREVIOUS, _HARD_STOP, _GENTLE_STOP, _CRUISE, _HOLD, _SLOW = range(6)
_SAME_PATH, _CENTRE, _LEFT, _RIGHT, _SWERVE_LEFT, _SWERVE_RIGHT, _EDGE_LEFT, _EDGE_RIGHT = range(8)
# The optimiser checks these against all samples, whatever the reduced set says of them: it can
# miss a danger, and it can overstate one.
_CHECKED = [(_PREVIOUS, _SAME_PATH), (_HARD_STOP, _SAME_PATH), (_CRUISE, _CENTRE)]
_IN_LANE = [(speed, path) for path in (_SAME_PATH, _CENTRE) for speed in range(6)]
_PAIRS = [
    *_CHECKED,
    *(pair for pair in _IN_LANE if pair not in _CHECKED),
    *((speed, path) for path in (_LEFT, _RIGHT) for speed in (_PREVIOUS, _CRUISE, _HOLD, _SLOW)),
    *(
        (speed, path)
        for path in (_SWERVE_LEFT, _SWERVE_RIGHT)
        for speed in (_PREVIOUS, _HARD_STOP, _HOLD, _SLOW)
    ),
    *((speed, path) for path in (_EDGE_LEFT, _EDGE_RIGHT) for speed in (_HOLD, _SLOW)),
]
MANOEUVRES = len(_PAIRS)
STEADY = np.array([_PAIRS.index((_PREVIOUS, path)) for path in (_SAME_PATH, _CENTRE)])
_SPEED_OF, _PATH_OF = np.array(_PAIRS).T
_EASED = np.minimum(0.1 + 1.8 * lateral.KNOTS, 1.0)
_TIGHT = np.array([1.25, 1.45, 1.1, 1.0, 1.0])  # holds full lock for longer
_NUDGE = 1.1  # [m]
_CRAWL = 3.0  # [m/s]


def manoeuvres(
    previous: Floats | None, speed: float, free_speed: float, offset: float, lane_width: float
) -> Floats:
    """Behaviours (behaviour, manoeuvre), the previous plan's first."""
    knots = longitudinal.KNOTS
    centre = lane_width * round(offset / lane_width)
    speeds, paths = np.empty((6, len(knots))), np.empty((8, len(lateral.KNOTS)))
    speeds[_HARD_STOP] = -12.0
    speeds[_GENTLE_STOP] = speed - 2.5 * (knots + 1.0)
    speeds[_CRUISE] = np.minimum(speed + 1.7 * (knots + 1.0), free_speed + 0.5)
    speeds[_HOLD] = np.maximum(speed, np.minimum(_CRAWL + 1.2 * knots, free_speed))
    speeds[_SLOW] = np.maximum(speed - 1.2 * (knots + 1.0), max(0.5 * speed, 0.7 * _CRAWL))
    paths[_CENTRE] = centre
    paths[_LEFT] = offset + _EASED * (centre + lane_width - offset)
    paths[_RIGHT] = offset + _EASED * (centre - lane_width - offset)
    swerve = lane_width * (_TIGHT if speed < _CRAWL else 1.0)
    paths[_SWERVE_LEFT], paths[_SWERVE_RIGHT] = centre + swerve, centre - swerve
    paths[_EDGE_LEFT], paths[_EDGE_RIGHT] = centre + _NUDGE, centre - _NUDGE
    if previous is None:
        speeds[_PREVIOUS], paths[_SAME_PATH] = speed, centre
    else:
        speeds[_PREVIOUS], paths[_SAME_PATH] = previous[: len(knots)], previous[len(knots) :]
    return np.hstack([speeds[_SPEED_OF], paths[_PATH_OF]]).T.astype(np.float32, order="C")
