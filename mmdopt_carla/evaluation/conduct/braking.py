"""Hard braking: the ego's own, and that which it imposes on others."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from mmdopt_carla.evaluation.boxes import SAME_LEVEL
from mmdopt_carla.evaluation.comfort import HARSH, WINDOW
from mmdopt_carla.evaluation.conduct.tracks import AT_REST, Track, Tracks, nearest_on, shows_red
from mmdopt_carla.evaluation.stop_lines import StopLines
from mmdopt_carla.world import Light, Observation
from mmdopt_carla.world.lanes import Rule

_RELEASED = 1.5  # one braking is over when the deceleration has fallen to this [m/s²]
_FORESIGHT = (0.0, 1.0, 2.0)  # drivers brake for where the ego will be after these times [s]
_ATTENTION, _LEAST_ATTENTION = 4.0, 10.0  # how far ahead a driver brakes for someone [s], [m]
_MARGIN = 0.3  # that a driver wants to either side [m]
_REACTION = (0.0, 0.5, 1.0, 1.5, 2.0)  # a follower brakes up to so long after its leader [s]
_SAME_PATH = 1.5  # between two centres [m]


class HardBraking:
    """Counts a spell of braking once."""

    def __init__(self, stop_lines: StopLines) -> None:
        self._stop_lines = stop_lines
        self._ego_brakes = False
        self._braking: set[int] = set()

    def of_ego(self, ego: Track) -> dict[str, Any] | None:
        """The details of a hard braking that begins now."""
        braking, was_braking = ego.braking(WINDOW), self._ego_brakes
        self._ego_brakes = braking > (_RELEASED if was_braking else HARSH)
        if was_braking or not self._ego_brakes:
            return None
        return {"ego_speed": round(ego.at(ego.now.time - WINDOW).speed, 3)}

    def imposed(
        self, tracks: Tracks, observation: Observation, is_in_oncoming_lane: bool
    ) -> Iterator[dict[str, Any]]:
        """The details of each hard braking for the ego that begins now."""
        before, self._braking = self._braking, set()
        for key, other in tracks.others.items():
            if other.braking(WINDOW) <= (_RELEASED if key in before else HARSH):
                continue
            self._braking.add(key)
            if key in before or (gap := _gap_to(tracks.ego, other)) is None:
                continue
            if _is_anyone_nearer(other, key, gap, observation):
                continue
            if self._is_ego_to_blame(tracks.ego, other, observation.lights, is_in_oncoming_lane):
                yield {"other_id": key, "gap": round(gap, 1)}

    def _is_ego_to_blame(
        self, ego: Track, other: Track, lights: Mapping[str, Light], is_in_oncoming_lane: bool
    ) -> bool:
        """Not if the other is late in braking for a signal, or for a car that it should mind."""
        facing = math.cos(other.now.yaw - ego.now.yaw)
        if facing > 0.0 and nearest_on(list(ego.samples), other.now.xy)[0] < _SAME_PATH:
            return any(ego.braking(WINDOW, ego.now.time - ago) > HARSH for ago in _REACTION)
        if self._must_give_way(other, abs(ego.now.xy - other.now.xy), lights):
            return False
        if facing < -math.cos(math.pi / 4) and not is_in_oncoming_lane:
            entry = ego.entry if ego.junction is not None else None
            return entry is not None and math.cos(ego.now.yaw - entry.sample.yaw) < 0.99
        return ego.now.speed > AT_REST or is_in_oncoming_lane or facing < math.cos(math.pi / 8)

    def _must_give_way(self, other: Track, reach: float, lights: Mapping[str, Light]) -> bool:
        if other.junction is not None:
            return other.entry is not None and (other.entry.is_minor or other.entry.on_red)
        lines = self._stop_lines.ahead(other.now.xy, other.z, other.now.yaw, reach)
        return any(line.rule is not Rule.LIGHT or shows_red(line, lights) for line in lines)


def _gap_to(ego: Track, other: Track) -> float | None:
    """How far ahead of another vehicle the ego is, or is about to be, in its way [m]."""
    if abs(ego.z - other.z) > SAME_LEVEL:
        return None
    seen = ego.now.heading / other.now.heading
    half_across = abs(seen.imag) * ego.half_length + abs(seen.real) * ego.half_width
    reach = _LEAST_ATTENTION + _ATTENTION * other.at(other.now.time - WINDOW).speed
    place = (ego.now.xy - other.now.xy) / other.now.heading
    for time in _FORESIGHT:
        then = place + seen * ego.now.speed * time
        aside = then.imag - other.curvature * then.real**2 / 2
        is_in_line = abs(aside) < other.half_width + half_across + _MARGIN
        if is_in_line and 0.0 < place.real < reach:
            return place.real
    return None


def _is_anyone_nearer(other: Track, key: int, gap: float, observation: Observation) -> bool:
    users = observation.others
    places = (users.xy @ (1, 1j) - other.now.xy) / other.now.heading
    aside = places.imag - other.curvature * places.real**2 / 2
    in_line = abs(aside) < other.half_width + users.half_size[:, 1]
    in_line &= (users.ids != key) & (abs(users.z - other.z) < SAME_LEVEL)
    return bool((in_line & (places.real > 0.0) & (places.real < gap)).any())
