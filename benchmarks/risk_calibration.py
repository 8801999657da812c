"""A plan's stated risk, beside how often such plans collide with what road users really did.

python -m benchmarks.risk_calibration --recordings NGSIM/USA_*_T-1.xml

Twice a second the plan is kept. Afterwards the true next 6 s of each road user are one more sample
for the planner's own check, with the same margins and ways out, and recognised against the samples
that were planned on. `Observed` takes a driver's yielding to be whatever happened. `If yielding`
weighs each such collision by the believed chance that the driver would not avert it, as the stated
risk does. `No way out` allows the ego no reaction.

What it cannot show:
- Others react to the real ego, which soon leaves the plan, and recorded ones react to nobody. So a
  driver who was never really asked to yield counts as refusing.
- Plans of one drive share their hazards. The evidence is nearer the number of drives than of plans.
- It tests the predictions, and not the definition of a collision, which both sides share. Those
  whom the plan was not checked against, such as followers and later arrivals, are left out.
- A track that ends hides what came next. `Seen` is the share of the 6 s that is known.
- Manoeuvres at walking pace are left out.
- Scenarios are staged hazards, played without a server around a kinematic car.

`--roam` drives on the embedded server. `--script` judges whatever a script drives through `Driver`
in this process, with the script's own config and seeds.
"""

import argparse
import cmath
import csv
import itertools
import runpy
import shlex
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from mmdopt_carla.agent.safety.check import Group
from mmdopt_carla.compiled.packing import pack
from mmdopt_carla.config import Config, load_config
from mmdopt_carla.datasets.recorded import drive as recorded
from mmdopt_carla.datasets.recorded.car import Car
from mmdopt_carla.datasets.recorded.pacing import LEAST_CRUISE, Pacer
from mmdopt_carla.datasets.recorded.reader import read_recording
from mmdopt_carla.episode.runner import run_episode
from mmdopt_carla.pilot import Pilot
from mmdopt_carla.prediction.samples import GONE, STEPS, TIMES, Samples
from mmdopt_carla.road.routing import plan_route
from mmdopt_carla.scenario.schema import (
    ROUTE_SPEED,
    hard_scenario_names,
    load_scenario,
    roaming_scenario,
)
from mmdopt_carla.scenario.traffic.background import has_run_out
from mmdopt_carla.scenario.traffic.bodies import Body
from mmdopt_carla.world import Command, EgoState, Floats, Kind, Observation, RoadUsers
from tests.control.plants import MKZ, KinematicCar
from tests.scenario.rehearsal import STEP, Rehearsal, open_map, touch

KEEP_EVERY = 0.5  # [s]
BINS = (0.0, 0.001, 0.003, 0.01, 0.03, 0.1, 1.0)  # upper edges of stated risk

IN_SIGHT, ARRIVED = 120.0, 3.0  # [m]
KINDS = {
    "cyclist": Kind.CYCLIST,
    "pedestrian": Kind.PEDESTRIAN,
    "cone": Kind.STATIC,
    "barrier": Kind.STATIC,
}
HALF_SIZES = {"car": (2.4, 1.08), "van": (2.24, 1.03), "pedestrian": (0.19, 0.19)}  # [m]


class Judged(NamedTuple):
    """One plan."""

    drive: str
    time: float  # [s]
    stated: float
    bound: float
    clear: bool
    observed: bool
    if_yielding: float
    no_way_out: bool
    seen: float


@dataclass
class Witness:
    """Keeps some of a driver's plans, and everything that the others did."""

    driver: Pilot
    plans: list[Any] = field(default_factory=list)
    tracks: dict[int, list[Any]] = field(default_factory=lambda: defaultdict(list))
    due: float = -np.inf

    def see(self, time: float, others: RoadUsers) -> None:
        speed = (others.velocity * np.column_stack([np.cos(others.yaw), np.sin(others.yaw)])).sum(1)
        states = np.column_stack([others.xy, others.z, others.yaw, speed])
        for identity, state in zip(others.ids.tolist(), states, strict=True):
            self.tracks[identity].append((time, *state))

    def step(self, observation: Observation) -> Command:
        command = self.driver.step(observation)
        self.keep_plan(observation.time)
        return command

    def keep_plan(self, time: float) -> None:
        if time >= self.due - 1e-6 and (report := self.driver.report):
            self.due = time + KEEP_EVERY
            if report.fault:
                raise SystemExit(f"no plan to judge at {time:g} s: {report.fault}")
            stated = report.collision_probability, report.collision_bound, bool(report.clear)
            if not report.manoeuvre:
                plan = self.driver.state.plan
                self.plans.append((plan.motion.times[0], stated, plan.check))

    def judge(self, name: str) -> Iterator[Judged]:
        """Plans that had nobody to meet are left out, since they are safe by definition."""
        for time, stated, check in self.plans:
            helpless = check._replace(ego=pack(check.ego.unpack()._replace(way_out_braking=0.0)))
            rows = []
            for group in check.groups:
                truth, count = self._truth(time, group), len(group.ids)
                met, unable = check.against(group, truth), helpless.against(group, truth)
                seen = (truth.poses[2] < GONE).mean(0)
                rows.append(np.hstack([met.intrusion, met.hits, unable.intrusion, seen])[:count])
            intrusion, chance, overlap, seen = np.vstack(rows).T
            if len(seen):
                hit, weighed = bool((intrusion > 0.0).any()), 1.0 - np.prod(1.0 - chance)
                overlaps = bool((overlap > 0.0).any())
                yield Judged(name, time, *stated, hit, weighed, overlaps, seen.mean())

    def _truth(self, time: float, group: Group) -> Samples:
        slots = group.traits.rows.shape[1]
        poses = np.zeros((6, STEPS, slots, 1), np.float32)
        for slot, identity in enumerate(group.ids.tolist()):
            poses[:, :, slot, 0] = future(np.array(self.tracks[identity]), time)
        weights = (np.arange(slots) < len(group.ids)).astype(np.float32)[:, None]
        return Samples(tuple(poses), weights, np.zeros((slots, 1), np.int32))


def future(track: Floats, time: float) -> Floats:
    """The six rows of a sample's poses, from rows of (time, x, y, z, yaw, speed)."""
    times, x, y, z, yaw, speed = track.T
    columns = x, y, z, np.unwrap(yaw), speed
    x, y, z, yaw, speed = (np.interp(time + TIMES, times, column) for column in columns)
    z = np.where(time + TIMES > times[-1] + 1e-6, GONE, z)
    return np.array([x, y, z, np.cos(yaw), np.sin(yaw), speed])


def drive_recording(path: Path, config: Config, seed: int) -> tuple[Witness, str]:
    recording = read_recording(path)
    car, replay = Car(recording.start), recording.replay
    cruise = max(recording.start.speed, LEAST_CRUISE)
    way = recorded._approach(recording, cruise)
    pacer = Pacer(way, replay.dt, np.mean(way.goal.speed or cruise).item())
    witness = Witness(Pilot(recording.graph, car.parameters, config, seed=seed))
    witness.driver.follow(way.route)
    for step in range(recording.first_step, max(replay.steps, recording.last_step + 1)):
        witness.see(step * replay.dt, replay.others(step))
    for step in range(recording.first_step, recording.last_step + 1):
        if any(goal.is_met(step, car.state) for goal in recording.goals):
            return witness, "goal"
        now = Observation(step * replay.dt, car.state, replay.others(step), replay.lights(step))
        witness.driver.target_speed = pacer.target_speed(now.time, now.ego)
        car.advance(witness.step(now), replay.dt)
    return witness, "timeout"


class Stage:
    """A rehearsal whose ego takes commands."""

    def __init__(self, name: str, seed: int) -> None:
        self.scenario = scenario = load_scenario(name).resolve(seed)
        self.scene, self.time = Rehearsal(scenario), 0.0
        start, self.car = self.scene.layout.ego, KinematicCar(speed=scenario.ego.speed, delay=STEP)
        axle = start.xy - cmath.rect(MKZ.rear_axle_offset, start.yaw)
        self.car.x, self.car.y, self.car.yaw = axle.real, axle.imag, start.yaw
        self.present = {}
        for identity, actor in enumerate(scenario.actors, 1):
            body = self.scene.bodies[actor.name]
            if actor.kind in HALF_SIZES:
                body.half_length, body.half_width = HALF_SIZES[actor.kind]
            self.present[identity] = KINDS.get(actor.kind, Kind.VEHICLE), body

    def others(self) -> RoadUsers:
        rows = [
            (i, kind, _pair(b.xy), 0.0, b.yaw, _pair(b.velocity), (b.half_length, b.half_width))
            for i, (kind, b) in self.present.items()
        ]
        return RoadUsers(*map(np.array, zip(*rows, strict=True))) if rows else RoadUsers.nobody()

    def advance(self, command: Command) -> None:
        """By one cycle of the driver, which is two steps of the traffic."""
        flow = self.scene.flow
        for _ in range(2):
            ego, self.time = _body(self.car.state), self.time + STEP
            for script in self.scene.scripts.values():
                script.play(self.time, ego)
            flow.step(ego, self.scene.lights)
            self.car.advance(command, STEP)
        for identity, (_, body) in list(self.present.items()):
            if body in flow.cars and body.wanted_speed and has_run_out(body, ego):
                flow.cars.remove(body)
                del self.present[identity]

    def outcome(self) -> str | None:
        ego = _body(self.car.state)
        if any(touch(ego, body) for _, body in self.present.values()):
            return "collision"
        if abs(ego.xy - self.scene.layout.route[-1].xy) < ARRIVED:
            return "goal"
        return "timeout" if self.time >= self.scenario.time_limit else None


def _pair(point: complex) -> tuple[float, float]:
    return point.real, point.imag


def _body(ego: EgoState) -> Body:
    xy, velocity = complex(ego.x, ego.y), cmath.rect(ego.speed, ego.yaw)
    return Body(xy, 0.0, ego.yaw, velocity, MKZ.half_length, MKZ.half_width, drift=1.2 * velocity)


def drive_scenario(name: str, config: Config, seed: int) -> tuple[Witness, str]:
    stage = Stage(name, seed)
    graph, layout = open_map(stage.scenario.map_file)[0], stage.scene.layout
    witness = Witness(Pilot(graph, MKZ, config, seed=seed))
    witness.driver.target_speed = stage.scenario.ego.target_speed
    start = (*_pair(layout.ego.xy), layout.ego.z, layout.ego.yaw)
    points = np.array([(*_pair(point.xy), point.z) for point in layout.route])
    witness.driver.follow(plan_route(graph, start, points))
    while not (outcome := stage.outcome()):
        ego, others = stage.car.state, stage.others()
        witness.see(stage.time, others)
        near = others.take(np.hypot(*(others.xy - (ego.x, ego.y)).T) < IN_SIGHT)
        stage.advance(witness.step(Observation(stage.time, ego, near, stage.scene.lights)))
    # The last plans need a future too, above all those before a collision.
    end = stage.time + TIMES[-1]
    while stage.time <= end:
        witness.see(stage.time, stage.others())
        stage.advance(Command(brake=1.0))
    return witness, outcome


def witnessed(drive: Callable[[], object], name: str) -> list[Judged]:
    """The plans of every agent that drives in this process during a call, one after another."""
    plans: list[Judged] = []
    witnesses: list[Witness] = []
    real, numbers = Pilot.step, itertools.count(1)

    def judge() -> None:
        while witnesses:
            plans.extend(witnesses.pop().judge(f"{name} {next(numbers)}"))

    def step(pilot: Pilot, observation: Observation) -> Command:
        if not witnesses or witnesses[0].driver is not pilot:
            judge()
            witnesses.append(Witness(pilot))
        command = real(pilot, observation)
        witnesses[0].see(observation.time, observation.others)
        witnesses[0].keep_plan(observation.time)
        return command

    with mock.patch.object(Pilot, "step", step):
        drive()
    judge()
    return plans


def roam(town: str, km: float, config: Config, seed: int) -> None:
    """As `mmdopt drive` does, among 40 cars and 20 pedestrians."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = roaming_scenario(Path(town), km, ROUTE_SPEED, 40, 20)
        run_episode(scenario, config, seed, Path(folder, "run"))


def run_script(command: str) -> None:
    with mock.patch.object(sys, "argv", shlex.split(command)):
        try:
            runpy.run_path(sys.argv[0], run_name="__main__")
        except SystemExit as ending:
            if ending.code:
                raise


def print_table(plans: Sequence[Judged]) -> None:
    bins = np.searchsorted(BINS, [plan.stated for plan in plans])
    names = ["0", *(f"to {100 * edge:g} %" for edge in BINS[1:])]
    parts = {name: [plans[i] for i in np.flatnonzero(bins == n)] for n, name in enumerate(names)}
    parts["Clear"] = [plan for plan in plans if plan.clear]
    parts["Not clear"] = [plan for plan in plans if not plan.clear]
    parts["All"] = list(plans)
    print("\n| Stated risk | Plans | Hits | Drives with a hit | Stated | Bound | Clear |", end="")
    print(" Observed | If yielding | No way out | Seen |\n|---|" + "--:|" * 10)
    for name, part in parts.items():
        if part:
            hits = [plan.drive for plan in part if plan.observed]
            means = 100.0 * np.mean([plan[2:] for plan in part], axis=0)
            counts = f"| {name} | {len(part)} | {len(hits)} | {len(set(hits))} |"
            print(counts, *(f"{mean:.2f} % |" for mean in means))
    print(flush=True)


def main() -> None:
    hard = [name for name in hard_scenario_names() if not name.endswith("_twin")]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--scenarios", nargs="*", default=hard, help="default: hard, less twins")
    parser.add_argument("--recordings", type=Path, nargs="*", default=[], metavar="XML")
    parser.add_argument("--roam", nargs="*", default=[], metavar="TOWN")
    parser.add_argument("--km", type=float, default=2.0, help="of each roaming drive")
    parser.add_argument("--script", action="append", default=[], help="a script with its arguments")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--csv", type=Path, help="write a row for each plan")
    parser.add_argument("--config", help="as for mmdopt run")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    config = load_config(arguments.config, arguments.set)
    if config.driving.policy != "mmdopt":
        parser.error(f"the policy {config.driving.policy} states no risk")

    every_plan: list[Judged] = []
    sources = (drive_scenario, arguments.scenarios), (drive_recording, arguments.recordings)
    for drive, names in sources:
        plans: list[Judged] = []
        for name, seed in ((name, seed) for name in names for seed in arguments.seeds):
            witness, outcome = drive(name, config, seed)
            label = f"{Path(name).stem}, seed {seed}"
            judged = list(witness.judge(label))
            hits = sum(plan.observed for plan in judged)
            print(f"{label}: {outcome}; {hits} of {len(judged)} plans hit", flush=True)
            plans += judged
        if plans:
            print_table(plans)
        every_plan += plans
    roams = [
        (f"{town}, seed {seed}", partial(roam, town, arguments.km, config, seed))
        for town in arguments.roam
        for seed in arguments.seeds
    ]
    for drives in roams, [("script", partial(run_script, it)) for it in arguments.script]:
        if plans := [plan for name, drive in drives for plan in witnessed(drive, name)]:
            print_table(plans)
        every_plan += plans
    if arguments.csv:
        with arguments.csv.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([Judged._fields, *every_plan])


if __name__ == "__main__":
    main()
