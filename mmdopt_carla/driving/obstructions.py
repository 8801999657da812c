"""Slow road users ahead: whether they will stay slow, and what it costs to end a plan behind one.

A plan is too short to gain much from passing, so its last state is valued by the delay still ahead.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.driving.neighbours import Neighbours
from mmdopt_carla.driving.problem import Blockers, Oncoming
from mmdopt_carla.driving.road_ahead import RoadAhead
from mmdopt_carla.world import Floats, Ints, Kind, Light

SLOTS = 8  # of those ahead, and of those oncoming
LIKELY = 0.5  # a queue that is likelier than this to stay slow is an obstruction
_FAR = 1e4  # [m]
_SLOW = 0.6  # of the free speed
_SAME_QUEUE = 14.0  # a shorter gap leaves no room to pull in [m]
_NEAR_JUNCTION = 30.0  # [m]
_STAYS_SLOW = np.array([0.2, 0.8, 0.2, 1.0])  # the prior, by kind
_STALLS_IN_TRAFFIC = 0.04  # the same, for a car that was seen to drive in a queue
_STANDING, _MOVING = 0.5, 1.0  # [m/s]
_CRAWLING, _ROLLS_ON = 2.0, 3.0  # traffic that is slower may stop within this [m/s], [s]
_CLOSE, _SOON = 15.0, (3.0, 6.0)  # a delay counts fully, and not at all [m], [s]
# For how long ordinary traffic is slow, on average [s].
_PAUSE_ALONE, _PAUSE_QUEUE, _PAUSE_JUNCTION = 2.0, 8.0, 14.0
_LONGEST_DELAY = 5.0  # in times the free travel time; a standing car's would be infinite
_NEEDLESS_RUN_UP = (2.0, 9.0), (6.0, 0.0)  # slow traffic is joined from closer up [m/s], [m]
_SQUEEZE = 0.3  # a way past may be narrower than it should by this [m]
_CLEARANCE = np.array([0.5, 1.3, 1.0, 0.4])  # that a pass needs, by kind [m]
_NO_BLOCKERS = Blockers(*np.zeros((len(Blockers._fields), SLOTS), np.float32))
_NO_ONCOMING = Oncoming(np.full(SLOTS, _FAR), np.ones(SLOTS))


class Queue(NamedTuple):
    """The first run of slow road users in the route's lane, from the ego's centre."""

    start: float  # [m]
    end: float  # [m]
    speed: float  # [m/s]
    stays_slow: float  # a probability; otherwise it is traffic that the ego belongs in
    is_traffic: bool = False  # there is more than one, or it was seen to drive


class Obstructed(NamedTuple):
    """What the slow road users mean for one cycle."""

    blockers: Blockers
    queue: Queue | None
    stays_slow: Floats  # (user,) the belief for each; for those who are not slow, the prior

    @property
    def jam_ahead(self) -> float:
        """From the ego's centre to where the traffic in its lane comes to stand [m]."""
        queue = self.queue
        if queue is None or not queue.is_traffic or queue.stays_slow > LIKELY:
            return np.inf
        return queue.start + _ROLLS_ON * queue.speed if queue.speed < _CRAWLING else np.inf


class Obstructions:
    """Remembers how each road user came to be slow, and for how long it has been."""

    def __init__(self, vehicle: VehicleParameters, may_pass: bool) -> None:
        self._vehicle, self._may_pass = vehicle, may_pass
        self._slow_for: dict[int, float] = {}  # in usual pauses
        self._seen_moving: set[int] = set()
        self._time = np.inf

    def update(
        self, near: Neighbours, road_ahead: RoadAhead, lights: Mapping[str, Light]
    ) -> Obstructed:
        """Call once a cycle."""
        ids, kinds, half_length = near.users.ids, near.users.kinds, self._vehicle.half_length
        self._seen_moving &= set(ids.tolist())
        self._seen_moving |= set(ids[near.speed > _MOVING].tolist())
        slow = (near.speed < _SLOW * road_ahead.free_speed) & (near.speed > -_STANDING)
        slow &= near.on_the_road(road_ahead) & (np.abs(near.drift) < 1.0)
        slow &= (kinds != Kind.PEDESTRIAN) | (np.abs(near.drift) < _STANDING)
        rows = np.flatnonzero(slow & (near.ahead + near.half_length > -half_length))
        rows = rows[np.argsort(near.ahead[rows])]
        start, end = (near.ahead[rows] + sign * near.half_length[rows] for sign in (-1, 1))
        stays_slow = _STAYS_SLOW[kinds]
        if not rows.size:
            self._slow_for, self._time = {}, road_ahead.origin.time
            return Obstructed(_NO_BLOCKERS, None, stays_slow)
        stays_slow[rows] = belief = self._belief(rows, start, end, near, road_ahead, lights)

        speed = np.maximum(near.speed[rows], 0.0)
        delay = np.minimum(road_ahead.free_speed / (speed + 1e-3) - 1.0, _LONGEST_DELAY)
        # One that the ego would not come up to soon delays nobody yet.
        catching_up = (start - _CLOSE) / np.maximum(road_ahead.free_speed - speed, 0.1)
        delay *= belief * np.interp(catching_up, _SOON, (1.0, 0.0))
        width = near.half_width[rows] + self._vehicle.half_width + _CLEARANCE[kinds[rows]]
        right, left, touching, unedged = self._ways_past(rows, width, near, road_ahead)
        table = np.array([end + half_length, speed, right, left, delay, touching, unedged])
        worst = np.argsort(-delay, kind="stable")[:SLOTS]

        in_lane = np.abs(near.offset[rows]) < width
        drove = np.isin(ids[rows], list(self._seen_moving)) & (kinds[rows] == Kind.VEHICLE)
        queue = _first_queue(*(x[in_lane] for x in (start, end, speed, belief, drove)))
        return Obstructed(Blockers(*_padded(table[:, worst], 0.0)), queue, stays_slow)

    def _ways_past(
        self, rows: Ints, width: Floats, near: Neighbours, road_ahead: RoadAhead
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The fields `right`, `left`, `start` and `unedged` of `Blockers`."""
        offset, passable = near.offset[rows], width + self._vehicle.half_width - _SQUEEZE
        open_right, open_left = near.room_beside(road_ahead, self._may_pass)[:, rows] > passable
        right, left = offset - width * (2 - open_right), offset + width * (2 - open_left)
        pulls_out = (near.speed[rows] < _STANDING) & (open_right | open_left)

        pace = np.abs(near.speed[near.on_the_road(road_ahead)]).max(initial=0.0)
        touching = near.ahead[rows] - near.half_length[rows] - self._vehicle.half_length
        touching += np.interp(pace, *_NEEDLESS_RUN_UP)
        merges = pulls_out & (near.room_beside(road_ahead, False)[:, rows] > passable).any(0)
        centre = road_ahead.lane_width * np.round(offset / road_ahead.lane_width)
        unedged = merges * np.minimum(centre - right, left - centre)
        return right, left, np.where(pulls_out, touching, _FAR), unedged

    def _belief(
        self,
        rows: Ints,
        start: Floats,
        end: Floats,
        near: Neighbours,
        road_ahead: RoadAhead,
        lights: Mapping[str, Light],
    ) -> Floats:
        """Bayes' rule: traffic moves on after a pause, and an obstruction never does."""
        origin, course = road_ahead.origin, road_ahead.origin.course
        elapsed, self._time = max(origin.time - self._time, 0.0), origin.time
        gaps = np.maximum(start[:, None] - end[None], start[None] - end[:, None])
        same_lane = np.abs(near.offset[rows, None] - near.offset[None, rows]) < 1.8
        queueing = (same_lane & (gaps < _SAME_QUEUE)).sum(1) > 1
        pauses = np.where(queueing, _PAUSE_QUEUE, _PAUSE_ALONE)
        # A queue may have backed up to a junction from a cause that is out of sight.
        backs_up = _SAME_QUEUE * (queueing & (near.speed[rows] < _STANDING))
        before, self._slow_for = self._slow_for, {}
        for place, identity in enumerate(near.users.ids[rows].tolist()):
            first = origin.s + start[place]
            last = origin.s + _queue_end(start, end, same_lane[place], place) + _NEAR_JUNCTION
            line = next((line for line in course.stop_lines if first < line.s < last), None)
            around = slice(course.line.index(first - backs_up[place]), course.line.index(last))
            if line or course.in_junction[around].any():
                pauses[place] = _PAUSE_JUNCTION
            # Time spent at a red light says nothing of whether a car has stalled.
            held = line is not None and lights.get(line.signal) in (Light.RED, Light.YELLOW)
            self._slow_for[identity] = (
                before.get(identity, 0.0) + (not held) * elapsed / pauses[place]
            )
        prior = _STAYS_SLOW[near.users.kinds[rows]]
        prior[(pauses == _PAUSE_JUNCTION) & (prior < 1.0)] = _STAYS_SLOW[Kind.VEHICLE]
        was_moving = np.array([identity in self._seen_moving for identity in self._slow_for], bool)
        is_traffic = was_moving & queueing & (near.users.kinds[rows] == Kind.VEHICLE)
        prior[is_traffic] = _STALLS_IN_TRAFFIC
        still_pausing = np.exp(-np.array(list(self._slow_for.values())))
        return prior / (prior + (1.0 - prior) * still_pausing)


def oncoming(near: Neighbours, road_ahead: RoadAhead, vehicle: VehicleParameters) -> Oncoming:
    """Those ahead who come the other way."""
    coming = ~near.aligned & (near.speed < -0.5) & (near.ahead > 0.0)
    if not coming.any():
        return _NO_ONCOMING
    rows = np.flatnonzero(coming & near.on_the_road(road_ahead))
    rows = rows[np.argsort(near.ahead[rows])][:SLOTS]
    front = near.ahead[rows] - near.half_length[rows] - vehicle.half_length
    return Oncoming(_padded(front[None], _FAR)[0], _padded(-near.speed[None, rows], 1.0)[0])


def _queue_end(start: Floats, end: Floats, members: np.ndarray, first: int) -> float:
    """Where the run of `members` ends that goes on from `first`. They are in order of distance."""
    reach = float(end[first])
    for member in np.flatnonzero(members[first:]).tolist():
        if start[first + member] - reach > _SAME_QUEUE:
            break
        reach = max(reach, float(end[first + member]))
    return reach


def _first_queue(
    start: Floats, end: Floats, speed: Floats, stays_slow: Floats, drove: Floats
) -> Queue | None:
    if not len(start):
        return None
    last = _queue_end(start, end, np.ones(len(start), bool), 0)
    members = start < last
    is_traffic = bool(members.sum() > 1 or drove[0])
    return Queue(float(start[0]), last, speed[members].max(), stays_slow[members].max(), is_traffic)


def _padded(table: Floats, filling: float) -> Floats:
    padded = np.full((len(table), SLOTS), filling, np.float32)
    padded[:, : table.shape[1]] = table
    return padded
