"""What the driver makes of what it is shown."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from mmdopt_carla.perception.config import PerceptionConfig, TrackingConfig
from mmdopt_carla.perception.sight import Sight, look
from mmdopt_carla.perception.tracker import Noise, Tracker
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import Bools, Observation, RoadUsers

_PLAIN_VIEW = 0.6  # a track of which this share is in view should be detected
_KEPT_EVERY, _KEPT_VIEWS = 0.4, 8  # [s]
_LONGEST_AGE = 10.0  # [s]
_MANOEUVRE = 4.0  # one that calls for a way out shows once it has outgrown the noise [m/s²]
_USUAL_DROPOUT = 0.1  # of a detector of the user's, if none is declared


@dataclass(frozen=True, eq=False)
class Estimate(Observation):
    """An observation whose road users are tracks, brought up to its time."""

    errors: Mapping[int, Sequence[float]] = field(default_factory=dict)  # see `Tracker.errors`
    lag: float = 0.0  # how much later a manoeuvre shows in it than in the truth [s]
    views: tuple[Sight, ...] = ()  # of the last seconds, the latest first; none if all is in view


class Estimator(Mutable):
    """Tracks the detections, and remembers what was in view."""

    def __init__(
        self, graph: LaneGraph | None, shown: PerceptionConfig, config: TrackingConfig
    ) -> None:
        self._shown, self._config = shown, config
        self._is_tracking = is_tracking(shown, config)
        noise = _noise(shown, config)
        self._tracker, self._speed_noise = Tracker(noise, graph), noise.velocity
        self._eyes: deque[tuple[float, tuple[float, float, float]]] = deque()
        self._views: deque[Sight] = deque(maxlen=_KEPT_VIEWS)

    def has_work(self, observation: Observation) -> bool:
        """False if the observation has no errors, and so is to be taken as it is."""
        is_late = observation.age > 0.0 and self._config.enabled is None
        return self._is_tracking or is_late or self._shown.limits_sight

    def update(self, observation: Observation) -> Observation:
        """The observation itself if it has no errors, and otherwise an `Estimate`."""
        age, tracker = observation.age, self._tracker
        if not self.has_work(observation):
            return observation
        self._is_tracking |= age > 0.0 and self._config.enabled is None
        others, lamps, errors = observation.others.finite(), observation.lamps, {}
        if self._is_tracking:
            tracker.update(observation.time - age, others)
            others = tracker.users(0.0)
        views, in_view = self._look(observation, others)
        if self._is_tracking:
            tracker.forget(in_view)
            others, errors, ids = tracker.users(age), tracker.errors(age), tracker.track_ids()
            lamps = {ids[key]: lamp for key, lamp in lamps.items() if key in ids}
        lag = age + self._speed_noise / _MANOEUVRE if self._is_tracking else 0.0
        estimate = Estimate(**vars(observation))
        return replace(
            estimate, others=others, lamps=lamps, age=0.0, errors=errors, lag=lag, views=views
        )

    def _look(self, now: Observation, others: RoadUsers) -> tuple[tuple[Sight, ...], Bools | None]:
        """From where the ego was when the detections were made."""
        shown, eyes, then = self._shown, self._eyes, now.time - now.age
        if not shown.limits_sight:
            return (), None
        if eyes and eyes[-1][0] > now.time:
            eyes.clear()
            self._views.clear()
        eyes.append((now.time, (now.ego.x, now.ego.y, now.ego.z)))
        while eyes[0][0] < now.time - _LONGEST_AGE:
            eyes.popleft()
        eye = next((eye for time, eye in reversed(eyes) if time < then + 1e-6), eyes[0][1])
        view, share = look(then, eye, others, now.buildings, shown.range, shown.occlusion)
        views = view, *self._views
        if not self._views or then - self._views[0].time > _KEPT_EVERY - 1e-6:
            self._views.appendleft(view)
        return views, share > _PLAIN_VIEW


def is_tracking(shown: PerceptionConfig, config: TrackingConfig) -> bool:
    """Whether the settings call for the filter. Detections with an age may do so later."""
    if config.enabled is not None:
        return config.enabled
    return shown != PerceptionConfig() or config != TrackingConfig()


def _noise(shown: PerceptionConfig, own: TrackingConfig) -> Noise:
    is_own = own != TrackingConfig()
    dropout = own.dropout or is_own * _USUAL_DROPOUT
    return Noise(
        math.hypot(shown.position_noise, own.position_noise),
        math.hypot(shown.velocity_noise, own.velocity_noise),
        math.hypot(shown.heading_noise, own.heading_noise),
        1.0 - (1.0 - shown.dropout) * (1.0 - dropout),
        has_clutter=shown.false_detections > 0.0 or own.position_noise > 0.0,
    )
