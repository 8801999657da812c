"""Playing a road user's script: each step waits for its trigger, then acts."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from mmdopt_carla.scenario.actors import Actor, Step, Trigger, Turn
from mmdopt_carla.scenario.layout import Layout
from mmdopt_carla.scenario.traffic.bodies import Body
from mmdopt_carla.scenario.traffic.car import Car
from mmdopt_carla.scenario.traffic.track import Chooser, straight_on
from mmdopt_carla.scenario.traffic.walker import Walker

FAR = 1e4  # a pedestrian with no destination walks towards a point this far ahead [m]


def make_body(actor: Actor, layout: Layout) -> Body:
    """A road user at its start."""
    spot = layout.spots[actor.name]
    if actor.is_prop:
        return Body(spot.xy, spot.z, spot.yaw)
    if actor.kind == "pedestrian":
        walker = Walker(spot.xy, spot.z, spot.yaw, actor.speed)
        walker.target, walker.velocity = (
            spot.xy + FAR * walker.heading,
            actor.speed * walker.heading,
        )
        walker.keeps_distance = actor.keeps_distance
        return walker
    car = Car(layout.graph, spot.lane, spot.s, _following(actor.turns, layout.mirrored))
    car.put(spot.lane, spot.s, spot.offset, actor.speed, spot.turned)
    car.wanted_speed, car.headway, car.gives_way = actor.speed, actor.headway, actor.gives_way
    car.keeps_distance, car.changes_lanes = actor.keeps_distance, actor.changes_lanes
    return car


def _following(turns: Sequence[Turn], mirrored: bool) -> Chooser:
    def choose(fork: int, angles: Sequence[float]) -> int:
        if fork >= len(turns) or turns[fork] == "straight":
            return straight_on(fork, angles)
        return angles.index(max(angles) if (turns[fork] == "left") != mirrored else min(angles))

    return choose


class Script:
    def __init__(self, actor: Actor, body: Car | Walker, layout: Layout) -> None:
        self.pending = deque(actor.script)
        self.body, self._layout = body, layout
        self._last_began = 0.0

    def play(self, time: float, ego: Body) -> None:
        while self.pending and self._holds(self.pending[0].when, time, ego):
            self._act(self.pending.popleft())
            self._last_began = time

    def _holds(self, when: Trigger, time: float, ego: Body) -> bool:
        body = self.body
        from_ego = (body.xy - ego.xy) / ego.heading
        arrival = (from_ego.real - ego.half_length) / max(abs(ego.velocity), 1e-3)
        at_least = (
            (time, when.time),
            (time - self._last_began, when.after),
            (body.travelled, when.travelled),
            (from_ego.real, when.ego_behind),
        )
        at_most = (
            (abs(from_ego), when.ego_within),
            (arrival, when.ego_arrives_in),
            (body.gap_ahead if isinstance(body, Car) else math.inf, when.gap_ahead),
        )
        return (
            all(bound is None or value >= bound for value, bound in at_least)
            and all(bound is None or value <= bound for value, bound in at_most)
            and (not when.arrived or (isinstance(body, Walker) and body.arrived))
        )

    def _act(self, step: Step) -> None:
        body = self.body
        if step.speed is not None:
            body.wanted_speed = step.speed
        if step.keeps_distance is not None:
            body.keeps_distance = step.keeps_distance
        if isinstance(body, Car):
            self._steer(body, step)
        elif step.walk_to is not None:
            body.target = self._layout.find(step.walk_to).xy

    def _steer(self, car: Car, step: Step) -> None:
        if step.speed is not None:
            car.rate = step.rate
        if step.reverse is not None:
            car.wants_to_reverse = step.reverse
        if step.gives_way is not None:
            car.gives_way = step.gives_way
        offset = (step.offset or 0.0) * (-1 if self._layout.mirrored else 1)
        if step.change_lane is not None:
            lane = self._layout.beside(car.track.lane_at(car.s)[0], step.change_lane)
            if lane is not None:
                car.change_lane(*car.track_through(lane), step.over, offset)
        elif step.offset is not None:
            car.shift(offset, step.over)
