"""A scenario while it is being drawn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from benchmarks.scorecard.encounters.ways import Fields, Way, require
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world.lanes import Rule

_Option = TypeVar("_Option")
_CLEAR = 6.5  # between the centres of two vehicles at the start [m]


class Draft:
    """The ego's task, the road users and the lights so far."""

    def __init__(self, graph: LaneGraph, rng: np.random.Generator) -> None:
        self.graph, self.rng = graph, rng
        self.ego: Fields = {}
        self.actors: list[Fields] = []
        self.lights: dict[str, str] = {}
        self.route_length = 0.0  # [m]
        self._taken: list[complex] = []

    def uniform(self, low: float, high: float) -> float:
        return round(float(self.rng.uniform(low, high)), 2)

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def pick(self, options: Sequence[_Option]) -> _Option:
        require(len(options))
        return options[self.rng.integers(len(options))]

    def set_task(self, way: Way, first: float, last: float, speed: float, target: float) -> None:
        """The ego drives along a way, under green lights."""
        require(way.is_open(first) and way.is_open(last))
        self.ego = {"start": way.place(first), "goal": way.place(last)}
        self.ego |= {"speed": round(speed, 2), "target_speed": round(target, 2)}
        self.route_length = last - first
        self._take(self.ego["start"])
        self.set_lights(way, first, last, "green")

    def set_lights(self, way: Way, first: float, last: float, colour: str) -> None:
        """Those on a stretch that have no colour yet."""
        for line in way.stop_lines(first, last):
            if line.rule is Rule.LIGHT:
                self.lights.setdefault(line.signal, colour)

    def add(self, name: str, start: Fields, **fields: Any) -> None:
        """A pedestrian, a prop, or a vehicle that stands."""
        self.actors.append({"name": name, "start": start, **fields})

    def add_vehicle(
        self, name: str, way: Way, s: float, offset: float = 0.0, **fields: Any
    ) -> None:
        """One that keeps to a way."""
        require(way.is_open(s))
        start = way.place(s, offset=offset)
        if not offset:
            self._take(start)
        self.add(name, start, turns=way.turns_from(s), **fields)

    def add_stream(self, way: Way, first: float, speed: float, **fields: Any) -> None:
        """Cars from `first` backwards at random headways, short and long, as many as fit."""
        s, before = first, len(self.actors)
        for number in range(self.rng.integers(3, 8)):
            if way.is_open(s) and self._is_free(way.place(s)):
                self.add_vehicle(f"stream_{number + 1}", way, s, speed=speed, **fields)
                self.set_lights(way, s, max(first, 0.0) + 100.0, "green")
            s -= _CLEAR + speed * min(1.0 + self.rng.exponential(1.8), 6.0)
        require(len(self.actors) - before >= 2)

    def _is_free(self, place: Fields) -> bool:
        """Cars side by side in two lanes are clear of each other."""
        heading = np.exp(1j * np.radians(place["yaw"]))
        apart = (np.array(self._taken) - complex(place["x"], place["y"])) / heading
        return not ((abs(apart.real) < _CLEAR) & (abs(apart.imag) < 2.5)).any()

    def _take(self, place: Fields) -> None:
        require(self._is_free(place))
        self._taken.append(complex(place["x"], place["y"]))
