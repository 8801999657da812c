"""Saves one run folder or two as a picture or a video, without a display."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import pygame
from PIL import Image
from rich.console import Console
from rich.progress import track

from mmdopt_carla.errors import InputError
from mmdopt_carla.runlog import RunLog
from mmdopt_carla.view import video
from mmdopt_carla.view.board import Board
from mmdopt_carla.view.encoders import encoder_for
from mmdopt_carla.view.files import replacing
from mmdopt_carla.view.pictures import to_image
from mmdopt_carla.view.renderer import SIZE, Options

_OVERSAMPLING = 4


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
    return picture_of(Board([log], Options(zoom=zoom)), time, size)


def picture_of(
    board: Board, time: float | None, size: tuple[int, int], oversampling: int = _OVERSAMPLING
) -> Image.Image:
    """With no time [s], the most telling one of a run that collided, or else of the first."""
    if time is None:
        log = max(board.logs, key=lambda log: bool(log.frames_with_event("collision")))
        time = float(log.times[most_telling(log)])
    surface = pygame.Surface(size, 0, 32)
    board.draw(surface, time, oversampling)
    return to_image(surface)


def save_picture(picture: Image.Image, png: Path) -> None:
    """Replaces a file of that name."""
    with replacing(png) as draft:
        picture.save(draft, format="PNG")


def save_video(
    board: Board, path: Path, size: tuple[int, int] | None, start: float, end: float
) -> None:
    """In simulated time [s], with a progress bar on a terminal. Replaces a file when done."""
    kind, console = encoder_for(path), Console(stderr=True)
    width, height = size or (board.size[0] * kind.size[1] // board.size[1], kind.size[1])
    times = list(_picture_times(board, start, end, kind.rate))
    with replacing(path) as draft, closing(kind(draft, (width, height))) as encoder:
        quiet = not console.is_terminal
        for time in track(times, "Drawing", console=console, transient=True, disable=quiet):
            picture = picture_of(board, time, (width, height), video.OVERSAMPLING)
            encoder.add(picture, photographic=False)


def _picture_times(board: Board, start: float, end: float, rate: int) -> Iterator[float]:
    """Each is that of a frame, and the last is the end."""
    frames = np.unique(np.concatenate([log.times for log in board.logs]))
    first, last = (int(np.argmin(np.abs(frames - time))) for time in (start, end))
    steps = np.minimum(np.diff(frames[first : last + 1]), video.LONGEST_STILL)
    clock = np.append(0.0, np.cumsum(steps))
    due = np.arange(0.0, clock[-1] - video.CLOCK_TOLERANCE, 1 / rate)
    yield from frames[first + clock.searchsorted(due + video.CLOCK_TOLERANCE) - 1].tolist()
    yield float(frames[last])


def most_telling(log: RunLog) -> int:
    """The first collision; else the end of a run that failed; else the minimum clearance."""
    if collisions := log.frames_with_event("collision"):
        return collisions[0]
    if log.summary is None or log.summary.get("outcome") != "goal":
        return len(log) - 1
    clearance = np.array(log.step_table()["clearance_m"], float)
    return len(log) - 1 if np.isnan(clearance).all() else int(np.nanargmin(clearance))
