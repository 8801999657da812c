"""Traffic lights and signs, as stop lines and speed limits on the lanes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import carla
import numpy as np

from mmdopt_carla.bridge.frames import KMH, from_location, from_yaw
from mmdopt_carla.road.graph import HEIGHT_MARGIN, LaneGraph
from mmdopt_carla.road.signs import (
    Spot,
    before_junction,
    carry_speed_limits,
    junction_ahead,
    move_on,
)
from mmdopt_carla.world import Floats
from mmdopt_carla.world.lanes import Rule, StopLine

LANDMARK_RULES = {"1000001": Rule.LIGHT, "206": Rule.STOP, "205": Rule.YIELD}
ACTOR_RULES = {
    "traffic.traffic_light": Rule.LIGHT,
    "traffic.stop": Rule.STOP,
    "traffic.yield": Rule.YIELD,
}
SPEED_SIGN = "274"
SETBACK = 1.0  # of a stop line from its signal, or from the junction's edge [m]
# The Leaderboard counts a stop made with the car's centre up to 4 m before the middle of the
# sign's trigger box. A bumper this far past that middle leaves room to stop short.
PAST_TRIGGER = 1.5  # [m]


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


def signal_of(light: carla.TrafficLight) -> str:
    """The key of a light in `StopLine.signal` and `Observation.lights`."""
    return light.get_opendrive_id() or f"actor {light.id}"


def read_signs(
    graph: LaneGraph, places: Sequence[Place], carla_map: carla.Map
) -> tuple[LaneGraph, list[SignalLine]]:
    """The lanes with speed limits carried on from signs and records, and the map's stop lines."""
    lines: list[SignalLine] = []
    speed_signs: list[tuple[Spot, float]] = []
    for landmark, spot in _landmarks(graph, places, carla_map):
        if landmark.type in LANDMARK_RULES:
            rule = LANDMARK_RULES[landmark.type]
            lines += [
                SignalLine(it, rule, landmark.id) for it in before_junction(graph, spot, SETBACK)
            ]
        elif landmark.type == SPEED_SIGN and landmark.value > 0:
            # CARLA's towns say mph, but the simulator shows and reports the number as km/h.
            speed_signs.append((spot, landmark.value * KMH))
    limits = zip(graph.lanes, carry_speed_limits(graph, speed_signs), strict=True)
    return graph.with_rules([replace(lane, speed_limit=it) for lane, it in limits]), lines


def with_stop_lines(
    graph: LaneGraph, lines: list[SignalLine], world: carla.World | None
) -> LaneGraph:
    """The same lanes with the map's stop lines, as corrected by a world's lights and signs."""
    if world is not None:
        lines = _with_actors(graph, lines, world)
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


def _with_actors(
    graph: LaneGraph, from_map: list[SignalLine], world: carla.World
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
    for actor in actors:
        rule = ACTOR_RULES[actor.type_id]
        signal = signal_of(actor) if rule is Rule.LIGHT else f"actor {actor.id}"
        for spot in _triggered(graph, actor):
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


def _triggered(graph: LaneGraph, actor: carla.TrafficSign) -> list[Spot]:
    """Where the lanes that a light or sign governs pass the middle of its trigger box."""
    transform, box = actor.get_transform(), actor.trigger_volume
    x, y, z = from_location(transform.transform(box.location))
    yaw = from_yaw(transform.rotation.yaw + box.rotation.yaw)
    cos, sin, extent = math.cos(yaw), math.sin(yaw), box.extent
    if not math.isfinite(x + y + extent.x + extent.y):
        return []
    covered = []
    for index, s, distance in graph.near(x, y, max(extent.x, extent.y) + 2.0):
        lane = graph.lanes[index]
        lane_x, lane_y, lane_z, heading = graph.pose_at(index, s)
        dx, dy = lane_x - x, lane_y - y
        inside = abs(dx * cos + dy * sin) < extent.x and abs(dy * cos - dx * sin) < extent.y
        abreast = abs(dx * math.cos(heading) + dy * math.sin(heading)) < 0.25
        level = abs(lane_z - z) < HEIGHT_MARGIN + extent.z
        if level and abreast and (inside or distance < lane.width.max() / 2):
            covered.append((Spot(index, s), heading))
    # A box may overlap the lanes that leave the junction, or reach into it.
    outside = [it for it in covered if graph.lanes[it[0].lane].junction is None]
    entering = [it for it in outside if junction_ahead(graph, it[0])]
    chosen = entering or outside or sorted(covered, key=lambda it: it[0].s)[:1]
    return [spot for spot, heading in chosen if math.cos(heading - chosen[0][1]) > 0.7]
