"""Everyone but the ego, stepped together."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.scenario.traffic.bodies import Body, Crowd
from mmdopt_carla.scenario.traffic.car import STANDSTILL, Car
from mmdopt_carla.scenario.traffic.claims import Claims
from mmdopt_carla.scenario.traffic.following import cruising, keeping_distance, obstacles, stopping
from mmdopt_carla.scenario.traffic.junctions import approaching_gates
from mmdopt_carla.scenario.traffic.lane_changes import consider_lane_change
from mmdopt_carla.scenario.traffic.track import REACH_BEHIND
from mmdopt_carla.scenario.traffic.walker import Walker
from mmdopt_carla.world import Light

REACTION = 0.2  # drivers decide this often, in turns, which spreads the work over the ticks [s]
LANE_CHOICE = 5  # a lane change is weighed at every so many decisions
ROOM_TO_MERGE = 12.0  # kept to the end of a lane that closes [m]


class Flow:
    """Reacts to the ego, and to `strangers` that somebody else moves."""

    def __init__(self, graph: LaneGraph, step: float) -> None:
        self.cars: list[Car] = []
        self.walkers: list[Walker] = []
        self.props: list[Body] = []
        self._graph, self._step = graph, step
        self._turns = max(round(REACTION / step), 1)
        self._tick = 0
        self._ego_standing = 0.0

    @property
    def bodies(self) -> list[Body]:
        return [*self.cars, *self.walkers, *self.props]

    def add(self, body: Body) -> None:
        if isinstance(body, Car):
            self.cars.append(body)
        elif isinstance(body, Walker):
            self.walkers.append(body)
        else:
            self.props.append(body)

    def step(self, ego: Body, lights: Mapping[str, Light], strangers: Sequence[Body] = ()) -> None:
        crowd = Crowd([ego, *self.bodies, *strangers])
        standing = abs(ego.velocity) < STANDSTILL
        self._ego_standing = self._ego_standing + self._step if standing else 0.0
        round_number, turn = divmod(self._tick, self._turns)
        if turn == 0:
            self._claims = Claims(self._graph, self.cars, ego, self._ego_standing, lights)
        for index in range(turn, len(self.cars), self._turns):
            car = self.cars[index]
            track, weighs_lanes = car.track, (round_number + index) % LANE_CHOICE == 0
            self._drive(car, crowd, lights, weighs_lanes and car.changes_lanes)
            if car.track is not track:
                self._claims.forget_tracks()
        for walker in self.walkers[turn :: self._turns]:
            walker.decide(crowd)
        for car in self.cars:
            car.advance(self._step)
        for walker in self.walkers:
            walker.advance(self._step)
        self._tick += 1

    def _drive(
        self, car: Car, crowd: Crowd, lights: Mapping[str, Light], weighs_lanes: bool
    ) -> None:
        car.renew_track()
        behind = REACH_BEHIND if weighs_lanes else 2 * car.half_length
        sight = 40.0 + 2.0 * car.speed + car.speed**2 / 12.0
        sightings = crowd.along(car.track, car.s - behind, car.s + sight, car)
        ahead = obstacles(car, sightings)
        car.gap_ahead = ahead[0].gap if ahead else math.inf
        if car.speed == 0.0:
            car.reverses = car.wants_to_reverse
        if car.reverses or car.wants_to_reverse:
            changes_gear = car.reverses != car.wants_to_reverse
            car.acceleration, car.held = -car.rate if changes_gear else cruising(car), True
            return
        if car.wanted_speed == 0.0 and car.speed == 0.0:
            car.acceleration, car.held = 0.0, True  # parked
            return
        end = car.track.end - car.front - ROOM_TO_MERGE * car.track.closes
        car.acceleration = min(
            cruising(car),
            keeping_distance(car, ahead) if car.keeps_distance else math.inf,
            approaching_gates(self._graph, car, ahead, lights, self._claims),
            stopping(car.speed, end),
        )
        if weighs_lanes:
            consider_lane_change(self._graph, car, sightings, ahead)
