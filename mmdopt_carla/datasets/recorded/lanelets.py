"""A CommonRoad lanelet network as a lane graph."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import networkx as nx
import numpy as np
import shapely
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from mmdopt_carla.road.geometry import arc_length, headings, interpolate
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.junctions import TURN
from mmdopt_carla.world.lanes import Lane, Rule, StopLine

SIGNAL_JOINER = "+"  # between the ids of the lights that make one signal
_SPACING = 1.0  # [m]
_OVERLAP_INSET = 0.5  # lanelets that overlap by less than twice this were only drawn loosely [m]
_NOT_FOR_CARS = {"SIDEWALK", "CROSSWALK", "BICYCLE_LANE", "BORDER", "RESTRICTED_AREA"}
_NOT_FOR_CARS |= {"RESTRICTED", "BUS_LANE", "BUS_STOP", "SHOULDER", "PARKING"}
_WALLS = {"SOLID", "BROAD_SOLID", "SOLID_SOLID", "CURB"}
# The format does not say which half of such a line lies on which side, so neither side crosses it.
_WALLS |= {"SOLID_DASHED", "DASHED_SOLID"}
_SIGN_RULES = {"STOP": Rule.STOP, "STOP_4_WAY": Rule.STOP, "YIELD": Rule.YIELD}


def to_graph(network: LaneletNetwork) -> LaneGraph:
    """The lanelets that cars may use. The signal of a light's line names the lights' ids."""
    lanelets = [lanelet for lanelet in network.lanelets if _is_for_cars(lanelet)]
    index = {lanelet.lanelet_id: place for place, lanelet in enumerate(lanelets)}
    junctions, stop_lines = _junctions(lanelets, index), _stop_lines(network, lanelets)
    lanes = []
    for place, lanelet in enumerate(lanelets):
        xy, width = _centre_line(lanelet)
        left, right = index.get(lanelet.adj_left), index.get(lanelet.adj_right)
        sides = (left, lanelet.adj_left_same_direction), (right, lanelet.adj_right_same_direction)
        oncoming = [lane for lane, same_way in sides if lane is not None and not same_way]
        lanes.append(
            Lane(
                xy=xy,
                z=np.zeros(len(xy)),
                width=width,
                speed_limit=np.full(len(xy), _speed_limit(network, lanelet)),
                may_cross_left=np.full(
                    len(xy), lanelet.line_marking_left_vertices.name not in _WALLS
                ),
                may_cross_right=np.full(
                    len(xy), lanelet.line_marking_right_vertices.name not in _WALLS
                ),
                successors=tuple(index[i] for i in lanelet.successor if i in index),
                left=left if lanelet.adj_left_same_direction else None,
                right=right if lanelet.adj_right_same_direction else None,
                oncoming=next(iter(oncoming), None),
                junction=junctions.get(place),
                stop_lines=tuple(stop_lines[lanelet.lanelet_id]),
            )
        )
    return LaneGraph(lanes)


def _is_for_cars(lanelet: Lanelet) -> bool:
    kinds = {kind.name for kind in lanelet.lanelet_type or ()}
    return not kinds & _NOT_FOR_CARS and lanelet.distance[-1] > 0.0


def _centre_line(lanelet: Lanelet) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced points, and the width square to them: the borders' points may be staggered."""
    centre = lanelet.center_vertices[:, :2]
    given = arc_length(centre)
    s = np.linspace(0.0, given[-1], math.ceil(given[-1] / _SPACING) + 1)
    xy = interpolate(s, given, centre)
    across = interpolate(s, given, (lanelet.left_vertices - lanelet.right_vertices)[:, :2])
    heading = headings(xy)
    return xy, np.abs(across[:, 1] * np.cos(heading) - across[:, 0] * np.sin(heading))


def _junctions(lanelets: Sequence[Lanelet], index: dict[int, int]) -> dict[int, int]:
    """Lanelets that overlap share a junction. Format 2018b names none, so geometry has to tell."""
    outlines = [
        shapely.Polygon(np.vstack([it.left_vertices, it.right_vertices[::-1]])[:, :2])
        for it in lanelets
    ]
    cores = shapely.buffer(shapely.make_valid(outlines), -_OVERLAP_INSET)
    pairs = shapely.STRtree(cores).query(cores, predicate="intersects").T.tolist()
    links = nx.Graph([(one, other) for one, other in pairs if one != other])
    links.add_edges_from(
        [(i, index[j]) for i in links for j in lanelets[i].successor if index.get(j) in links]
    )
    return {lane: min(group) for group in nx.connected_components(links) for lane in group}


def _signs(network: LaneletNetwork, lanelet: Lanelet) -> dict[str, list[str]]:
    """The values of each kind of sign on a lanelet."""
    signs = map(network.find_traffic_sign_by_id, sorted(lanelet.traffic_signs))
    return {
        element.traffic_sign_element_id.name: element.additional_values
        for sign in filter(None, signs)
        for element in sign.traffic_sign_elements
    }


def _speed_limit(network: LaneletNetwork, lanelet: Lanelet) -> float:
    limit = min(map(float, _signs(network, lanelet).get("MAX_SPEED", ())), default=math.inf)
    return limit if limit > 0.0 else math.inf


def _stop_lines(network: LaneletNetwork, lanelets: Sequence[Lanelet]) -> dict[int, list[StopLine]]:
    """By lanelet id. Where arrows tell the ways on apart, each has its own line at its start."""
    lines: dict[int, list[StopLine]] = defaultdict(list)
    for lanelet in lanelets:
        s, onward = _waiting_place(lanelet), map(network.find_lanelet_by_id, lanelet.successor)
        signals = {way.lanelet_id: _signal(network, lanelet, way) for way in filter(None, onward)}
        if len(set(signals.values())) > 1:
            for way, signal in signals.items():
                lines[way] += [StopLine(0.0, Rule.LIGHT, signal)] if signal else []
        elif any(signals.values()):
            lines[lanelet.lanelet_id].append(StopLine(s, Rule.LIGHT, max(signals.values())))
        elif rules := [_SIGN_RULES[it] for it in _signs(network, lanelet) if it in _SIGN_RULES]:
            lines[lanelet.lanelet_id].append(StopLine(s, min(rules), f"sign {lanelet.lanelet_id}"))
    return lines


def _waiting_place(lanelet: Lanelet) -> float:
    centre, line = shapely.LineString(lanelet.center_vertices[:, :2]), lanelet.stop_line
    if line is None or line.start is None or line.end is None:
        return centre.length
    return centre.project(shapely.Point((line.start + line.end)[:2] / 2))


def _signal(network: LaneletNetwork, approach: Lanelet, way: Lanelet) -> str:
    """The lights of an approach that speak to one of its ways on; empty if none does."""
    bend = np.diff(headings(_centre_line(way)[0])).sum()
    turn = "STRAIGHT" if abs(bend) < TURN else "LEFT" if bend > 0 else "RIGHT"
    lights = map(network.find_traffic_light_by_id, sorted(approach.traffic_lights))
    return SIGNAL_JOINER.join(
        str(light.traffic_light_id)
        for light in filter(None, lights)
        if light.direction.name == "ALL" or turn in light.direction.name
    )
