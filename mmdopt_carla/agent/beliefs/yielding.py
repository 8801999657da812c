"""Whether each driver would brake for the ego: a hidden intent, learnt from what it does."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.beliefs.right_of_way import RightOfWay
from mmdopt_carla.agent.params import YieldPriors
from mmdopt_carla.agent.problem import Yielding
from mmdopt_carla.agent.route.neighbours import Neighbours
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.world import Bools, Floats, Kind, Lamp, Observation, RoadUsers

_ADAPTING = 0.6  # a driver who brakes this much for anything is attentive [m/s²]
_BRAKING = 0.3  # less is noise [m/s²]
_AMPLE = 2.0  # a time headway that counts as ample [s]
_DRAWING_AWAY = 1.0  # speed over that of a driver who was cut off, to restore the headway [m/s]
_SURE = 5.0  # cap on the evidence, since people change their minds
_NEAR = 0.6  # a driver sees the ego coming over within this lateral gap [m]
_SQUARELY = -1.2  # lateral gap below which the ego is well inside the driver's lane [m]
_SIGHT = 80.0  # [m]
_MINDED = 10.0, 3.0  # behaviour counts as evidence within this gap plus headway [m], [s]


class Courtesy(NamedTuple):
    """What one driver has shown since it came to be behind the ego."""

    speed: float | None = None  # None while it is not behind the ego [m/s]
    braking: float = 0.0  # smoothed [m/s²]
    is_attentive: bool = False
    asked_for: float = 0.0  # how long it has had a reason to brake [s]
    evidence: float = 0.0  # the log likelihood ratio of "yields" against "never yields"
    is_follower: bool = False  # it has the ego ahead in its lane, and has adapted to that
    was_cut_off: bool = False  # it was the ego that moved into its path
    keeps_distance: bool = True  # it must keep its distance; after a cut-in, only once it had room
    ran_into_ego: bool = False  # it hit the ego from behind, and is still in line behind it


class Negotiation(NamedTuple):
    """What the drivers' courtesy means for one cycle."""

    joining: Bools  # drivers on the ego's road, whom it negotiates with
    shown: Floats  # (4, user) `is_attentive`, `asked_for`, `evidence` and `keeps_distance`
    beacons: list[int]  # the ids of emergency vehicles, which are never asked to brake
    followers: Bools  # those behind, whose duty it is to keep their distance
    right_of_way: RightOfWay
    pace: float  # speed to draw away from the fastest cut-off driver who has not braked [m/s]

    def yielding(self, users: RoadUsers, priors: YieldPriors) -> Yielding:
        """Each road user's yielding model, by Bayes' rule from a prior for its kind and speed."""
        (attentive, waited, evidence, keeps_distance), joining = self.shown, self.joining
        speed = np.hypot(*users.velocity.T)
        walking = users.kinds == Kind.PEDESTRIAN
        drivers = np.interp(speed, (2.0, 9.0), (priors.never_slow, priors.never_fast))
        walkers = np.interp(speed, (0.5, 2.0), (priors.never_strolling, priors.never_hurrying))
        prior = np.where(joining, drivers, priors.never_crossing)
        prior = np.where(walking, walkers, np.where(attentive, priors.never_attentive, prior))
        if self.beacons:
            prior[np.isin(users.ids, self.beacons)] = 1.0
        gentle = np.interp(speed, (3.0, 6.0), (priors.slow_readiness, priors.fast_readiness))
        readiness = gentle + np.clip(evidence / _SURE, 0.0, 1.0) * (priors.shown_readiness - gentle)
        priority = np.maximum(self.right_of_way.priority, priors.in_its_lane * joining)
        priority *= np.exp(-np.maximum(evidence, 0.0))  # a driver who yields has waived priority
        may_follow = keeps_distance * (users.kinds <= Kind.CYCLIST)
        return Yielding(
            never=prior / (prior + (1.0 - prior) * np.exp(evidence)),
            readiness=np.where(walking, priors.walker_readiness, readiness),
            reaction=np.where(walking, 0.0, np.maximum(priors.reaction - waited, 0.0)),
            anticipation=priors.anticipation * joining,
            priority=priority,
            may_follow=may_follow,
            is_owed=(priority > priors.in_its_lane) | (may_follow <= 0.0),
        )


_UNWATCHED = Courtesy()


def watch_drivers(
    setup: Setup,
    seen: Observation,
    near: Neighbours,
    road_ahead: RoadAhead,
    right_of_way: RightOfWay,
    elapsed: float,
    before: Sequence[Courtesy],
) -> tuple[Negotiation, list[Courtesy]]:
    """Update who would yield. `before` has a row for each road user, and is `elapsed` [s] old."""
    ego, vehicle, params, priors = seen.ego, setup.vehicle, setup.params, setup.params.yielding
    speed, joining = np.hypot(*near.users.velocity.T), near.going_our_way(road_ahead)
    gap, lateral_gap, approach = near.view_of_ego(ego, vehicle, road_ahead)
    behind = joining & (gap > -vehicle.half_length) & (gap < _SIGHT)
    # Braking counts as yielding if the ego is near the path; refusal counts only if it is in it.
    drift = np.maximum(approach - params.reactions.unseen_drift, 0.0)
    soon = lateral_gap - priors.anticipation * drift * (gap > 0.0)
    watching = behind & (gap < _MINDED[0] + _MINDED[1] * speed)
    in_sight = watching & (soon < _NEAR)
    in_the_way = watching & (soon < params.reactions.notice_gap + params.margins.width)
    asked = np.maximum(speed - ego.speed, 0.0) ** 2 / (2.0 * np.maximum(gap - 1.0, 0.1))

    origin = road_ahead.origin
    moves_over = np.sign(near.offset - origin.offset) * origin.slope * origin.speed
    turns_in = ~near.aligned | (np.abs(near.offset) > road_ahead.lane_width / 2)
    turns_in &= origin.course.in_junction[road_ahead.points[0]]
    cuts_off = (right_of_way.priority > 0.0) | (moves_over > params.reactions.unseen_drift)
    cuts_off = (cuts_off | turns_in) & (soon < _NEAR)

    headway = gap / (speed + 0.1)
    has_room = asked < params.reactions.easing_off * np.minimum(headway / _AMPLE, 1.0) ** 2

    after, pace = [_UNWATCHED] * len(before), 0.0
    shown = _, _, evidence, keeps, follows = np.zeros((5, len(before)))
    keeps[:] = 1.0
    ran_into = near.against_tail(ego, vehicle)
    for row in np.flatnonzero(behind).tolist():
        old, in_lane = before[row], bool(lateral_gap[row] < _SQUARELY)
        cues = float(speed[row]), bool(in_sight[row]), bool(in_the_way[row]), float(asked[row])
        has_dropped_back = old.is_follower and (old.evidence > 0.0 or headway[row] > _AMPLE)
        is_cut_off_still = old.was_cut_off and soon[row] < _NEAR and not has_dropped_back
        was_cut_off = bool(cuts_off[row] or is_cut_off_still)
        has_adapted = headway[row] > priors.reaction or old.asked_for > priors.anticipation
        keeps_distance = bool(has_room[row] and has_adapted) or not was_cut_off
        keeps_distance |= old.is_follower or (old.keeps_distance and not cuts_off[row])
        # After a cut-in, the ego stays responsible for a driver who shows it will not drop back.
        keeps_distance &= not (was_cut_off and old.evidence < 0.0)
        new = after[row] = _watched(old, *cues, min(elapsed, priors.reaction), priors)._replace(
            is_follower=in_lane and keeps_distance,
            was_cut_off=was_cut_off,
            keeps_distance=keeps_distance,
        )
        shown[:, row] = (
            new.is_attentive,
            new.asked_for,
            new.evidence,
            keeps_distance,
            new.is_follower,
        )
        if was_cut_off and not new.is_attentive:
            pace = max(pace, float(speed[row]) + _DRAWING_AWAY)
        ran_into[row] |= old.ran_into_ego and lateral_gap[row] < 0.0
    for row in np.flatnonzero(ran_into).tolist():
        after[row] = after[row]._replace(ran_into_ego=True)
    # A car that has hit the ego counts as a follower. Otherwise every plan would begin with a
    # collision, and standing still would be the least severe.
    followers = (follows > 0.0) | ran_into
    # Drivers behind a follower or a yielding driver cannot reach the ego, so they follow too.
    shields = followers | (in_sight & (evidence > 0.5 * _SURE))
    beacons = [key for key, lamp in seen.lamps.items() if lamp & Lamp.EMERGENCY]
    followers |= near.behind(shields)
    return Negotiation(joining, shown[:4], beacons, followers, right_of_way, pace), after


def _watched(
    old: Courtesy,
    speed: float,
    in_sight: bool,
    in_the_way: bool,
    asked: float,
    elapsed: float,
    priors: YieldPriors,
) -> Courtesy:
    slowed = 0.0 if old.speed is None else old.speed - speed
    braking = old.braking + (slowed - old.braking * elapsed) / (elapsed + 0.1)
    asked_for, evidence = old.asked_for + elapsed if in_the_way else 0.0, old.evidence
    if in_sight and (braking > _BRAKING or speed < 0.3):
        evidence = min(max(evidence, 0.0) + 2.0 * priors.evidence * elapsed, _SURE)
    elif asked_for > priors.reaction and asked > _BRAKING:
        evidence = max(evidence - priors.evidence * elapsed, -_SURE)
    elif not in_the_way:
        evidence *= math.exp(-elapsed / priors.forgetting)
    is_attentive = old.is_attentive or braking > _ADAPTING
    return Courtesy(speed, braking, is_attentive, asked_for, evidence)
