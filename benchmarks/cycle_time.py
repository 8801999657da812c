"""The time of a cycle, of a start and of a study: `python -m benchmarks.cycle_time [PART]...`.

Each cell is the middle round, and the range of all. With `--against`, the package that is installed
for another Python is measured in turns with this checkout, and the ratio is the middle one of the
rounds' own ratios.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median

import yaml

from benchmarks.probes import Figures
from mmdopt_carla.simulator.process import embedded_server

CHECKOUT = Path(__file__).parents[1]
CROWDS = (10, None), (25, None), (50, None), (100, None), (10, 1000)  # road users, samples


@dataclass(frozen=True)
class Version:
    """A Python, and the folder of the package if it is not to use its installed one."""

    python: str
    source: Path | None = None

    def run(self, *arguments: object, **variables: str) -> str:
        """Outside the checkout, and free to keep its bytecode as an installed package has."""
        dropped = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
        environment = {key: it for key, it in os.environ.items() if key not in dropped} | variables
        if self.source:
            environment["PYTHONPATH"] = str(self.source)
        with tempfile.TemporaryDirectory() as folder:
            command = [self.python, *map(str, arguments)]
            result = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, text=True
            )
        if result.returncode:
            sys.exit(f"{' '.join(command)} failed:\n{result.stderr}")
        return result.stdout

    def probe(self, name: str, *arguments: object, **variables: str) -> Figures:
        script = CHECKOUT / "benchmarks" / "probes.py"
        output = self.run(script, name, json.dumps(arguments), **variables)
        return json.loads(output.splitlines()[-1])


Cases = Iterator[tuple[str, Callable[[Version], Figures]]]


def crowds(folder: Path) -> Cases:
    for users, samples in CROWDS:
        name = f"No simulator, {users} road users, N = {samples or 'its default'}"
        yield name, lambda version, size=(users, samples): version.probe("crowd", *size)


def episodes(folder: Path) -> Cases:
    actors = [
        {
            "name": f"car {i}",
            "start": {"lane": ("left", "right")[i % 2], "ahead": 14 * (i // 2) - 8},
            "speed": 15.0,
        }
        for i in range(10)
    ]
    ego = {"start": {"road": 1, "lane": -2, "s": 60}, "goal": {"ahead": 450}}
    ego |= {"speed": 15.0, "target_speed": 15.0}
    motorway = folder / "motorway.yaml"
    scenario = {"name": "motorway", "map": "highway", "ego": ego, "actors": actors}
    motorway.write_text(yaml.safe_dump(scenario))
    yield "Motorway, 10 road users", lambda version: version.probe("episode", str(motorway))
    for name in ("cut_in", "town_traffic"):
        yield f"`{name}`", lambda version, name=name: version.probe("episode", name)


def library(folder: Path) -> Cases:
    """Release 0.1.0 has only the first of these configs."""
    names = sorted(path.stem for path in (CHECKOUT / "scenarios").glob("*.yaml"))
    for config in ("default", "noisy", "occluded"):
        name = f"The library, `{config}`"
        yield name, lambda version, config=config: version.probe("episodes", names, config)


def starts(folder: Path) -> Cases:
    def start(version: Version, is_cold: bool) -> Figures:
        cache = {"JAX_COMPILATION_CACHE_DIR": tempfile.mkdtemp(dir=folder)} if is_cold else {}
        with embedded_server() as (_, port):
            return version.probe("first_command", port, time.time(), **cache)

    yield "To the first command, warm cache", partial(start, is_cold=False)
    yield "To the first command, empty cache", partial(start, is_cold=True)


def study(folder: Path) -> Cases:
    design = yaml.safe_load((CHECKOUT / "configs/studies/library.yaml").read_text())
    (folder / "library.yaml").write_text(yaml.safe_dump(design | {"seeds": 1}))

    def run(version: Version) -> Figures:
        with tempfile.TemporaryDirectory() as out:
            began = time.perf_counter()
            version.run("-m", "mmdopt_carla", "study", folder / "library.yaml", "--out", out)
            hours = (time.perf_counter() - began) / 3600
            return {"episodes an hour": len(list(Path(out).rglob("summary.json"))) / hours}

    yield "The library study, one seed", run


PARTS = {it.__name__: it for it in (crowds, episodes, starts, library, study)}


def rows(name: str, rounds: Sequence[Sequence[Figures]]) -> Iterator[str]:
    """`rounds` holds the figures of each version in each round."""
    for figure in rounds[0][0]:
        values = [[figures[figure] for figures in versions] for versions in rounds]
        cells = [f"{median(x):.1f} ({min(x):.1f}-{max(x):.1f})" for x in zip(*values, strict=True)]
        if len(cells) == 2:
            ratios = [ours / theirs for ours, theirs in values if theirs]
            cells.append(f"{median(ratios):.2f}" if ratios else "")
        yield f"| {name} | {figure} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"of {', '.join(PARTS)}; by default the first three"
    )
    parser.add_argument("--against", metavar="PYTHON", help="that of another environment")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    versions, columns = [Version(sys.executable, CHECKOUT)], ["This checkout"]
    if options.against:
        if not Path(options.against).is_file():
            parser.error(f"--against takes the path of a Python, not {options.against}")
        versions.append(Version(str(Path(options.against).absolute())))
        columns += ["The other", "Ratio"]
    for version in versions:  # fills the caches
        with embedded_server() as (_, port):
            version.probe("first_command", port, time.time())

    print(f"| Case | Figure | {' | '.join(columns)} |\n|---|---|{'--:|' * len(columns)}")
    with tempfile.TemporaryDirectory() as folder:
        for part in options.parts or ("crowds", "episodes", "starts"):
            for name, measure in PARTS[part](Path(folder)):
                rounds = [[measure(it) for it in versions] for _ in range(options.rounds)]
                print(*rows(name, rounds), sep="\n", flush=True)


if __name__ == "__main__":
    main()
