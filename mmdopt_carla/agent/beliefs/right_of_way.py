"""Who gives way where another driver's lanes meet the course.

Lights decide first, then the order of arrival at stop signs, and then the map's signs and turns.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.prediction.drivers import reach_of
from mmdopt_carla.prediction.modes import User
from mmdopt_carla.prediction.tracks import STANDING_SPEED
from mmdopt_carla.road.course import Course
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.junctions import SIGN_REACH
from mmdopt_carla.world import Floats, Kind, Light, Observation
from mmdopt_carla.world.lanes import Rule, StopLine

_BEHIND, _AHEAD = 60.0, 100.0  # the stretch of the course that is searched for conflicts [m]
_AT_THE_LINE = 4.0  # a car whose bumper is this near to a stop line is waiting at it [m]


class Turn(NamedTuple):
    """The ego's place in the order of arrival at a stop sign."""

    signal: str | None = None  # the id of the sign at which the ego has come to rest
    first: frozenset[int] = frozenset()  # ids of drivers who reached their stop signs earlier
    unused: float = 0.0  # how long those drivers have left their turn unused [s]


class RightOfWay(NamedTuple):
    """Who has the right of way in this cycle."""

    priority: Floats  # (user,) the probability that the ego has to give way to it at a junction
    is_waiting_its_turn: bool


class _Meeting(NamedTuple):
    """A conflict between the course and one other lane."""

    leave: float  # where the conflict ends, along that lane [m]
    priority: float  # the probability that its drivers have right of way, by the map
    line: StopLine | None  # the ego's stop line before the conflict


def watch_right_of_way(
    setup: Setup,
    seen: Observation,
    users: Sequence[User],
    road_ahead: RoadAhead,
    elapsed: float,
    turn: Turn,
) -> tuple[RightOfWay, Turn]:
    """Work out whom the ego has to give way to. `turn` is `elapsed` seconds old."""
    origin, body, priors = road_ahead.origin, setup.vehicle.body, setup.params.yielding
    meetings = _meetings(setup.graph, origin.course, origin.s - body.rear, priors.by_custom)
    priority, nose = np.zeros(len(users)), origin.s + body.front
    signs = [it.line for it in meetings.values() if it.line and it.line.rule == Rule.STOP]
    sign = min(signs, key=lambda line: line.s, default=None)
    if sign is None or turn.signal not in (None, sign.signal):
        turn = Turn()
    if sign and origin.speed < STANDING_SPEED and sign.s - nose < _AT_THE_LINE:
        turn = turn._replace(signal=sign.signal)

    first, is_used = set(), False
    for row, identity in enumerate(seen.others.ids.tolist() if meetings else ()):
        user = users[row]
        for meeting, line in _met_by(setup, user, meetings):
            claim = _priority(meeting, line, seen.lights, priors.by_custom)
            is_used |= user.track.speed > STANDING_SPEED and line is None
            if sign and meeting.line == sign:
                both_stop = line is not None and line.rule == Rule.STOP
                has_arrived = both_stop and _stands_at(user, line)
                if identity in turn.first or (has_arrived and turn.signal is None):
                    first.add(identity)
                    is_used |= user.track.speed > STANDING_SPEED
                    claim = 1.0
                elif both_stop:
                    claim = min(claim, priors.by_custom) * has_arrived
            priority[row] = max(priority[row], claim)
    unused = 0.0 if is_used or turn.signal is None else turn.unused + elapsed
    is_waiting = bool(first) and unused < priors.turn_lapses
    return RightOfWay(priority, is_waiting), Turn(turn.signal, frozenset(first), unused)


def _meetings(graph: LaneGraph, course: Course, tail: float, custom: float) -> dict[int, _Meeting]:
    """The conflicts that the ego's `tail` has yet to pass, keyed by the other lane."""
    first = course.line.index(tail - _BEHIND)
    lanes = course.lanes[first : course.line.index(tail + _AHEAD) + 1]
    begins = np.flatnonzero(np.diff(lanes, prepend=-1) * (lanes >= 0))
    meetings: dict[int, _Meeting] = {}
    own, entry = set(lanes[begins].tolist()), None
    for lane, start in zip(lanes[begins].tolist(), course.line.s[first + begins], strict=True):
        if graph.lanes[lane].junction is None:
            # Lanes may also join where the map has no junction, and nothing says who gives way.
            for other in graph.predecessors[lane] if start > tail else ():
                if other not in own:
                    meetings.setdefault(other, _Meeting(graph.lanes[other].length, custom, None))
            entry = None
            continue
        entry = start if entry is None else entry
        for it in graph.conflicts(lane):
            if start + it.s[1] > tail and it.other not in own:
                lines = course.stop_lines_within(entry - SIGN_REACH, start + it.s[0])
                priority = it.gives_way * (1.0 if it.is_ruled else custom)
                found = _Meeting(it.other_s[1], priority, lines[-1] if lines else None)
                meetings.setdefault(it.other, found)
    return meetings


def _met_by(
    setup: Setup, user: User, meetings: Mapping[int, _Meeting]
) -> Iterator[tuple[_Meeting, StopLine | None]]:
    """The first conflict on each of a driver's paths, and its stop line if that is still ahead."""
    if user.lane < 0 or user.kind > Kind.CYCLIST:
        return
    last = user.s + reach_of(user) + SIGN_REACH
    for path in setup.intents.paths.ahead(user.lane, last):
        for lane, start in path.lanes:
            if start > last:
                break
            if (meeting := meetings.get(lane)) and start + meeting.leave > user.s:
                since = max(start - SIGN_REACH, user.s)
                lines = [it for it in path.stop_lines if since < it.s < start + meeting.leave]
                yield meeting, lines[0] if lines else None
                break


def _priority(
    meeting: _Meeting, line: StopLine | None, lights: Mapping[str, Light], custom: float
) -> float:
    """The probability that the other driver has right of way. `line` is that driver's stop line."""
    if line is not None and line.rule == Rule.LIGHT and lights.get(line.signal) == Light.RED:
        return 0.0
    own = meeting.line
    has_green = own is not None and own.rule == Rule.LIGHT and lights.get(own.signal) == Light.GREEN
    return 0.0 if has_green and meeting.priority <= custom else meeting.priority


def _stands_at(user: User, line: StopLine | None) -> bool:
    is_there = line is not None and line.s - user.s - user.half_length < _AT_THE_LINE
    return is_there and user.track.speed < STANDING_SPEED
