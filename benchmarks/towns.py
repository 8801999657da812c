"""How long towns take to load: `python -m benchmarks.towns Town12 Town13`, on Linux.

Every figure is from a new process. A first use finds no map in the cache, and a later use finds
it there. The planner's programs are in the cache throughout.
"""

from __future__ import annotations

import argparse
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.cycle_time import CHECKOUT, Version
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.towns import find_map
from mmdopt_carla.simulator.process import embedded_server

COLUMNS = (
    "Town",
    "The client reads it, s",
    "First command: first, s",
    "Later, s",
    "`RoadMap`: first, s",
    "Later, s",
    "Memory: first, MB",
    "Later, MB",
    "Preview: first, s",
    "Later, s",
)


def measure(town: str, version: Version, cache: Path) -> list[str]:
    """The cells of a town's row."""
    variables = {"XDG_CACHE_HOME": str(cache)}
    probe = partial(version.probe, **variables)

    def first_and_later(use: Callable[[], dict[str, float]]) -> list[dict[str, float]]:
        shutil.rmtree(cache / "mmdopt-carla" / "maps", ignore_errors=True)
        return [use(), use()]

    def preview() -> dict[str, float]:
        began = time.perf_counter()
        version.run("-m", "mmdopt_carla", "preview", town, **variables)
        return {"s": time.perf_counter() - began}

    with embedded_server(town) as (_, port):
        reading = probe("map_reading", port)
        commands = first_and_later(lambda: probe("first_command_in_town", port))
    maps = first_and_later(lambda: probe("road_map", town))
    seconds = [f"{it['s']:.1f}" for it in (reading, *commands, *maps)]
    megabytes = [f"{it['MB']:.0f}" for it in maps]
    return [town, *seconds, *megabytes, *(f"{it['s']:.1f}" for it in first_and_later(preview))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("towns", nargs="+")
    towns, version = parser.parse_args().towns, Version(sys.executable, CHECKOUT)
    try:
        for town in towns:
            find_map(town)
    except InputError as error:
        parser.error(str(error))
    with tempfile.TemporaryDirectory() as cache:
        with embedded_server() as (_, port):  # compiles the planner
            version.probe("first_command", port, time.time(), XDG_CACHE_HOME=cache)
        print(f"| {' | '.join(COLUMNS)} |\n|---|{'--:|' * (len(COLUMNS) - 1)}")
        for town in towns:
            print(f"| {' | '.join(measure(town, version, Path(cache)))} |", flush=True)


if __name__ == "__main__":
    main()
