"""The built-in predictor: intents along each road user's own lanes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mmdopt_carla.prediction import off_lane
from mmdopt_carla.prediction.config import PredictionConfig
from mmdopt_carla.prediction.drivers import TrafficContext, driver_options, held_by_red, reach_of
from mmdopt_carla.prediction.forecast import Forecast
from mmdopt_carla.prediction.modes import FAR, INTENTS, MAX_MODES, Mode, Option, User
from mmdopt_carla.prediction.paths import FEATURES, POINTS, Paths
from mmdopt_carla.prediction.process_noise import LateralNoiseLevel, NoiseLevel
from mmdopt_carla.prediction.rollout import lattice, roll_out
from mmdopt_carla.prediction.samples import STEPS, TIMES, Samples
from mmdopt_carla.prediction.streams import Streams
from mmdopt_carla.prediction.tracks import (
    MEMORY,
    MOVING_SPEED,
    STANDING_SPEED,
    Track,
    follow_tracks,
)
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Bools, Floats, Ints, Kind, Observation

_ALIGNED = 0.9  # turned further from its lane than this, a driver is not following it [rad]
_PARKED = 2.0  # a car that stands further from a lane's centre is beside that lane [m]
_OVERSHOOT = 1.0  # of a lane change, past the next lane's centre [m]
_NO_MODE = np.array(Mode(intent=0, probability=0.0, speed=0.0), np.float32)


class Traffic(NamedTuple):
    """What has been learnt of the traffic as a whole."""

    noise: NoiseLevel = NoiseLevel()
    lateral_noise: LateralNoiseLevel = LateralNoiseLevel()
    streams: Streams = Streams()


class IntentPredictor:
    """A `Predictor` for anyone. The agent keeps its own memory, for `observe` and `modes`."""

    def __init__(
        self,
        graph: LaneGraph,
        config: PredictionConfig | None = None,
        seed: int = 0,
        slots: int = 16,
    ) -> None:
        self._graph, self._config, self._slots = graph, config or PredictionConfig(), slots
        self._paths = Paths(graph)
        self._draws = lattice(self._config.samples, np.random.default_rng(seed))
        self._tracks: dict[int, Track] = {}
        self._traffic = Traffic()
        self._nobody: Samples | None = None

    def predict(self, observation: Observation) -> Forecast:
        """The futures of everyone in `observation.others`."""
        modes = self.watch(observation)
        shape = (len(observation.others), self._config.samples)
        xy, weights, intents = np.zeros((*shape, STEPS, 2)), np.zeros(shape), np.zeros(shape, int)
        for first in range(0, shape[0], self._slots):
            rows = np.arange(first, min(first + self._slots, shape[0]))
            samples, filled = modes.draw(rows), slice(len(rows))
            xy[rows] = samples.xy(len(rows))
            weights[rows] = np.asarray(samples.weights)[filled]
            intents[rows] = np.asarray(samples.intents)[filled]
        return Forecast(TIMES, xy, weights, intents, INTENTS)

    def watch(self, observation: Observation) -> Modes:
        """Remember an observation, and draw nothing yet."""
        now = observation.time
        known = {key: it for key, it in self._tracks.items() if 0.0 <= now - it.seen <= MEMORY}
        users, self._traffic = self.observe(observation, known, self._traffic)
        tracks = (user.track for user in users)
        self._tracks = known | dict(zip(observation.others.ids.tolist(), tracks, strict=True))
        return self.modes(observation, users, self._traffic)

    def observe(
        self,
        seen: Observation,
        known: Mapping[int, Track],
        traffic: Traffic,
        errors: Floats | None = None,
    ) -> tuple[list[User], Traffic]:
        """Everyone's lane and track, and what they have added to the knowledge of the traffic."""
        others = seen.others
        found = self._graph.locate(others.xy, others.z, others.yaw)
        tracks, swings = follow_tracks(known, seen, np.where(found.lane >= 0, found.d, 0.0), errors)
        columns = (others.kinds, *others.xy.T, others.z, others.yaw, *others.velocity.T)
        values = [column.tolist() for column in (*columns, *others.half_size.T, *found)]
        users = list(map(User._make, zip(*values, tracks, strict=True)))
        if seen.lights:
            users = [held_by_red(user, self._paths, seen.lights) for user in users]
        moving = {
            identity: user
            for identity, user in zip(others.ids.tolist(), users, strict=True)
            if user.kind != Kind.PEDESTRIAN and user.track.speed > MOVING_SPEED
        }
        driving = {i: it for i, it in moving.items() if it.lane >= 0 and it.kind <= Kind.CYCLIST}
        offsets = ((i, it.lane, it.d, it.track.offset_error) for i, it in driving.items())
        return users, Traffic(
            traffic.noise.updated(seen.time, swings, len(moving)),
            traffic.lateral_noise.updated(seen.time, offsets),
            traffic.streams.updated(self._graph, seen, driving),
        )

    def modes(
        self,
        seen: Observation,
        users: Sequence[User],
        traffic: Traffic,
        ego_lanes: Collection[int] = (),
    ) -> Modes:
        """`ego_lanes` are those that the ego is about to drive on."""
        noise_level = self._config.unrest_scale * traffic.noise.level
        context = TrafficContext(
            self._graph,
            self._paths,
            traffic.streams,
            self._config,
            seen.lights,
            users,
            ego_lanes,
            (seen.ego.x, seen.ego.y),
            noise_level,
            noise_level * traffic.lateral_noise.noise.level,
        )
        return Modes(self, context)

    def for_nobody(self, observation: Observation) -> Modes:
        """Of an observation without road users."""
        return self.modes(observation, (), Traffic())

    def sample(self, options: Sequence[list[Option]], rng: np.random.Generator | None) -> Samples:
        """From what each of some road users may do. See `Sampler.draw`."""
        if not options and self._nobody is not None:
            return self._nobody
        modes = np.tile(_NO_MODE, (self._slots, MAX_MODES, 1))
        points = np.zeros((self._slots, MAX_MODES, POINTS, FEATURES), np.float32)
        for slot, of_one in enumerate(options):
            for place, (mode, path) in enumerate(of_one):
                # On a path of one point, an endless stride keeps every sample on that point.
                modes[slot, place] = mode if len(path) > 1 else mode._replace(stride=FAR)
                points[slot, place] = path
        draws = self._draws if rng is None else lattice(self._config.samples, rng)
        samples = roll_out(modes, points, draws, self._config.position_noise)
        self._nobody = self._nobody if options else samples
        return samples


@dataclass(frozen=True, eq=False)
class Modes:
    """A `Sampler` over what each road user may do, which is worked out when it is first drawn."""

    predictor: IntentPredictor
    context: TrafficContext
    intent_names: Sequence[str] = INTENTS
    _options: dict[int, list[Option]] = field(default_factory=dict)

    def may_reach(self, rows: Ints, path: Floats, half_width: float) -> Bools:
        """A driver gets no further than one lane change from the paths that its lane offers."""
        may, by_lane = np.ones(len(rows), bool), defaultdict(list)
        for place, row in enumerate(rows.tolist()):
            if (
                _follows_lane(user := self.context.users[row])
                and user.track.speed >= STANDING_SPEED
            ):
                by_lane[user.lane].append((place, user))
        for lane, members in by_lane.items():
            first = min(user.s for _, user in members)
            last = max(user.s + reach_of(user) for _, user in members)
            gap = self.context.paths.distance_to(path, lane, first, last) - half_width
            gap -= float(self.context.graph.lanes[lane].width.max()) + _OVERSHOOT
            for place, user in members:
                may[place] = gap < abs(user.d) + user.half_width
        return may

    def draw(self, rows: Ints, rng: np.random.Generator | None = None) -> Samples:
        """See `Sampler`."""
        for row in set(rows.tolist()) - self._options.keys():
            self._options[row] = _options_of(self.context.users[row], self.context)
        return self.predictor.sample([self._options[row] for row in rows.tolist()], rng)


def _options_of(user: User, context: TrafficContext) -> list[Option]:
    if user.kind == Kind.STATIC:
        return [off_lane.standing_still(user, "parked")]
    if user.kind == Kind.PEDESTRIAN:
        return off_lane.walker_options(user, context)
    if _follows_lane(user) and (user.track.speed >= STANDING_SPEED or abs(user.d) < _PARKED):
        return driver_options(user, context)
    if user.track.speed < STANDING_SPEED:
        return off_lane.parked_options(user, context)
    return off_lane.drifting_options(user, context)


def _follows_lane(user: User) -> bool:
    reversing = user.vx * math.cos(user.yaw) + user.vy * math.sin(user.yaw) < -STANDING_SPEED
    is_aligned = user.lane >= 0 and abs(user.heading_error) < _ALIGNED
    return user.kind <= Kind.CYCLIST and is_aligned and not reversing
