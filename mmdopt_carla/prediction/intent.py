"""The built-in predictor: intents along each road user's own lanes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mmdopt_carla.compiled.packing import pack
from mmdopt_carla.prediction import off_lane
from mmdopt_carla.prediction.config import PredictionConfig
from mmdopt_carla.prediction.context import TrafficContext
from mmdopt_carla.prediction.drivers import driver_options, held_by_red, reach_of
from mmdopt_carla.prediction.experience import Experience, pooled
from mmdopt_carla.prediction.forecast import Forecast
from mmdopt_carla.prediction.habits import DRIVERS, WALKERS
from mmdopt_carla.prediction.modes import FAR, INTENTS, MAX_MODES, Mode, Option, User
from mmdopt_carla.prediction.paths import FEATURES, POINTS, Paths
from mmdopt_carla.prediction.rollout import Options, random_draws, roll_out
from mmdopt_carla.prediction.samples import STEPS, TIMES, Samples, Sizes, Subset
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
_OVERSHOOT = 1.0  # how far a lane change may overshoot the next lane's centre [m]
_NO_MODE = np.array(Mode(intent=0, probability=0.0, speed=0.0), np.float32)


class Traffic(NamedTuple):
    """What has been learnt of the traffic as a whole."""

    experience: Mapping[int, Experience] = {}
    streams: Streams = Streams()


class IntentPredictor:
    """Samples futures by intent. `watch` and `predict` keep a memory; `observe` is given one.

    The exported class of this name, in predictor.py, adds the checks of a user's input.
    """

    def __init__(
        self,
        graph: LaneGraph,
        config: PredictionConfig | None = None,
        seed: int = 0,
        sizes: Sizes | None = None,
    ) -> None:
        self._graph, self._config, self._seed = graph, config or PredictionConfig(), seed
        self._slots, self._few, _ = sizes or (1, self._config.samples, None)
        self.paths = Paths(graph)
        self._habits = pack((DRIVERS, WALKERS, self._config.position_noise))
        self._tracks: dict[int, Track] = {}
        self._traffic = Traffic()
        self._nobody: Samples | None = None

    def predict(self, observation: Observation) -> Forecast:
        """The futures of everyone in `observation.others`."""
        modes = self.watch(observation)
        shape = (len(observation.others), self._config.samples)
        xy, weights, intents = np.zeros((*shape, STEPS, 2)), np.zeros(shape), np.zeros(shape, int)
        for row in range(shape[0]):
            samples = modes.pool(row, key=0)
            xy[row], weights[row] = samples.xy()[0], np.asarray(samples.weights)[0]
            intents[row] = np.asarray(samples.intents)[0]
        return Forecast(TIMES, xy, weights, intents, INTENTS)

    def watch(self, observation: Observation) -> Modes:
        """Update the memory from an observation, and return a sampler. Nothing is drawn yet."""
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
        """Update every road user's lane and track, and what is known of the traffic as a whole."""
        others = seen.others
        found = self._graph.locate(others.xy, others.z, others.yaw)
        tracks, news = follow_tracks(known, seen, found, errors)
        columns = (others.kinds, *others.xy.T, others.z, others.yaw, *others.velocity.T)
        values = [column.tolist() for column in (*columns, *others.half_size.T, *found)]
        users = list(map(User._make, zip(*values, tracks, strict=True)))
        if seen.lights:
            users = [held_by_red(user, self.paths, seen.lights) for user in users]
        driving = {
            identity: user
            for identity, user in zip(others.ids.tolist(), users, strict=True)
            if user.lane >= 0 and user.kind <= Kind.CYCLIST and user.track.speed > MOVING_SPEED
        }
        experience = pooled(traffic.experience, news) if news else traffic.experience
        return users, Traffic(experience, traffic.streams.updated(self._graph, seen, driving))

    def modes(
        self,
        seen: Observation,
        users: Sequence[User],
        traffic: Traffic,
        ego_lanes: Collection[int] = (),
    ) -> Modes:
        """A sampler for one cycle. `ego_lanes` are the lanes that the ego is about to use."""
        given = self._graph, self.paths, self._config, *traffic, seen.lights, users, ego_lanes
        return Modes(self, TrafficContext(*given, (seen.ego.x, seen.ego.y)))

    def for_nobody(self, observation: Observation) -> Modes:
        """A sampler with no road users."""
        return self.modes(observation, (), Traffic())

    def pool(self, options: list[Option], key: int, is_even: bool) -> Samples:
        """All N samples of one road user with the given modes. See `Sampler.pool`."""
        draws = _draws(self._config.samples, self._seed, key, is_even)[:, None]
        return roll_out(self._habits, tabled([options], 1), draws, np.full_like(draws[0], -1.0))

    def draw(self, options: Sequence[list[Option]], subsets: Sequence[Subset | None]) -> Samples:
        """The planning samples of several road users with the given modes. See `Sampler.draw`."""
        if not options and self._nobody is not None:
            return self._nobody
        draws = np.repeat(_draws(self._few, self._seed, 0, True)[:, None], self._slots, axis=1)
        factors = np.full_like(draws[0], -1.0)
        for slot, subset in enumerate(subsets):
            if subset is not None:
                whole = _draws(self._config.samples, self._seed, subset.key, True)
                draws[:, slot], factors[slot] = whole[:, subset.indices], subset.factors
        samples = roll_out(self._habits, tabled(options, self._slots), draws, factors)
        self._nobody = self._nobody if options else samples
        return samples


def tabled(options: Sequence[list[Option]], slots: int) -> Options:
    """Pack the road users' modes into arrays of a fixed shape."""
    modes = np.tile(_NO_MODE, (slots, MAX_MODES, 1))
    points = np.zeros((slots, MAX_MODES, POINTS, FEATURES), np.float32)
    for slot, of_one in enumerate(options):
        for place, (mode, path) in enumerate(of_one):
            # On a path of one point, an endless stride keeps every sample on that point.
            modes[slot, place] = mode if len(path) > 1 else mode._replace(stride=FAR)
            points[slot, place] = path
    return Options(modes, points)


@lru_cache(maxsize=64)
def _draws(samples: int, seed: int, key: int, is_even: bool) -> Floats:
    return random_draws(samples, np.random.default_rng([seed, key]), is_even)


@dataclass(frozen=True, eq=False)
class Modes:
    """A `Sampler` over each road user's modes, which are worked out when first needed."""

    predictor: IntentPredictor
    context: TrafficContext
    intent_names: Sequence[str] = INTENTS
    _options: dict[int, list[Option]] = field(default_factory=dict)

    def may_reach(self, rows: Ints, path: Floats, half_width: float) -> Bools:
        """Who may reach `path`. A driver stays within one lane change of its lane's paths."""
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

    def pool(self, row: int, key: int, is_even: bool = True) -> Samples:
        """See `Sampler`."""
        return self.predictor.pool(self.options(row), key, is_even)

    def draw(self, rows: Ints, subsets: Sequence[Subset | None] = ()) -> Samples:
        """See `Sampler`."""
        return self.predictor.draw([self.options(row) for row in rows.tolist()], subsets)

    def options(self, row: int) -> list[Option]:
        """What one road user may do."""
        if row not in self._options:
            self._options[row] = _options_of(self.context.users[row], self.context)
        return self._options[row]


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
    is_aligned = user.lane >= 0 and abs(user.heading_error) < _ALIGNED
    return user.kind <= Kind.CYCLIST and is_aligned and not off_lane.is_reversing(user)
