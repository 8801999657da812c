"""Cycles go in; frames, events and a summary come out."""

from __future__ import annotations

import math
import time
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmdopt_carla.episode.compilations import compilations_so_far
from mmdopt_carla.evaluation import Outcome, Referee
from mmdopt_carla.evaluation.comfort import Ride
from mmdopt_carla.evaluation.held_out_risk import HeldOutRisk
from mmdopt_carla.evaluation.stop_lines import STANDING
from mmdopt_carla.evaluation.summary import CycleTimes, Error, Summary, TrackingError
from mmdopt_carla.world import Command, Floats, Observation
from mmdopt_carla.world.contact import Contact
from mmdopt_carla.world.frame import Event, Frame
from mmdopt_carla.world.remote import REFUSED
from mmdopt_carla.world.report import CycleReport


@dataclass(frozen=True, eq=False)
class Cycle:
    """What the driver saw and did in one step."""

    observation: Observation
    command: Command
    report: CycleReport | None
    milliseconds: float
    contacts: Sequence[Contact] | None = None  # without a sensor, overlapping boxes count
    error: Error | None = None  # of an agent that cannot go on
    detour_xy: Floats | None = None  # a route that the driver has just taken in place of its own
    onward_xy: Floats | None = None  # a route that the driver has just been given
    interventions: Sequence[tuple[str, Mapping[str, Any]]] = ()  # from the window, as events

    @property
    def new_route_xy(self) -> Floats | None:
        return self.detour_xy if self.onward_xy is None else self.onward_xy


class Record:
    """Has each cycle judged, and keeps what the summary needs of it."""

    def __init__(
        self,
        referee: Referee,
        scenario: str,
        seed: int,
        simulator: str,
        compile_seconds: float,
        agent: str | None = None,
    ) -> None:
        """`agent` is the name of a user's own."""
        self.referee, self._agent = referee, agent
        self._error: Error | None = None
        self._scenario, self._seed, self._simulator = scenario, seed, simulator
        self._compile_seconds = compile_seconds
        self._ride = Ride()
        self._cycle_ms, self._tracking_errors, self._risks = array("f"), array("f"), array("d")
        self._unclear_cycles = self._fallback_cycles = self._reports = self._vulnerable_hits = 0
        self._new_routes = self._interventions = 0
        self._was_clear = True
        self._last_error: str | None = None
        self._began = time.perf_counter()
        self._early_compilations = compilations_so_far()

    def add(self, cycle: Cycle) -> Frame:
        """Judge one cycle."""
        observation, command, report = cycle.observation, cycle.command, cycle.report
        if not self._cycle_ms:
            self._began, self._early_compilations = time.perf_counter(), compilations_so_far()
        referee = self.referee
        if cycle.new_route_xy is not None:
            referee.progress = referee.progress.going_on_along(cycle.new_route_xy)
        if done := sum(kind != REFUSED for kind, _ in cycle.interventions):
            self._interventions += done
            referee.time_limit = math.inf  # it was set for the scenario as it was written
        events = referee.judge(observation, cycle.contacts, report)
        place = observation.ego.x, observation.ego.y
        events += [Event(referee.time, kind, *place, it) for kind, it in cycle.interventions]
        if cycle.detour_xy is not None:
            self._new_routes += 1
            events.append(Event(referee.time, "new_route", *place, {}))
        self._vulnerable_hits += sum(map(_is_vulnerable_hit, events))
        if cycle.error:
            self._error = self._error or cycle.error
            referee.end("error", cycle.error.message)
        self._ride.add(observation, command)
        self._cycle_ms.append(cycle.milliseconds)
        if report is not None:
            events.extend(self._note(report, observation))
        return Frame(
            time=referee.time,
            observation=observation,
            command=command,
            report=report,
            cycle_ms=cycle.milliseconds,
            route_completion=referee.completion,
            collisions=referee.collisions,
            events=tuple(events),
        )

    def summary(self) -> Summary:
        """Of the cycles so far; an episode that the referee has not ended was interrupted."""
        referee = self.referee
        clearance, time_to_collision = referee.proximity.least()
        cycle_ms = np.array(self._cycle_ms or [0.0], dtype=float)
        outcome, cause = self._ending()
        return Summary(
            scenario=self._scenario,
            seed=self._seed,
            simulator=self._simulator,
            outcome=outcome,
            cause=cause,
            collisions=referee.collisions,
            at_fault_collisions=referee.at_fault_collisions,
            route_completion=_rounded(referee.completion),
            driving_score=_rounded(referee.driving_score),
            infractions=dict(referee.infractions),
            off_lane_share=_rounded(referee.off_lane_share),
            sim_seconds=referee.time,
            distance_m=_rounded(referee.odometer),
            route_length_m=_rounded(referee.progress.length),
            mean_speed_mps=_rounded(referee.odometer / referee.time if referee.time else 0.0),
            min_clearance_m=_rounded(clearance) if math.isfinite(clearance) else None,
            min_ttc_s=_rounded(time_to_collision) if math.isfinite(time_to_collision) else None,
            comfort=self._ride.comfort(),
            tracking_error_m=self._tracking_error(),
            cycles=len(self._cycle_ms),
            cycles_without_clear_plan=self._unclear_cycles if self._reports else None,
            cycles_with_fault=self._fallback_cycles if self._reports else None,
            cycle_ms=CycleTimes(
                *map(_rounded, [*np.percentile(cycle_ms, [50, 99, 100]), cycle_ms.mean()])
            ),
            compile_seconds=_rounded(self._compile_seconds),
            late_compilations=compilations_so_far() - self._early_compilations,
            wall_seconds=_rounded(time.perf_counter() - self._began),
            vulnerable_hits=self._vulnerable_hits,
            agent=self._agent,
            error=self._error,
            blocked_junctions=referee.manners["blocked_junction"],
            wrong_lane_turns=referee.manners["wrong_lane_turn"],
            new_routes=self._new_routes,
            reversed_m=_rounded(referee.reversed),
            conduct=referee.conduct,
            risk=HeldOutRisk.of(self._risks, referee.risk_budget),
            interventions=self._interventions,
        )

    def _ending(self) -> tuple[Outcome, str]:
        """After an error the car drives on its fallback, and where that leads is no result."""
        outcome = self.referee.outcome or "interrupted"
        if self._error and outcome not in ("interrupted", "simulator_lost"):
            return "error", self._error.message
        return outcome, self.referee.cause

    def _tracking_error(self) -> TrackingError:
        if not self._tracking_errors:
            return TrackingError(None, None)
        errors = np.abs(np.array(self._tracking_errors, dtype=float))
        return TrackingError(_rounded(np.sqrt(np.mean(errors**2))), _rounded(errors.max()))

    def _note(self, report: CycleReport, observation: Observation) -> Iterable[Event]:
        """A spell without a clear plan, or with one planner error, is one event."""
        when, x, y = self.referee.time, observation.ego.x, observation.ego.y
        if math.isfinite(report.tracking_error):
            self._tracking_errors.append(report.tracking_error)
        if report.first_traceback and not self._error:
            self._error = Error(report.fault or "", report.first_traceback)
        self._reports += 1
        self._risks.append(report.collision_probability)
        self._unclear_cycles += not report.clear
        self._fallback_cycles += report.fault is not None
        if self._was_clear and not report.clear:
            risk = {"collision_probability": float(report.collision_probability)}
            yield Event(when, "no_clear_plan", x, y, risk)
        if report.fault not in (None, self._last_error):
            yield Event(when, "driver_fault", x, y, {"fault": report.fault})
        self._was_clear, self._last_error = report.clear, report.fault


def _is_vulnerable_hit(event: Event) -> bool:
    """Of a pedestrian or a cyclist by a moving ego, whoever is blamed."""
    return (
        event.kind == "collision"
        and event.details["other_kind"] in ("pedestrian", "cyclist")
        and abs(event.details["ego_speed"]) >= STANDING
    )


def _rounded(value: float) -> float:
    return round(float(value), 4)
