"""Writes the shipped maps: `python scripts/make_maps.py`. Needs the `dev` extra."""

from __future__ import annotations

import cmath
import itertools
import math
from pathlib import Path

from road_network import LANE_WIDTH, LIGHT, STOP, YIELD, End, Network, Pose, Section
from scenariogeneration import xodr

FOLDER = Path(__file__).parent.parent / "scenarios" / "maps"
SHOULDER = ((xodr.LaneType.shoulder, 2.0),)
SIDEWALK = ((xodr.LaneType.shoulder, 0.5), (xodr.LaneType.sidewalk, 3.0))
PARKING = ((xodr.LaneType.parking, 2.4), (xodr.LaneType.sidewalk, 3.0))
TOWN_STREET = Section(forward=1, backward=1, verge=SIDEWALK, limit=50)
JUNCTION_RADIUS = 12.0  # from a crossroads' centre to its arms [m]
ARM_LENGTH = 180.0  # [m]
COMPASS = (-1, -1j, 1, 1j)  # arms 1 to 4 lie west, south, east and north


def bend(radius: float, length: float, easing: float = 30.0) -> list:
    """An arc between two clothoids; a positive radius turns left."""
    curvature = 1 / radius
    return [
        xodr.Spiral(0, curvature, easing),
        xodr.Arc(curvature, length),
        xodr.Spiral(curvature, 0, easing),
    ]


def highway(network: Network) -> None:
    """Three lanes (road 1), an on-ramp (2, 3), and a drop to two lanes (4, 5)."""

    def lanes(count: int, taper: float = 0.0) -> Section:
        return Section(forward=count, verge=SHOULDER, limit=100, taper=taper)

    curves = [xodr.Line(40), *bend(300, 240), *bend(-400, 260), xodr.Line(240)]
    main = network.road(1, Pose(0, 0), curves, lanes(3))
    nose = End(main).pose.moved(left=-3 * LANE_WIDTH - 1.0)
    # The ramp is laid out from the origin once, to learn where it must start to end at the nose.
    reach = Network("").road(0, Pose(0, 0), bend(-250, 100), lanes(1))
    heading = nose.heading - End(reach).pose.heading
    start = Pose(nose.xy - End(reach).pose.xy * cmath.exp(1j * heading), heading)
    ramp = network.road(2, start, bend(-250, 100), Section(forward=1, verge=SHOULDER, limit=80))
    merge = network.road(3, End(main).pose.moved(ahead=30), [xodr.Line(260)], lanes(4, taper=50))
    through = [(End(main, lane), End(merge, lane, at_start=True)) for lane in (1, 2, 3)]
    network.junction([*through, (End(ramp), End(merge, 4, at_start=True))])
    drop = network.road(4, End(merge).pose, bend(500, 340), lanes(3, taper=60))
    rest = network.road(5, End(drop).pose, bend(-500, 340), lanes(2))
    network.join(merge, drop, lanes=(-1, -2, -3))
    network.join(drop, rest, lanes=(-1, -2))


def avenue(network: Network) -> None:
    """Two lanes one way, as in the paper's synthetic study, but with bends."""
    curves = [xodr.Line(50), *bend(200, 90), *bend(-160, 110), *bend(250, 120), xodr.Line(150)]
    network.road(1, Pose(0, 0), curves, Section(forward=2, verge=SIDEWALK, limit=60))


def country_road(network: Network) -> None:
    """A lane each way."""
    curves = [xodr.Line(80), *bend(-350, 120), xodr.Line(120), *bend(220, 160), xodr.Line(300)]
    network.road(1, Pose(0, 0), curves, Section(1, 1, verge=SHOULDER, limit=80))


def street(network: Network) -> None:
    """A lane each way, between parking bays and sidewalks."""
    curves = [xodr.Line(100), *bend(250, 80), xodr.Line(60), *bend(-200, 60), xodr.Line(80)]
    network.road(1, Pose(0, 0), curves, Section(1, 1, verge=PARKING, limit=50))


def arms(network: Network, radius: float) -> list[End]:
    """Roads 1 to 4. Lane -1 of each runs towards the origin, and arrives at s = 180 m."""
    ends = []
    for number, side in enumerate(COMPASS, start=1):
        shape = [xodr.Arc(1 / 250, 70), xodr.Line(ARM_LENGTH - 70)]
        turn = 70 / 250
        reach = 250 * (cmath.exp(1j * turn) - 1) / 1j + (ARM_LENGTH - 70) * cmath.exp(1j * turn)
        heading = cmath.phase(-side) - turn
        start = Pose(side * radius - reach * cmath.exp(1j * heading), heading)
        ends.append(End(network.road(number, start, shape, TOWN_STREET)))
    return ends


def cross(network: Network, ends: list[End], signs: list[str | None]) -> None:
    """Connects every arm to every other. Opposite lights share a phase."""
    junction = network.junction(list(itertools.permutations(ends, 2)))
    phases: dict[bool, list[str]] = {}
    for end, sign in zip(ends, signs, strict=True):
        if sign is not None:
            signal = network.sign(end, sign)
            if sign == LIGHT:
                phases.setdefault(abs(math.sin(end.pose.heading)) > 0.5, []).append(signal)
    network.cycle(junction, list(phases.values()))


def crossroads(network: Network) -> None:
    """The west-east road has priority."""
    cross(network, arms(network, JUNCTION_RADIUS), [None, YIELD, None, YIELD])


def crossroads_built_up(network: Network) -> None:
    """The same, with houses up to the pavement at every corner."""
    ends = arms(network, JUNCTION_RADIUS)
    cross(network, ends, [None, YIELD, None, YIELD])
    size, setback = 40.0, LANE_WIDTH + 3.5
    middle = setback + size / 2
    for end in ends:
        place = ARM_LENGTH + JUNCTION_RADIUS - middle, -middle
        house = xodr.Object(*place, xodr.ObjectType.building, length=size, width=size, height=9.0)
        end.road.add_object(house)


def crossroads_lights(network: Network) -> None:
    """Lights 1 to 4 stand on the roads of the same numbers."""
    cross(network, arms(network, JUNCTION_RADIUS), [LIGHT] * 4)


def crossroads_stop(network: Network) -> None:
    """Every arm has a stop sign."""
    cross(network, arms(network, JUNCTION_RADIUS), [STOP] * 4)


def roundabout(network: Network) -> None:
    """One lane around an island; road 11 leads from arm 1 to arm 2, and so on to road 14."""
    island, span = 18.0, math.radians(36)
    ends = arms(network, island + 12)
    ring = []
    for number, side in enumerate(COMPASS, start=11):
        angle = cmath.phase(side) + (math.pi / 2 - span) / 2
        start = Pose(cmath.rect(island, angle), angle + math.pi / 2)
        arc = [xodr.Arc(1 / island, island * span)]
        ring.append(network.road(number, start, arc, Section(forward=1, limit=30)))
    for index, arm in enumerate(ends):
        before, after = End(ring[index - 1]), End(ring[index], at_start=True)
        network.junction([(before, after), (before, arm), (arm, after)])
        network.sign(arm, YIELD)


def town_grid(network: Network) -> None:
    """Four blocks inside a ring road: lights in the middle, and a side road's sign on each side."""
    block, corner = 130.0, 40.0
    straight = block - corner - JUNCTION_RADIUS
    spokes, ring = [], []
    for number, side in enumerate(COMPASS, start=1):
        start = Pose(side * (block - JUNCTION_RADIUS), cmath.phase(-side))
        shape = [xodr.Line(block - 2 * JUNCTION_RADIUS)]
        spokes.append(network.road(number, start, shape, TOWN_STREET))
        start = Pose(side * block, cmath.phase(side * 1j)).moved(ahead=JUNCTION_RADIUS)
        shape = [xodr.Line(straight), xodr.Arc(1 / corner, angle=math.pi / 2), xodr.Line(straight)]
        ring.append(network.road(10 + number, start, shape, TOWN_STREET))
    cross(network, [End(spoke) for spoke in spokes], [LIGHT] * 4)
    for index, spoke in enumerate(spokes):
        ends = [End(ring[index - 1]), End(ring[index], at_start=True), End(spoke, at_start=True)]
        cross(network, ends, [None, None, STOP if index % 2 else YIELD])


MAPS = (
    highway,
    avenue,
    country_road,
    street,
    crossroads,
    crossroads_built_up,
    crossroads_lights,
    crossroads_stop,
    roundabout,
    town_grid,
)

if __name__ == "__main__":
    for build in MAPS:
        built = Network(build.__name__)
        build(built)
        built.write(FOLDER / f"{build.__name__}.xodr")
