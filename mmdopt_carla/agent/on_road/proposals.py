"""Random candidates with different timings for a gap or a pass. A search tries each only once.

They are drawn anew in each cycle, so that over a second the search covers them densely.
"""

from __future__ import annotations

import numpy as np

from mmdopt_carla.agent.beliefs.obstructions import Queue
from mmdopt_carla.agent.motion import lateral, longitudinal
from mmdopt_carla.agent.motion.behaviour import SPEEDS
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.prediction.samples import STEP, TIMES
from mmdopt_carla.world import Floats

PROPOSALS, RETIMED = 48, 24
_RETIMING, _RESCALING = 0.3, 0.08  # standard deviations of the time shift [s] and speed factor
_LAG = 1.0  # how long the speed lags behind its set-point [s]
_BRISK = 4.2  # [m/s²]
_SHORTEST_SHIFT, _SHIFT_TIME = 8.0, 2.6  # least length and usual duration of a lane change [m], [s]


def proposals(
    road_ahead: RoadAhead,
    edges: Floats,
    paces: Floats,
    queue: Queue | None,
    rng: np.random.Generator,
) -> Floats:
    """Draw random behaviours, as (behaviour, proposal).

    Each changes its speed for a while, and then takes up the free speed or one of the traffic's
    `paces`. It moves to a lane within `edges`, and half come back once they are past the `queue`.
    """
    origin = road_ahead.origin
    passes = (np.arange(PROPOSALS) % 2 == 0) & (queue is not None)
    moments = np.append(longitudinal.KNOTS + _LAG, TIMES)
    set_points, speeds = np.split(_speeds(road_ahead, paces, passes, moments, rng), [-len(TIMES)])
    driven = STEP * np.cumsum(np.maximum(speeds, 0.0), axis=0)

    begin, leaving, returning, early = rng.random((4, PROPOSALS))
    begin = 0.5 * begin**3 * driven[-1]
    leaving = (0.8 + 0.6 * leaving) * np.maximum(_SHIFT_TIME * speeds[3], _SHORTEST_SHIFT)
    returning = (0.7 + 0.5 * returning) * np.maximum(_SHIFT_TIME * speeds[-1], _SHORTEST_SHIFT)
    back, length = np.full(PROPOSALS, np.inf), begin + 1.3 * leaving
    if queue is not None:
        is_past = driven > queue.end + queue.speed * TIMES[:, None]
        past_at = np.where(is_past, driven, np.inf).min(0)
        passes &= np.isfinite(past_at)
        back = np.where(passes, past_at + (0.1 - 0.4 * early) * returning, back)
        length = np.where(passes, np.maximum(back + returning, length), length)
    least = lateral.path_length(origin.speed)
    length = np.maximum(length, least)

    along = lateral.GRID[:, None] * length
    shift = _lanes(road_ahead, edges, rng) - origin.offset
    offsets = origin.offset + shift * _eased((along - begin) / leaving)
    offsets *= 1.0 - _eased((along - back) / returning)
    start = np.array([[origin.offset], [origin.slope], [origin.bend]])
    paths = lateral.set_points_for(offsets, start, length)
    return np.vstack([set_points, paths, length - least]).astype(np.float32)


def retimed(behaviour: Floats, rng: np.random.Generator) -> Floats:
    """Variants of a behaviour, shifted in time and scaled in speed. A gap is a narrow target."""
    knots, variants = longitudinal.KNOTS, np.tile(behaviour[:, None], RETIMED)
    shifts, scales = _RETIMING * rng.normal(size=RETIMED), rng.normal(1.0, _RESCALING, RETIMED)
    variants[SPEEDS] = scales * np.interp(knots[:, None] + shifts, knots, behaviour[SPEEDS])
    return variants.astype(np.float32)


def _speeds(
    road_ahead: RoadAhead,
    paces: Floats,
    sprints: np.ndarray,
    times: Floats,
    rng: np.random.Generator,
) -> Floats:
    first, switch = rng.random((2, PROPOSALS))
    switch, free = _LAG + 3.5 * switch**2, road_ahead.top_speed + 1.0
    acceleration = _BRISK - 6.7 * first ** np.where(sprints, 3.0, 1.5)
    early = road_ahead.origin.speed + acceleration * np.minimum(times[:, None], switch)
    early = np.clip(early, -0.5, free)
    pace = rng.choice(np.append(paces, np.full(max(len(paces) // 2, 1), free)), PROPOSALS)
    pace = np.where(sprints, free, np.minimum(pace, free))
    reach = _BRISK * np.maximum(times[:, None] - switch, 0.0)
    return early + np.clip(pace - early, -reach, reach)


def _lanes(road_ahead: RoadAhead, edges: Floats, rng: np.random.Generator) -> Floats:
    """Random target offsets: in the car's lane, or more often in a lane beside it [m]."""
    right, left = edges[:: len(edges) // 4].T
    beside = road_ahead.lane_centre + road_ahead.lane_width * np.array([-1.0, 1.0])
    beside = beside[(beside > right.min()) & (beside < left.max())]
    lanes = rng.choice(np.append(np.repeat(beside, 3), road_ahead.lane_centre), PROPOSALS)
    return lanes + rng.normal(0.0, 0.3, PROPOSALS)


def _eased(share: Floats) -> Floats:
    return 0.5 - 0.5 * np.cos(np.pi * share.clip(0.0, 1.0))
