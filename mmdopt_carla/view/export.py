"""Saves a run folder as a picture or a video, without a display."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

import numpy as np
from PIL import Image
from rich.console import Console
from rich.progress import track

from mmdopt_carla.episode.log import RunLog
from mmdopt_carla.errors import InputError
from mmdopt_carla.view.files import replacing
from mmdopt_carla.view.geometry import rotation
from mmdopt_carla.view.pictures import take_picture
from mmdopt_carla.view.renderer import SIZE, Renderer
from mmdopt_carla.view.video import VideoRecorder

_OVERSAMPLING = 4
_CLOSEST_PASS_CANDIDATES = 400  # frames looked at, evenly spread over the run
_LATERAL_EMPHASIS = 3.0  # a metre to the side is as reassuring as this many ahead


def open_run(folder: Path | str) -> RunLog:
    """A log with at least one frame."""
    log = RunLog(folder)
    if len(log) == 0:
        raise InputError(f"{folder} has nothing to show: the run ended before its first cycle")
    return log


def still(
    log: RunLog, time: float | None = None, size: tuple[int, int] = SIZE, zoom: float = 1.0
) -> Image.Image:
    """The frame nearest to a time [s]; with none given, the most telling one."""
    index = most_telling(log) if time is None else log.index_at(time)
    renderer = Renderer(log.backdrop)
    renderer.options.zoom = zoom
    return take_picture(renderer, log[index], log.events_until(index), size, _OVERSAMPLING)


def save_picture(picture: Image.Image, png: Path) -> None:
    """Replaces a file of that name."""
    with replacing(png) as draft:
        picture.save(draft, format="PNG")


def save_video(log: RunLog, recorder: VideoRecorder, frames: range) -> None:
    """Records some frames of a run, with a progress bar on a terminal."""
    console = Console(stderr=True)
    with closing(recorder):
        recorder.start(log.backdrop, log.events_until(frames.start - 1))
        quiet = not console.is_terminal
        for index in track(frames, "Drawing", console=console, transient=True, disable=quiet):
            recorder.show(log[index])


def most_telling(log: RunLog) -> int:
    """The first collision; else the end of a run that failed; else the closest pass."""
    if collisions := log.frames_with_event("collision"):
        return collisions[0]
    if log.summary is None or log.summary.get("outcome") != "goal":
        return len(log) - 1
    stride = -(-len(log) // _CLOSEST_PASS_CANDIDATES)
    return min(range(len(log) - 1, -1, -stride), key=lambda index: _clearance(log, index))


def _clearance(log: RunLog, index: int) -> float:
    observation = log[index].observation
    ego = observation.ego
    offsets = (observation.others.xy - (ego.x, ego.y)) @ rotation(-ego.yaw)
    return float(np.hypot(*(offsets * (1.0, _LATERAL_EMPHASIS)).T).min(initial=np.inf))
