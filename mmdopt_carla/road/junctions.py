"""Which lanes of a junction cross or merge, and who gives way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mmdopt_carla.road.geometry import headings, unwrap, wrap
from mmdopt_carla.world.lanes import Lane, Rule

CLEARANCE = 2.4  # cars on centre lines closer than this can touch [m]
SAME_LEVEL = 2.5  # [m]
SIGN_REACH = 25.0  # a sign this far before a junction belongs to it [m]
TURN = np.radians(35)  # a way through that bends more than this is a turn
MAX_ROUNDABOUT = 320.0  # circumference [m]
ROUNDNESS = 0.08  # spread of a roundabout's radius over its mean; a square has 0.11


class Conflict(NamedTuple):
    """Where another junction lane comes too close to this one for two cars."""

    other: int
    s: tuple[float, float]  # (enter, leave) along this lane [m]
    other_s: tuple[float, float]  # the same along the other [m]
    gives_way: bool  # this lane yields to the other, when lights do not separate them
    is_ruled: bool  # by a sign, a roundabout or a turn across traffic, and not only by custom


class _Movement(NamedTuple):
    """One way through a junction, which a map may cut into several lanes."""

    lanes: tuple[int, ...]
    approach: int | None
    heading: float  # on entering [rad]
    turn: float  # positive to the left [rad]
    bend: float  # all turning, whichever way [rad]


class Junctions:
    """Works out conflicts on first use, and keeps them."""

    def __init__(
        self, lanes: Sequence[Lane], predecessors: Sequence[Sequence[int]], left_hand_traffic: bool
    ) -> None:
        self._lanes, self._predecessors = lanes, predecessors
        self._across = -1.0 if left_hand_traffic else 1.0  # the sign of a turn across traffic
        self.members: dict[int, list[int]] = defaultdict(list)
        for index, lane in enumerate(lanes):
            if lane.junction is not None:
                self.members[lane.junction].append(index)
        self._conflicts: dict[int, tuple[Conflict, ...]] = {}
        self._movements: dict[int, _Movement] = {}
        self._circling: dict[int, bool] = {}

    def conflicts(self, lane: int) -> tuple[Conflict, ...]:
        """Empty outside junctions. Lanes that fan out from one approach do not conflict."""
        if lane not in self._conflicts:
            junction = self._lanes[lane].junction
            others = [] if junction is None else self.members[junction]
            found = (self._conflict_or_mirror(lane, other) for other in others)
            self._conflicts[lane] = tuple(conflict for conflict in found if conflict)
        return self._conflicts[lane]

    def bend(self, lane: int) -> float:
        """How much a lane turns, with the rest of its way through a junction [rad]."""
        return self._movement(lane).bend

    def _conflict_or_mirror(self, index: int, other: int) -> Conflict | None:
        if other not in self._conflicts:
            return self._conflict(index, other)
        seen = next((it for it in self._conflicts[other] if it.other == index), None)
        return seen and Conflict(other, seen.other_s, seen.s, not seen.gives_way, seen.is_ruled)

    def _conflict(self, index: int, other_index: int) -> Conflict | None:
        mine, theirs = self._movement(index), self._movement(other_index)
        if set(mine.lanes) & set(theirs.lanes):
            return None
        if mine.approach is not None and mine.approach == theirs.approach:
            return None
        lane, other = self._lanes[index], self._lanes[other_index]
        points, other_points = np.nonzero(cdist(lane.xy, other.xy) < CLEARANCE)
        if not len(points):
            return None
        is_level = np.abs(lane.z[points] - other.z[other_points]) < SAME_LEVEL
        s, other_s = lane.s[points[is_level]].tolist(), other.s[other_points[is_level]].tolist()
        if not s:
            return None
        spans = (s[0], s[-1]), (min(other_s), max(other_s))
        return Conflict(other_index, *spans, *self._gives_way(mine, theirs))

    def _gives_way(self, mine: _Movement, theirs: _Movement) -> tuple[bool, bool]:
        """The first rule that tells the two apart decides, so exactly one of them gives way."""
        angle = wrap(theirs.heading - mine.heading)
        from_the_side = TURN < abs(angle) < np.pi - TURN

        def duties(movement: _Movement, other_is_on_the_kerb_side: bool) -> tuple[float, ...]:
            return (
                self._sign(movement),
                not self._circles(movement.lanes[0]),
                self._across * movement.turn > TURN,
                from_the_side and other_is_on_the_kerb_side,
                movement.bend,  # a slip road yields to the road that it joins
                movement.lanes[0],
            )

        kerb_side = self._across * angle > 0
        own, other = duties(mine, kerb_side), duties(theirs, not kerb_side)
        return own > other, own[:3] != other[:3]

    def _sign(self, movement: _Movement) -> int:
        """2 behind a stop sign, 1 behind a yield sign, otherwise 0."""
        index, reach = movement.approach, SIGN_REACH
        while index is not None and reach > 0 and self._lanes[index].junction is None:
            lane = self._lanes[index]
            rules = {line.rule for line in lane.stop_lines if lane.length - line.s < reach}
            if rules - {Rule.LIGHT}:
                return 2 if Rule.STOP in rules else 1
            index, reach = next(iter(self._predecessors[index]), None), reach - lane.length
        return 0

    def _circles(self, start: int) -> bool:
        """Whether a lane is part of a roundabout: a short, round loop about an island."""
        if start not in self._circling:
            loop, length = [start], 0.0
            while length < MAX_ROUNDABOUT and (onward := self._lanes[loop[-1]].successors):
                inmost = max(onward, key=lambda i: self._across * self._movement(i).turn)
                if inmost in loop:
                    loop.append(inmost)
                    break
                loop.append(inmost)
                length += self._lanes[inmost].length
            xy = np.vstack([self._lanes[index].xy for index in loop[:-1] or loop])
            radius = np.hypot(*(xy - (xy.min(axis=0) + xy.max(axis=0)) / 2).T)
            closed = len(loop) > 1 and loop[-1] == start
            self._circling[start] = closed and bool(radius.std() < ROUNDNESS * radius.mean())
        return self._circling[start]

    def _movement(self, index: int) -> _Movement:
        if index not in self._movements:
            chain, junction = [index], self._lanes[index].junction

            def continues(links: Sequence[int]) -> bool:
                inside = len(links) == 1 and self._lanes[links[0]].junction == junction
                return junction is not None and inside and links[0] not in chain

            while continues(before := self._predecessors[chain[0]]):
                chain.insert(0, before[0])
            while continues(after := self._lanes[chain[-1]].successors):
                chain.append(after[0])
            heading = unwrap(np.concatenate([headings(self._lanes[i].xy) for i in chain]))
            self._movements[index] = _Movement(
                lanes=tuple(chain),
                approach=next(iter(before), None),
                heading=float(heading[0]),
                turn=float(heading[-1] - heading[0]),
                bend=float(np.abs(np.diff(heading)).sum()),
            )
        return self._movements[index]
