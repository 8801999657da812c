"""When a car may pass a stop line or enter a junction.

A car commits to a junction only if it can cross without meeting anyone who has committed already
or has priority, and without having to stop inside. So nobody waits in a junction for anyone else.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from mmdopt_carla.episode.traffic.car import STANDSTILL, Car
from mmdopt_carla.episode.traffic.claims import Claim, shows_stop
from mmdopt_carla.episode.traffic.following import (
    ACCELERATION,
    STANDING_GAP,
    Obstacle,
    stopping,
)
from mmdopt_carla.episode.traffic.track import Gate
from mmdopt_carla.road.graph import Conflict, LaneGraph
from mmdopt_carla.road.lanes import Rule
from mmdopt_carla.world import Light

LINE_MARGIN = 0.7  # cars wait this far before the line [m]
LAST_CHANCE = 3.0  # a car that would need to brake harder no longer changes its mind [m/s²]
STOP_TIME = 1.0  # at a stop sign [s]
GAP_BEHIND, GAP_BEFORE = 0.5, 1.5  # when crossing behind and before someone [s]
PATIENCE = 25.0  # even those with priority let in someone who has waited this long [s]
BRISK = 8.0  # others are expected to speed up to this [m/s]

Claims = Callable[[], Mapping[int, list[Claim]]]  # worked out only if someone asks


def approaching_gates(
    graph: LaneGraph, car: Car, ahead: list[Obstacle], lights: Mapping[str, Light], claims: Claims
) -> float:
    """Commit to the gates that may be entered. Returns the acceleration that the rest allow."""
    car.held = False
    for gate in car.track.gates:
        distance = gate.wait - LINE_MARGIN - car.front
        if distance > car.speed**2 / 3.0 + car.speed + 3.0:
            break
        too_late = car.speed**2 > 2 * LAST_CHANCE * distance and car.speed > STANDSTILL
        committed = gate.wait <= car.cleared_to + 0.5
        if not car.gives_way or distance < -2 * LINE_MARGIN or (committed and too_late):
            car.cleared_to = max(car.cleared_to, gate.wait + 0.5)
            continue
        car.held = _must_stop(car, gate, distance, lights) or _is_queueing(car, gate, ahead)
        if car.held or (gate.lanes and not _is_free(graph, car, gate, claims())):
            car.cleared_to = gate.wait - 1.0
            return stopping(car.speed, distance)
        car.cleared_to = max(car.cleared_to, gate.wait + 0.5)
    return math.inf


def _must_stop(car: Car, gate: Gate, distance: float, lights: Mapping[str, Light]) -> bool:
    if gate.line is None or gate.line.rule != Rule.STOP:
        return shows_stop(gate.line, lights)
    if distance < 1.5 and car.standing >= STOP_TIME:
        car.served_stop = gate.wait + 0.5
    return car.served_stop < gate.wait


def _is_queueing(car: Car, gate: Gate, ahead: list[Obstacle]) -> bool:
    """Whether someone waits before the gate, or the queue beyond it would reach back into it."""
    needed = gate.leave + 2 * car.half_length + 1.0
    for gap, other, _ in ahead:
        leader = other.body
        if other.s < gate.wait and isinstance(leader, Car) and other.aligned:
            if leader.cleared_to - leader.s < gate.wait - other.s - 0.75:
                return True
        elif abs(leader.velocity) < 1.0 and (gate.lanes or other.s < gate.wait):
            return car.front + gap < needed
        needed += 2 * other.half_along + STANDING_GAP
    return False


def _is_free(graph: LaneGraph, car: Car, gate: Gate, claims: Mapping[int, list[Claim]]) -> bool:
    return not any(
        claim.body is not car and _must_wait(car, start, conflict, claim)
        for lane, start in gate.lanes
        for conflict in graph.conflicts(lane)
        for claim in claims.get(conflict.other, ())
    )


def _must_wait(car: Car, start: float, conflict: Conflict, claim: Claim) -> bool:
    other, speed = claim.body, abs(claim.body.velocity)
    they_enter = conflict.other_s[0] - claim.s - other.half_length
    they_leave = conflict.other_s[1] - claim.s + other.half_length
    if they_leave < 0 or (claim.held and not claim.committed):
        return False
    if not claim.committed:
        if speed < STANDSTILL:  # first come, first served
            in_turn = car.standing > 0 or claim.standing > PATIENCE
            return (
                in_turn and claim.standing > car.standing + 0.5 and claim.s > -4 * other.half_length
            )
        if not conflict.gives_way:
            return False
    enter = start + conflict.s[0] - car.front
    leave = start + conflict.s[1] - car.s + car.half_length
    middle = start + sum(conflict.s) / 2
    top = min(car.track.bend_speed(middle), car.wanted_speed or 0.8 * car.track.limit(middle))
    earliest = _time_to(enter, car.speed, ACCELERATION, max(car.speed, BRISK))
    latest = _time_to(leave, min(car.speed, top), 0.75 * ACCELERATION, top)
    behind = they_leave / max(min(speed, 1.2 * top), 0.1) + GAP_BEHIND < earliest
    before = latest + GAP_BEFORE < _time_to(they_enter, speed, ACCELERATION, max(speed, BRISK))
    return not (behind or before)


def _time_to(distance: float, speed: float, acceleration: float, top: float) -> float:
    """To cover a distance, gaining speed up to `top` [s]."""
    distance = max(distance, 0.0)
    reached = min(math.sqrt(speed**2 + 2 * acceleration * distance), top)
    gaining = (reached - speed) / acceleration
    return gaining + (distance - (speed + reached) / 2 * gaining) / top
