"""Tells when a car is stuck, long before an evaluator would."""

from __future__ import annotations

import carla

PROGRESS = 3.0  # [m]
QUEUE = 40.0  # a car that waits at a red light this far ahead may be what holds the ego up [m]
SAME_WAY = 0.7  # the cosine between two headings


class Patience:
    """Counts the simulated time since the car last made progress, less that spent at red lights."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._place: carla.Location | None = None
        self._since = self._last_check = 0.0

    def has_run_out(self, ego: carla.Vehicle) -> bool:
        world, place = ego.get_world(), ego.get_location()
        now = world.get_snapshot().timestamp.elapsed_seconds
        if self._place is None or place.distance(self._place) > PROGRESS:
            self._place, self._since = place, now
        elif any(_holds_up(car, ego) for car in world.get_actors().filter("vehicle.*")):
            self._since += now - self._last_check
        self._last_check = now
        return now - self._since >= self._seconds


def _holds_up(car: carla.Vehicle, ego: carla.Vehicle) -> bool:
    """Whether a car, which may be the ego itself, heads the ego's queue at a red light."""
    if car.get_traffic_light_state() != carla.TrafficLightState.Red:
        return False
    forward = ego.get_transform().get_forward_vector()
    offset = car.get_location() - ego.get_location()
    is_ahead = offset.length() < QUEUE and forward.dot(offset) >= 0
    return is_ahead and forward.dot(car.get_transform().get_forward_vector()) > SAME_WAY
