"""Lays a scenario out on its map without a server, to check it or to draw it."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import suggestion
from mmdopt_carla.inputs.towns import map_stem, town_file
from mmdopt_carla.maps.lanes import read_lanes
from mmdopt_carla.maps.road_ids import RoadIds, open_map
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.scenario.doubts import warn_of_doubts
from mmdopt_carla.scenario.layout import Layout
from mmdopt_carla.scenario.numbers import Uncertain
from mmdopt_carla.scenario.paths import paths_of, route_of, strays, warn_of_strays
from mmdopt_carla.scenario.schema import Scenario
from mmdopt_carla.scenario.tour import lay_out_tour
from mmdopt_carla.world import Floats

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class NamedMap:
    """A map's lanes, with the ids that its file gives them."""

    name: str
    graph: LaneGraph
    ids: RoadIds


@dataclass(frozen=True, eq=False)
class LaidOut:
    """One seed of a scenario, before anyone moves."""

    scenario: Scenario  # resolved
    seed: int
    map: NamedMap
    layout: Layout
    route_xy: Floats  # (point, 2) [m]
    paths: dict[str, Floats]  # (point, 2) of each actor [m]

    @property
    def strays(self) -> dict[str, float]:
        """The actors that never come near the route."""
        return strays(self.paths, self.route_xy)


@lru_cache(maxsize=4)
def read_map(path: Path) -> NamedMap:
    """An OpenDRIVE file, which is checked first."""
    carla_map = open_map(path)
    return NamedMap(map_stem(path), read_lanes(carla_map), RoadIds(carla_map))


def lay_out(scenario: Scenario, seed: int) -> LaidOut:
    """Refuses what a run would refuse before it spawns anyone, and gives the same warnings."""
    road, scenario = read_map(scenario.map_file or town_file(scenario.map)), scenario.resolve(seed)
    for signal in scenario.lights:
        if signal not in (lights := road.ids.lights):
            raise InputError(f"the map has no traffic light {signal}{suggestion(signal, lights)}")
    layout, _ = lay_out_tour(road.graph, road.ids.find, scenario, seed)
    route_xy, paths = route_of(scenario, layout), paths_of(scenario, layout)
    warn_of_strays(scenario.name, paths, route_xy)
    warn_of_doubts(scenario, layout, route_xy)
    return LaidOut(scenario, seed, road, layout, route_xy, paths)


def check_places(scenario: Scenario, seed: int) -> None:
    """Of one seed, and of what others may draw: every choice, and the ends of the ranges."""
    road, doubt = lay_out(scenario, seed).map, None
    for variant, intent in _choices(scenario):
        for share in (0.5, 0.0, 1.0):
            try:
                drawn = scenario.drawn(_FixedDraws(share, variant, intent))
                lay_out_tour(road.graph, road.ids.find, drawn, seed)
            except InputError as error:
                if share == 0.5:
                    raise InputError(f"with some seeds, {error}") from None
                doubt = doubt or f"at the {'high' if share else 'low'} ends of its ranges, {error}"
    if doubt:  # no error, since a seed may never draw all of those ends together
        _log.warning("%s: %s", scenario.name, doubt)


def _choices(scenario: Scenario) -> Iterator[tuple[int, int]]:
    for variant, actors in enumerate([variant.actors for variant in scenario.one_of] or [()]):
        most = max([1, *(len(actor.one_of) for actor in scenario.actors + actors)])
        yield from ((variant, intent) for intent in range(most))


@dataclass(frozen=True)
class _FixedDraws:
    share: float  # of the way through every range
    variant: int
    intent: int  # of every actor that has so many

    def number(self, key: str, distribution: Uncertain) -> float:
        return distribution.low + self.share * (distribution.high - distribution.low)

    def choice(self, key: str, weights: Sequence[float]) -> int:
        return self.variant if key == "one_of" else min(self.intent, len(weights) - 1)
