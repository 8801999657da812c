"""What is wrong with an OpenDRIVE map, and whether CARLA's client survives it.

A map is refused only for what crashes the client, hangs it, or is misread by it. Other flaws are
common in maps that work, those of CARLA's own OpenStreetMap converter among them.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from mmdopt_carla.inputs.names import shorten
from mmdopt_carla.inputs.xml import attribute, element_error, number

MAX_ROAD_LENGTH = 100_000.0  # [m]
MAX_TOTAL_LANE_LENGTH = 50_000_000.0  # [m]
MAX_MAGNITUDE = 1e8  # of a plausible coordinate or coefficient; UTM northings reach 1e7 m

_ROUNDING = 0.01  # [m]
_ROAD_IDS, _LANE_IDS = range(2**32), range(-(2**31), 2**31)
_POLYNOMIAL = ("a", "b", "c", "d")
_SHAPES = {
    "line": (),
    "arc": ("curvature",),
    "spiral": ("curvStart", "curvEnd"),
    "poly3": _POLYNOMIAL,
    "paramPoly3": tuple(name + axis for axis in "UV" for name in _POLYNOMIAL),
}


class _Flaw(NamedTuple):
    element: Element
    problem: str
    effect: str  # the same for all flaws of a kind


def check_structure(root: Element) -> list[str]:
    """Raises for a map that the client cannot use. Returns a line for each other kind of flaw."""
    kinds = defaultdict(list)
    for flaw in _check_map(root):
        kinds[flaw.effect].append(flaw)
    return [_describe(*flaws) for flaws in kinds.values()]


def _describe(first: _Flaw, *others: _Flaw) -> str:
    more = f" (and {len(others)} more like it)" if others else ""
    return str(element_error(first.element, f"{first.problem}, so {first.effect}{more}"))


def _check_map(root: Element) -> Iterator[_Flaw]:
    if root.tag != "OpenDRIVE":
        raise element_error(root, "not an OpenDRIVE map, which starts with <OpenDRIVE>")
    roads, junctions = root.findall("road"), root.findall("junction")
    if not roads:
        raise element_error(root, "the map has no roads")
    road_ids = [_whole_number(road, "id", _ROAD_IDS) for road in roads]
    junction_ids = [_reference(junction, "id") for junction in junctions]
    yield from _repeats(roads, road_ids)
    yield from _repeats(junctions, junction_ids)
    for road in roads:
        yield from _check_geometry(road)
        yield from _check_lanes(road)
    if sum(map(_lane_length, roads)) > MAX_TOTAL_LANE_LENGTH:
        limit = MAX_TOTAL_LANE_LENGTH / 1000
        raise element_error(root, f"more than the limit of {limit:,.0f} km of lanes")
    yield from _check_references(root, set(road_ids), set(junction_ids))


def _check_references(root: Element, roads: set[int], junctions: set[int | str]) -> Iterator[_Flaw]:
    for connection in root.iterfind("junction/connection[@connectingRoad]"):
        if (key := _reference(connection, "connectingRoad")) not in roads:
            problem = f"connectingRoad refers to road {key}, which the map lacks"
            raise element_error(connection, problem)
    signals = {signal.get("id") for signal in root.iterfind("road/signals/signal")}
    for reference in root.iterfind("road/signals/signalReference"):
        if attribute(reference, "id") not in signals:
            raise element_error(reference, "refers to a signal that the map lacks")
    for kind, known in (("junction", junctions), ("road", roads)):
        for link in root.iterfind(f"road/link/*[@elementType='{kind}']"):
            if (key := _reference(link, "elementId")) not in known:
                yield _Flaw(link, f"the map lacks {kind} {key}", "this is a dead end")


def _reference(element: Element, name: str) -> int | str:
    text = element.get(name, "")
    try:
        return int(text)
    except ValueError:
        return shorten(text)


def _whole_number(element: Element, name: str, allowed: range) -> int:
    """The client reads any other id as 0, and so merges what the file keeps apart."""
    text, value = attribute(element, name), _reference(element, name)
    if not isinstance(value, int) or value not in allowed:
        wanted = f"a whole number from {allowed[0]} to {allowed[-1]}"
        raise element_error(element, f"CARLA needs {wanted} as {name}, not {shorten(text)}")
    return value


def _repeats(elements: list[Element], ids: list[int] | list[int | str]) -> Iterator[_Flaw]:
    first: dict[int | str, Element] = {}
    for element, key in zip(elements, ids, strict=True):
        if first.setdefault(key, element) is not element:
            yield _Flaw(element, f"the id {key} is used twice", "CARLA merges the two")


def _check_numbers(element: Element, names: tuple[str, ...]) -> Iterator[_Flaw]:
    for name in names:
        if name not in element.attrib:
            yield _Flaw(element, f"the attribute {name!r} is missing", "it counts as 0")
        elif abs(number(element, name)) > MAX_MAGNITUDE:
            yield _Flaw(element, f"{name} is beyond {MAX_MAGNITUDE:g}", "the road may be distorted")


def _required(parent: Element, path: str) -> list[Element]:
    if not (children := parent.findall(path)):
        raise element_error(parent, f"has no <{path.rpartition('/')[2]}>")
    return children


def _check_geometry(road: Element) -> Iterator[_Flaw]:
    for place, geometry in enumerate(_required(road, "planView/geometry")):
        yield from _check_numbers(geometry, ("s", "x", "y", "hdg", "length"))
        if number(geometry, "length", 0.0) < 0:
            yield _Flaw(geometry, "length is negative", "the road may be distorted")
        if len(geometry) and geometry[0].tag in _SHAPES:
            yield from _check_numbers(geometry[0], _SHAPES[geometry[0].tag])
            continue
        problem = f"should start with one of {', '.join(_SHAPES)}"
        if place == 0:
            raise element_error(geometry, problem)
        yield _Flaw(geometry, problem, "the road has a gap")
    for path in ("elevationProfile/elevation", "lanes/laneOffset", "lanes/*/*/lane/width"):
        for polynomial in road.iterfind(path):
            given = tuple(it for it in ("s", "sOffset", *_POLYNOMIAL) if it in polynomial.attrib)
            yield from _check_numbers(polynomial, given)


def _check_lanes(road: Element) -> Iterator[_Flaw]:
    length = number(road, "length")
    if not 0 <= length <= MAX_ROAD_LENGTH:
        raise element_error(road, f"length should be 0 to {MAX_ROAD_LENGTH:g} m, not {length:g}")
    for section in _required(road, "lanes/laneSection"):
        yield from _check_numbers(section, ("s",))
        if not -_ROUNDING <= number(section, "s", 0.0) <= length + _ROUNDING:
            raise element_error(section, f"s should lie on its road, 0 to {length:g} m")
        lanes = _required(section, "*/lane")
        ids = [_whole_number(lane, "id", _LANE_IDS) for lane in lanes]
        if 0 not in ids:
            raise element_error(section, "has no centre lane, with the id 0")
        yield from _repeats(lanes, ids)
        for lane, key in zip(lanes, ids, strict=True):
            if key != 0 and lane.find("width") is None:
                yield _Flaw(lane, "has no <width>", "CARLA gives it none")


def _lane_length(road: Element) -> float:
    """An upper bound on the length of its lanes together [m]."""
    sections = road.iterfind("lanes/laneSection")
    return number(road, "length") * max(len(section.findall("*/lane")) for section in sections)
