"""From detections to tracks: who is there, where, and how sure that is."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from mmdopt_carla.perception import motion_filter
from mmdopt_carla.perception.association import associate
from mmdopt_carla.perception.motion_filter import ACCELERATION, POSITION, STANDING, VELOCITY, Belief
from mmdopt_carla.road.geometry import rotated, wrap
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import Bools, Floats, Ints, Kind, RoadUsers

_FLOOR = 0.01  # of any noise, which keeps the filter's matrices regular [m], [m/s], [rad]
_LOST = 3e-6  # a track ends once so many misses in plain view are less likely than this
_MEMORY_MOVING, _MEMORY_STANDING = 3.0, 20.0  # out of sight [s]
_SLOW_CYCLE = 0.15  # a second detection is not waited for if it takes longer [s]
_SLIP, _SLIP_LENGTH = 0.1, 1.5  # sideways speed [m/s], and more for each rad/s of turning [m]
_SETTLING, _SURPRISE = 1.0, 2.5  # of the reported velocity [s], [standard deviations]
_FAINT = 0.5  # an acceleration under this is mostly noise [m/s²]
_TURN_NOISE, _ROLLING = (0.03, 0.15), 2.0  # steady and in a manoeuvre [rad/√s]; from here on [m/s]
_ON_LANE = 0.5  # [rad]
_MOST_ERROR = 3.0, 0.3, 1.5  # along and across a heading [m], and of a speed [m/s]
_FIRST_SPARE_ID = 2**41


class Noise(NamedTuple):
    """What is wrong with a detector."""

    position: float  # standard deviations [m]
    velocity: float  # [m/s]
    heading: float  # [rad]
    dropout: float  # a probability
    has_clutter: bool  # some detections are false


@dataclass(eq=False)
class _Table(Mutable):
    """A row for each track."""

    ids: Ints
    detected_as: Ints  # the id of its last detection
    kinds: Ints
    xy: Floats
    z: Floats
    yaw: Floats
    velocity: Floats  # as reported, which is smoother than the filter's
    half_size: Floats
    acceleration: Floats  # (track, 2) [m/s²]
    lane_turn: Floats  # the yaw rate of following its lane; `acceleration` is on top [rad/s]
    yaw_variance: Floats
    variances: Floats  # (track, 2) of a coordinate of the position, and of the velocity
    seen_at: Floats  # [s]
    misses: Ints  # in plain view, since then
    is_confirmed: Bools
    mean: Floats  # these three are a `Belief`
    covariance: Floats
    probability: Floats

    def take(self, rows: Bools) -> _Table:
        return _Table(*(getattr(self, column.name)[rows] for column in fields(self)))

    def extended(self, more: _Table) -> _Table:
        names = [column.name for column in fields(self)]
        return _Table(*(np.concatenate([getattr(self, n), getattr(more, n)]) for n in names))

    @property
    def has_wheels(self) -> Bools:
        return self.kinds <= Kind.CYCLIST

    @property
    def stands(self) -> Bools:
        return (self.probability[:, STANDING] > 0.5) | (self.kinds == Kind.STATIC)


class Tracker(Mutable):
    """Call `update` and then `forget` once a cycle. What is measured exactly is passed on as is."""

    def __init__(self, noise: Noise, graph: LaneGraph | None = None) -> None:
        self._noise, self._graph = noise, graph
        self._floored = np.maximum(noise[:3], _FLOOR)
        self._most_misses = math.log(_LOST) / math.log(noise.dropout) if noise.dropout else 0.0
        self._time, self._spare_id = -math.inf, _FIRST_SPARE_ID
        self._table = self._born(RoadUsers.nobody(), set(), True)

    def update(self, time: float, detections: RoadUsers) -> None:
        """Take in the detections that were made at `time`."""
        step, self._time = time - self._time, time
        if not -_MEMORY_MOVING < step < _MEMORY_MOVING:  # the first call, or a new clock
            self._table = self._born(detections, set(), True)
            return
        self._predict(max(step, 0.0))
        table = self._table
        variances = (table.variances + self._floored[:2] ** 2).T
        rows, found = associate(
            replace(self._users(), ids=table.detected_as), variances, detections
        )
        self._correct(rows, detections.take(found), max(step, 0.0))
        if len(found) < len(detections):
            new = detections.take(np.delete(np.arange(len(detections)), found))
            # One who was lost and turns up elsewhere under the same id is not in both places.
            table = table.take((table.seen_at == time) | ~np.isin(table.detected_as, new.ids))
            is_trusted = step > _SLOW_CYCLE or not self._noise.has_clutter
            self._table = table.extended(self._born(new, set(table.ids.tolist()), is_trusted))

    def forget(self, in_view: Bools | None) -> None:
        """End the tracks that should have been detected. `in_view` is for each of `users(0)`."""
        table = self._table
        exposed = np.ones(len(table.ids), bool)
        if in_view is not None:
            exposed[table.is_confirmed] = in_view
        unseen_for = self._time - table.seen_at
        table.misses += exposed & (unseen_for > 0.0)
        kept = table.misses <= np.where(table.is_confirmed, self._most_misses, 1)
        kept &= unseen_for < np.where(table.stands, _MEMORY_STANDING, _MEMORY_MOVING)
        if not kept.all():
            self._table = table.take(kept)

    def users(self, later: float) -> RoadUsers:
        """The confirmed tracks, some seconds after the last detections."""
        table, users = self._table, self._users()
        if later > 0.0:
            squared = (table.velocity**2).sum(1) + 1e-9
            slowing = np.maximum(-(table.velocity * table.acceleration).sum(1), 1e-9)
            moving = np.minimum(later, squared / slowing)[:, None]  # braking ends at rest
            velocity = table.velocity + moving * table.acceleration
            velocity = rotated(velocity, later * table.lane_turn)
            xy = table.xy + 0.5 * moving * (table.velocity + velocity)
            yaw = table.yaw + later * self._turn_rate()
            users = replace(users, xy=xy, velocity=velocity, yaw=yaw)
        return users.take(table.is_confirmed)

    def errors(self, later: float) -> dict[int, list[float]]:
        """By id, standard deviations: along and across the heading [m], and of the speed [m/s]."""
        table = self._table
        position, speed = np.sqrt(table.variances).T
        speed = speed * ~table.stands
        position = np.hypot(position, later * speed)
        errors = np.minimum(np.column_stack([position, position, speed]), _MOST_ERROR)
        if not (self._noise.position or self._noise.velocity or later):
            errors[table.seen_at == self._time] = 0.0
        return dict(zip(table.ids.tolist(), errors.tolist(), strict=True))

    def track_ids(self) -> dict[int, int]:
        """The id of each track that was just detected, by that of its detection."""
        table = self._table
        fresh = table.seen_at == self._time
        return dict(zip(table.detected_as[fresh].tolist(), table.ids[fresh].tolist(), strict=True))

    def _users(self) -> RoadUsers:
        return RoadUsers(*(getattr(self._table, column.name) for column in fields(RoadUsers)))

    def _turn_rate(self) -> Floats:
        table = self._table
        (vx, vy), (ax, ay) = table.velocity.T, table.acceleration.T
        steered = (vx * ay - vy * ax) / np.maximum(vx**2 + vy**2, _ROLLING**2)
        return table.lane_turn + table.has_wheels * steered

    def _follow_lanes(self, step: float) -> None:
        """Holding a speed through a bend is no manoeuvre. In a junction the lane is not known."""
        table, graph = self._table, self._graph
        speed = np.hypot(*table.velocity.T)
        table.lane_turn[:] = 0.0
        rows = np.flatnonzero(table.has_wheels & (speed > _ROLLING))
        if graph is None or not len(rows):
            return
        place = graph.locate(table.xy[rows], table.z[rows], table.yaw[rows])
        for row, lane, s, _, error in zip(rows.tolist(), *place, strict=True):
            if lane >= 0 and abs(error) < _ON_LANE and graph.lanes[lane].junction is None:
                table.lane_turn[row] = speed[row] * graph.curvature_at(lane, s)
        angle = step * table.lane_turn
        table.velocity = rotated(table.velocity, angle)
        table.mean[..., VELOCITY] = rotated(table.mean[..., VELOCITY], angle[:, None])

    def _predict(self, step: float) -> None:
        table = self._table
        self._follow_lanes(step)
        before = Belief(table.mean, table.covariance, table.probability)
        # With no news, what stood is taken to stand on.
        parked = table.stands & (table.seen_at < self._time - step - 1e-6)
        after = motion_filter.predict(before, step, table.yaw, table.has_wheels)
        for old, new in zip(before, after, strict=True):
            new[parked] = old[parked]
        table.mean, table.covariance, table.probability = after
        rolling = np.minimum(np.hypot(*table.velocity.T) / _ROLLING, 1.0)
        manoeuvring = table.probability[:, motion_filter.ACCELERATING :].sum(1)
        table.yaw_variance += step * (rolling * np.interp(manoeuvring, (0, 1), _TURN_NOISE)) ** 2
        table.yaw = table.yaw + step * self._turn_rate()
        velocity = table.velocity + step * table.acceleration
        velocity[(velocity * table.velocity).sum(1) <= 0.0] = 0.0  # braking ends at rest
        table.xy, table.velocity = table.xy + 0.5 * step * (table.velocity + velocity), velocity

    def _correct(self, rows: Ints, found: RoadUsers, step: float) -> None:
        table = self._table
        self._correct_heading(rows, found)
        belief = Belief(table.mean[rows], table.covariance[rows], table.probability[rows])
        belief = motion_filter.correct(belief, *self._measurement(rows, found))
        table.mean[rows], table.covariance[rows], table.probability[rows] = belief
        table.detected_as[rows], table.kinds[rows], table.z[rows] = found.ids, found.kinds, found.z
        table.half_size[rows], table.seen_at[rows] = found.half_size, self._time
        table.misses[rows], table.is_confirmed[rows] = 0, True

        mean, covariance = Belief(table.mean, table.covariance, table.probability).merged()
        table.variances = np.einsum("tii->ti", covariance)[:, :4].reshape(-1, 2, 2).mean(2)
        moves = ~table.stands[rows, None]
        # Predictors read intents from changes of speed, so those within the noise come slowly.
        change = mean[rows, VELOCITY] - table.velocity[rows]
        surprise = (change**2).sum(1) / (_SURPRISE**2 * table.variances[rows, 1] + 1e-12)
        gain = np.minimum(step / _SETTLING + surprise**2, 1.0)[:, None]
        velocity = moves * (table.velocity[rows] + gain * change)
        table.velocity[rows] = velocity if self._noise.velocity else found.velocity
        table.xy[rows] = mean[rows, POSITION] if self._noise.position else found.xy
        squared = (mean[rows, ACCELERATION] ** 2).sum(1, keepdims=True)
        table.acceleration[rows] = (
            moves * mean[rows, ACCELERATION] * squared / (squared + _FAINT**2)
        )
        self._carry(np.flatnonzero((table.seen_at < self._time) & ~table.stands), step)

    def _correct_heading(self, rows: Ints, found: RoadUsers) -> None:
        table, noise = self._table, self._floored[2] ** 2
        residual, variance = wrap(found.yaw - table.yaw[rows]), table.yaw_variance[rows]
        # Someone who turns on the spot gives no other warning.
        variance = np.where(residual**2 > 16.0 * (variance + noise), residual**2, variance)
        gain = variance / (variance + noise)
        filtered = wrap(table.yaw[rows] + gain * residual)
        table.yaw[rows] = filtered if self._noise.heading else found.yaw
        table.yaw_variance[rows] = gain * noise

    def _measurement(self, rows: Ints, found: RoadUsers) -> tuple[Floats, Floats]:
        """Wheels roll along the heading, which is a second measure of the sideways velocity."""
        table, (position, speed, heading) = self._table, self._floored**2
        left = np.column_stack([-np.sin(found.yaw), np.cos(found.yaw)])
        slip = heading * (table.velocity[rows] ** 2).sum(1)
        slip += (_SLIP + _SLIP_LENGTH * np.abs(self._turn_rate()[rows])) ** 2
        sideways = (found.velocity * left).sum(1)
        rolls = table.has_wheels[rows] & (sideways**2 < 16.0 * (slip + speed))
        gain = rolls * speed / (speed + slip)
        noise = np.tile(np.diag([position, position, speed, speed]), (len(rows), 1, 1))
        noise[:, 2:, 2:] -= (gain * speed)[:, None, None] * left[:, None] * left[..., None]
        return np.hstack([found.xy, found.velocity - (gain * sideways)[:, None] * left]), noise

    def _carry(self, rows: Ints, step: float) -> None:
        """A driver who has been out of sight for a while is taken to follow its lane."""
        table = self._table
        table.acceleration[rows] *= math.exp(-step / _SETTLING)
        rows = rows[table.has_wheels[rows] & (table.seen_at[rows] < self._time - 0.25)]
        if self._graph is None or not len(rows):
            return
        place = self._graph.locate(table.xy[rows], table.z[rows], table.yaw[rows])
        follows = (place.lane >= 0) & (np.abs(place.heading_error) < _ON_LANE)
        rows = rows[follows]
        table.yaw[rows] -= place.heading_error[follows]
        ahead = np.column_stack([np.cos(table.yaw[rows]), np.sin(table.yaw[rows])])
        for column in (table.velocity, table.acceleration):
            column[rows] = (column[rows] * ahead).sum(1, keepdims=True) * ahead

    def _born(self, found: RoadUsers, taken: set[int], is_confirmed: bool) -> _Table:
        count, (position, speed, heading) = len(found), self._floored
        belief = motion_filter.first_belief(found.xy, found.velocity, position, speed)
        ids = found.ids.copy()
        for row in np.flatnonzero(np.isin(ids, list(taken))).tolist():
            ids[row] = self._spare_id = self._spare_id + 1
        table = _Table(
            ids=ids,
            detected_as=found.ids.copy(),
            kinds=found.kinds.copy(),
            xy=found.xy.astype(float),
            z=found.z.astype(float),
            yaw=found.yaw.astype(float),
            velocity=found.velocity.astype(float),
            half_size=found.half_size.astype(float),
            acceleration=np.zeros((count, 2)),
            lane_turn=np.zeros(count),
            yaw_variance=np.full(count, heading**2),
            variances=belief.covariance[:, -1, [0, 2], [0, 2]],
            seen_at=np.full(count, self._time),
            misses=np.zeros(count, int),
            is_confirmed=np.full(count, is_confirmed),
            **belief._asdict(),
        )
        if self._noise.velocity:
            table.velocity = belief.mean[:, -1, VELOCITY] * ~table.stands[:, None]
        return table
