"""Failures to give way at junctions.

They are judged in hindsight, when another vehicle drives over the ego's trail. By then the way
that each took is known, so nobody's intent has to be guessed.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from mmdopt_carla.evaluation.conduct.tracks import (
    AT_REST,
    Entry,
    Sample,
    Track,
    Tracks,
    nearest_on,
    shows_red,
)
from mmdopt_carla.world import Light
from mmdopt_carla.world.lanes import Rule

SAFE_LEAD = 2.0  # to cross this long before someone with priority is due takes nothing away [s]
_DECISION_TIME = 2.5  # before it crosses, the ego could have stopped, and others not yet react [s]
_LATEST_MEETING = 10.0  # whoever comes later had reasons of their own to wait [s]
_SAME_PATH = 1.5  # between two centres [m]
_PAST_THE_JUNCTION = 5.0  # paths that merge meet this close to its exit [m]
_SAME_TIME = 1.0  # two who stop within this time have both come first [s]
_TURN = math.radians(35)


@dataclass
class _Passage:
    """The ego's way through one junction."""

    entry: Entry
    trail: list[Sample] = field(default_factory=list)
    lights: list[Mapping[str, Light]] = field(default_factory=list)  # at each sample
    left_at: float = math.inf  # on the odometer [m]
    met: set[int] = field(default_factory=set)


class RightOfWay:
    """Knows lights, signs, the order of arrival at stop signs, and turns across oncoming traffic.

    Where none of these tells two drivers apart, neither is blamed.
    """

    def __init__(self, left_hand_traffic: bool) -> None:
        self._across = -1.0 if left_hand_traffic else 1.0  # the sign of a turn across traffic
        self._passages: deque[_Passage] = deque()

    def failures(self, tracks: Tracks, lights: Mapping[str, Light]) -> Iterator[dict[str, Any]]:
        """The details of each that has come to light with the tracks' latest samples."""
        self._follow(tracks.ego, lights)
        for passage in self._passages:
            for key, other in tracks.others.items():
                if key in passage.met or (crossed_at := _meeting(passage, other)) is None:
                    continue
                passage.met.add(key)
                if rule := self._broken_rule(passage, other, crossed_at):
                    yield {"other_id": key, "rule": rule}

    def _follow(self, ego: Track, lights: Mapping[str, Light]) -> None:
        passages, now = self._passages, ego.now
        if ego.entry is not None and ego.entry.sample is now:
            passages.append(_Passage(ego.entry))
        for passage in passages:
            if ego.junction != passage.entry.junction:
                passage.left_at = min(passage.left_at, now.odometer)
            if not passage.trail or now.odometer <= passage.left_at + _PAST_THE_JUNCTION:
                passage.trail.append(now)
                passage.lights.append(lights)
        while passages and passages[0].trail[-1].time < now.time - _LATEST_MEETING:
            passages.popleft()

    def _broken_rule(self, passage: _Passage, other: Track, crossed_at: float) -> str | None:
        ours, theirs = passage.entry, other.entry
        assert theirs is not None
        lights = passage.lights[sum(it.time < crossed_at for it in passage.trail[:-1])]
        if shows_red(theirs.line, lights) or theirs.on_red:
            return None
        apart = abs(math.remainder(theirs.sample.yaw - ours.sample.yaw, math.tau))
        if _is_stop(ours) and _is_stop(theirs) and apart > _TURN:
            if theirs.stopped_at + _SAME_TIME < min(ours.stopped_at, ours.sample.time):
                return "order_of_arrival"
            if ours.stopped_at + _SAME_TIME < theirs.stopped_at:
                return None
        if _due_at(other, crossed_at) - crossed_at >= SAFE_LEAD:
            return None
        if ours.on_red:
            return "light"
        if ours.is_minor != theirs.is_minor:
            return "sign" if ours.is_minor else None
        turns_across = self._turn(ours, passage.trail[-1]) > _TURN
        is_oncoming = apart > math.pi - _TURN and self._turn(theirs, other.now) < _TURN / 2
        return "turn_across_traffic" if turns_across and is_oncoming else None

    def _turn(self, entry: Entry, later: Sample) -> float:
        """Positive across the oncoming lanes [rad]."""
        return self._across * math.remainder(later.yaw - entry.sample.yaw, math.tau)


def _meeting(passage: _Passage, other: Track) -> float | None:
    """When the ego was where another vehicle is now, if they share the junction [s]."""
    if other.entry is None or other.entry.junction != passage.entry.junction:
        return None
    if other.now.speed < AT_REST:
        return None
    distance, crossed_at = nearest_on(passage.trail, other.now.xy)
    stride = abs(other.now.xy - other.samples[-2].xy)
    is_in_time = other.now.time - crossed_at <= _LATEST_MEETING
    return crossed_at if is_in_time and distance < max(_SAME_PATH, stride / 2) else None


def _due_at(other: Track, crossed_at: float) -> float:
    """When a vehicle would have got to where it is now, had it not reacted to the ego [s]."""
    before = other.at(crossed_at - _DECISION_TIME)
    if before.speed < AT_REST or before.time > crossed_at:
        return math.inf
    return before.time + (other.now.odometer - before.odometer) / before.speed


def _is_stop(entry: Entry) -> bool:
    return entry.line is not None and entry.line.rule is Rule.STOP
