"""Encounters on the open road. Each hazard shows early enough for firm braking or a swerve."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from benchmarks.scorecard.encounters.draft import Draft
from benchmarks.scorecard.encounters.ways import Fields, Way, require
from mmdopt_carla.world.lanes import Rule

TOWN_SPEED, MOTORWAY_SPEED = 50 / 3.6, 25.0  # [m/s]
_REACH = 400.0  # [m]
_SAME_WAY = ("left", "right")


class Road:
    """The ego's drive along a road with no sign. Something happens at `spot`."""

    def __init__(self, draft: Draft, seconds_after: float = 3.5) -> None:
        lane = int(draft.rng.integers(len(draft.graph.lanes)))
        self.spot = spot = draft.graph.lanes[lane].length * draft.uniform(0.0, 0.99)
        self.way = way = Way(draft.graph, lane, _REACH, spot + _REACH)
        require(all(way.is_open(spot + it) for it in range(-20, 25, 5)))
        limit = way.easy_speed(spot - 40.0, spot + 20.0)
        is_motorway = limit > 20.0 and way.lane_at(spot).oncoming is None
        self.speed = speed = round(min(limit, MOTORWAY_SPEED if is_motorway else TOWN_SPEED), 2)
        require(speed > 7.0)
        self.start = spot - 15.0 - speed * draft.uniform(3.5, 4.5)
        self.end = spot + 20.0 + speed * seconds_after
        require(way.easy_speed(self.start, spot) > 0.8 * speed)
        require(all(it.rule is Rule.LIGHT for it in way.stop_lines(self.start, self.end)))
        draft.set_task(way, self.start, self.end, 0.8 * speed, speed)
        draft.set_lights(way, self.end, spot + _REACH, "green")
        self.kerb = 1.0 if draft.graph.left_hand_traffic else -1.0  # the sign of an offset to it
        self.half_width = way.width_at(spot) / 2

    @property
    def arrival(self) -> float:
        """When the ego would reach the spot [s]."""
        return (self.spot - self.start) / self.speed

    def beside(self, side: str) -> tuple[Way, float]:
        return self.way.beside(self.spot, side, _REACH)

    def require_kerb_lane(self) -> None:
        lane = self.way.lane_at(self.spot)
        require((lane.left if self.kerb > 0 else lane.right) is None)


def add_crossing_pedestrian(draft: Draft, way: Way, s: float, trigger: Fields) -> None:
    """From either side. Some halt in the road, and some of those turn back."""
    side, edge = draft.pick([-1.0, 1.0]), way.width_at(s) / 2
    speed, start = draft.uniform(1.1, 2.4), side * (edge + draft.uniform(1.2, 2.2))
    script: list[Fields] = [{"when": trigger, "speed": speed}]
    goal = -side * (edge + 2.0)
    if draft.chance(0.4):
        script[0]["walk_to"] = way.place(s, offset=-side * draft.uniform(0.0, edge + 0.5))
        script += [{"when": {"arrived": True}}, {"when": {"after": draft.uniform(0.3, 1.5)}}]
        goal = draft.pick([goal, start])
    script[-1]["walk_to"] = way.place(s, offset=goal)
    place = way.place(s, offset=start, turned=-90.0 * side)
    draft.add("walker", place, kind="pedestrian", keeps_distance=False, script=script)


def _obstruct(draft: Draft, road: Road) -> None:
    """A broken-down vehicle, or road works."""
    if draft.chance(0.6):
        offset = road.kerb * draft.uniform(0.0, 0.8)
        kind = draft.pick(["car", "van", "truck"])
        draft.add("broken_down", road.way.place(road.spot, offset=offset), kind=kind)
        return
    for number, across in enumerate(np.linspace(0.7, -0.7, 4).tolist()):
        place = road.way.place(
            road.spot + 3.0 * number, offset=road.kerb * across * road.half_width
        )
        draft.add(f"cone_{number + 1}", place, kind="cone")


def blocked_lane(draft: Draft) -> None:
    """An obstacle, with a stream in the next lane."""
    road = Road(draft)
    _obstruct(draft, road)
    way, abreast = road.beside(draft.pick(_SAME_WAY))
    first = abreast - (road.spot - road.start) + draft.uniform(0.0, 30.0)
    draft.add_stream(way, first, round(road.speed * draft.uniform(0.7, 1.1), 2))


def blocked_two_way_road(draft: Draft) -> None:
    """An obstacle that can only be passed in the oncoming lane, which has a stream."""
    road = Road(draft)
    road.require_kerb_lane()
    _obstruct(draft, road)
    way, abreast = road.beside("oncoming")
    speed = round(road.speed * draft.uniform(0.7, 1.0), 2)
    draft.add_stream(way, abreast - speed * road.arrival * draft.uniform(0.3, 1.0), speed)


def slow_leader(draft: Draft) -> None:
    """A truck or a cyclist, whether or not the markings allow a pass."""
    road = Road(draft)
    start = road.spot - 20.0
    if road.speed <= TOWN_SPEED + 0.1 and draft.chance(0.5):
        road.require_kerb_lane()
        offset, speed = road.kerb * (road.half_width - 0.7), draft.uniform(4.0, 6.0)
        draft.add_vehicle("cyclist", road.way, start, offset, kind="cyclist", speed=speed)
    else:
        speed = round(road.speed * draft.uniform(0.5, 0.75), 2)
        draft.add_vehicle("truck", road.way, start, kind="truck", speed=speed)


def leader_brakes(draft: Draft) -> None:
    """To a stop, and then it drives on."""
    road = Road(draft, 5.0)
    speed = round(0.8 * road.speed, 2)
    script = [
        {"when": {"time": draft.uniform(2.0, 4.0)}, "speed": 0, "rate": draft.uniform(3.0, 7.5)},
        {"when": {"after": 2.0 + speed / 4}, "speed": road.speed},
    ]
    start = road.start + 7.0 + speed * draft.uniform(1.0, 2.0)
    draft.add_vehicle("leader", road.way, start, speed=speed, script=script)


def cut_in(draft: Draft) -> None:
    """A slower car changes into the ego's lane without looking."""
    road = Road(draft, 5.0)
    side = draft.pick(_SAME_WAY)
    way, abreast = road.beside(side)
    speed = round(road.speed * draft.uniform(0.5, 0.8), 2)
    closing = road.speed - speed
    gap = round(5.0 + closing * draft.uniform(1.0, 2.5) + closing**2 / 12.0, 2)
    change = {
        "change_lane": "left" if side == "right" else "right",
        "over": draft.uniform(1.8, 3.0),
    }
    script = [
        {"when": {"ego_within": gap + 0.7, "ego_behind": gap - 1.5}, **change},
        {"when": {"after": 3.0}, "speed": road.speed},
    ]
    start = abreast - (road.spot - road.start) + gap + 2.5 * closing
    draft.add_vehicle("cutter", way, start, speed=speed, script=script)


def crossing_pedestrian(draft: Draft) -> None:
    road = Road(draft, 1.5)
    require(road.speed <= TOWN_SPEED + 0.1)
    add_crossing_pedestrian(draft, road.way, road.spot, {"ego_arrives_in": draft.uniform(2.2, 4.5)})


def lane_change(draft: Draft) -> None:
    """The goal is in the next lane, which has a stream."""
    road = Road(draft, 5.0)
    way, abreast = road.beside(draft.pick(_SAME_WAY))
    goal = abreast + road.end - road.spot
    require(way.is_open(goal))
    draft.ego["goal"] = way.place(goal)
    first = abreast - (road.spot - road.start) + draft.uniform(5.0, 30.0)
    draft.add_stream(way, first, round(road.speed * draft.uniform(0.7, 1.1), 2))


def oncoming_intruder(draft: Draft) -> None:
    """An oncoming car drifts over the centre line, or all the way into the ego's lane."""
    road = Road(draft, 2.0)
    way, abreast = road.beside("oncoming")
    speed = round(road.speed * draft.uniform(0.5, 0.9), 2)
    depth = -road.kerb * draft.uniform(1.4, 2.0 * road.half_width)
    script: list[Fields] = [{"offset": depth, "over": 2.0}]
    if draft.chance(0.5):
        script.append({"when": {"ego_within": draft.uniform(20.0, 30.0)}, "offset": 0, "over": 1.5})
    habits = {"keeps_distance": False, "gives_way": False}
    start = abreast - speed * road.arrival
    draft.add_vehicle("intruder", way, start, speed=speed, script=script, **habits)


def reversing_vehicle(draft: Draft) -> None:
    """It backs up without looking, and then drives on."""
    road = Road(draft, 1.5)
    require(road.speed <= TOWN_SPEED + 0.1)
    back = {"reverse": True, "speed": draft.uniform(1.0, 2.0)}
    script = [
        {"when": {"ego_within": draft.uniform(30.0, 45.0)}, **back},
        {"when": {"travelled": draft.uniform(6.0, 14.0)}, "reverse": False, "speed": road.speed},
    ]
    draft.add_vehicle("reverser", road.way, road.spot, kind="van", script=script)


def pull_out(draft: Draft) -> None:
    """A car leaves the kerb in front of the ego."""
    road = Road(draft, 2.5)
    road.require_kerb_lane()
    require(road.speed <= TOWN_SPEED + 0.1)
    gap = round(5.0 + road.speed * draft.uniform(0.7, 1.8) + road.speed**2 / 12.0, 2)
    trigger = {"ego_within": gap + 0.5, "ego_behind": gap - 2.0}
    script = [{"when": trigger, "speed": road.speed, "rate": draft.uniform(1.2, 2.5), "offset": 0}]
    offset = road.kerb * (road.half_width + 1.1)
    draft.add_vehicle("leaver", road.way, road.spot, offset, script=script)


KINDS: dict[str, Callable[[Draft], None]] = {
    kind.__name__: kind
    for kind in (
        blocked_lane,
        blocked_two_way_road,
        slow_leader,
        leader_brakes,
        cut_in,
        crossing_pedestrian,
        lane_change,
        oncoming_intruder,
        reversing_vehicle,
        pull_out,
    )
}
