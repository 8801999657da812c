"""A map's lanes and lights by their OpenDRIVE ids, which is how a scenario names them."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path

import carla

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.opendrive import read_opendrive
from mmdopt_carla.inputs.towns import map_stem
from mmdopt_carla.maps.lanes import read_places
from mmdopt_carla.maps.signals import Place
from mmdopt_carla.world.signal_types import LIGHT_TYPES

_NEAREST_ROADS = 6  # listed for an id that the map lacks


def open_map(path: Path) -> carla.Map:
    """Needs no server."""
    return carla.Map(map_stem(path), read_opendrive(path))


class RoadIds:
    """Its lanes are in the order of `read_lanes`."""

    def __init__(self, carla_map: carla.Map) -> None:
        self._map = carla_map

    @cached_property
    def lanes(self) -> list[Place]:
        return read_places(self._map)

    @property
    def lights(self) -> list[str]:
        """The ids of the traffic lights."""
        marks = self._map.get_all_landmarks()
        return sorted({mark.id for mark in marks if mark.type in LIGHT_TYPES})

    def find(self, road: int, lane: int, s: float) -> tuple[int, complex]:
        """The lane's position in the graph, and the point on its centre as x + iy."""
        sections = {
            index: max(place.road_s.min() - s, s - place.road_s.max())
            for index, place in enumerate(self.lanes)
            if (place.road_id, place.lane_id) == (road, lane)
        }
        waypoint = self._map.get_waypoint_xodr(road, lane, float(s)) if sections else None
        if waypoint is None or waypoint.lane_type != carla.LaneType.Driving:
            raise InputError(self._what_there_is(road, lane, s))
        location = waypoint.transform.location
        return min(sections, key=sections.__getitem__), complex(location.x, -location.y)

    def _what_there_is(self, road: int, lane: int, s: float) -> str:
        stretches: dict[int, list[tuple[float, float]]] = {}
        places = [place for place in self.lanes if place.road_id == road]
        for place in sorted(places, key=lambda place: (place.lane_id, place.road_s.min())):
            start, end = float(place.road_s.min()), float(place.road_s.max())
            known = stretches.setdefault(place.lane_id, [])
            if known and start - known[-1][1] < 0.1:  # the next lane section goes on with it
                start = known.pop()[0]
            known.append((start, end))
        if not stretches:
            roads = sorted({place.road_id for place in self.lanes}, key=lambda it: abs(it - road))
            nearest = ", ".join(map(str, sorted(roads[:_NEAREST_ROADS])))
            which = "its roads are" if len(roads) <= _NEAREST_ROADS else "the nearest ids are"
            return f"the map has no road {road} to drive on; {which} {nearest}"
        lanes_by_span: dict[str, list[str]] = {}
        for lane_id, spans in stretches.items():
            words = " and ".join(
                f"{round(start, 1):g} to {round(end, 1):g}" for start, end in spans
            )
            lanes_by_span.setdefault(words, []).append(str(lane_id))
        has = "; ".join(f"{', '.join(ids)} for s = {span}" for span, ids in lanes_by_span.items())
        return f"road {road} has no driving lane {lane} at s = {s:g}; it has {has}"
