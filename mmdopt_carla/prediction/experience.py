"""What traffic is like here, learnt from how much road users surprise a simple prediction.

Twice a second, each moving road user gives one observation. It is pooled for that road user, for
its lane and for its kind, so a newcomer is taken to be like its stream. The result is "unrest": 0
for scripted traffic, which moves smoothly, and 1 for traffic that is as irregular as people are.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

INTERVAL = 0.49  # between two observations; whole cycles make it 0.5 [s]
_LEAST_SURPRISE = 0.004  # keeps the logarithm finite [m/s]
_OWN_MEMORY, _STREAM_MEMORY = 20, 100  # the means cover about this many observations
_STREAM_WEIGHT, _KIND_WEIGHT = 20.0, 10.0  # the most observations that a lane or a kind counts as
_STREAMS = 64  # the number of lanes that are remembered
_DRIVERS, _WALKERS = -1, -2  # keys under which each kind is pooled, beside the lanes
# Surprises for drivers and for walkers, each along and across [m/s]. The usual ones are those of
# the tracks that the `Habits` were fitted to. Scripted traffic stays under the slight ones.
_USUAL = (0.18, 0.1), (0.018, 0.018)
_SLIGHT = (0.04, 0.025), (0.0085, 0.0085)
_MANOEUVRE = 0.8, 0.25  # a larger surprise is a manoeuvre, which scripts and people both make
_OFF_CENTRE = 0.15, 0.8  # an offset in this range suggests a person, not a script [m]
# The share of surprises that lie between slight and a manoeuvre, for a script and for a person.
_OF_A_SCRIPT, _OF_A_PERSON = 0.08, 0.7
_FOR, _AGAINST = (
    math.log(it) for it in (_OF_A_PERSON / _OF_A_SCRIPT, (1 - _OF_A_PERSON) / (1 - _OF_A_SCRIPT))
)
_A_PERSON = 0.05  # the prior probability of a person, which maps to zero unrest
_INDEPENDENT = 0.5  # the share of the evidence that counts, since each observation is pooled thrice
_CHANGES_WEIGHT = 6.0  # the prior on the rate of speed changes weighs this many observations
_USUAL_CHANGES = 0.25  # the share of observations in which a driver does not hold its speed
_STEADIEST = 0.1  # the least rate of speed changes, as a share of the usual rate


class Experience(NamedTuple):
    """Means over the latest observations."""

    size: float = 0.0  # the number of observations
    restless: float = 0.0  # the log likelihood ratio of a person against a script, by its speed
    laterally_restless: float = 0.0  # the same, by its lateral motion
    log_surprise: float = 0.0  # relative to the usual; logarithms damp a single manoeuvre
    log_lateral_surprise: float = 0.0
    changes: float = 0.0  # the share of observations in which it did not hold its speed

    @classmethod
    def of(cls, along: float, across: float, has_changed: bool, is_walker: bool) -> Experience:
        """A single observation, from the surprises along and across the heading [m/s]."""
        limits = zip((along, across), _SLIGHT[is_walker], _MANOEUVRE, strict=True)
        restless = (_AGAINST if it < slight else _FOR * (it < most) for it, slight, most in limits)
        pairs = zip((along, across), _USUAL[is_walker], strict=True)
        logarithms = (math.log(max(it, _LEAST_SURPRISE) / usual) for it, usual in pairs)
        return cls._make([1.0, *restless, *logarithms, float(has_changed)])

    def including(self, new: Experience, memory: int = _OWN_MEMORY) -> Experience:
        """The means after one more observation."""
        size = min(self.size + 1.0, memory)
        means = (old + (it - old) / size for old, it in zip(self[1:], new[1:], strict=True))
        return Experience(size, *means)


def at_first_sight(offset: float) -> Experience | None:
    """The evidence in a newly seen driver's distance from its lane's centre [m], if any.

    People seldom hold the centre exactly. Being on it says little, since they all cross it.
    """
    if not _OFF_CENTRE[0] < offset < _OFF_CENTRE[1]:
        return None
    return Experience(1.0, _FOR, _FOR, changes=_USUAL_CHANGES)


class Character(NamedTuple):
    """What is expected of one road user."""

    unrest: float  # from 0 for a script to 1 for a person
    lateral_unrest: float  # kept apart, since autopilots vary their speed yet hold their line
    surprise: float  # prediction error, as a multiple of what is usual for people
    lateral_surprise: float
    speed_change_rate: float  # as a multiple of the usual rate


def pooled(
    streams: Mapping[int, Experience], news: Iterable[tuple[int, bool, Experience]]
) -> Mapping[int, Experience]:
    """Add observations to the pools. Each comes with its lane (or -1) and a walker flag."""
    streams = dict(streams)
    for lane, is_walker, new in news:
        for key in _keys(lane, is_walker):
            streams[key] = streams.pop(key, Experience()).including(new, _STREAM_MEMORY)
    return dict(list(streams.items())[-_STREAMS:])


def character(
    streams: Mapping[int, Experience], lane: int, is_walker: bool, own: Experience
) -> Character:
    """The posterior means, in which the experience of others counts for less than one's own."""
    sources = [(own.size, own)]
    for key, most in zip(_keys(lane, is_walker), (_KIND_WEIGHT, _STREAM_WEIGHT), strict=False):
        if (others := streams.get(key)) is not None:
            sources.append((others.size * most / (others.size + most), others))
    size = restless = lateral = surprise = lateral_surprise = changes = 0.0
    for weight, it in sources:
        size, changes = size + weight, changes + weight * it.changes
        restless, lateral = (
            restless + weight * it.restless,
            lateral + weight * it.laterally_restless,
        )
        surprise += weight * it.log_surprise
        lateral_surprise += weight * it.log_lateral_surprise
    rate = (changes / _USUAL_CHANGES + _CHANGES_WEIGHT) / (size + _CHANGES_WEIGHT)
    return Character(
        _unrest(restless),
        _unrest(lateral),
        math.exp(surprise / (size + 1.0)),
        math.exp(lateral_surprise / (size + 1.0)),
        min(max(rate, _STEADIEST), 1.0),
    )


def _unrest(evidence: float) -> float:
    """Unrest from log evidence, by Bayes' rule. It is zero until something suggests a person."""
    odds = _A_PERSON / (1.0 - _A_PERSON) * math.exp(min(_INDEPENDENT * evidence, 30.0))
    return max(odds / (1.0 + odds) - _A_PERSON, 0.0) / (1.0 - _A_PERSON)


def _keys(lane: int, is_walker: bool) -> tuple[int, ...]:
    return (_WALKERS,) if is_walker else (_DRIVERS, lane) if lane >= 0 else (_DRIVERS,)
