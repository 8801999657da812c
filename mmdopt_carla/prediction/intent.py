"""The built-in predictor: intents along each road user's own lanes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from mmdopt_carla.prediction import off_lane
from mmdopt_carla.prediction.config import PredictionConfig
from mmdopt_carla.prediction.drivers import TrafficContext, driver_options, reach_of
from mmdopt_carla.prediction.forecast import Forecast
from mmdopt_carla.prediction.modes import FAR, INTENTS, MAX_MODES, Mode, Option, User
from mmdopt_carla.prediction.paths import FEATURES, POINTS, Paths
from mmdopt_carla.prediction.process_noise import LateralNoiseLevel
from mmdopt_carla.prediction.rollout import lattice, roll_out
from mmdopt_carla.prediction.samples import STEPS, TIMES, Samples
from mmdopt_carla.prediction.streams import Streams
from mmdopt_carla.prediction.tracks import STANDING_SPEED, Tracks
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Bools, Floats, Ints, Kind, Observation

_ALIGNED = 0.9  # turned further from its lane than this, a driver is not following it [rad]
_PARKED = 2.0  # a car that stands further from a lane's centre is beside that lane [m]
_DRIVING = 1.0  # [m/s]
_OVERSHOOT = 1.0  # of a lane change, past the next lane's centre [m]
_NO_MODE = Mode(intent=0, probability=0.0, speed=0.0)


class IntentPredictor:
    """A `Predictor` for anyone, and a `Sampler` for the driver."""

    intent_names: Sequence[str] = INTENTS

    def __init__(
        self,
        graph: LaneGraph,
        config: PredictionConfig | None = None,
        seed: int = 0,
        slots: int = 16,
    ) -> None:
        self._graph, self._config, self._slots = graph, config or PredictionConfig(), slots
        self._paths, self._tracks, self._lateral_noise = Paths(graph), Tracks(), LateralNoiseLevel()
        self._streams = Streams(graph)
        self._rng = np.random.default_rng(seed)
        # The same draws in every cycle: fresh ones would make the plan flicker.
        self._draws = lattice(self._config.samples, self._rng)
        self._users: list[User] = []
        self._options: dict[int, list[Option]] = {}

    def predict(self, observation: Observation) -> Forecast:
        """The futures of everyone in `observation.others`."""
        self.watch(observation)
        shape = (len(observation.others), self._config.samples)
        xy, weights, intents = np.zeros((*shape, STEPS, 2)), np.zeros(shape), np.zeros(shape, int)
        for first in range(0, shape[0], self._slots):
            rows = np.arange(first, min(first + self._slots, shape[0]))
            samples, filled = self.draw(rows), slice(len(rows))
            xy[rows] = samples.xy(len(rows))
            weights[rows] = np.asarray(samples.weights)[filled]
            intents[rows] = np.asarray(samples.intents)[filled]
        return Forecast(TIMES, xy, weights, intents, INTENTS)

    def watch(
        self,
        observation: Observation,
        ego_lanes: Collection[int] = (),
        errors: Floats | None = None,
    ) -> None:
        """Update every track, and find everyone's lane."""
        others, ego = observation.others, observation.ego
        found = self._graph.locate(others.xy, others.z, others.yaw)
        columns = (others.kinds, *others.xy.T, others.z, others.yaw, *others.velocity.T)
        values = [column.tolist() for column in (*columns, *others.half_size.T, *found)]
        tracks = self._tracks.update(observation, errors, np.where(found.lane >= 0, found.d, 0.0))
        self._users = list(map(User, *values, tracks))
        by_lane: dict[int, list[User]] = {}
        for user in sorted(self._users, key=lambda user: user.s):
            if user.lane >= 0:
                by_lane.setdefault(user.lane, []).append(user)
        ids = others.ids.tolist()
        driving = {
            identity: user
            for identity, user in zip(ids, self._users, strict=True)
            if user.lane >= 0 and user.kind <= Kind.CYCLIST and user.track.speed > _DRIVING
        }
        self._streams.update(observation.time, driving, set(ids), (ego.x, ego.y))
        offsets = (
            (identity, user.lane, user.d, user.track.offset_error)
            for identity, user in driving.items()
        )
        self._context = TrafficContext(
            self._graph,
            self._paths,
            self._streams,
            self._config,
            observation.lights,
            by_lane,
            ego_lanes,
            (ego.x, ego.y),
            self._lateral_noise.level(observation.time, offsets),
        )
        self._options = {}

    def may_reach(self, rows: Ints, path: Floats, half_width: float) -> Bools:
        """A driver gets no further than one lane change from the paths that its lane offers."""
        may, by_lane = np.ones(len(rows), bool), defaultdict(list)
        for place, row in enumerate(rows.tolist()):
            if _follows_lane(user := self._users[row]) and user.track.speed >= STANDING_SPEED:
                by_lane[user.lane].append((place, user))
        for lane, members in by_lane.items():
            first = min(user.s for _, user in members)
            last = max(user.s + reach_of(user) for _, user in members)
            gap = self._paths.distance_to(path, lane, first, last) - half_width
            gap -= float(self._graph.lanes[lane].width.max()) + _OVERSHOOT
            for place, user in members:
                may[place] = gap < abs(user.d) + user.half_width
        return may

    def draw(self, rows: Ints) -> Samples:
        """The futures of some road users, from the same random draws as ever."""
        return self._sample(rows, self._draws) if len(rows) else self._nobody

    def draw_afresh(self, rows: Ints) -> Samples:
        """The futures of some road users, from new random draws."""
        return self._sample(rows, lattice(self._config.samples, self._rng))

    @cached_property
    def _nobody(self) -> Samples:
        return self._sample(np.zeros(0, int), self._draws)

    def _sample(self, rows: Ints, draws: Floats) -> Samples:
        modes = np.empty((self._slots, MAX_MODES, len(Mode._fields)), np.float32)
        modes[:] = _NO_MODE
        points = np.zeros((self._slots, MAX_MODES, POINTS, FEATURES), np.float32)
        for slot, row in enumerate(rows.tolist()):
            if row not in self._options:
                self._options[row] = self._options_of(self._users[row])
            for place, (mode, path) in enumerate(self._options[row]):
                # On a path of one point, an endless stride keeps every sample on that point.
                modes[slot, place] = mode if len(path) > 1 else mode._replace(stride=FAR)
                points[slot, place] = path
        return roll_out(modes, points, draws, self._config.position_noise)

    def _options_of(self, user: User) -> list[Option]:
        if user.kind == Kind.STATIC:
            return [off_lane.standing_still(user, "parked")]
        if user.kind == Kind.PEDESTRIAN:
            return off_lane.walker_options(user, self._context)
        if _follows_lane(user) and (user.track.speed >= STANDING_SPEED or abs(user.d) < _PARKED):
            return driver_options(user, self._context)
        if user.track.speed < STANDING_SPEED:
            return off_lane.parked_options(user, self._context)
        return off_lane.drifting_options(user, self._context)


def _follows_lane(user: User) -> bool:
    reversing = user.vx * math.cos(user.yaw) + user.vy * math.sin(user.yaw) < -STANDING_SPEED
    is_aligned = user.lane >= 0 and abs(user.heading_error) < _ALIGNED
    return user.kind <= Kind.CYCLIST and is_aligned and not reversing
