"""The candidates that a search starts from: one Gaussian would find only one manoeuvre."""

from __future__ import annotations

import numpy as np

from mmdopt_carla.agent.motion import lateral, longitudinal
from mmdopt_carla.agent.motion.behaviour import EXTENSION, OFFSETS, SPEEDS
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.world import Floats

_PREVIOUS, _HARD_STOP, _GENTLE_STOP, _CRUISE, _HOLD, _SLOW, _SPRINT, _INCH = range(8)
_SAME_PATH, _CENTRE, _LEFT, _RIGHT, _SWERVE_LEFT, _SWERVE_RIGHT, _EDGE_LEFT, _EDGE_RIGHT = range(8)
# The optimiser checks these against all samples, whatever the reduced set says of them: it can
# miss a danger, and it can overstate one.
_CHECKED = [(_PREVIOUS, _SAME_PATH), (_HARD_STOP, _SAME_PATH), (_CRUISE, _CENTRE)]
_IN_LANE = [(speed, path) for path in (_SAME_PATH, _CENTRE) for speed in range(7)]
_PAIRS = [
    *_CHECKED,
    *(pair for pair in _IN_LANE if pair not in _CHECKED),
    *((speed, path) for path in (_LEFT, _RIGHT) for speed in (_PREVIOUS, _CRUISE, _HOLD, _SLOW)),
    *(
        (speed, path)
        for path in (_SWERVE_LEFT, _SWERVE_RIGHT)
        for speed in (_PREVIOUS, _HARD_STOP, _HOLD, _SLOW, _SPRINT, _INCH)
    ),
    *((speed, path) for path in (_EDGE_LEFT, _EDGE_RIGHT) for speed in (_PREVIOUS, _HOLD, _SLOW)),
]
SEEDS = len(_PAIRS)
ALWAYS = 8  # the first seeds are tried in every iteration; most keep the last plan's path
STEADY = np.array([_PAIRS.index((_PREVIOUS, path)) for path in (_SAME_PATH, _CENTRE)])
# The trial plans. Their outcomes against a sample form its feature vector for the reduced set.
_TRIALS = [(_PREVIOUS, _SAME_PATH), (_SPRINT, _SAME_PATH), (_HOLD, _CENTRE)]
_TRIALS += [(_CRUISE, _LEFT), (_CRUISE, _RIGHT)]
TRIALS = np.array([_PAIRS.index(pair) for pair in _TRIALS])
FASTER_TRIAL = _TRIALS.index((_SPRINT, _SAME_PATH))
_SPEED_OF, _PATH_OF = np.array(_PAIRS).T
_EASED = np.minimum(0.1 + 1.8 * lateral.KNOTS, 1.0)
_TIGHT = np.array([1.25, 1.45, 1.1, 1.0, 1.0])  # overshoots, to hold full lock for longer
_NUDGE = 1.1  # [m]
_USUAL_LENGTH = 18.0  # the usual length of a slow car's path [m]
_CRAWL = 3.0  # [m/s]


def seeds(previous: Floats | None, road_ahead: RoadAhead) -> Floats:
    """The behaviours that every search tries, as (behaviour, seed). The last plan comes first."""
    speed, offset, free_speed = (
        road_ahead.origin.speed,
        road_ahead.origin.offset,
        road_ahead.free_speed,
    )
    knots, centre, lane_width = longitudinal.KNOTS, road_ahead.lane_centre, road_ahead.lane_width
    speeds, paths = np.empty((8, len(knots))), np.empty((8, len(lateral.KNOTS)))
    speeds[_HARD_STOP] = -12.0
    speeds[_GENTLE_STOP] = speed - 2.5 * (knots + 1.0)
    speeds[_CRUISE] = np.minimum(speed + 1.7 * (knots + 1.0), free_speed + 0.5)
    speeds[_SPRINT] = np.minimum(speed + 3.0 * (knots + 1.3), road_ahead.top_speed + 2.0)
    speeds[_HOLD] = np.maximum(speed, np.minimum(_CRAWL + 1.2 * knots, free_speed))
    speeds[_SLOW] = np.maximum(speed - 1.2 * (knots + 1.0), max(0.5 * speed, 0.7 * _CRAWL))
    speeds[_INCH] = min(speed, 1.0) + 1.2 - 1.2 * knots
    paths[_CENTRE] = centre
    paths[_LEFT] = offset + _EASED * (centre + lane_width - offset)
    paths[_RIGHT] = offset + _EASED * (centre - lane_width - offset)
    swerve = lane_width * (_TIGHT if speed < _CRAWL else 1.0)
    paths[_SWERVE_LEFT], paths[_SWERVE_RIGHT] = centre + swerve, centre - swerve
    paths[_EDGE_LEFT], paths[_EDGE_RIGHT] = centre + _NUDGE, centre - _NUDGE
    if previous is None:
        speeds[_PREVIOUS], paths[_SAME_PATH] = speed, centre
    else:
        speeds[_PREVIOUS], paths[_SAME_PATH] = previous[SPEEDS], previous[OFFSETS]
    extension = np.full(SEEDS, max(_USUAL_LENGTH - lateral.path_length(speed), 0.0))
    if previous is not None:
        extension[_PATH_OF == _SAME_PATH] = previous[EXTENSION]
    return np.column_stack([speeds[_SPEED_OF], paths[_PATH_OF], extension]).T.astype(
        np.float32, order="C"
    )
