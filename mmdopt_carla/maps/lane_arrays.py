"""A map's lanes as a few long arrays, which are quick to store and to load."""

from __future__ import annotations

import json
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mmdopt_carla.maps.signals import Place, SignalLine
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.signs import Spot
from mmdopt_carla.world.lanes import Lane, Rule, Verge

_ALONG = "xy", "z", "width", "speed_limit", "may_cross_left", "may_cross_right"
_LINKS = "left", "right", "oncoming", "junction"


class Roads(NamedTuple):
    """What a map's text alone gives. The stop lines are not yet on the lanes."""

    graph: LaneGraph
    places: list[Place]
    lines: list[SignalLine]


def to_arrays(roads: Roads) -> dict[str, np.ndarray]:
    """The points of all lanes lie end to end, and whatever is not a point is one JSON text."""
    lanes = roads.graph.lanes
    arrays = {name: np.concatenate([getattr(lane, name) for lane in lanes]) for name in _ALONG}
    arrays["road_s"] = np.concatenate([place.road_s for place in roads.places])
    edges = [(verge.right, verge.left) for lane in lanes for verge in lane.verges]
    arrays["verges"] = np.hstack([np.zeros((2, 0)), *edges])
    arrays["ends"] = np.cumsum([0, *(len(lane.xy) for lane in lanes)])
    arrays["segments"] = roads.graph.segments
    rest = {
        "left_hand_traffic": roads.graph.left_hand_traffic,
        "lanes": [
            {
                "ids": place[:2],
                "successors": lane.successors,
                "links": [getattr(lane, name) for name in _LINKS],
                "verges": [verge.is_parking for verge in lane.verges],
            }
            for lane, place in zip(lanes, roads.places, strict=True)
        ],
        "lines": roads.lines,
    }
    return arrays | {"rest": np.frombuffer(json.dumps(rest).encode(), np.uint8)}


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Roads:
    """The inverse of `to_arrays`."""
    rest = json.loads(arrays["rest"].tobytes())
    lanes, places, verge_start = [], [], 0
    for lane, (start, end) in zip(rest["lanes"], pairwise(arrays["ends"].tolist()), strict=True):
        verges = []
        for is_parking in lane["verges"]:
            right, left = arrays["verges"][:, verge_start : verge_start + end - start]
            verges.append(Verge(is_parking, right, left))
            verge_start += end - start
        fields = {name: arrays[name][start:end] for name in _ALONG}
        fields |= dict(zip(_LINKS, lane["links"], strict=True))
        lanes.append(Lane(**fields, successors=tuple(lane["successors"]), verges=tuple(verges)))  # type: ignore[arg-type]
        road_id, lane_id = lane["ids"]
        places.append(Place(road_id, lane_id, arrays["road_s"][start:end]))
    lines = [SignalLine(Spot(*spot), Rule(rule), signal) for spot, rule, signal in rest["lines"]]
    return Roads(LaneGraph(lanes, rest["left_hand_traffic"], arrays["segments"]), places, lines)
