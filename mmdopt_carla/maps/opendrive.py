"""What an OpenDRIVE file says of its driving lanes: links, markings and speed records.

The client gives the geometry. The rest is read here, because the client has no speed records,
links only lanes of the type `driving`, and loses track in sections shorter than its step.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import zip_longest
from xml.etree.ElementTree import Element, ParseError, fromstring

from mmdopt_carla.world.signal_types import SPEED_UNITS

DRIVABLE = {"driving", "entry", "exit", "onramp", "offramp", "connectingramp", "sliplane"}
DRIVABLE |= {"mwyentry", "mwyexit"}  # as older files call them
START, END = "start", "end"
_UNREAD = re.compile(
    r"<(userData|planView|elevationProfile|lateralProfile|objects|signals)>"
    r"[^<]*(?:<(?!/\1>)[^<]*)*</\1>"
)


@dataclass(eq=False)
class Stretch:
    """Consecutive lane sections of a road that have the same driving lanes."""

    road: Element
    start: float  # along the road [m]
    end: float
    lane_ids: tuple[int, ...]
    sections: list[tuple[float, dict[int, Element]]] = field(default_factory=list)  # (s, lanes)

    @property
    def road_id(self) -> int:
        """As the client numbers it."""
        return int(self.road.attrib["id"])

    @property
    def junction(self) -> int | None:
        """None on an ordinary road."""
        junction = _id(self.road.get("junction") or "-1")
        return None if junction == -1 else junction

    def linked_ids(self, lane_id: int, end: str) -> list[int]:
        """The lanes that a lane names as its continuation at one end."""
        _, lanes = self.sections[0 if end == START else -1]
        links = lanes[lane_id].findall("link/predecessor" if end == START else "link/successor")
        return [_id(link.get("id")) for link in links]

    def speed_records(self, lane_id: int) -> list[tuple[float, float]]:
        """(s, limit [m/s]) by rising s. In their section, a lane's own go before its road's."""
        of_road = [
            (_s(kind, "s"), _speed(kind.find("speed"))) for kind in self.road.findall("type")
        ]
        records = of_road = sorted(of_road)
        ends = [s for s, _ in self.sections[1:]]
        for (s, lanes), end in zip_longest(self.sections, ends):
            own = [(s + _s(it, "sOffset"), _speed(it)) for it in lanes[lane_id].findall("speed")]
            if not own:
                continue
            records = [record for record in records if record[0] < own[0][0]] + own
            if end is not None:
                in_force = [(end, limit) for start, limit in of_road if start <= end][-1:]
                records += (in_force or [(end, math.inf)]) + [it for it in of_road if it[0] > end]
        return records

    def crossing_records(self, lane_id: int, towards: int) -> list[tuple[float, bool]]:
        """(s, whether the marking may be crossed) towards the next higher (+1) or lower lane."""
        # A lane carries the marking of its outer edge; the centre lane, 0, carries the middle one.
        outwards = lane_id * towards > 0
        owner = lane_id if outwards else lane_id + towards
        return [
            (s + _s(mark, "sOffset"), _may_cross(mark, towards, owner))
            for s, lanes in self.sections
            if owner in lanes
            for mark in lanes[owner].findall("roadMark")
        ]


LaneEnd = tuple[Stretch, int, str]  # with a lane's id, and START or END of the stretch


def parse_roads(text: str) -> Element:
    """The file without the elements that only the client reads, which are most of a large town."""
    if "<!--" not in text:  # a comment may hold anything
        with suppress(ParseError):  # as when one such element lies inside another of its name
            return fromstring(_UNREAD.sub("", text))
    return fromstring(text)


def read_stretches(root: Element) -> dict[int, list[Stretch]]:
    """By road id, each road's in order of s."""
    return {int(road.attrib["id"]): _stretches(road) for road in root.findall("road")}


def read_joints(
    root: Element, roads: dict[int, list[Stretch]]
) -> Iterator[tuple[LaneEnd, LaneEnd]]:
    """Pairs of lane ends that the file joins, in no particular direction."""
    for stretches in roads.values():
        for place, stretch in enumerate(stretches):
            for end, step, tag in ((START, -1, "predecessor"), (END, 1, "successor")):
                link = stretch.road.find(f"link/{tag}")
                if 0 <= place + step < len(stretches):
                    others = [(stretches[place + step], END if end == START else START)]
                elif link is not None and link.get("elementType") != "junction":
                    others = _road_ends(roads, link.get("elementId"), link.get("contactPoint"))
                else:
                    continue
                for lane_id in stretch.lane_ids:
                    for other_id in stretch.linked_ids(lane_id, end):
                        for other, other_end in others:
                            yield (stretch, lane_id, end), (other, other_id, other_end)
    for connection in root.findall("junction/connection"):
        inner = connection.get("connectingRoad") or connection.get("linkedRoad")
        for incoming, end in _road_ends(roads, connection.get("incomingRoad"), None):
            for other, other_end in _road_ends(roads, inner, connection.get("contactPoint")):
                for pair in connection.findall("laneLink"):
                    ids = _id(pair.get("from")), _id(pair.get("to"))
                    yield (incoming, ids[0], end), (other, ids[1], other_end)


def _road_ends(
    roads: dict[int, list[Stretch]], road_id: str | None, contact: str | None
) -> list[tuple[Stretch, str]]:
    """Both ends where the file names neither: the geometry tells them apart later."""
    stretches = roads.get(_id(road_id or "-1"))
    ends = [(stretches[0], START), (stretches[-1], END)] if stretches else []
    return [pair for pair in ends if pair[1] == contact] or ends


def _stretches(road: Element) -> list[Stretch]:
    stretches: list[Stretch] = []
    length = float(road.attrib["length"])
    for section in sorted(road.findall("lanes/laneSection"), key=lambda it: _s(it, "s")):
        s = _s(section, "s")
        lanes = {int(lane.attrib["id"]): lane for lane in section.findall("*/lane")}
        ids = tuple(sorted(i for i in lanes if i and lanes[i].get("type", "").lower() in DRIVABLE))
        last = stretches[-1] if stretches else None
        if not (last and last.lane_ids == ids and all(last.linked_ids(i, END) == [i] for i in ids)):
            if last:
                last.end = s
            stretches.append(Stretch(road, s, length, ids))
        stretches[-1].sections.append((s, lanes))
    return stretches


def _may_cross(mark: Element, towards: int, owner: int) -> bool:
    kind, change = mark.get("type", "none").lower(), mark.get("laneChange", "").lower()
    if change in ("increase", "decrease"):
        return (change == "increase") == (towards > 0)
    # On the centre line, "none" only says that no lane of the same direction lies beyond it.
    if change == "both" or (change == "none" and owner != 0):
        return change == "both"
    if kind in ("solid broken", "broken solid"):
        # Named from the inside out, and the centre line from left to right.
        meets_first_half = towards > 0 if owner > 0 else towards < 0
        return kind.startswith("broken") == meets_first_half
    if kind == "none":
        return change != "none"
    return kind in ("broken", "broken broken", "botts dots")


@lru_cache(maxsize=256)  # most are the few ids of lanes
def _id(text: str | None) -> int:
    """A reference as the client reads it: its leading digits, or 0."""
    digits = re.match(r"\s*[+-]?[0-9]{1,10}", text or "")
    return int(digits[0]) if digits else 0


def _s(element: Element, name: str) -> float:
    return float(element.get(name) or 0.0)


def _speed(record: Element | None) -> float:
    if record is None:
        return math.inf
    try:
        limit = float(record.get("max", "")) * SPEED_UNITS.get(record.get("unit", "m/s"), 1.0)
    except ValueError:  # "no limit" or "undefined"
        return math.inf
    return limit if limit > 0 else math.inf
