"""Slow road users ahead: whether they will stay slow, and what it costs to end a plan behind one.

A plan is too short to gain much from passing, so its last state is valued by the delay still ahead.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.beliefs.intruders import Intruder, watch_intruders
from mmdopt_carla.agent.problem import Blockers, Oncoming
from mmdopt_carla.agent.route.neighbours import Neighbours
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.prediction.beliefs import HAZARD_LIGHTS
from mmdopt_carla.world import Bools, Floats, Ints, Kind, Light, Observation

SLOTS = 8  # array size for the blockers, and for the oncoming road users
LIKELY = 0.5  # a queue that is likelier than this to stay slow is an obstruction
_FAR = 1e4  # [m]
_SLOW = 0.6  # a road user below this share of the free speed counts as slow
_SAME_QUEUE = 14.0  # a shorter gap leaves no room to pull in [m]
_NEAR_JUNCTION = 30.0  # [m]
_STAYS_SLOW = np.array([0.2, 0.8, 0.2, 1.0])  # prior probability of staying slow, by kind
_STALLS_IN_TRAFFIC = 0.04  # the same, for a car that was seen to drive in a queue
_WITH_HAZARD_LIGHTS = 0.8  # the same, for a car that shows hazard lights or has pulled over
_PULLED_OVER = 0.2  # a car this far from the middle of a lane has pulled over [lanes]
_STANDING, _MOVING = 0.5, 1.0  # [m/s]
_CRAWLING, _ROLLS_ON = 2.0, 3.0  # a queue below this speed [m/s] may stop within this time [s]
_CLOSE, _SOON = 15.0, (3.0, 6.0)  # a delay fades out as the time to get this close grows [m], [s]
# The mean length of a pause in ordinary traffic: alone, in a queue and at a junction [s].
_PAUSE_ALONE, _PAUSE_QUEUE, _PAUSE_JUNCTION = 2.0, 8.0, 14.0
_LONGEST_DELAY = 5.0  # a multiple of the free travel time; a standing car's would be infinite
# Joining slow traffic takes less run-up: the traffic's speeds [m/s], and the reductions [m].
_PULL_OUT_DISTANCE_REDUCTION = (2.0, 9.0), (6.0, 0.0)
_SQUEEZE = 0.3  # a passing gap may be this much narrower than the clearance asks for [m]
_CLEARANCE = np.array([0.5, 1.3, 1.0, 0.4])  # lateral clearance for a pass, by kind [m]
_NO_BLOCKERS = Blockers(*np.zeros((len(Blockers._fields), SLOTS), np.float32))
_NO_ONCOMING = Oncoming(np.full(SLOTS, _FAR), np.ones(SLOTS))


class Stall(NamedTuple):
    """The evidence on whether one road user has stalled."""

    slow_for: float = 0.0  # how long it has been slow, in units of the usual pause
    was_moving: bool = False
    was_oncoming: bool = False  # it came towards the ego at least partly in an oncoming lane
    slowest: float = 0.0  # its least speed in this pause [m/s]


_DRIVING = Stall(0.0, was_moving=True)  # shared by all who are simply driving, as most are


class Queue(NamedTuple):
    """The first run of slow road users in the route's lane, measured from the ego's centre."""

    start: float  # [m]
    end: float  # [m]
    speed: float  # [m/s]
    stays_slow: float  # probability that it is an obstruction, and not traffic to queue in
    is_traffic: bool = False  # it has several members, or its first was seen to drive
    has_a_car: bool = False  # it is not only cyclists, pedestrians and props


class Obstructed(NamedTuple):
    """What the slow road users mean for one cycle."""

    blockers: Blockers
    queue: Queue | None
    stays_slow: Floats  # (user,) probability of staying slow; the prior for those who are not slow
    intruder: Intruder | None = None

    @property
    def jam_ahead(self) -> float:
        """The distance from the ego's centre to where the traffic in its lane will stand [m]."""
        queue = self.queue
        if queue is None or not queue.is_traffic or queue.stays_slow > LIKELY:
            return np.inf
        return queue.start + _ROLLS_ON * queue.speed if queue.speed < _CRAWLING else np.inf


def watch_obstructions(
    setup: Setup,
    seen: Observation,
    near: Neighbours,
    road_ahead: RoadAhead,
    elapsed: float,
    before: Sequence[Stall],
) -> tuple[Obstructed, list[Stall]]:
    """Update who has stalled. `before` has a row for each road user, and is `elapsed` [s] old."""
    vehicle, kinds, half_length = setup.vehicle, near.users.kinds, setup.vehicle.half_length
    was_moving = np.array([it.was_moving for it in before], bool) | (abs(near.speed) > _MOVING)
    was_oncoming = np.array([it.was_oncoming for it in before], bool)
    intruder, was_oncoming = watch_intruders(setup, near, road_ahead, was_oncoming)
    intrudes = np.arange(len(kinds)) == (intruder.row if intruder else -1)
    slow = (near.speed < _SLOW * road_ahead.free_speed) & ((near.speed > -_STANDING) | intrudes)
    slow &= near.on_the_road(road_ahead) & (np.abs(near.drift) < 1.0)
    slow &= (kinds != Kind.PEDESTRIAN) | (np.abs(near.drift) < _STANDING)
    rows = np.flatnonzero(slow & (near.ahead + near.half_length > -half_length))
    rows = rows[np.argsort(near.ahead[rows])]
    start, end = (near.ahead[rows] + sign * near.half_length[rows] for sign in (-1, 1))
    stays_slow, (pausing, slowest) = _STAYS_SLOW[kinds], np.zeros((2, len(kinds)))
    if not rows.size:
        stalls = _stalls(pausing, was_moving, was_oncoming, slowest)
        return Obstructed(_NO_BLOCKERS, None, stays_slow), stalls
    drove = was_moving[rows] & (kinds[rows] == Kind.VEHICLE)
    prior, rate = _prior(rows, start, end, drove, near, road_ahead, seen.lights)
    if warning := [key for key, lamp in seen.lamps.items() if HAZARD_LIGHTS in lamp]:
        prior[np.isin(near.users.ids[rows], warning)] = _WITH_HAZARD_LIGHTS
    prior[intrudes[rows]] = 1.0
    # Bayes' rule: traffic moves on after a pause, and an obstruction never does.
    speed = np.maximum(near.speed[rows], 0.0)
    paused, least = np.array([(before[it].slow_for, before[it].slowest) for it in rows.tolist()]).T
    goes_on = (paused > 0.0) & (speed < least + _MOVING)  # gathering speed ends a pause
    pausing[rows] = goes_on * paused + elapsed * rate
    slowest[rows] = np.where(goes_on, np.minimum(least, speed), speed)
    stays_slow[rows] = belief = prior / (prior + (1.0 - prior) * np.exp(-pausing[rows]))

    delay = np.minimum(road_ahead.free_speed / (speed + 1e-3) - 1.0, _LONGEST_DELAY)
    # Waiting behind someone only costs time, but waiting in front of an intruder is dangerous.
    towards = -near.speed[rows] * intrudes[rows]
    delay += setup.params.weights.intruder * towards
    # A road user whom the ego will not catch up with soon causes no delay yet.
    catching_up = (start - _CLOSE) / np.maximum(road_ahead.free_speed - speed + towards, 0.1)
    delay *= belief * np.interp(catching_up, _SOON, (1.0, 0.0))
    width = near.half_width[rows] + vehicle.half_width + _CLEARANCE[kinds[rows]]
    right, left, touching, lateral_shift_to_pass = _ways_past(
        setup, rows, width, intruder, near, road_ahead
    )
    table = np.array(
        [end + half_length, speed - towards, right, left, delay, touching, lateral_shift_to_pass]
    )
    worst = np.argsort(-delay, kind="stable")[:SLOTS]

    in_lane = np.abs(near.offset[rows]) < width
    is_car = kinds[rows] == Kind.VEHICLE
    queue = _first_queue(*(x[in_lane] for x in (start, end, speed, belief, drove, is_car)))
    obstructed = Obstructed(Blockers(*_padded(table[:, worst], 0.0)), queue, stays_slow, intruder)
    return obstructed, _stalls(pausing, was_moving, was_oncoming, slowest)


def _ways_past(
    setup: Setup,
    rows: Ints,
    width: Floats,
    intruder: Intruder | None,
    near: Neighbours,
    road_ahead: RoadAhead,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The fields `right`, `left`, `start` and `lateral_shift_to_pass` of `Blockers`."""
    vehicle, may_pass = setup.vehicle, setup.config.driving.pass_in_oncoming_lane
    offset, passable = near.offset[rows], width + vehicle.half_width - _SQUEEZE
    is_open = near.room_beside(road_ahead, may_pass)[:, rows] > passable
    if intruder is not None:
        # Pass an intruder on the kerb side, unless only the other side is wide enough.
        place, kerb = rows.tolist().index(intruder.row), int(setup.kerb_side > 0)
        is_offside = intruder.room[kerb] < passable[place] < intruder.room[1 - kerb]
        is_open[[kerb, 1 - kerb], place] = not is_offside, is_offside
    open_right, open_left = is_open
    right, left = offset - width * (2 - open_right), offset + width * (2 - open_left)
    pulls_out = (near.speed[rows] < _STANDING) & (open_right | open_left)

    pace = np.abs(near.speed[near.on_the_road(road_ahead)]).max(initial=0.0)
    touching = near.ahead[rows] - near.half_length[rows] - vehicle.half_length
    touching += np.interp(pace, *_PULL_OUT_DISTANCE_REDUCTION)
    merges = pulls_out & (near.room_beside(road_ahead, False)[:, rows] > passable).any(0)
    centre = road_ahead.lane_width * np.round(offset / road_ahead.lane_width)
    lateral_shift_to_pass = merges * np.minimum(centre - right, left - centre)
    return right, left, np.where(pulls_out, touching, _FAR), lateral_shift_to_pass


def _prior(
    rows: Ints,
    start: Floats,
    end: Floats,
    drove: Bools,
    near: Neighbours,
    road_ahead: RoadAhead,
    lights: Mapping[str, Light],
) -> tuple[Floats, Floats]:
    """Each one's prior probability of staying slow, and its rate of moving on otherwise [1/s]."""
    origin, course = road_ahead.origin, road_ahead.origin.course
    gaps = np.maximum(start[:, None] - end[None], start[None] - end[:, None])
    same_lane = np.abs(near.offset[rows, None] - near.offset[None, rows]) < 1.8
    queueing = (same_lane & (gaps < _SAME_QUEUE)).sum(1) > 1
    pauses = np.where(queueing, _PAUSE_QUEUE, _PAUSE_ALONE)
    # A queue may have backed up to a junction from a cause that is out of sight.
    backs_up = _SAME_QUEUE * (queueing & (near.speed[rows] < _STANDING))
    is_held = np.zeros(len(rows), bool)
    for place in range(len(rows)):
        first = origin.s + start[place]
        last = origin.s + _queue_end(start, end, same_lane[place], place) + _NEAR_JUNCTION
        line = next((line for line in course.stop_lines if first < line.s < last), None)
        around = slice(course.line.index(first - backs_up[place]), course.line.index(last))
        if line or course.in_junction[around].any():
            pauses[place] = _PAUSE_JUNCTION
        # Time spent at a red light says nothing of whether a car has stalled.
        is_held[place] = line is not None and lights.get(line.signal) in (Light.RED, Light.YELLOW)
    prior = _STAYS_SLOW[near.users.kinds[rows]]
    prior[(pauses == _PAUSE_JUNCTION) & (prior < 1.0)] = _STAYS_SLOW[Kind.VEHICLE]
    # Drivers who only wait keep to the middle of their lane.
    lanes = near.offset[rows] / road_ahead.lane_width
    is_aside = np.abs(lanes - np.round(lanes)) > _PULLED_OVER
    has_parked = is_aside & ~drove & (near.users.kinds[rows] == Kind.VEHICLE)
    prior[has_parked & (pauses < _PAUSE_JUNCTION)] = _WITH_HAZARD_LIGHTS
    prior[drove & queueing] = _STALLS_IN_TRAFFIC
    return prior, ~is_held / pauses


def _stalls(*fields: Floats | Bools) -> list[Stall]:
    rows = zip(*(it.tolist() for it in fields), strict=True)
    return [Stall(*it) if it != _DRIVING else _DRIVING for it in rows]


def oncoming(near: Neighbours, road_ahead: RoadAhead, vehicle: VehicleParameters) -> Oncoming:
    """The nearest oncoming road users ahead."""
    coming = ~near.aligned & (near.speed < -0.5) & (near.ahead > 0.0)
    if not coming.any():
        return _NO_ONCOMING
    rows = np.flatnonzero(coming & near.on_the_road(road_ahead))
    rows = rows[np.argsort(near.ahead[rows])][:SLOTS]
    front = near.ahead[rows] - near.half_length[rows] - vehicle.half_length
    return Oncoming(_padded(front[None], _FAR)[0], _padded(-near.speed[None, rows], 1.0)[0])


def _queue_end(start: Floats, end: Floats, members: np.ndarray, first: int) -> float:
    """Where the queue of `members` that starts at `first` ends. Rows are sorted by distance."""
    reach = float(end[first])
    for member in np.flatnonzero(members[first:]).tolist():
        if start[first + member] - reach > _SAME_QUEUE:
            break
        reach = max(reach, float(end[first + member]))
    return reach


def _first_queue(
    start: Floats, end: Floats, speed: Floats, stays_slow: Floats, drove: Floats, is_car: Floats
) -> Queue | None:
    if not len(start):
        return None
    last = _queue_end(start, end, np.ones(len(start), bool), 0)
    members = start < last
    is_traffic = bool(members.sum() > 1 or drove[0])
    likeliest, has_a_car = stays_slow[members].max(), bool(is_car[members].any())
    return Queue(float(start[0]), last, speed[members].max(), likeliest, is_traffic, has_a_car)


def _padded(table: Floats, filling: float) -> Floats:
    padded = np.full((len(table), SLOTS), filling, np.float32)
    padded[:, : table.shape[1]] = table
    return padded
