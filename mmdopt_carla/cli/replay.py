"""`mmdopt replay`: view or export a run from its log."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mmdopt_carla.errors import InputError

if TYPE_CHECKING:
    from mmdopt_carla.episode.log import RunLog

_SMALLEST, _LARGEST = (320, 180), (3840, 2160)  # [pixels]
_TIME_SLACK = 0.1  # the viewer's clock is rounded to this [s]


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    export: Annotated[
        Path | None,
        typer.Option(
            "--export",
            "--out",
            "--video",
            metavar="FILE",
            help="Write a .png, .gif or .mp4 instead of opening a window.",
        ),
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Where to open, take the picture or start the video: seconds, or 'collision'.",
        ),
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Where to end the video.")
    ] = None,
    size: Annotated[
        str | None, typer.Option(metavar="WxH", help="Of the export, such as 1920x1080.")
    ] = None,
    zoom: Annotated[float, typer.Option(help="Above 1 is closer.")] = 1.0,
) -> None:
    """View or export a run from its log, without a simulator."""
    from mmdopt_carla.view.export import open_run, save_picture, save_video, still
    from mmdopt_carla.view.renderer import SIZE, ZOOM_RANGE
    from mmdopt_carla.view.video import VideoRecorder

    suffix = export.suffix.lower() if export else None
    if suffix not in (None, ".png", ".gif", ".mp4"):
        raise InputError(f"--export {export}: the name must end in .png, .gif or .mp4")
    if until is not None and suffix in (None, ".png"):
        raise InputError("--until needs --export with a .gif or .mp4")
    if size is not None and export is None:
        raise InputError("--size needs --export; the window can be resized by hand")
    if not ZOOM_RANGE[0] <= zoom <= ZOOM_RANGE[1]:
        raise InputError(f"--zoom {zoom:g}: must be from {ZOOM_RANGE[0]} to {ZOOM_RANGE[1]:g}")
    pixels = None if size is None else _parse_size(size)
    log = open_run(folder)
    start = None if at is None else _parse_time(at, "--at", log)

    if export is None:
        _open_window(log, start, zoom)
        return
    if suffix == ".png":
        save_picture(still(log, start, pixels or SIZE, zoom), export)
    else:
        first = 0 if start is None else log.index_at(start)
        last = len(log) - 1 if until is None else log.index_at(_parse_time(until, "--until", log))
        if last < first:
            raise InputError(f"--until {until} comes before --at {at}")
        save_video(log, VideoRecorder(export, pixels, zoom), range(first, last + 1))
    typer.echo(export)


def _open_window(log: "RunLog", at: float | None, zoom: float) -> None:
    from mmdopt_carla.view.replay import Replay
    from mmdopt_carla.view.screen import has_display

    if not has_display():
        raise InputError("there is no display: use --export with a .png, .gif or .mp4")
    Replay(log, at, zoom).play()


def _parse_time(text: str, option: str, log: "RunLog") -> float:
    if text.lower() == "collision":
        frames = log.frames_with_event("collision")
        if not frames:
            raise InputError(f"{option} collision: {log.folder} has no collision")
        return float(log.times[frames[0]])
    try:
        time = float(text.removesuffix("s"))
    except ValueError:
        time = math.nan
    if not 0.0 <= time <= log.times[-1] + _TIME_SLACK:
        end = f"{log.times[-1]:.2f}"
        raise InputError(f"{option} {text}: give seconds from 0 to {end}, or 'collision'")
    return time


def _parse_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,5})[xX×](\d{1,5})", text)
    width, height = map(int, match.groups()) if match else (0, 0)
    if not (_SMALLEST[0] <= width <= _LARGEST[0] and _SMALLEST[1] <= height <= _LARGEST[1]):
        limits = "{}x{} to {}x{}".format(*_SMALLEST, *_LARGEST)
        raise InputError(f"--size {text}: give WIDTHxHEIGHT, from {limits}")
    return width, height
