"""One leg of a route: a smooth reference line with the road's rules along it."""

from __future__ import annotations

from bisect import bisect
from dataclasses import dataclass

import numpy as np

from mmdopt_carla.road.reference import ReferenceLine
from mmdopt_carla.world import Bools, Floats, Ints
from mmdopt_carla.world.lanes import StopLine

_LONGEST_JUNCTION = 60.0  # no more of one is looked at [m]


@dataclass(frozen=True, eq=False)
class Course:
    """Follows one chain of lanes, and changes lane itself only where the route jumps sideways.

    Where the route needs a lane change, the next leg takes over: its line is the lane to reach,
    and its corridor holds the lane to leave for as long as the change is allowed. The planner
    picks the moment. Arrays are given at the line's points; pairs are (right, left) offsets d.
    """

    line: ReferenceLine
    start: float  # where the route joins this leg; the line starts earlier [m]
    end: float  # where the next leg takes over, or the destination; the line runs on [m]
    is_last: bool
    lanes: Ints  # (point,) the lane under the line; -1 where the line runs past the map's end
    lane_edges: Floats  # (point, 2) of the line's own lane [m]
    corridor: Floats  # (point, 2) edges of the same-way lanes that the car may use [m]
    passing_corridor: Floats  # (point, 2) with solid lines, the oncoming lane and junctions [m]
    paving: Floats  # (point, 2) with the shoulders and parking lanes too [m]
    may_overtake: Bools  # (point,) whether the marking allows a pass in the oncoming lane
    speed_limit: Floats  # (point,) infinite where the map gives none [m/s]
    in_junction: Bools  # (point,)
    stop_lines: tuple[StopLine, ...]  # by rising s

    def stop_lines_within(self, first: float, last: float) -> tuple[StopLine, ...]:
        """Found by bisection, since a long leg has hundreds."""
        low, high = (bisect(self.stop_lines, s, key=lambda line: line.s) for s in (first, last))
        return self.stop_lines[low:high]

    def next_junction(self, s: float, within: float) -> tuple[int, int] | None:
        """The first and last point from `s` on of a junction that is reached `within` metres."""
        line, here = self.line, self.line.index(s)
        inside = np.flatnonzero(self.in_junction[here : line.index(s + within) + 1])
        if not inside.size:
            return None
        first = here + int(inside[0])
        through = self.in_junction[first : line.index(line.s[first] + _LONGEST_JUNCTION) + 1]
        return first, first + int(np.append(through, False).argmin()) - 1
