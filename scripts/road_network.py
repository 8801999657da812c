"""Roads, junctions and signals in CARLA's OpenDRIVE conventions, on top of scenariogeneration."""

from __future__ import annotations

import cmath
import itertools
import math
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from pyclothoids import Clothoid
from scenariogeneration import xodr

LANE_WIDTH = 3.5  # [m]
LIGHT, STOP, YIELD, SPEED_LIMIT = "1000001", "206", "205", "274"  # OpenDRIVE signal types
SIGN_NAMES = {LIGHT: "Signal_3Light_Post01", STOP: "Sign_Stop", YIELD: "Sign_Yield"}
PROJECTION = "+proj=tmerc +lat_0=0 +lon_0=0 +k=1 +x_0=0 +y_0=0 +datum=WGS84 +units=m +no_defs"


@dataclass(frozen=True)
class Pose:
    xy: complex
    heading: float

    def moved(self, ahead: float = 0.0, left: float = 0.0) -> Pose:
        return Pose(self.xy + complex(ahead, left) * cmath.exp(1j * self.heading), self.heading)


@dataclass(frozen=True)
class Section:
    """What a road looks like across."""

    forward: int
    backward: int = 0
    verge: tuple[tuple[xodr.LaneType, float], ...] = ()  # outside the driving lanes, on both sides
    limit: int = 50  # [km/h]
    taper: float = 0.0  # the outer forward lane closes over this much of the road's end [m]


@dataclass(frozen=True)
class End:
    """Where a road meets a junction; `lane` counts outwards from the road's reference line."""

    road: xodr.Road = field(hash=False)
    lane: int = 1
    at_start: bool = False

    @property
    def pose(self) -> Pose:
        """On the reference line, facing the junction."""
        view = self.road.planview
        x, y, heading = view.get_start_point() if self.at_start else view.get_end_point()
        return Pose(complex(x, y), heading + math.pi * self.at_start)

    @property
    def arriving(self) -> int:
        """The id of the lane that runs into the junction."""
        return self.lane if self.at_start else -self.lane

    @property
    def contact(self) -> xodr.ContactPoint:
        return xodr.ContactPoint.start if self.at_start else xodr.ContactPoint.end


def _marking(broken: bool, yellow: bool = False) -> xodr.RoadMark:
    return xodr.RoadMark(
        xodr.RoadMarkType.broken if broken else xodr.RoadMarkType.solid,
        width=0.15,
        color=xodr.RoadMarkColor.yellow if yellow else xodr.RoadMarkColor.white,
        laneChange=xodr.LaneChange.both if broken else xodr.LaneChange.none,
    )


def _lanes(section: Section, length: float, marked: bool) -> xodr.Lanes:
    centre = xodr.Lane(xodr.LaneType.none)
    if marked:
        centre.add_roadmark(_marking(broken=section.backward > 0, yellow=section.backward > 0))
    across = xodr.LaneSection(0, centre)
    sides = (section.forward, across.add_right_lane), (section.backward, across.add_left_lane)
    for count, add in sides:
        for number in range(1, count + 1):
            lane = xodr.Lane(a=LANE_WIDTH)
            if marked:
                lane.add_roadmark(_marking(broken=number < count))
            add(lane)
        for lane_type, width in section.verge if marked or count else ():
            add(xodr.Lane(lane_type, a=width))
    if taper := section.taper:
        closing = across.rightlanes[section.forward - 1]
        cubic = -3 * LANE_WIDTH / taper**2, 2 * LANE_WIDTH / taper**3
        closing.add_lane_width(LANE_WIDTH, 0, *cubic, soffset=length - taper)
    return xodr.Lanes().add_lanesection(across)


def _lane(road: xodr.Road, lane_id: int) -> xodr.Lane:
    across = road.lanes.lanesections[0]
    return (across.leftlanes if lane_id > 0 else across.rightlanes)[abs(lane_id) - 1]


class Network:
    """A map under construction. Every road is given its pose, so that networks can close."""

    def __init__(self, name: str) -> None:
        self._document = xodr.OpenDrive(name, revMinor="4", geo_reference=PROJECTION)
        self._sections: dict[int, Section] = {}
        self._connectors: dict[End, list[xodr.Road]] = {}
        self._cycles: dict[int, list[list[str]]] = {}
        self._ids = itertools.count(100)
        self._sign_ids = itertools.count(1)

    def road(
        self, number: int, start: Pose, shape: list, section: Section, junction: int = -1
    ) -> xodr.Road:
        view = xodr.PlanView(start.xy.real, start.xy.imag, start.heading)
        for piece in shape:
            view.add_geometry(piece)
        view.adjust_geometries()
        lanes = _lanes(section, view.get_total_length(), marked=junction < 0)
        road = xodr.Road(number, view, lanes, road_type=junction, name=f"Road {number}")
        kind = xodr.RoadType.town if section.limit <= 60 else xodr.RoadType.rural
        road.add_type(kind, speed=section.limit, speed_unit="km/h")
        if junction < 0 and not section.backward and section.verge:
            road.signals.append(self._speed_sign(section))
        self._sections[number] = section
        self._document.add_road(road)
        return road

    def join(self, first: xodr.Road, second: xodr.Road, lanes: tuple[int, ...]) -> None:
        """Lets some lanes run on from one road's end into the next road's start."""
        first.add_successor(xodr.ElementType.road, second.id, xodr.ContactPoint.start)
        second.add_predecessor(xodr.ElementType.road, first.id, xodr.ContactPoint.end)
        for lane in lanes:
            _lane(first, lane).add_link("successor", lane)
            _lane(second, lane).add_link("predecessor", lane)

    def junction(self, movements: list[tuple[End, End]]) -> int:
        """A junction with a one-lane road for each movement. Returns its id."""
        number = next(self._ids)
        junction = xodr.Junction(f"Junction {number}", number)
        for index, (source, target) in enumerate(movements):
            road = self._connector(source, target, number)
            connection = xodr.Connection(source.road.id, road.id, xodr.ContactPoint.start, index)
            junction.add_connection(connection.add_lanelink(source.arriving, -1))
            self._connectors.setdefault(source, []).append(road)
        for end in {(end.road.id, end.at_start): end for end in sum(movements, ())}.values():
            link = end.road.add_predecessor if end.at_start else end.road.add_successor
            link(xodr.ElementType.junction, number)
        self._document.add_junction(junction)
        return number

    def sign(self, end: End, kind: str) -> str:
        """As in CARLA's towns: a post by the road, referred to by each junction road it governs."""
        signal = str(next(self._sign_ids))
        post = xodr.Signal(
            s=1.0 if end.at_start else end.road.planview.get_total_length() - 1.0,
            t=math.copysign(LANE_WIDTH + 1.5, end.arriving),
            country="OpenDRIVE",
            Type=kind,
            id=signal,
            name=SIGN_NAMES[kind],
            dynamic=xodr.Dynamic.yes if kind == LIGHT else xodr.Dynamic.no,
            zOffset=0,
            orientation=xodr.Orientation.negative if end.at_start else xodr.Orientation.positive,
            hOffset=0 if end.at_start else math.pi,
        )
        end.road.signals.append(post.add_validity(0, 0))
        # Road.add_signal would renumber the references, which must repeat the post's id.
        for road in self._connectors[end]:
            reference = xodr.SignalReference(0, 0, signal)
            reference.add_validity(-1, -1)
            road.signals.append(reference)
        return signal

    def cycle(self, junction: int, phases: list[list[str]]) -> None:
        """The lights of each phase turn green together."""
        self._cycles[junction] = phases

    def write(self, path: Path) -> None:
        root = self._document.get_element()
        del root.find("header").attrib["date"]  # so that the same script writes the same bytes
        for junction in root.findall("junction"):
            for sequence, phase in enumerate(self._cycles.get(int(junction.get("id")), ())):
                names = {"id": str(next(self._ids)), "sequence": str(sequence)}
                controller = ElementTree.Element("controller", names, name=f"ctrl{names['id']}")
                for signal in phase:
                    ElementTree.SubElement(controller, "control", signalId=signal, type="")
                root.insert(list(root).index(root.find("junction")), controller)
                ElementTree.SubElement(junction, "controller", names, type="0")
        ElementTree.indent(root, space=" ")
        path.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")

    def _speed_sign(self, section: Section) -> xodr.Signal:
        sign = xodr.Signal(
            s=5.0,
            t=-section.forward * LANE_WIDTH - 1.5,
            country="OpenDRIVE",
            Type=SPEED_LIMIT,
            subtype=str(section.limit),
            id=str(next(self._ids)),
            name=f"Speed_{section.limit}",
            value=section.limit,
            unit="km/h",
            zOffset=0,
            hOffset=math.pi,
        )
        return sign.add_validity(-section.forward, -1)

    def _connector(self, source: End, target: End, junction: int) -> xodr.Road:
        start = source.pose.moved(left=-(source.lane - 1) * LANE_WIDTH)
        end = target.pose.moved(left=(target.lane - 1) * LANE_WIDTH)
        curve = Clothoid.G1Hermite(
            *(start.xy.real, start.xy.imag, start.heading),
            *(end.xy.real, end.xy.imag, end.heading + math.pi),
        )
        if abs(curve.dk) > 1e-9:
            shape = xodr.Spiral(curve.KappaStart, curve.KappaEnd, curve.length)
        elif abs(curve.KappaStart) > 1e-9:
            shape = xodr.Arc(curve.KappaStart, curve.length)
        else:
            shape = xodr.Line(curve.length)
        sections = self._sections[source.road.id], self._sections[target.road.id]
        turns_right = curve.ThetaEnd - curve.ThetaStart < -0.3
        verge = (sections[0].verge or sections[1].verge) if turns_right else ()
        section = Section(1, verge=verge, limit=min(section.limit for section in sections))
        road = self.road(next(self._ids), start, [shape], section, junction)
        road.add_predecessor(xodr.ElementType.road, source.road.id, source.contact)
        road.add_successor(xodr.ElementType.road, target.road.id, target.contact)
        _lane(road, -1).add_link("predecessor", source.arriving)
        _lane(road, -1).add_link("successor", -target.arriving)
        return road
