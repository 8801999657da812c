"""The parts of the scorecard that need nothing but this project and the practice towns."""

from __future__ import annotations

import math
import shlex
import traceback
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from benchmarks.scorecard.encounters.draw import kind_of
from benchmarks.scorecard.jobs import Job
from benchmarks.scorecard.rows import Row, broken, digest, from_summary
from mmdopt_carla.config import Config
from mmdopt_carla.errors import SimulatorError
from mmdopt_carla.scenario.schema import ROUTE_SPEED, Scenario, load_scenario, roaming_scenario

REPLAYS = "replays"  # the folder of the encounters that were driven again
LONGEST_ROAM = 2.1  # shorter drives share the cores better, and a stall costs less of them [km]
_TRAFFIC, _WALKERS = 40, 20
_FIRST_SEED = 3000  # of the shipped scenarios, which the agent was developed on with lower ones


def encounters(
    part: str, towns: Sequence[str], numbers: range, seed: int, config: Config
) -> Iterator[Job]:
    for number in numbers:
        name = f"{kind_of(number)}-{seed}-{number}"
        yield Job(part, name, partial(_encounter, towns, seed, number, config))


def scenarios(part: str, names: Sequence[str], seeds: range, config: Config) -> Iterator[Job]:
    """Shipped ones, through the real client on the embedded server."""
    for seed in (_FIRST_SEED + it for it in seeds):
        for name in names:
            run = partial(_on_a_server, part, load_scenario(name), config, seed)
            yield Job(part, f"{Path(name).name}-{seed}", run)


def roaming(towns: Sequence[str], km: float, seed: int, config: Config) -> Iterator[Job]:
    """`mmdopt drive` among traffic, the same distance in each town."""
    drives = math.ceil(km / len(towns) / LONGEST_ROAM)
    each = math.ceil(100 * km / len(towns) / max(drives, 1)) / 100
    for number in range(drives * seed, drives * (seed + 1)):
        for town in towns:
            scenario = roaming_scenario(Path(town), each, ROUTE_SPEED, _TRAFFIC, _WALKERS)
            run = partial(_on_a_server, "roaming", scenario, config, number)
            yield Job("roaming", f"{scenario.name}-{number}", run)


def replay_command(folder: Path) -> str:
    return shlex.join(["mmdopt", "replay", str(folder)])


def record_encounter(row: Row, towns: Sequence[str], config: Config, folder: Path) -> list[Row]:
    """Drive it again, this time into a run folder. That adds no row."""
    from benchmarks.scorecard.encounters import draw, world

    seed, number = map(int, row.name.split("-")[1:])
    world.drive(draw.draw(towns, seed, number), config, number, folder)
    return []


def _encounter(
    towns: Sequence[str], seed: int, number: int, config: Config, folder: Path
) -> list[Row]:
    from benchmarks.scorecard.encounters import draw, world

    scenario = draw.draw(towns, seed, number)
    about = folder.parent.name, folder.name, kind_of(number), task_of(scenario)
    try:
        summary = world.drive(scenario, config, number)
    except Exception:
        return [broken(*about, _keep_traceback(folder))]
    replay = replay_command(folder.parents[1] / REPLAYS / folder.name)
    return [from_summary(*about, summary.to_json(), replay)]


def _on_a_server(
    part: str, scenario: Scenario, config: Config, seed: int, folder: Path
) -> list[Row]:
    from mmdopt_carla.episode.runner import run_episode

    about = part, folder.name, scenario.name, task_of(scenario)
    try:
        summary = run_episode(scenario, config, seed, folder)
    except SimulatorError:
        return [broken(*about, _keep_traceback(folder))]
    return [from_summary(*about, summary.to_json(), replay_command(folder))]


def task_of(scenario: Scenario) -> str:
    return digest(scenario.model_dump(mode="json", exclude_defaults=True, exclude={"description"}))


def _keep_traceback(folder: Path) -> str:
    """Returns the command that shows it."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "error.txt").write_text(traceback.format_exc(), encoding="utf-8")
    return shlex.join(["cat", str(folder / "error.txt")])
