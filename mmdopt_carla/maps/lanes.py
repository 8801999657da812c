"""A `carla.Map` as a LaneGraph."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree import ElementTree

import carla
import numpy as np

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.opendrive import read_opendrive
from mmdopt_carla.maps.lane_arrays import Roads, from_arrays, to_arrays
from mmdopt_carla.maps.opendrive import (
    END,
    START,
    LaneEnd,
    Stretch,
    parse_roads,
    read_joints,
    read_stretches,
)
from mmdopt_carla.maps.sampling import sample_lane
from mmdopt_carla.maps.signals import Place, corrected_by_actors, read_signs, with_stop_lines
from mmdopt_carla.maps.verges import read_verges
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.support import collector
from mmdopt_carla.support.map_cache import Entry, MapKey
from mmdopt_carla.world import Floats
from mmdopt_carla.world.lanes import Lane

STEP = 1.0  # between samples, along the road [m]
INSET = 2e-3  # keeps a sample within its section although the client rounds s to float32 [m]
MIN_LENGTH = 0.05  # shorter stretches have no direction to speak of, and are linked across [m]
MAX_GAP = 3.0  # between linked lanes; one that closes to nothing ends half a lane aside [m]
LARGE_MAP = 100_000.0  # of lanes; beyond it, their points are mostly interpolated [m]
CACHED_MAPS = 4

Key = tuple[Stretch, int]  # with a lane's id


@dataclass
class _Known:
    """A map that this process has read."""

    key: MapKey
    roads: Roads
    signalled: dict[int | None, LaneGraph] = field(default_factory=dict)  # by episode

    def graph(self, world: carla.World | None = None) -> LaneGraph:
        # A world that has not ticked yet lists no actors, so its signals are not known for good.
        episode = world.id if world is not None and len(world.get_snapshot()) else None
        if episode not in self.signalled:
            for past in self.signalled.keys() - {None} if episode is not None else ():
                del self.signalled[past]
            graph, _, lines = self.roads
            with collector.loading():
                if world is not None and episode is not None:
                    lines = corrected_by_actors(graph, lines, world, self.key)
                self.signalled[episode] = with_stop_lines(graph, lines)
        return self.signalled[episode]


_maps: dict[MapKey, _Known] = {}


def read_lanes(carla_map: carla.Map, world: carla.World | None = None) -> LaneGraph:
    """The driving lanes of a map. With a world, its lights and signs place the stop lines."""
    return _known(carla_map.to_opendrive(), lambda: carla_map).graph(world)


def read_places(carla_map: carla.Map) -> list[Place]:
    """What OpenDRIVE calls each lane of `read_lanes`."""
    return _known(carla_map.to_opendrive(), lambda: carla_map).roads.places


def read_lanes_from_file(path: Path | str) -> LaneGraph:
    """The driving lanes of an OpenDRIVE file."""
    text = read_opendrive(path)
    return _known(text, lambda: carla.Map(str(path), text)).graph()


def _known(text: str, open_map: Callable[[], carla.Map]) -> _Known:
    """Reading a large town takes many seconds, so it is kept in memory and on disk."""
    key = MapKey.of(text)
    if key not in _maps:
        with collector.loading():
            entry = Entry("lanes", key)
            if stored := entry.load():
                roads = from_arrays(stored)
            else:
                roads = _read_roads(open_map(), text)
                entry.save(to_arrays(roads))
        if len(_maps) >= CACHED_MAPS:
            del _maps[next(iter(_maps))]
        _maps[key] = _Known(key, roads)
    return _maps[key]


def _read_roads(carla_map: carla.Map, text: str) -> Roads:
    try:
        graph, places = _read(carla_map, parse_roads(text))
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        reason = f"an element lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"cannot read the map {carla_map.name}: {reason}") from error
    graph, lines = read_signs(graph, places, carla_map)
    return Roads(graph, places, lines)


def _read(carla_map: carla.Map, root: ElementTree.Element) -> tuple[LaneGraph, list[Place]]:
    roads = read_stretches(root)
    keys = [
        (stretch, lane_id)
        for stretches in roads.values()
        for stretch in stretches
        for lane_id in stretch.lane_ids
        if stretch.end - stretch.start >= MIN_LENGTH
    ]
    sparse = sum(stretch.end - stretch.start for stretch, _ in keys) > LARGE_MAP
    sampled = {key: pair for key in keys if (pair := _sample(carla_map, *key, sparse))}
    number = {key: index for index, key in enumerate(sampled)}
    onward = _links(read_joints(root, roads))
    lanes = []
    for key, (lane, _) in sampled.items():
        linked = (it for it in _successors(key, onward, number) if _meet(lane, sampled[it][0]))
        successors = tuple(sorted({number[it] for it in linked}))
        left, right, oncoming = (number.get(it) if it else None for it in _neighbours(*key))
        lanes.append(
            replace(lane, successors=successors, left=left, right=right, oncoming=oncoming)
        )
    keeps_left = sum(_keeps_left(stretch) for stretch, _ in sampled) > len(sampled) / 2
    return LaneGraph(lanes, keeps_left), [place for _, place in sampled.values()]


def _keeps_left(stretch: Stretch) -> bool:
    # Before 0.9.16, CARLA and its traffic keep right whatever the file says.
    return stretch.road.get("rule") == "LHT" and hasattr(carla.Waypoint, "is_rht")


def _runs_with_s(stretch: Stretch, lane_id: int) -> bool:
    return (lane_id > 0) == _keeps_left(stretch)


def _sample(
    carla_map: carla.Map, stretch: Stretch, lane_id: int, sparse: bool
) -> tuple[Lane, Place] | None:
    """One lane, without its links; None if it has no length."""
    road_id, forward = stretch.road_id, _runs_with_s(stretch, lane_id)
    count = math.ceil((stretch.end - stretch.start) / STEP) + 1
    s = np.linspace(stretch.start + INSET, stretch.end - INSET, count)
    table = sample_lane(carla_map, road_id, lane_id, s, sparse)[:: 1 if forward else -1]
    if not np.isfinite(table).all():
        raise ValueError(f"the geometry of road {road_id} is not finite")
    is_new = np.ones(len(table), dtype=bool)
    is_new[1:] = np.hypot(*(table[1:, :2] - table[:-1, :2]).T) > INSET
    table = table[is_new]
    if len(table) < 2:
        return None
    road_s, leftwards = table[:, 4], 1 if forward else -1
    lane = Lane(
        xy=table[:, :2].copy(),
        z=table[:, 2],
        width=np.maximum(table[:, 3], 0.0),
        speed_limit=_in_force(stretch.speed_records(lane_id), road_s, math.inf),
        may_cross_left=_in_force(stretch.crossing_records(lane_id, leftwards), road_s, True),
        may_cross_right=_in_force(stretch.crossing_records(lane_id, -leftwards), road_s, True),
        junction=stretch.junction,
        verges=read_verges(stretch, lane_id, road_s, table[:, 3], leftwards),
    )
    return lane, Place(road_id, lane_id, road_s)


def _in_force(records: Sequence[tuple[float, float]], s: Floats, default: float) -> np.ndarray:
    """At each s, the value of the last record that starts before it."""
    if not records or (len(records) == 1 and records[0][0] <= min(s[0], s[-1])):
        return np.full(len(s), records[0][1] if records else default)
    values = np.array([default, *(value for _, value in records)])
    return values[np.searchsorted([start for start, _ in records], s, side="right")]


def _neighbours(stretch: Stretch, lane_id: int) -> tuple[Key | None, Key | None, Key | None]:
    """Left, right and oncoming; each may turn out not to be a driving lane."""
    leftwards = 1 if _runs_with_s(stretch, lane_id) else -1
    oncoming = (stretch, -lane_id) if abs(lane_id) == 1 else None
    return (stretch, lane_id + leftwards), (stretch, lane_id - leftwards), oncoming


def _links(joints: Iterable[tuple[LaneEnd, LaneEnd]]) -> dict[Key, set[Key]]:
    """Joints turned into the direction of travel."""

    def is_exit(stretch: Stretch, lane_id: int, end: str) -> bool:
        return end == (END if _runs_with_s(stretch, lane_id) else START)

    onward = defaultdict(set)
    for one, other in joints:
        if is_exit(*one) != is_exit(*other):
            source, target = (one, other) if is_exit(*one) else (other, one)
            onward[source[:2]].add(target[:2])
    return onward


def _successors(key: Key, onward: dict[Key, set[Key]], kept: dict[Key, int]) -> set[Key]:
    """The lanes that follow one, looking across those too short to keep."""
    seen: set[Key] = set()
    pending = set(onward[key])
    while pending:
        seen.add(link := pending.pop())
        if link not in kept and link[1] in link[0].lane_ids:
            pending |= onward[link] - seen
    return {link for link in seen if link in kept}


def _meet(lane: Lane, successor: Lane) -> bool:
    """Files hold links between lanes that are far apart, or that face each other."""
    aligned = np.dot(lane.xy[-1] - lane.xy[-2], successor.xy[1] - successor.xy[0]) > 0
    return bool(aligned) and math.dist(lane.xy[-1], successor.xy[0]) < MAX_GAP
