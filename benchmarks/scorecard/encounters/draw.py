"""Draws one encounter as an ordinary scenario, which `mmdopt run` can drive too."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NoReturn

import numpy as np

from benchmarks.scorecard.encounters import at_junctions, on_roads, tight_spots
from benchmarks.scorecard.encounters.draft import Draft
from benchmarks.scorecard.encounters.ways import Unfit, require
from mmdopt_carla import RoadMap
from mmdopt_carla.errors import InputError
from mmdopt_carla.road.geometry import arc_length
from mmdopt_carla.scenario.layout import Layout
from mmdopt_carla.scenario.paths import route_of
from mmdopt_carla.scenario.schema import Scenario

KINDS = at_junctions.KINDS | on_roads.KINDS
FIRST_TIGHT_SPOT = 1_000_000  # the numbers from here on are of `tight_spots.KINDS`
TIME_LIMIT = 50.0  # the last stream has passed after half of it [s]
_TRIES = 1500  # places in one town, before the next town is tried
_DETOUR = 15.0  # the ego's shortest route is the one that was meant, within this [m]


def kind_of(number: int) -> str:
    """The kinds take turns, so that any run of encounters has the same mix."""
    kinds = list(KINDS if number < FIRST_TIGHT_SPOT else tight_spots.KINDS)
    return kinds[number % FIRST_TIGHT_SPOT % len(kinds)]


def draw(towns: Sequence[str], seed: int, number: int) -> Scenario:
    """The same arguments always give the same scenario."""
    kind, rng = kind_of(number), np.random.default_rng([seed, number])
    for town in rng.permutation(towns).tolist():
        for _ in range(_TRIES):
            with suppress(Unfit):
                draft = Draft(road_map(town).graph, rng)
                (KINDS | tight_spots.KINDS)[kind](draft)
                return _finished(draft, f"{kind}-{seed}-{number}", town)
    raise InputError(f"the encounter {kind} fits nowhere in {', '.join(towns)}")


@cache
def road_map(town: str) -> RoadMap:
    return RoadMap.from_opendrive(town)


def lay_out(scenario: Scenario) -> Layout:
    """Of a scenario whose places are all given by coordinates."""

    def no_road_ids(*_: object) -> NoReturn:
        raise InputError("an encounter's places are given by x and y")

    return Layout.of(road_map(scenario.map).graph, no_road_ids, scenario)


def _finished(draft: Draft, name: str, town: str) -> Scenario:
    scene = {"ego": draft.ego, "actors": draft.actors, "lights": draft.lights}
    scenario = Scenario.model_validate(
        {"name": name, "map": town, "time_limit": TIME_LIMIT, **scene}
    )
    try:
        length = arc_length(route_of(scenario, lay_out(scenario)))[-1]
    except InputError:
        raise Unfit from None
    require(abs(length - draft.route_length) < _DETOUR)
    return scenario
