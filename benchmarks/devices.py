"""Checks that a GPU plans as the CPU does, and times both: `python -m benchmarks.devices`.

It needs neither `carla` nor any data. The exit status is 1 if the two disagree.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from mmdopt_carla import (
    Driver,
    EgoState,
    InputError,
    Observation,
    Planner,
    PlannerConfig,
    RoadMap,
    RoadUsers,
    load_config,
)
from mmdopt_carla.compiled import devices, runtime
from mmdopt_carla.risk import cvar, mmd, saa
from mmdopt_carla.study.open_loop.methods import published
from mmdopt_carla.study.open_loop.scenes import Scene, collision_rate

SETTINGS = {1: "lane_change", 3: "gaussian"}  # by their number of obstacles
PAPER_MS = {1: 15, 3: 26}  # its two algorithms together, for N′ = 5 on an RTX 3090
MOST_IN_A_DRIVE = 4096  # samples
# Rounding differs between devices, and a search can then settle on another plan that is as good.
# So plans are compared by the median over the scenes.
SAME_RISK, SAME_RATE, SAME_PROGRESS, SAME_SPEED = 1e-4, 0.01, 0.02, 0.3


class Comparison(NamedTuple):
    """One row of the table."""

    what: str
    samples: int
    milliseconds: list[float]  # on each device
    agrees: bool
    paper: int | None = None


def risks(names: list[str], samples: int) -> Comparison:
    """The three measures, for as many plans as there are samples, on a reduced set of 25."""
    rng = np.random.default_rng(0)
    residuals = rng.normal(size=(25, samples)).clip(0.0).astype(np.float32)
    weights = rng.dirichlet(np.ones(25)).astype(np.float32)
    measures = jax.jit(lambda *given: [measure(*given) for measure in (mmd, cvar, saa)])
    values, times = [], []
    for name in names:
        with devices.running_on(name):
            values.append(np.array(measures(residuals, weights)))
            began = time.perf_counter()
            jax.block_until_ready(measures(residuals, weights))
            times.append(1e3 * (time.perf_counter() - began))
    return Comparison("Risk measures", samples, times, np.allclose(*values, SAME_RISK, SAME_RISK))


def open_loop(
    names: list[str], samples: int, obstacles: int, is_published: bool, count: int
) -> Comparison:
    """Plans are scored on futures that neither device has seen."""
    config = published(5) if is_published else PlannerConfig()
    planners = [Planner(config.model_copy(update={"device": name})) for name in names]
    results = np.zeros((len(names), count, 3))
    for index in range(count):
        scene = Scene(SETTINGS[obstacles], index)
        given, unseen = np.split(scene.validation_samples(samples + 2000), [samples], axis=1)
        problem = replace(scene.problem(), samples=given, weights=None)
        for row, planner in zip(results, planners, strict=True):
            if not index:
                planner.plan(problem)
            plan = planner.plan(problem)
            row[index] = plan.solve_ms, collision_rate(plan.driven, unseen), plan.s[-1]
    _, rate, progress = np.median(np.abs(results[0] - results[1]), axis=0)
    agrees = rate < SAME_RATE and progress < SAME_PROGRESS * results[0, :, 2].mean()
    what = f"{'As published' if is_published else 'Default'}, {obstacles} obstacle(s)"
    times = np.median(results[..., 0], axis=1).tolist()
    paper = PAPER_MS[obstacles] if is_published and samples == 100 else None
    return Comparison(what, samples, times, agrees, paper)


def closed_loop(names: list[str], samples: int) -> Comparison:
    """A drive up to a slow car, with others in the next lane. Every cycle plans."""
    drives = np.array([list(_drive(name, samples)) for name in names])
    _, speed, risk = np.median(np.abs(drives[0] - drives[1]), axis=0)
    agrees = speed < SAME_SPEED and risk < SAME_RATE
    return Comparison("A cycle of a drive", samples, np.median(drives[..., 0], 1).tolist(), agrees)


def _drive(name: str, samples: int) -> Iterator[tuple[float, float, float]]:
    """The time [ms], the speed and the stated risk of each cycle."""
    keys = f"planner.device={name}", f"prediction.samples={samples}", "driving.replan_interval=0"
    driver = Driver(RoadMap.straight(lanes=2, length=600), 15, config=load_config(None, keys))
    start = np.array([(50.0, 0.0), (0.0, 3.5), (15.0, 3.5), (30.0, 3.5), (45.0, 3.5)])
    velocity, x, speed = np.array([(9.0, 0.0), *4 * [(12.0, 0.0)]]), 10.0, 15.0
    for now in 0.1 * np.arange(40):
        others = RoadUsers.of(xy=start + now * velocity, velocity=velocity)
        began = time.perf_counter()
        command = driver.step(Observation(now, EgoState(x, 0.0, 0.0, 0.0, speed), others))
        elapsed, report = 1e3 * (time.perf_counter() - began), driver.report
        assert report is not None and command.acceleration is not None
        if report.fault:
            raise RuntimeError(f"planning on {name} has failed: {report.fault}")
        yield elapsed, speed, report.collision_probability
        x, speed = x + 0.1 * speed, speed + 0.1 * command.acceleration


def comparisons(names: list[str], sizes: list[int], scenes: int) -> Iterator[Comparison]:
    for samples in sizes:
        yield risks(names, samples)
        for is_published in (True, False):
            for obstacles in SETTINGS:
                yield open_loop(names, samples, obstacles, is_published, scenes)
        if samples <= MOST_IN_A_DRIVE:
            yield closed_loop(names, samples)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="gpu", help="to compare with the CPU")
    parser.add_argument("--samples", type=int, nargs="+", default=[100, 1024, 4096, 16384])
    parser.add_argument("--scenes", type=int, default=9, help="of each setting")
    options = parser.parse_args()
    if options.scenes < 1 or min(options.samples) < 8:
        parser.error("it takes at least 1 scene and 8 samples")
    runtime.prepare()
    try:
        kind = devices.find(load_config(None, [f"planner.device={options.device}"]).planner.device)
    except InputError as error:
        parser.error(str(error))
    print(f"| Median, ms | Samples | cpu | {kind.device_kind} | The paper | They agree |")
    print("|---|--:|--:|--:|--:|---|")
    agree = True
    for row in comparisons(["cpu", options.device], options.samples, options.scenes):
        times = " | ".join(f"{it:.1f}" for it in row.milliseconds)
        verdict, agree = "yes" if row.agrees else "NO", agree and row.agrees
        print(
            f"| {row.what} | {row.samples} | {times} | {row.paper or ''} | {verdict} |", flush=True
        )
    return int(not agree)


if __name__ == "__main__":
    sys.exit(main())
