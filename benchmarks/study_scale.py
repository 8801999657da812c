"""What a 10,000-episode study costs its coordinator and report, with episodes that cost nothing.

python benchmarks/study_scale.py
"""

import contextlib
import io
import random
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from mmdopt_carla.study.coordinator import Coordinator
from mmdopt_carla.study.outline import Outline
from mmdopt_carla.study.results import Key
from mmdopt_carla.study.store import open_store
from mmdopt_carla.study.worker import LocalWorker, Pulse

VARIANTS, SCENARIOS, SEEDS = 5, 20, 100


def invent(key: Key, folder: Path, pulse: Pulse) -> dict[str, Any]:
    """A made-up summary."""
    pulse()
    rng = random.Random(str(key))
    collided = int(rng.random() < 0.05)
    comfort = ("longitudinal_p99_mps2", "lateral_p99_mps2", "longitudinal_jerk_p99_mps3")
    figures = ("route_completion", "driving_score", "mean_speed_mps", "min_clearance_m")
    return {
        "simulator": "none",
        "outcome": "collision" if collided else "goal",
        "collisions": collided,
        "at_fault_collisions": collided,
        "comfort": {name: rng.random() for name in comfort},
        "cycle_ms": {"median": rng.random(), "p99": rng.random()},
        **{name: rng.random() for name in figures},
    }


@contextlib.contextmanager
def timed(stage: str) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    megabytes = psutil.Process().memory_info().rss / 1e6
    print(f"{stage:<11} {wall:5.1f} s, of which CPU {cpu:5.1f} s; memory {megabytes:.0f} MB")


def measure(out: Path) -> None:
    from mmdopt_carla.study.report import publish  # not in the workers, which import this file

    keys = [
        Key(f"variant_{variant}", f"scenario_{scenario}", seed)
        for seed in range(SEEDS)
        for scenario in range(SCENARIOS)
        for variant in range(VARIANTS)
    ]
    workers = [LocalWorker(f"worker {number}", invent, 60.0) for number in (1, 2)]
    with open_store(out, {}) as store:
        with timed("coordinate"):
            count = sum(1 for _ in Coordinator(workers, store, 0, 0.0).run({k: k for k in keys}))
        with timed("resume"):
            results = list(filter(None, map(store.load, keys)))
    with timed("report"), contextlib.redirect_stdout(io.StringIO()):
        publish(Outline("Made-up episodes"), results, out)
    page = (out / "report.html").stat().st_size / 1e6
    print(f"{count:,} episodes run, {len(results):,} read back; report.html is {page:.1f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch))
