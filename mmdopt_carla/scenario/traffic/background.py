"""Seeded background traffic: where its cars appear, and when they start afresh."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.scenario.traffic.bodies import HEADROOM, Body
from mmdopt_carla.scenario.traffic.car import Car
from mmdopt_carla.scenario.traffic.following import cruise_speed
from mmdopt_carla.scenario.traffic.track import NARROWEST, Chooser
from mmdopt_carla.world import Ints

SPACING = 8.0  # between the places where a car may appear [m]
FROM_LANE_ENDS = 8.0  # so that nobody appears in a junction or over a stop line [m]
FROM_EGO_AT_START = 25.0  # [m]
OUT_OF_SIGHT = 80.0  # from the ego; only there do cars vanish and appear later on [m]
NEIGHBOURHOOD = 400.0  # cars appear this near to the ego; a large map sleeps beyond 650 m [m]
LEFT_BEHIND = 500.0  # a car further from the ego than this starts afresh [m]
STUCK = 120.0  # longer than any red light; behind a parked car, say [s]
TRIES = 50


def has_run_out(car: Car, ego: Body) -> bool:
    """Whether a car is about to brake for the edge of the map, out of the ego's sight."""
    braking = 0.0 if car.track.closes else car.speed**2 / 2.5
    at_the_end = car.track.end - car.s < 20.0 + braking
    return at_the_end and abs(car.xy - ego.xy) > OUT_OF_SIGHT


def open_places(
    graph: LaneGraph, lanes: Iterable[int]
) -> tuple[list[tuple[int, float]], NDArray[np.complex128]]:
    """Where on some lanes a car may stand: each place's lane and s, and its point x + iy."""
    places: list[tuple[int, float]] = []
    points: list[complex] = []
    for index in lanes:
        lane = graph.lanes[index]
        if lane.junction is None and lane.width.min() >= NARROWEST:
            along = np.arange(FROM_LANE_ENDS, lane.length - FROM_LANE_ENDS, SPACING)
            places += [(index, s) for s in along.tolist()]
            points += np.interp(along, lane.s, lane.xy @ (1, 1j)).tolist()
    return places, np.array(points, dtype=complex)


class Background:
    def __init__(self, graph: LaneGraph, rng: np.random.Generator) -> None:
        self._graph, self._rng = graph, rng
        self._places, self._xy = open_places(graph, range(len(graph.lanes)))
        self._centre: complex | None = None
        self._near = np.arange(0)

    def new_car(self, ego: Body, others: Sequence[Body]) -> Car | None:
        """A driver with a temper and a route of their own; None if the map is full."""
        place = self._free_place(ego, FROM_EGO_AT_START, others)
        if place is None:
            return None
        car = Car(self._graph, *place, self._random_turns())
        car.speed_factor = self._rng.uniform(0.75, 1.0)
        car.headway = self._rng.uniform(1.1, 1.7)
        car.rate = self._rng.uniform(1.6, 2.2)
        self._set_off(car, [ego, *others])
        return car

    def recycle(self, car: Car, ego: Body, others: Sequence[Body]) -> None:
        """Move a car that is far away or can go no further, if the ego sees neither end of it."""
        stuck = car.standing > STUCK and abs(car.xy - ego.xy) > OUT_OF_SIGHT
        is_far = abs(car.xy - ego.xy) > LEFT_BEHIND and len(self._around(ego)) > 0
        if (stuck or is_far or has_run_out(car, ego)) and (
            place := self._free_place(ego, OUT_OF_SIGHT, others)
        ):
            car.put(*place)
            self._set_off(car, [ego, *others])

    def lane_near(self, ego: Body) -> int:
        """Any in the ego's neighbourhood, or any at all if that has none."""
        return self._places[self._rng.choice(self._choices(ego))][0]

    def _choices(self, ego: Body) -> Ints:
        near = self._around(ego)
        return near if len(near) else np.arange(len(self._places))

    def _around(self, ego: Body) -> Ints:
        """The places in the ego's neighbourhood."""
        if ego.xy != self._centre:
            self._centre, self._near = (
                ego.xy,
                np.flatnonzero(abs(self._xy - ego.xy) < NEIGHBOURHOOD),
            )
        return self._near

    def _free_place(
        self, ego: Body, from_ego: float, others: Sequence[Body]
    ) -> tuple[int, float] | None:
        choices = self._choices(ego)
        for choice in choices[self._rng.integers(len(choices), size=TRIES)] if self._places else ():
            x, y, z, _ = self._graph.pose_at(*self._places[choice])
            xy = complex(x, y)
            if abs(xy - ego.xy) > from_ego and not any(
                _is_endangered(other, xy, z) for other in (ego, *others)
            ):
                return self._places[choice]
        return None

    def _set_off(self, car: Car, others: Sequence[Body]) -> None:
        """Start at a speed from which the car could stop gently for whatever comes first."""
        stops = [gate.wait for gate in car.track.gates if gate.wait > car.s] + [car.track.end]
        distances = [abs(other.xy - car.xy) for other in others if other is not car]
        room = min(min(stops) - car.s, *distances) - SPACING
        car.speed = min(cruise_speed(car), (2.0 * max(room, 0.0)) ** 0.5)
        car.velocity = car.speed * car.heading

    def _random_turns(self) -> Chooser:
        # Drawn in advance, since a renewed track must make the same choices again.
        draws = self._rng.random(499).tolist()
        return lambda fork, turns: int(draws[fork % len(draws)] * len(turns))


def _is_endangered(other: Body, xy: complex, z: float) -> bool:
    """Whether a car that appeared at xy would touch someone, or make them brake hard."""
    way, speed = (xy - other.xy) / other.heading, abs(other.velocity)
    in_front = (
        0 < way.real < 2 * SPACING + speed + speed**2 / 4 and abs(way.imag) < 2 + way.real / 4
    )
    return abs(z - other.z) < 2 * HEADROOM and (abs(way) < SPACING + 2 or in_front)
