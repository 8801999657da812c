"""Traffic lights and signs, as stop lines and speed limits on the lanes."""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import carla
import numpy as np

from mmdopt_carla.inputs.names import shorten
from mmdopt_carla.maps.frames import from_location, from_yaw
from mmdopt_carla.road.graph import HEIGHT_MARGIN, LaneGraph
from mmdopt_carla.road.signs import (
    Spot,
    before_junction,
    carry_speed_limits,
    junction_ahead,
    move_on,
)
from mmdopt_carla.support.map_cache import Entry, MapKey
from mmdopt_carla.world import Floats, signal_types
from mmdopt_carla.world.lanes import Rule, StopLine

ACTOR_RULES = {
    "traffic.traffic_light": Rule.LIGHT,
    "traffic.stop": Rule.STOP,
    "traffic.yield": Rule.YIELD,
}
SETBACK = 1.0  # of a stop line from its signal, or from the junction's edge [m]
# The Leaderboard counts a stop made with the car's centre up to 4 m before the middle of the
# sign's trigger box. A bumper this far past that middle leaves room to stop short.
PAST_TRIGGER = 1.5  # [m]
_TYPES_NAMED = 8  # in a warning

_log = logging.getLogger(__name__)


class Place(NamedTuple):
    """What OpenDRIVE calls a lane."""

    road_id: int
    lane_id: int
    road_s: Floats  # at each of the lane's points [m]


class SignalLine(NamedTuple):
    """A stop line, before it is put on its lane."""

    spot: Spot
    rule: Rule
    signal: str


class _Box(NamedTuple):
    """A trigger box, in metres and radians."""

    x: float
    y: float
    z: float
    yaw: float
    half_length: float
    half_width: float
    half_height: float


def signal_of(light: carla.TrafficLight) -> str:
    """The key of a light in `StopLine.signal` and `Observation.lights`."""
    return light.get_opendrive_id() or f"actor {light.id}"


def read_signs(
    graph: LaneGraph, places: Sequence[Place], carla_map: carla.Map
) -> tuple[LaneGraph, list[SignalLine]]:
    """The lanes with speed limits carried on from signs and records, and the map's stop lines."""
    lines: list[SignalLine] = []
    speed_signs: list[tuple[Spot, float]] = []
    unknown: set[str] = set()
    for landmark, spot in _landmarks(graph, places, carla_map):
        kind = landmark.type
        if (rule := signal_types.RULES.get(kind)) is not None:
            lines += [
                SignalLine(it, rule, landmark.id) for it in before_junction(graph, spot, SETBACK)
            ]
        elif limit := signal_types.speed_limit(
            kind, landmark.sub_type, landmark.value, landmark.unit
        ):
            speed_signs.append((spot, limit))
        elif not signal_types.has_no_rule(kind):
            unknown.add(kind)
    if unknown:
        named = ", ".join(map(shorten, sorted(unknown)[:_TYPES_NAMED]))
        more = ", ..." * (len(unknown) > _TYPES_NAMED)
        _log.warning("the map's signals of these types are not understood: %s%s", named, more)
    limits = zip(graph.lanes, carry_speed_limits(graph, speed_signs), strict=True)
    return graph.with_rules([replace(lane, speed_limit=it) for lane, it in limits]), lines


def with_stop_lines(graph: LaneGraph, lines: list[SignalLine]) -> LaneGraph:
    """The same lanes with stop lines on them."""
    by_lane: dict[int, dict[tuple[Rule, int], StopLine]] = defaultdict(dict)
    for (index, s), rule, signal in lines:
        # Several signal heads, and a reference on each way through, stand for one line.
        by_lane[index].setdefault((rule, round(s)), StopLine(s, rule, signal))
    lanes = list(graph.lanes)
    for index, found in by_lane.items():
        in_order = sorted(found.values(), key=lambda line: line.s)
        lanes[index] = replace(lanes[index], stop_lines=tuple(in_order))
    return graph.with_rules(lanes)


def _landmarks(
    graph: LaneGraph, places: Sequence[Place], carla_map: carla.Map
) -> Iterator[tuple[carla.Landmark, Spot]]:
    """Each signal of the map, once for every lane that it applies to."""
    lanes_of = defaultdict(list)
    for index, place in enumerate(places):
        lanes_of[place.road_id].append(index)
    for landmark in carla_map.get_all_landmarks():
        ranges = [sorted(pair) for pair in landmark.get_lane_validities()]
        for index in lanes_of[landmark.road_id]:
            _, lane_id, road_s = places[index]
            order = np.argsort(road_s)
            valid = any(low <= lane_id <= high for low, high in ranges)
            if valid and road_s.min() - 0.1 <= landmark.s <= road_s.max() + 0.1:
                s = np.interp(landmark.s, road_s[order], graph.lanes[index].s[order])
                yield landmark, Spot(index, float(s))


def corrected_by_actors(
    graph: LaneGraph, from_map: list[SignalLine], world: carla.World, key: MapKey
) -> list[SignalLine]:
    """Correct the map's stop lines by the world's trigger boxes, by which a drive is scored.

    CARLA's towns have signs that their maps lack, and boxes cover only some of a signal's lanes.
    """
    actors = [it for it in world.get_actors().filter("traffic.*") if it.type_id in ACTOR_RULES]
    lit = {signal_of(it) for it in actors if ACTOR_RULES[it.type_id] is Rule.LIGHT}
    mapped = {line.signal for line in from_map if line.rule is Rule.LIGHT}

    def approach(spot: Spot) -> int:
        return (junction_ahead(graph, spot) or spot).lane

    by_approach: dict[tuple[int, Rule], list[SignalLine]] = defaultdict(list)
    for line in from_map:
        by_approach[approach(line.spot), line.rule].append(line)
    for actor, spots in zip(actors, _all_triggered(graph, actors, key), strict=True):
        rule = ACTOR_RULES[actor.type_id]
        signal = signal_of(actor) if rule is Rule.LIGHT else f"actor {actor.id}"
        for spot in spots:
            edge, known = junction_ahead(graph, spot), by_approach[approach(spot), rule]
            if rule is not Rule.LIGHT:
                moved = move_on(graph, spot, PAST_TRIGGER)
                known[:] = [line for line in known if not _same_sign(graph, line.spot, spot)]
                known += [SignalLine(it, rule, signal) for it in before_junction(graph, moved, 0.0)]
            elif lit.isdisjoint(it.signal for it in known) and (edge or signal not in mapped):
                # A light's box is often well short of the line; its offence is at the junction.
                spots = before_junction(graph, edge or spot, SETBACK)
                known[:] = [SignalLine(it, rule, signal) for it in spots]
    return [line for known in by_approach.values() for line in known]


def _same_sign(graph: LaneGraph, one: Spot, other: Spot) -> bool:
    both_at_junction = junction_ahead(graph, one) and junction_ahead(graph, other)
    return bool(both_at_junction) or abs(one.s - other.s) < 10 * SETBACK


def _all_triggered(
    graph: LaneGraph, actors: Sequence[carla.TrafficSign], key: MapKey
) -> list[list[Spot]]:
    """For each light or sign. A large town has thousands, so they are kept on disk."""
    boxes = [_trigger_box(actor) for actor in actors]
    distinct = sorted(set(boxes))  # a server lists its actors in any order
    entry = Entry("triggers", key, np.array(distinct).tobytes())
    if stored := entry.load():
        rows = stored["spots"].tolist()
    else:
        rows = [(row, *it) for row, box in enumerate(distinct) for it in _triggered(graph, box)]
        entry.save({"spots": np.array(rows)})
    spots = defaultdict(list)
    for row, lane, s in rows:
        spots[distinct[int(row)]].append(Spot(int(lane), s))
    return [spots[box] for box in boxes]


def _trigger_box(actor: carla.TrafficSign) -> _Box:
    transform, box = actor.get_transform(), actor.trigger_volume
    middle = from_location(transform.transform(box.location))
    yaw = from_yaw(transform.rotation.yaw + box.rotation.yaw)
    return _Box(*middle, yaw, box.extent.x, box.extent.y, box.extent.z)


def _triggered(graph: LaneGraph, box: _Box) -> list[Spot]:
    """Where the lanes that a light or sign governs pass the middle of its trigger box."""
    x, y, z, yaw, half_length, half_width, half_height = box
    cos, sin = math.cos(yaw), math.sin(yaw)
    if not math.isfinite(x + y + half_length + half_width):
        return []
    covered = []
    for index, s, distance in graph.near(x, y, max(half_length, half_width) + 2.0):
        lane = graph.lanes[index]
        lane_x, lane_y, lane_z, heading = graph.pose_at(index, s)
        dx, dy = lane_x - x, lane_y - y
        inside = abs(dx * cos + dy * sin) < half_length and abs(dy * cos - dx * sin) < half_width
        abreast = abs(dx * math.cos(heading) + dy * math.sin(heading)) < 0.25
        level = abs(lane_z - z) < HEIGHT_MARGIN + half_height
        if level and abreast and (inside or distance < lane.width.max() / 2):
            covered.append((Spot(index, s), heading))
    # A box may overlap the lanes that leave the junction, or reach into it.
    outside = [it for it in covered if graph.lanes[it[0].lane].junction is None]
    entering = [it for it in outside if junction_ahead(graph, it[0])]
    chosen = entering or outside or sorted(covered, key=lambda it: it[0].s)[:1]
    return [spot for spot, heading in chosen if math.cos(heading - chosen[0][1]) > 0.7]
