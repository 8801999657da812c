"""One recording, driven by the same Driver, referee and log as any episode.

The route leads to the first goal that the lanes reach, and meeting any goal counts. The drive ends
at the first step at which all of a goal's conditions hold, or as a timeout once none can.
"""

from __future__ import annotations

import itertools
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from mmdopt_carla.config import Config
from mmdopt_carla.datasets.recorded.approach import Approach, approach
from mmdopt_carla.datasets.recorded.car import Car
from mmdopt_carla.datasets.recorded.pacing import LEAST_CRUISE, Pacer
from mmdopt_carla.datasets.recorded.reader import Recording
from mmdopt_carla.datasets.recorded.solution import solution_xml
from mmdopt_carla.episode.loop import Watcher, play
from mmdopt_carla.episode.record import Cycle, Record
from mmdopt_carla.errors import InputError
from mmdopt_carla.evaluation import Referee
from mmdopt_carla.evaluation.summary import Summary
from mmdopt_carla.perception.sensor import Sensor
from mmdopt_carla.pilot import Pilot
from mmdopt_carla.runlog import RunWriter, check_unused
from mmdopt_carla.support import interrupts
from mmdopt_carla.world import Observation
from mmdopt_carla.world.contact import Contact
from mmdopt_carla.world.frame import Backdrop, Event
from mmdopt_carla.world.report import CycleReport

SIMULATOR = "recorded traffic"
SOLUTION = "solution.xml"

_log = logging.getLogger(__name__)


def drive_recording(
    recording: Recording,
    config: Config,
    seed: int,
    out: Path,
    watchers: Sequence[Watcher] = (),
    clock: Callable[[], float] = time.perf_counter,
) -> Summary:
    """Drive until a goal is met or none can be, and write the run folder with a solution file."""
    check_unused(out)
    car, cruise = Car(recording.start), max(recording.start.speed, LEAST_CRUISE)
    way, vehicle = _approach(recording, cruise), car.parameters
    began = time.perf_counter()
    driver = Pilot(recording.graph, vehicle, config, seed=seed)
    driver.may_exceed_target = False  # it is a timetable, and to be early also misses the goal
    driver.follow(way.route)
    with interrupts.stoppable():
        driver.warm_up()
    compile_seconds = time.perf_counter() - began

    name, size = recording.path.stem, (vehicle.half_length, vehicle.half_width)
    lanes, budget = recording.graph.lanes, config.planner.risk_budget
    backdrop = Backdrop(name, SIMULATOR, lanes, way.route.xy, size, budget)
    record = Record(_GoalReferee(backdrop, recording), name, seed, SIMULATOR, compile_seconds)
    scene = {"format": 1, "recording": recording.path.name, "problem": recording.problem_id}
    pacer = Pacer(way, recording.replay.dt, np.mean(way.goal.speed or cruise).item())
    with interrupts.stoppable() as check_for_stop:
        writer = RunWriter(out, backdrop, scene, config.model_dump(mode="json"))
        sensor = Sensor(config.perception, seed)
        cycles = _cycles(recording, car, sensor, driver, pacer, check_for_stop, clock)
        summary = play(cycles, backdrop, record, writer, watchers)
        (out / SOLUTION).write_text(solution_xml(recording, car.history), encoding="utf-8")
    if summary.collisions:
        _log.warning("%s: CommonRoad's checker rejects a solution with any collision", name)
    if recording.problems > 1:
        _log.warning("%s: only the first planning problem is solved; the checker wants all", name)
    return summary


def _approach(recording: Recording, cruise: float) -> Approach:
    """To the first goal that the lanes lead to."""
    for goal in recording.goals:
        duration = (np.mean(goal.steps) - recording.first_step) * recording.replay.dt
        travel = float(duration) * (recording.start.speed + cruise) / 2
        try:
            return approach(recording.graph, recording.start, goal, travel)
        except InputError as error:
            cause = error
    raise InputError(f"{recording.path}: {cause}")


def _cycles(
    recording: Recording,
    car: Car,
    sensor: Sensor,
    driver: Pilot,
    pacer: Pacer,
    check_for_stop: Callable[[], None],
    clock: Callable[[], float],
) -> Iterator[Cycle]:
    replay = recording.replay
    for step in itertools.count(recording.first_step):
        check_for_stop()
        now = Observation(step * replay.dt, car.state, replay.others(step), replay.lights(step))
        began = clock()
        driver.target_speed = pacer.target_speed(now.time, now.ego)
        command = driver.step(sensor.see(now))
        milliseconds = (clock() - began) * 1e3
        yield Cycle(now, command, driver.report, milliseconds)
        car.advance(command, replay.dt)


class _GoalReferee(Referee):
    """The usual rules, but the planning problem says when the episode is over.

    A collision does not end it: a replayed car drives into whatever is where its own past was.
    """

    def __init__(self, backdrop: Backdrop, recording: Recording) -> None:
        super().__init__(backdrop, end_on_collision=False)
        self._recording = recording

    def judge(
        self,
        observation: Observation,
        contacts: Iterable[Contact] | None = None,
        report: CycleReport | None = None,
    ) -> list[Event]:
        self._now = observation
        return super().judge(observation, contacts, report)

    def _check_end(self) -> None:
        recording, ego = self._recording, self._now.ego
        step = round(self._now.time / recording.replay.dt)
        if any(goal.is_met(step, ego) for goal in recording.goals):
            self.progress.arrived = True
            self.end("goal", "the ego met its goal in time")
        elif step >= recording.last_step:
            misses = max(recording.goals, key=lambda goal: goal.steps[1]).misses(ego)
            self.end("timeout", f"the goal's time ran out with the ego {', '.join(misses)}")
