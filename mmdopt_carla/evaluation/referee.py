"""The rules of an episode: what counts against the ego, and when it is over."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from mmdopt_carla.evaluation.collisions import Collisions, unsensed_contacts
from mmdopt_carla.evaluation.conduct.judge import Conduct, ConductJudge
from mmdopt_carla.evaluation.manners import Manners
from mmdopt_carla.evaluation.progress import Progress
from mmdopt_carla.evaluation.proximity import Proximity
from mmdopt_carla.evaluation.stop_lines import STANDING, StopLines
from mmdopt_carla.evaluation.surface import Surface
from mmdopt_carla.world import EgoState, Kind, Observation
from mmdopt_carla.world.contact import Contact
from mmdopt_carla.world.frame import Backdrop, Event
from mmdopt_carla.world.report import CycleReport

Outcome = Literal[
    "goal", "collision", "off_road", "blocked", "timeout", "interrupted", "simulator_lost", "error"
]

# The Leaderboard 2.0 multiplies the score by one of these for each infraction.
PENALTIES = {
    "collision_pedestrian": 0.5,
    "collision_vehicle": 0.6,
    "collision_static": 0.65,
    "red_light": 0.7,
    "stop_sign": 0.8,
}
_COLLISION_WITH = {Kind.PEDESTRIAN: "collision_pedestrian", Kind.STATIC: "collision_static"}
_BLOCKED_AFTER = 180.0  # the Leaderboard's [s]
_NO_WAY_AFTER = 60.0  # for an ego that says that it has no way on [s]
_MAX_DEVIATION = 30.0  # the Leaderboard's [m]
_SECONDS_PER_METRE, _SECONDS_TO_START = 0.8, 5.0  # the time limit of the Leaderboard 1.0
_OFF_ROAD = 3.0  # of the ego's centre beyond the lanes; further than any parking bay [m]
_LANE_CHECK_SPACING = 1.0  # [m]


class Referee:
    """Sees each step once. With no `time_limit`, the route's length sets it.

    `roles` gives road users' names by id, for the contacts that no sensor reports.

    An ego that roams is given one route after another. It arrives when it has driven `roams`
    metres, which may be infinite, and only a `time_limit` that is given limits it.
    """

    def __init__(
        self,
        backdrop: Backdrop,
        time_limit: float | None = None,
        end_on_collision: bool = True,
        roles: Mapping[int, str] | None = None,
        roams: float | None = None,
    ) -> None:
        self.roams, self.risk_budget = roams, backdrop.risk_budget
        self.progress = Progress(backdrop.route_xy)
        self.proximity = Proximity(backdrop.ego_half_size)
        self.time_limit = time_limit or (
            math.inf if roams else _SECONDS_TO_START + _SECONDS_PER_METRE * self.progress.length
        )
        self.outcome: Outcome | None = None
        self.cause = ""  # of the outcome, in words
        self.time = 0.0  # since the first observation [s]
        self.odometer = 0.0  # [m]
        self.collisions = self.at_fault_collisions = 0
        self.infractions = dict.fromkeys(PENALTIES, 0)
        self.manners = {"blocked_junction": 0, "wrong_lane_turn": 0}
        self.reversed = 0.0  # of the odometer [m]

        self._end_on_collision = end_on_collision
        self._half_size = backdrop.ego_half_size
        self._roles = {} if roles is None else roles
        self._surface = Surface.of(tuple(backdrop.lanes))
        self._stop_lines = StopLines(backdrop.lanes, backdrop.ego_half_size[0])
        self._collisions = Collisions(self._surface, backdrop.ego_half_size)
        self._manners = Manners(backdrop.lanes, self._surface, backdrop.ego_half_size[0])
        self._conduct = ConductJudge(backdrop, self._surface, self._stop_lines)
        self._report: CycleReport | None = None
        self._had_way_at = 0.0  # [s]
        self._previous: EgoState | None = None
        self._began = self._moved_at = 0.0  # [s]
        self._checked_at = self._checked_progress = self._off_lane_distance = 0.0  # [m]
        self._lawful = True

    def judge(
        self,
        observation: Observation,
        contacts: Iterable[Contact] | None = None,
        report: CycleReport | None = None,
    ) -> list[Event]:
        """The events of one step. Without a sensor's `contacts`, overlapping boxes count.

        Those of pedestrians and cyclists count in either case. The driver's `report` only
        tells why a car stands.
        """
        self._advance(observation)
        self._report = report
        if report is None or report.manoeuvre != "no_way":
            self._had_way_at = self.time
        if contacts is None:
            contacts = self._collisions.overlaps()
        else:
            contacts = [*contacts, *unsensed_contacts(observation, self._half_size, self._roles)]
        findings = [
            *self._check_stop_lines(observation),
            *self._check_contacts(contacts),
            *self._check_manners(observation),
            *self._check_lanes(observation.ego),
            *self._check_conduct(observation),
        ]
        self._check_end()
        ego = observation.ego
        return [Event(self.time, kind, ego.x, ego.y, details) for kind, details in findings]

    def end(self, outcome: Outcome, cause: str) -> None:
        """The first reason to end stands."""
        if self.outcome is None:
            self.outcome, self.cause = outcome, cause

    @property
    def conduct(self) -> Conduct:
        """The bad manners so far."""
        return self._conduct.conduct

    @property
    def completion(self) -> float:
        """Of the route or the distance to roam, 0 to 1. Roaming without an end lacks nothing."""
        if self.roams is None:
            return self.progress.completion
        return 1.0 if math.isinf(self.roams) else min(self.odometer / self.roams, 1.0)

    @property
    def off_lane_share(self) -> float:
        """Of the completed route, driven off the lanes or against their direction."""
        return self._off_lane_distance / self._checked_progress if self._checked_progress else 0.0

    @property
    def driving_score(self) -> float:
        """The Leaderboard's, 0 to 100. Like it, this does not ask who was at fault."""
        penalty = math.prod(PENALTIES[name] ** count for name, count in self.infractions.items())
        return 100.0 * self.completion * penalty * (1.0 - self.off_lane_share)

    def _advance(self, observation: Observation) -> None:
        ego = observation.ego
        if self._previous is None:
            self._began = observation.time
        else:
            step = math.hypot(ego.x - self._previous.x, ego.y - self._previous.y)
            self.odometer += step
            self.reversed += step * (ego.speed <= -STANDING)
        self._previous = ego
        self.time = round(observation.time - self._began, 4)  # the server's step is a float32
        if abs(ego.speed) >= STANDING:
            self._moved_at = self.time
        self.progress.update(ego.x, ego.y)
        self.proximity.add(observation)
        self._collisions.remember(observation)

    def _check_stop_lines(
        self, observation: Observation
    ) -> Iterable[tuple[str, Mapping[str, Any]]]:
        if ran := self._stop_lines.check(observation, self.odometer):
            infraction, signal = ran
            self.infractions[infraction] += 1
            self._collisions.last_infraction = observation.time
            yield infraction, {"signal": signal, "ego_speed": round(observation.ego.speed, 3)}

    def _check_contacts(
        self, contacts: Iterable[Contact]
    ) -> Iterable[tuple[str, Mapping[str, Any]]]:
        for contact in contacts:
            self._conduct.collided_at = contact.time
            if details := self._collisions.judge(contact):
                self.collisions += 1
                if contact.other_id:
                    self.proximity.touch()
                self.at_fault_collisions += details["at_fault"]
                self.infractions[_COLLISION_WITH.get(contact.kind, "collision_vehicle")] += 1
                if self._end_on_collision:
                    self.end("collision", f"collision with {details['other']}: {details['reason']}")
                yield "collision", details

    def _check_manners(self, observation: Observation) -> Iterable[tuple[str, Mapping[str, Any]]]:
        has_moved = self.odometer - self._checked_at >= _LANE_CHECK_SPACING
        for kind in self._manners.check(observation, self.odometer, has_moved):
            self.manners[kind] += 1
            yield kind, {}

    def _check_conduct(self, observation: Observation) -> Iterable[tuple[str, Mapping[str, Any]]]:
        for kind, details in self._conduct.check(observation, self.progress):
            if (other := details.get("other_id")) is not None:
                details["other"] = self._roles.get(other) or f"road user {other}"
            yield kind, details

    def _check_lanes(self, ego: EgoState) -> Iterable[tuple[str, Mapping[str, Any]]]:
        if self.odometer - self._checked_at < _LANE_CHECK_SPACING:
            return
        footing = self._surface.footing(ego, self._half_size[1])
        if footing.beyond_edge > _OFF_ROAD:
            self.end("off_road", "the ego left the road")
        if not footing.lawful:
            self._off_lane_distance += self.progress.distance - self._checked_progress
            if self._lawful:
                yield "outside_lanes", {"oncoming_lane": footing.beyond_edge <= 0.0}
        self._lawful = footing.lawful
        self._checked_at, self._checked_progress = self.odometer, self.progress.distance

    def _check_end(self) -> None:
        if self.roams is not None and self.odometer >= self.roams:
            self.end("goal", f"the ego drove {self.roams / 1000:g} km")
        elif self.roams is None and self.progress.arrived:
            self.end("goal", "the ego reached its goal")
        elif self.progress.deviation > _MAX_DEVIATION:
            self.end("off_road", f"the ego strayed over {_MAX_DEVIATION:g} m from its route")
        elif self.time >= min(self._had_way_at + _NO_WAY_AFTER, self.time_limit) > self._had_way_at:
            self.end("blocked", f"the ego found no way on{self._held_by()}")
        elif self.time - self._moved_at >= _BLOCKED_AFTER:
            self.end("blocked", f"the ego stood for {_BLOCKED_AFTER:g} s{self._held_by()}")
        elif self.time >= self.time_limit:
            self.end(
                "timeout", f"the time limit of {self.time_limit:.0f} s ran out{self._held_by()}"
            )

    def _held_by(self) -> str:
        """What the driver says keeps the car standing, to end a sentence with."""
        limit = self._report.limited_by if self._report else None
        if limit is None or self._moved_at == self.time:
            return ""
        if limit.id is not None:
            return f", held by {self._roles.get(limit.id) or f'road user {limit.id}'}"
        return f", held by the {limit.kind.replace('_', ' ')}"
