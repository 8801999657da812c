"""Encounters at a junction. The ego's way through it, and so its turn, is drawn too."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial

from benchmarks.scorecard.encounters.draft import Draft
from benchmarks.scorecard.encounters.on_roads import TOWN_SPEED, add_crossing_pedestrian
from benchmarks.scorecard.encounters.ways import Way, require
from mmdopt_carla.road.graph import Conflict, LaneGraph
from mmdopt_carla.world.lanes import Rule

_SIGN_REACH = 25.0  # a stop line this far before a junction belongs to it [m]
_STREAM_REACH = 250.0  # [m]
_BRAKING = 2.0  # [m/s²]
_ANY = "any"


class Junction:
    """The ego's approach to a junction that has a given kind of control on that approach."""

    def __init__(self, draft: Draft, control: Rule | str | None = _ANY) -> None:
        graph, self._draft = draft.graph, draft
        self.lane, self.control = draft.pick(_entrances(graph, control))
        require(graph.conflicts(self.lane))
        self.way = way = Way(graph, self.lane, 70.0, 150.0)
        self.exit = next((float(s) for s in range(1, 80) if way.is_open(s)), math.nan)
        require(math.isfinite(self.exit))
        wanted = draft.uniform(8.0, TOWN_SPEED)
        self.run_up = wanted * draft.uniform(3.8, 4.8)
        require(not way.stop_lines(-self.run_up, -_SIGN_REACH))
        self.speed = min(way.easy_speed(-self.run_up, -_SIGN_REACH), wanted)
        # As far on as the street allows, lest the ego brake for its goal in the junction.
        street = next((s for s in range(5, 55, 5) if not way.is_open(self.exit + s)), 55) - 5.0
        require(street >= 25.0)
        draft.set_task(way, -self.run_up, self.exit + street, self.speed, wanted)
        self._set_lights()

    @property
    def arrival(self) -> float:
        """When the ego is about to enter, if nobody hinders it [s]."""
        slowing = (self.speed - self.speed_inside) ** 2 / (2.0 * _BRAKING * self.speed)
        return self.run_up / self.speed + slowing + 1.0 * (self.control is Rule.STOP)

    @property
    def speed_inside(self) -> float:
        """As it enters [m/s]."""
        return (
            0.0
            if self.control is Rule.STOP
            else min(self.speed, self.way.easy_speed(0.0, self.exit))
        )

    def rival(self, colour: str = "green") -> tuple[Way, Conflict]:
        """A way across the ego's, or into it. Under lights, its own shows `colour`."""
        draft = self._draft
        conflicts = draft.graph.conflicts(self.lane)
        conflict = draft.pick([it for it in conflicts if _enters_a_junction(draft.graph, it.other)])
        way = Way(draft.graph, conflict.other, _STREAM_REACH, 150.0)
        lights = [it.signal for it in way.stop_lines(-_SIGN_REACH, 1.0) if it.rule is Rule.LIGHT]
        require(all(draft.lights.get(signal) == colour for signal in lights))
        return way, conflict

    def _set_lights(self) -> None:
        """Green for the ego's road in both directions, and red for the rest."""
        draft, graph = self._draft, self._draft.graph
        junction, heading = graph.lanes[self.lane].junction, graph.pose_at(self.lane, 0.0)[3]
        x, y = graph.lanes[self.lane].xy[0]
        for lane, _, _ in sorted(graph.near(x, y, 100.0)):
            if graph.lanes[lane].junction == junction and _enters_a_junction(graph, lane):
                is_ours = abs(math.cos(graph.pose_at(lane, 0.0)[3] - heading)) > 0.8
                approach = Way(graph, lane, _SIGN_REACH, 1.0)
                draft.set_lights(approach, -_SIGN_REACH, 1.0, "green" if is_ours else "red")


@cache
def _entrances(graph: LaneGraph, control: Rule | str | None) -> list[tuple[int, Rule | None]]:
    """The first lanes of the ways through junctions, each with the control before it."""
    if control != _ANY:
        return [it for it in _entrances(graph, _ANY) if it[1] is control]
    lanes = (lane for lane in range(len(graph.lanes)) if _enters_a_junction(graph, lane))
    return [(lane, _control_of(Way(graph, lane, _SIGN_REACH, 1.0))) for lane in lanes]


def _enters_a_junction(graph: LaneGraph, lane: int) -> bool:
    lanes, before = graph.lanes, graph.predecessors[lane]
    return lanes[lane].junction is not None and any(lanes[it].junction is None for it in before)


def _control_of(way: Way) -> Rule | None:
    return next((line.rule for line in way.stop_lines(-_SIGN_REACH, 1.0)), None)


def flow(draft: Draft, control: Rule | None) -> None:
    """A stream crosses or joins the ego's way. Where it has priority, it may not slow down."""
    junction = Junction(draft, control)
    way, conflict = junction.rival()
    speed = min(draft.uniform(7.0, 14.0), way.easy_speed(-30.0, -10.0))
    has_priority = conflict.gives_way and _control_of(way) in (None, Rule.LIGHT)
    first = -speed * max(junction.arrival - draft.uniform(0.0, 3.0), 2.0)
    draft.add_stream(way, first, speed, gives_way=not (has_priority and draft.chance(0.5)))


def arrivals(draft: Draft, control: Rule | str | None) -> None:
    """Lawful drivers reach the junction from other sides at about the same time as the ego."""
    junction = Junction(draft, control)
    for number in range(draft.rng.integers(1, 4)):
        way, _ = junction.rival()
        speed = min(draft.uniform(6.0, 11.0), way.easy_speed(-30.0, -10.0))
        time = junction.run_up / junction.speed + draft.uniform(-2.5, 2.0)
        start = -max(speed * time, 5.0 + speed**2 / 4.0)
        draft.add_vehicle(f"car_{number + 1}", way, start, speed=speed)
        draft.set_lights(way, start, 100.0, "green")


def rule_breaker(draft: Draft) -> None:
    """A driver ignores a red light or a sign, at a steady speed and in plain view."""
    junction = Junction(draft, draft.pick([Rule.LIGHT, None]))
    way, conflict = junction.rival("red")
    require(_control_of(way) is not None)
    speed = min(draft.uniform(8.0, 14.0), way.easy_speed(-30.0, -10.0))
    time = junction.arrival + conflict.s[0] / junction.speed_inside + draft.uniform(-0.7, 1.0)
    start = conflict.other_s[0] - speed * time
    draft.add_vehicle("runner", way, start, speed=speed, gives_way=False, keeps_distance=False)


def pedestrian_at_exit(draft: Draft) -> None:
    """Someone crosses the road that the ego is turning or driving into."""
    junction = Junction(draft)
    trigger = {"ego_within": draft.uniform(22.0, 30.0)}
    add_crossing_pedestrian(draft, junction.way, junction.exit + draft.uniform(1.0, 4.0), trigger)


def stalled_in_junction(draft: Draft) -> None:
    """A car has broken down on the ego's way through."""
    junction = Junction(draft)
    require(junction.exit > 15.0)
    draft.add("stalled", junction.way.place(junction.exit * draft.uniform(0.3, 0.7)))


def queue(draft: Draft) -> None:
    """Cars wait before the junction, or beyond it, and then move off."""
    junction = Junction(draft)
    count, wait = int(draft.rng.integers(2, 4)), draft.uniform(8.0, 14.0)
    front = -5.0 if draft.chance(0.5) else junction.exit + 7.0 * count - 3.0
    require(junction.run_up + front - 7.0 * count > 5.0 + junction.speed**2 / 5.0)
    script = [{"when": {"time": wait}, "speed": draft.uniform(8.0, 11.0)}]
    for number in range(count):
        draft.add_vehicle(f"queue_{number + 1}", junction.way, front - 7.0 * number, script=script)
    draft.set_lights(junction.way, 0.0, 150.0, "green")


KINDS: dict[str, Callable[[Draft], None]] = {
    "flow_at_lights": partial(flow, control=Rule.LIGHT),
    "flow_at_stop_sign": partial(flow, control=Rule.STOP),
    "flow_at_yield_sign": partial(flow, control=Rule.YIELD),
    "flow_without_sign": partial(flow, control=None),
    "arrivals_at_stop_sign": partial(arrivals, control=Rule.STOP),
    "arrivals_without_sign": partial(arrivals, control=None),
    "rule_breaker": rule_breaker,
    "pedestrian_at_exit": pedestrian_at_exit,
    "stalled_in_junction": stalled_in_junction,
    "queue": queue,
}
