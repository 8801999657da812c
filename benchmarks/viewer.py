"""Times the run log and the viewer on the frames of a run: python benchmarks/viewer.py [DIR]

With no run folder, it first drives among the 60 cars of `viewer_crowd.yaml`. The frames come from
the log, so their clouds are already thinned.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mmdopt_carla.config import Config
from mmdopt_carla.episode.runner import run_episode
from mmdopt_carla.runlog import RunLog, RunWriter
from mmdopt_carla.scenario.schema import load_scenario
from mmdopt_carla.view.renderer import SIZE, Options, Renderer
from mmdopt_carla.world.frame import Frame

import pygame  # isort: skip  (after the viewer, which silences its greeting)

CROWD = Path(__file__).with_name("viewer_crowd.yaml")


def cpu_ms(action: Callable[[Frame], None], frames: list[Frame]) -> str:
    """The mean and the 99th percentile over the frames."""
    times = []
    for frame in frames:
        start = time.process_time()
        action(frame)
        times.append(1e3 * (time.process_time() - start))
    return f"{np.mean(times):.2f} ms mean, {np.percentile(times, 99):.2f} ms p99"


def measure(folder: Path) -> None:
    """Prints the size of the folder, and the CPU time to write and to draw a frame."""
    log = RunLog(folder)
    frames = list(log)
    predicted = np.mean([len(f.report.predictions) if f.report else 0 for f in frames])
    megabytes = sum((folder / name).stat().st_size for name in ("steps.jsonl", "scenes.bin")) / 1e6
    users = np.mean([len(frame.observation.others) for frame in frames])
    print(f"{log.backdrop.title}: {len(frames)} frames")
    print(f"road users: {users:.0f}, of whom {predicted:.1f} are predicted")
    print(f"steps and scenes: {megabytes * 60 / log.times[-1]:.2f} MB a minute")
    with tempfile.TemporaryDirectory() as copy, RunWriter(copy, log.backdrop, {}, {}) as writer:
        print("write:", cpu_ms(writer.write, frames))
    renderer, surface = Renderer(log.backdrop, Options(town_map=True)), pygame.Surface(SIZE, 0, 32)
    print("draw:", cpu_ms(lambda frame: renderer.draw(surface, frame, (), oversampling=2), frames))


def main(arguments: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(arguments[0]) if arguments else Path(scratch, "run")
        if not arguments:
            run_episode(load_scenario(CROWD), Config(), 0, folder)
        measure(folder)


if __name__ == "__main__":
    main(sys.argv[1:])
