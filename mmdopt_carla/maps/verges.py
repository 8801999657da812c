"""The parking lanes and shoulders that an OpenDRIVE file puts beside a driving lane."""

from __future__ import annotations

from collections import defaultdict
from xml.etree.ElementTree import Element

import numpy as np

from mmdopt_carla.maps.opendrive import Stretch
from mmdopt_carla.world import Floats
from mmdopt_carla.world.lanes import Verge

IS_PARKING = {"parking": True, "shoulder": False, "stop": False, "bidirectional": False}
WIDEST = 20.0  # more is a mistake in the file [m]


def read_verges(
    stretch: Stretch, lane_id: int, road_s: Floats, width: Floats, leftwards: int
) -> tuple[Verge, ...]:
    """Those that can be reached from the lane without crossing a kerb, a median or the centre.

    `leftwards` is the step in lane ids to the driver's left.
    """
    section_of = np.searchsorted([s for s, _ in stretch.sections[1:]], road_s, side="right")
    edges: dict[tuple[int, bool], Floats] = defaultdict(lambda: np.zeros((2, len(road_s))))
    for number, (start, lanes) in enumerate(stretch.sections):
        here = section_of == number
        for step in (-1, 1):
            beside, inner = lane_id + step, width[here] / 2
            while beside and beside in lanes:
                kind = lanes[beside].get("type", "").lower()
                if kind not in IS_PARKING:
                    break
                outer = inner + _width(lanes[beside], road_s[here] - start)
                pair = step * leftwards * np.array([inner, outer])
                edges[beside, IS_PARKING[kind]][:, here] = np.sort(pair, axis=0)
                beside, inner = beside + step, outer
    return tuple(Verge(is_parking, *pair) for (_, is_parking), pair in edges.items())


def _width(lane: Element, s: Floats) -> Floats:
    """At distances into its section: a cubic from each record on."""
    width = np.zeros_like(s)
    for record in lane.findall("width"):
        start, *cubic = (_number(record.get(name)) for name in ("sOffset", *"dcba"))
        if any(cubic[:-1]):
            with np.errstate(all="ignore"):
                width = np.where(s >= start, np.polyval(cubic, s - start), width)
        else:  # most are constant, and the polynomial is slow
            width[s >= start] = cubic[-1]
    return np.where((width > 0.0) & (width < WIDEST), width, 0.0)


def _number(text: str | None) -> float:
    """Zero for what is no number, as the client has it."""
    try:
        return float(text or 0.0)
    except ValueError:
        return 0.0
