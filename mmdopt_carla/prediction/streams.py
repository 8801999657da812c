"""Where earlier drivers went, and how fast. The next one in their stream most likely does too."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mmdopt_carla.prediction.modes import User
from mmdopt_carla.prediction.paths import Path
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Observation

_PRIOR_DRIVERS = 1.5  # the prior of an even split at a fork weighs as much as this many drivers
# In traffic without unrest, the priors that a whole stream turns alike, and that it does something
# odd: it leaves the road at one place, or runs a stop sign.
_ALL_TURN_ALIKE, _ALL_DO_SO = 0.3, 0.005
_BY_CHANCE = 0.1  # the chance that a driver in any other stream seems to do that odd thing
_COMMITTED = 0.7  # a turn counts after this share of a junction lane; until then, lanes overlap
_IN_SIGHT = 50.0  # further off, a driver may just have left the sensors' range [m]
_SAME_PLACE, _SAME_WAY = 2.5, 0.5  # [m], and a cosine
_BEYOND = 25.0  # a driver who is seen this far past a sink has come through it [m]
_KEPT_FOR = 20.0  # [s]
_APPROACH = 15.0  # a driver's pace through a junction is watched from this far before it [m]
_PACES_KEPT = 4
_RUNS_THE_SIGN = 4.0  # a driver who was never slower than this did not mean to stop [m/s]


def is_scripted(prior: float, unrest: float, by_chance: float) -> float:
    """The probability that a whole stream does one thing, given how likely that was by chance."""
    prior *= 1.0 - unrest
    return prior / (prior + (1.0 - prior) * by_chance + 1e-30)


class _Sink(NamedTuple):
    """A place where drivers leave the road: a driveway off the map, or a simulator's despawning."""

    x: float
    y: float
    yaw: float
    time: float  # when the last driver left here [s]
    drivers: int = 1

    def ahead_of(self, user: User) -> float:
        """The distance to the sink: negative once past it, NaN if the driver is not in line [m]."""
        dx, dy, cos, sin = self.x - user.x, self.y - user.y, math.cos(self.yaw), math.sin(self.yaw)
        in_line = abs(dy * cos - dx * sin) < _SAME_PLACE
        return (
            dx * cos + dy * sin
            if in_line and math.cos(user.yaw - self.yaw) > _SAME_WAY
            else math.nan
        )


class _Passage(NamedTuple):
    """One driver's way up to a junction and through it."""

    entry: int | None = None  # the lane that it came by, if that was seen
    slowest: float = math.inf  # [m/s]
    is_counted: bool = False

    def after(self, user: User, is_approaching: bool) -> _Passage:
        """The passage with one more observation."""
        if is_approaching and user.lane != self.entry:
            return _Passage(user.lane, user.track.speed)
        return self._replace(slowest=min(self.slowest, user.track.speed))

    def way(self, graph: LaneGraph, lane: int) -> int:
        """The junction lane that it takes. A driver who runs wide is found on another `lane`."""
        exits = graph.lanes[lane].successors
        ways = () if self.entry is None else graph.lanes[self.entry].successors
        return next((it for it in ways if graph.lanes[it].successors == exits), lane)


class Streams(NamedTuple):
    """The turns that drivers have taken, at what pace, and where they have left the road."""

    turns: Mapping[int, int] = {}  # the count of drivers for each junction lane
    paces: Mapping[int, tuple[float, ...]] = {}  # by junction lane, the last drivers' least speeds
    passages: Mapping[int, _Passage] = {}  # by driver
    sinks: Sequence[_Sink] = ()
    driving: Mapping[int, User] = {}

    def updated(self, graph: LaneGraph, seen: Observation, driving: Mapping[int, User]) -> Streams:
        """Call once a cycle, with the drivers who move along a lane."""
        sinks, present = list(self.sinks), set(seen.others.ids.tolist())
        for user in map(self.driving.__getitem__, self.driving.keys() - present):
            if math.dist((seen.ego.x, seen.ego.y), (user.x, user.y)) < _IN_SIGHT:
                _note_leaving(sinks, user, seen.time)
        sinks = [
            sink
            for sink in sinks
            if 0.0 <= seen.time - sink.time < _KEPT_FOR
            and not any(-_BEYOND < sink.ahead_of(it) < -_SAME_PLACE for it in driving.values())
        ]
        turns, paces = self.turns, self.paces
        # Someone who is present and does not drive has come to a halt.
        halted = self.passages.keys() & present - driving.keys()
        passages = {it: self.passages[it]._replace(slowest=0.0) for it in halted}
        for identity, user in driving.items():
            lane = graph.lanes[user.lane]
            if lane.junction is None and lane.length - user.s > _APPROACH:
                continue
            passage = self.passages.get(identity, _Passage()).after(user, lane.junction is None)
            is_committed = lane.junction is not None and user.s > _COMMITTED * lane.length
            if is_committed and not passage.is_counted:
                way, passage = passage.way(graph, user.lane), passage._replace(is_counted=True)
                turns = {**turns, way: turns.get(way, 0) + 1}
                paces = {**paces, way: (*paces.get(way, ()), passage.slowest)[-_PACES_KEPT:]}
            passages[identity] = passage
        return Streams(turns, paces, passages, sinks, driving)

    def pace(self, path: Path) -> float:
        """The speed that all the last drivers kept through a path's junction; zero if unknown."""
        return min(self.paces.get(path.junction_lane, ()), default=0.0)

    def runs_the_sign(self, path: Path, unrest: float) -> float:
        """The probability that the next driver on a path ignores its stop sign, as others have."""
        paces = self.paces.get(path.junction_lane, ())
        ran = sum(it > _RUNS_THE_SIGN for it in paces)
        all_do = is_scripted(_ALL_DO_SO, unrest, _BY_CHANCE**ran) if 0 < ran == len(paces) else 0.0
        return all_do + (1.0 - all_do) * ran / (len(paces) + _PRIOR_DRIVERS)

    def shares(self, paths: Sequence[Path], unrest: float) -> list[float]:
        """Each path's relative share at a fork: a Dirichlet posterior, unless all turn alike."""
        counts = [self.turns.get(path.junction_lane, 0) for path in paths]
        shares = [it.share + n / _PRIOR_DRIVERS for it, n in zip(paths, counts, strict=True)]
        if len(paths) > 1 and 0 < (seen := max(counts)) == sum(counts):
            first = _PRIOR_DRIVERS * paths[counts.index(seen)].share
            by_chance = math.prod(
                (first + n) / (_PRIOR_DRIVERS + n) for n in range(1, min(seen, 50))
            )
            alike, total = is_scripted(_ALL_TURN_ALIKE, unrest, by_chance), sum(shares)
            pairs = zip(shares, counts, strict=True)
            return [(1.0 - alike) * it / total + alike * (n > 0) for it, n in pairs]
        return shares

    def leaving(self, user: User, unrest: float) -> tuple[float, float]:
        """The probability that a driver leaves the road, and how far ahead it does [m]."""
        sinks = (
            (is_scripted(_ALL_DO_SO, unrest, _BY_CHANCE**sink.drivers), ahead)
            for sink in self.sinks
            if (ahead := sink.ahead_of(user) + _SAME_PLACE) > 0.0
        )
        return max(sinks, default=(0.0, 0.0))


def _note_leaving(sinks: list[_Sink], user: User, time: float) -> None:
    for place, sink in enumerate(sinks):
        if abs(sink.ahead_of(user)) < _SAME_PLACE:
            sinks[place] = sink._replace(drivers=sink.drivers + 1, time=time)
            return
    sinks.append(_Sink(user.x, user.y, user.yaw, time))
