"""OpenDRIVE maps, checked before the CARLA client sees them.

The client's parser trusts its input: a broken map ends the whole process with a segmentation
fault, or never returns. Known faults are named here, with their line. For the unknown ones, a
child process loads the map first.
"""

import functools
import importlib.util
import subprocess
from pathlib import Path
from xml.etree.ElementTree import Element

from mmdopt_carla.children import python_command
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import shorten
from mmdopt_carla.inputs.text import MEGABYTE
from mmdopt_carla.inputs.xml import attribute, element_error, number, parse_xml, read_xml_text

MAX_ROAD_LENGTH = 100_000.0  # [m]
MAX_TOTAL_LANE_LENGTH = 50_000_000.0  # [m]
MAX_MAGNITUDE = 1e8  # of a coordinate or coefficient; UTM northings reach 1e7 m
TRIAL_SECONDS = 60.0
TRIAL_SECONDS_PER_MEGABYTE = 10.0

_ROUNDING = 0.01  # [m]
_POLYNOMIAL = ("a", "b", "c", "d")
_SHAPES = {
    "line": (),
    "arc": ("curvature",),
    "spiral": ("curvStart", "curvEnd"),
    "poly3": _POLYNOMIAL,
    "paramPoly3": tuple(name + axis for axis in "UV" for name in _POLYNOMIAL),
}


def read_opendrive(path: Path | str) -> str:
    """The text of a map that `carla.Map` can load."""
    return check_opendrive(read_xml_text(path), str(path))


@functools.lru_cache(maxsize=8)
def check_opendrive(text: str, source: str) -> str:
    """Returns the text if it passes; `source` names it in messages."""
    check_structure(parse_xml(text, source))
    if importlib.util.find_spec("carla"):
        _try_in_child(text, source)
    return text


def check_structure(root: Element) -> None:
    if root.tag != "OpenDRIVE":
        raise element_error(root, "not an OpenDRIVE map, which starts with <OpenDRIVE>")
    roads = _by_id(root.findall("road"))
    if not roads:
        raise element_error(root, "the map has no roads")
    if sum(_check_road(road) for road in roads.values()) > MAX_TOTAL_LANE_LENGTH:
        limit = MAX_TOTAL_LANE_LENGTH / 1000
        raise element_error(root, f"more than the limit of {limit:,.0f} km of lanes")
    junctions = _by_id(root.findall("junction"))
    for connection in root.iterfind("junction/connection"):
        if "connectingRoad" in connection.attrib:
            _check_reference(connection, "connectingRoad", roads, "road")
    for link in root.iterfind("road/link/*[@elementType='junction']"):
        _check_reference(link, "elementId", junctions, "junction")
    for link in root.iterfind("road/link/*[@elementType='road']"):
        _check_reference(link, "elementId", roads, "road")
    signals = {signal.get("id") for signal in root.iterfind("road/signals/signal")}
    for reference in root.iterfind("road/signals/signalReference"):
        if attribute(reference, "id") not in signals:
            raise element_error(reference, "refers to a signal that the map lacks")


def _whole_number(element: Element, name: str) -> int:
    try:
        return int(attribute(element, name))
    except ValueError:
        value = shorten(attribute(element, name))
        raise element_error(element, f"CARLA needs a whole number as {name}, not {value}") from None


def _by_id(elements: list[Element]) -> dict[int, Element]:
    found: dict[int, Element] = {}
    for element in elements:
        key = _whole_number(element, "id")
        if found.setdefault(key, element) is not element:
            raise element_error(element, f"the id {key} is used twice")
    return found


def _check_reference(element: Element, name: str, known: dict[int, Element], kind: str) -> None:
    if (key := _whole_number(element, name)) not in known:
        raise element_error(element, f"{name} refers to {kind} {key}, which the map lacks")


def _check_numbers(element: Element, names: tuple[str, ...], default: float | None = None) -> None:
    for name in names:
        if abs(number(element, name, default)) > MAX_MAGNITUDE:
            raise element_error(element, f"{name} is beyond the limit of {MAX_MAGNITUDE:g}")


def _length(element: Element) -> float:
    length = number(element, "length")
    if not 0 <= length <= MAX_ROAD_LENGTH:
        raise element_error(element, f"length should be 0 to {MAX_ROAD_LENGTH:g} m, not {length:g}")
    return length


def _required(parent: Element, path: str) -> list[Element]:
    if not (children := parent.findall(path)):
        raise element_error(parent, f"has no <{path.rpartition('/')[2]}>")
    return children


def _check_road(road: Element) -> float:
    """Returns an upper bound on the length of its lanes [m]."""
    for geometry in _required(road, "planView/geometry"):
        _check_numbers(geometry, ("s", "x", "y", "hdg"))
        _length(geometry)
        if len(geometry) == 0 or geometry[0].tag not in _SHAPES:
            raise element_error(geometry, f"should start with one of {', '.join(_SHAPES)}")
        _check_numbers(geometry[0], _SHAPES[geometry[0].tag])
    for path in ("elevationProfile/elevation", "lanes/laneOffset", "lanes/*/*/lane/width"):
        for polynomial in road.iterfind(path):
            _check_numbers(polynomial, ("s", "sOffset", *_POLYNOMIAL), default=0.0)
    length = _length(road)
    sections = _required(road, "lanes/laneSection")
    return length * max(_check_section(section, length) for section in sections)


def _check_section(section: Element, road_length: float) -> int:
    """Returns its number of lanes."""
    if not -_ROUNDING <= number(section, "s") <= road_length + _ROUNDING:
        raise element_error(section, f"s should lie on its road, 0 to {road_length:g} m")
    lanes = _by_id(_required(section, "*/lane"))
    if 0 not in lanes:
        raise element_error(section, "has no centre lane, with the id 0")
    for key, lane in lanes.items():
        if key != 0 and lane.find("width") is None:
            raise element_error(lane, "has no <width>, which CARLA needs on every lane")
    return len(lanes)


def _try_in_child(text: str, source: str) -> None:
    seconds = TRIAL_SECONDS + TRIAL_SECONDS_PER_MEGABYTE * len(text) / MEGABYTE
    try:
        trial = subprocess.run(
            python_command("mmdopt_carla.inputs.opendrive_trial"),
            input=text.encode(),
            capture_output=True,
            timeout=seconds,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{source}: CARLA's client did not load it in {seconds:.0f} s") from None
    if trial.returncode != 0:
        cause = "it crashes; check the links between roads, lanes and signals"
        if trial.returncode == 1:  # an exception, which ends the traceback
            cause = trial.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"{source}: CARLA's client cannot load this map: {cause}")
