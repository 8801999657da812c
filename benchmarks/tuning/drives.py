"""What one drive costs in a tuning, and the jobs that find out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.scorecard.encounters.draw import TIME_LIMIT, draw, kind_of
from benchmarks.scorecard.jobs import Job
from benchmarks.scorecard.own_parts import task_of
from benchmarks.scorecard.rows import Row, from_summary
from mmdopt_carla.agent.params import Params
from mmdopt_carla.config import Config
from mmdopt_carla.evaluation.conduct.judge import COUNTED_EVENTS
from mmdopt_carla.evaluation.summary import Summary

# The delay that each of these is as bad as [s]. They are a choice, and not a measurement.
AT_FAULT, STRUCK = 300.0, 100.0
LOST_POINT = 1.0  # of the driving score
LAPSE = 10.0  # of conduct
ACCELERATION, JERK = 1.0, 0.5  # for each m/s² and m/s³ of the ride's 99th percentiles


def loss(summary: Summary) -> float:
    """The time of the drive, and a delay for all that was wrong with it [s]."""
    ride, conduct = summary.comfort, summary.to_json()["conduct"]
    time = summary.sim_seconds if summary.outcome == "goal" else TIME_LIMIT
    harm = AT_FAULT if summary.at_fault_collisions else STRUCK * (summary.collisions > 0)
    return (
        time
        + harm
        + LOST_POINT * (100.0 - summary.driving_score)
        + LAPSE * sum(conduct[name] for name in COUNTED_EVENTS.values())
        + ACCELERATION * (ride.longitudinal_p99_mps2 + ride.lateral_p99_mps2)
        + JERK * (ride.longitudinal_jerk_p99_mps3 + ride.lateral_jerk_p99_mps3)
    )


def jobs(
    part: str,
    towns: Sequence[str],
    seed: int,
    numbers: range,
    config: Config,
    values: Mapping[str, float],
) -> Iterator[Job]:
    """Some encounters of a seed, driven with some parameters changed."""
    params = Params.of(config).changed(values)
    for number in numbers:
        run = partial(_encounter, towns, seed, number, config, params)
        yield Job(part, f"{kind_of(number)}-{seed}-{number}", run)


def _encounter(
    towns: Sequence[str], seed: int, number: int, config: Config, params: Params, folder: Path
) -> list[Row]:
    from benchmarks.scorecard.encounters import world

    scenario = draw(towns, seed, number)
    summary = world.drive(scenario, config, number, params=params)
    about = "encounters", folder.name, kind_of(number), task_of(scenario)
    row = from_summary(*about, summary.to_json())
    return [replace(row, figures={**row.figures, "loss": loss(summary)})]
