"""Lanes from the centre lines, widths and links that a user gives."""

from __future__ import annotations

import heapq
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs import arrays
from mmdopt_carla.inputs.names import fold, shorten
from mmdopt_carla.inputs.settings import warn_once
from mmdopt_carla.road.geometry import arc_length, interpolate
from mmdopt_carla.world import Floats
from mmdopt_carla.world.lanes import Lane, Rule, StopLine

MAX_LENGTH = 2e6  # of all lanes together; each metre is a point [m]
_SHORTEST, _WIDTHS = 0.05, (1.0, 20.0)  # [m]
_MAX_GAP = 3.0  # from a lane's end to its successor, and between neighbours' edges [m]
_STAGGER = 15.0  # between the ends of neighbours, as at a skewed junction [m]
_BEFORE_THE_END = 1.0  # where a stop line is [m]
_SHORTEST_LOOP = 5.0  # a car's length [m]
_SIGNS = {"stop": Rule.STOP, "yield": Rule.YIELD}


class LaneBuilder:
    """Lanes by the user's names, to which links are added one by one."""

    def __init__(self, centre_lines: Any, widths: Any, speed_limits: Any, successors: Any) -> None:
        """`widths` and `speed_limits` are each one number, or one for each lane."""
        lines = by_name("centre_lines", centre_lines)
        points = {name: _points(name, line) for name, line in lines.items()}
        if sum(arc_length(it[:, :2])[-1] for it in points.values()) > MAX_LENGTH:
            raise InputError(f"the lanes pass the limit of {MAX_LENGTH / 1e3:,.0f} km in all")
        self._numbers = {name: number for number, name in enumerate(lines)}
        widths = self._for_each("widths", widths)
        limits = self._for_each("speed_limits", speed_limits)
        onward = by_name("successors", successors)
        links = [(name, other) for name in onward for other in self._names(onward[name])]
        for name in (*onward, *(other for _, other in links)):
            self._number("successors", name)
        points = _with_lengths(points, links)
        self.lanes = [_lane(it, points[it], widths.get(it), limits.get(it)) for it in lines]
        for link in links:
            self._add_successor(*link)
        for name, number in self._numbers.items():
            if self._comes_back_at_once(number):
                raise InputError(f"successors: lane {name!r} lies on a loop shorter than a car")

    def add_neighbours(self, right_name: Hashable, left_name: Hashable) -> None:
        """Two lanes that run the same way, with a broken line between them."""
        right, left = self._number("left", right_name), self._number("left", left_name)
        offset, same_way = self._beside("left", right_name, left_name)
        if offset < 0.0 or not same_way:
            problem = "is on the right of" if same_way else "runs against"
            raise InputError(f"left: lane {left_name!r} {problem} lane {right_name!r}")
        if self._are_staggered("left", right_name, left_name):
            return
        self._change(right, left=left, may_cross_left=self._broken(right))
        self._change(left, right=right, may_cross_right=self._broken(left))

    def add_oncoming(self, name: Hashable, other_name: Hashable) -> None:
        """Two lanes that run opposite ways, with a broken line between them."""
        one, other = self._number("oncoming", name), self._number("oncoming", other_name)
        offset, same_way = self._beside("oncoming", name, other_name)
        if same_way:
            raise InputError(f"oncoming: lanes {name!r} and {other_name!r} run the same way")
        if self._are_staggered("oncoming", name, other_name):
            return
        marking = "may_cross_left" if offset > 0.0 else "may_cross_right"
        self._change(one, oncoming=other, **{marking: self._broken(one)})
        self._change(other, oncoming=one, **{marking: self._broken(other)})

    def add_junction(self, junction: int, names: Any) -> None:
        """The lanes that lead through one junction."""
        for name in self._names(names):
            self._change(self._number("junctions", name), junction=junction)

    def add_light(self, name: Hashable, signal: str | Mapping[Hashable, str]) -> None:
        """One at the lane's end, or one at the start of each of its successors that is named."""
        number = self._number("lights", name)
        if not isinstance(signal, Mapping):
            self._add_line(number, math.inf, Rule.LIGHT, _signal(signal))
            return
        for onward, arrow in signal.items():
            if (successor := self._number("lights", onward)) not in self.lanes[number].successors:
                raise InputError(f"lights: lane {onward!r} is no successor of lane {name!r}")
            self._add_line(successor, 0.0, Rule.LIGHT, _signal(arrow))

    def add_sign(self, name: Hashable, sign: str) -> None:
        """At the lane's end."""
        number = self._number("signs", name)
        if not isinstance(sign, str) or (rule := _SIGNS.get(fold(sign))) is None:
            raise InputError(f"signs: a sign is stop or yield, not {shorten(sign)}")
        self._add_line(number, math.inf, rule, f"sign {number}")

    def _add_line(self, number: int, s: float, rule: Rule, signal: str) -> None:
        lane = self.lanes[number]
        line = StopLine(min(s, max(lane.length - _BEFORE_THE_END, 0.0)), rule, signal)
        self._change(
            number, stop_lines=tuple(sorted((*lane.stop_lines, line), key=lambda it: it.s))
        )

    def _add_successor(self, name: Hashable, other: Hashable) -> None:
        number, successor = self._numbers[name], self._numbers[other]
        lane = self.lanes[number]
        if (gap := math.dist(lane.xy[-1], self.lanes[successor].xy[0])) > _MAX_GAP:
            raise InputError(
                f"successors: lane {other!r} starts {gap:.1f} m from the end of lane {name!r}"
            )
        self._change(number, successors=tuple(sorted({*lane.successors, successor})))

    def _comes_back_at_once(self, start: int) -> bool:
        pending, seen = [(self.lanes[start].length, start)], {start}
        while pending and pending[0][0] < _SHORTEST_LOOP:
            length, number = heapq.heappop(pending)
            if start in (onward := self.lanes[number].successors):
                return True
            for successor in set(onward) - seen:
                seen.add(successor)
                heapq.heappush(pending, (length + self.lanes[successor].length, successor))
        return False

    def _names(self, one_or_more: Any) -> list[Hashable]:
        if isinstance(one_or_more, str) or not isinstance(one_or_more, Iterable):
            return [one_or_more]
        is_a_name = isinstance(one_or_more, tuple) and one_or_more in self._numbers
        return [one_or_more] if is_a_name else list(one_or_more)

    def _number(self, argument: str, name: Any) -> int:
        if not isinstance(name, Hashable) or name not in self._numbers:
            raise InputError(f"{argument}: there is no lane {shorten(name)}")
        return self._numbers[name]

    def _for_each(self, argument: str, values: Any) -> Mapping[Hashable, Any]:
        if not isinstance(values, Iterable):
            return dict.fromkeys(self._numbers, values)
        named = by_name(argument, values)
        for name in named:
            self._number(argument, name)
        return named

    def _beside(self, argument: str, name: Hashable, other_name: Hashable) -> tuple[float, bool]:
        """How far the other lane is to the left at one's middle, and whether it runs that way."""
        lane, other = (self.lanes[self._numbers[it]] for it in (name, other_name))
        middle = (len(lane.xy) - 1) // 2
        nearest = int(np.hypot(*(other.xy[:-1] - lane.xy[middle]).T).argmin())
        ahead, apart = lane.xy[middle + 1] - lane.xy[middle], other.xy[nearest] - lane.xy[middle]
        touching = (lane.width[middle] + other.width[nearest]) / 2
        if lane is other or math.hypot(*apart) > touching + _MAX_GAP:
            raise InputError(f"{argument}: lanes {name!r} and {other_name!r} are not side by side")
        offset = (ahead[0] * apart[1] - ahead[1] * apart[0]) / math.hypot(*ahead)
        return float(offset), bool(ahead @ (other.xy[nearest + 1] - other.xy[nearest]) > 0.0)

    def _are_staggered(self, argument: str, name: Hashable, other_name: Hashable) -> bool:
        """Such lanes stay unlinked, or a car would change lanes where there is only one."""
        lane, other = (self.lanes[self._numbers[it]] for it in (name, other_name))
        touching = (lane.width.max() + other.width.max()) / 2
        for one, two in ((lane, other), (other, lane)):
            gaps = np.linalg.norm(one.xy[[0, -1], None] - two.xy, axis=-1).min(axis=1)
            if gaps.max() > touching + _STAGGER:
                warn_once(
                    f"{argument}: lanes {name!r} and {other_name!r} are side by side for only part"
                    " of their length, so no car changes between them; split the longer one where"
                    " the other begins or ends"
                )
                return True
        return False

    def _broken(self, number: int) -> Any:
        return np.ones(len(self.lanes[number].xy), bool)

    def _change(self, number: int, **changes: Any) -> None:
        self.lanes[number] = replace(self.lanes[number], **changes)


def by_name(argument: str, values: Any) -> Mapping[Hashable, Any]:
    """A list counts as named 0, 1, 2, ..., and None as empty."""
    if values is None or isinstance(values, Mapping):
        return values or {}
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{argument} must be a dict or a list, not {shorten(values)}")
    return dict(enumerate(values))


def _points(name: Hashable, line: ArrayLike) -> Any:
    """(point, 3), with no point repeated."""
    what = f"the centre line of lane {name!r}"
    points = arrays.finite(what, line)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"{what} must have the shape (points, 2 or 3), got {points.shape}")
    if not len(points):
        raise InputError(f"{what} has no length")
    points = points[np.diff(arc_length(points[:, :2]), prepend=-1.0) > 0.0]
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _with_lengths(points: Mapping[Hashable, Any], links: list[tuple[Any, Any]]) -> dict[Any, Any]:
    """A link of no length becomes a short one, in line with a lane that it joins."""
    lines = {name: it for name, it in points.items() if arc_length(it[:, :2])[-1] >= _SHORTEST}
    while len(lines) < len(points):
        ahead = {two: lines[one][-1] - lines[one][-2] for one, two in links if one in lines}
        ahead |= {one: lines[two][1] - lines[two][0] for one, two in links if two in lines}
        if not (found := ahead.keys() - lines.keys()):
            name = next(name for name in points if name not in lines)
            raise InputError(f"the centre line of lane {name!r} has no length")
        for name in found:
            step = ahead[name] * _SHORTEST / math.hypot(*ahead[name][:2])
            lines[name] = points[name][0] + np.array([-step, step]) / 2
    return lines


def crosswalk_ends(crosswalks: Any) -> Floats:
    """(crosswalk, 2, 2), each from its two ends or from the corners of its outline."""
    ends = []
    for name, crosswalk in by_name("crosswalks", crosswalks).items():
        points = arrays.finite(f"crosswalk {name!r}", crosswalk)
        if points.ndim != 2 or len(points) < 2 or points.shape[1] not in (2, 3):
            raise InputError(f"crosswalk {name!r} must be two or more points (x, y)")
        xy = np.unique(points[:, :2], axis=0)
        middle = xy.mean(axis=0)
        axis = np.linalg.svd(xy - middle, full_matrices=False)[2][0]
        along = (xy - middle) @ axis
        if np.ptp(along) < _SHORTEST:
            raise InputError(f"crosswalk {name!r} has no length")
        ends.append(middle + np.outer([along.min(), along.max()], axis))
    return np.reshape(ends, (-1, 2, 2))


def _signal(name: object) -> str:
    if not isinstance(name, str):
        raise InputError(f"lights: a light is named by a string, not {shorten(name)}")
    return name


def _lane(name: Hashable, points: Any, width: Any, limit: Any) -> Lane:
    if width is None:
        raise InputError(f"widths: lane {name!r} has none")
    width = arrays.number_within(f"the width of lane {name!r}", width, *_WIDTHS)
    if limit is not None and limit != math.inf:
        limit = arrays.number_within(f"the speed limit of lane {name!r}", limit, 0.1, 100.0)
    s = arc_length(points[:, :2])
    even = interpolate(np.linspace(0.0, s[-1], math.ceil(s[-1]) + 1), s, points)
    return Lane(
        xy=even[:, :2].copy(),
        z=even[:, 2],
        width=np.full(len(even), width),
        speed_limit=np.full(len(even), limit or math.inf),
        may_cross_left=np.zeros(len(even), bool),
        may_cross_right=np.zeros(len(even), bool),
    )
