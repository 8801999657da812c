"""Keeps the counts of an episode's conduct."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from mmdopt_carla.evaluation.conduct.braking import HardBraking
from mmdopt_carla.evaluation.conduct.lanes import Markings, Passes
from mmdopt_carla.evaluation.conduct.right_of_way import RightOfWay
from mmdopt_carla.evaluation.conduct.stops import NeedlessStops
from mmdopt_carla.evaluation.conduct.tracks import Tracks
from mmdopt_carla.evaluation.progress import Progress
from mmdopt_carla.evaluation.stop_lines import StopLines
from mmdopt_carla.evaluation.surface import Surface
from mmdopt_carla.world import Observation
from mmdopt_carla.world.frame import Backdrop

_INTERVAL = 0.1 - 1e-3  # between samples, less a margin for the clock's rounding [s]
_AFTER_A_COLLISION = 2.0  # for this long, a loss of speed is not braking [s]


@dataclass(frozen=True)
class Conduct:
    """docs/scoring.md defines each field."""

    hard_brakings: int = 0
    needless_stops: int = 0
    failures_to_give_way: int = 0
    imposed_brakings: int = 0
    solid_lines_crossed: int = 0
    wrong_side_passes: int = 0
    oncoming_lane_s: float = 0.0


COUNTED_EVENTS = {
    "hard_braking": "hard_brakings",
    "needless_stop": "needless_stops",
    "failure_to_give_way": "failures_to_give_way",
    "imposed_braking": "imposed_brakings",
    "solid_line_crossed": "solid_lines_crossed",
    "wrong_side_pass": "wrong_side_passes",
}


class ConductJudge:
    """Samples an episode ten times a second."""

    def __init__(self, backdrop: Backdrop, surface: Surface, stop_lines: StopLines) -> None:
        lanes, keeps_left = backdrop.lanes, backdrop.left_hand_traffic
        self._tracks = Tracks(lanes, surface, stop_lines, backdrop.ego_half_size)
        self._braking = HardBraking(stop_lines)
        self._stops = NeedlessStops(lanes, surface, stop_lines)
        self._right_of_way = RightOfWay(keeps_left)
        self._markings, self._passes = Markings(lanes, surface), Passes(keeps_left)
        self._counts: Counter[str] = Counter()
        self._oncoming_seconds = 0.0
        self._sampled_at = self.collided_at = -math.inf  # [s]

    @property
    def conduct(self) -> Conduct:
        """So far."""
        return Conduct(**self._counts, oncoming_lane_s=round(self._oncoming_seconds, 2))

    def check(
        self, observation: Observation, progress: Progress
    ) -> list[tuple[str, dict[str, Any]]]:
        """The kind and the details of each event of this step."""
        elapsed = observation.time - self._sampled_at
        if elapsed < _INTERVAL:
            return []
        if self._markings.is_in_oncoming_lane:
            self._oncoming_seconds += elapsed
        self._sampled_at = observation.time
        self._tracks.add(observation)
        events = list(self._events(observation, progress))
        self._counts.update(COUNTED_EVENTS[kind] for kind, _ in events)
        return events

    def _events(
        self, observation: Observation, progress: Progress
    ) -> Iterator[tuple[str, dict[str, Any]]]:
        tracks, markings = self._tracks, self._markings
        if markings.crosses_solid_line(observation.ego, tracks.ego.now.odometer):
            yield "solid_line_crossed", {"oncoming_lane": markings.is_in_oncoming_lane}
        own = self._braking.of_ego(tracks.ego)
        imposed = list(self._braking.imposed(tracks, observation, markings.is_in_oncoming_lane))
        if observation.time - self.collided_at > _AFTER_A_COLLISION:
            if own is not None:
                yield "hard_braking", own
            yield from (("imposed_braking", details) for details in imposed)
        if self._stops.begins(tracks.ego, observation, progress):
            yield "needless_stop", {}
        for details in self._right_of_way.failures(tracks, observation.lights):
            yield "failure_to_give_way", details
        for key in self._passes.on_the_wrong_side(tracks):
            yield "wrong_side_pass", {"other_id": key}
