"""What every road user's intents depend on in one cycle."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from mmdopt_carla.prediction import beliefs, experience
from mmdopt_carla.prediction.config import PredictionConfig
from mmdopt_carla.prediction.experience import Character, Experience
from mmdopt_carla.prediction.modes import User
from mmdopt_carla.prediction.paths import Paths
from mmdopt_carla.prediction.streams import Streams
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Kind, Light

_WIDEST = 4.0  # a surprise is capped at this many times the usual


@dataclass(frozen=True)
class TrafficContext:
    """The map, the lights, everyone who is seen, and what has been learnt of them."""

    graph: LaneGraph
    paths: Paths
    config: PredictionConfig
    experience: Mapping[int, Experience]
    streams: Streams
    lights: Mapping[str, Light]
    users: Sequence[User]
    ego_lanes: Collection[int]
    ego_xy: tuple[float, float]

    @cached_property
    def by_lane(self) -> Mapping[int, Sequence[User]]:
        """The road users in each lane, sorted by s."""
        lanes: dict[int, list[User]] = {}
        for user in sorted(self.users, key=lambda user: user.s):
            lanes.setdefault(user.lane, []).append(user)
        return lanes

    def character(self, user: User) -> Character:
        """A road user's character. Noise grows as surprise's cube root, so the scale is cubed."""
        is_walker, scale = user.kind == Kind.PEDESTRIAN, self.config.unrest_scale
        found = experience.character(self.experience, user.lane, is_walker, user.track.experience)
        surprises = (min(it, _WIDEST) * max(scale, 0.01) ** 3 for it in found[2:4])
        return Character._make([*found[:2], *surprises, found.speed_change_rate])

    def moving(self, user: User, character: Character) -> dict[str, float]:
        """The fields of `Mode` for a road user's present motion and character."""
        track = user.track
        return {
            "speed": track.speed,
            "acceleration": max(track.acceleration, 0.0) if track.standing else track.acceleration,
            "slow_acceleration": track.slow_acceleration,
            "may_set_off": beliefs.is_standing(track) * beliefs.is_in_traffic(track),
            "waited": track.standing,
            "unrest": character.unrest,
            "lateral_unrest": character.lateral_unrest,
            "log_surprise": math.log(character.surprise),
            "log_lateral_surprise": math.log(character.lateral_surprise),
        }

    def driving(self, user: User, character: Character) -> dict[str, float]:
        """The fields of `moving`, plus a driver's chances of changing speed, and its noise."""
        brakes, speeds_up = beliefs.speed_changes(user.track, character, self.config.intent_floor)
        noise = self.config.acceleration_noise * min(user.track.speed / 4.0, 1.0)
        noise *= math.sqrt(character.speed_change_rate) * (not beliefs.is_standing(user.track))
        events = {"brakes": brakes, "speeds_up": speeds_up, "noise": noise}
        return self.moving(user, character) | events
