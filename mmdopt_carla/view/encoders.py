"""Turns pictures into a GIF or an MP4, one at a time, so that memory stays flat."""

from __future__ import annotations

import subprocess
from importlib.util import find_spec
from pathlib import Path
from typing import Protocol

import numpy as np
from PIL import GifImagePlugin, Image

from mmdopt_carla.errors import InputError
from mmdopt_carla.support.extras import remedy
from mmdopt_carla.view.drawing import theme

_UNCHANGED = 255  # the palette entry that lets the frame before show through
_FFMPEG_FAILED = "ffmpeg stopped; is the disk full?"
_H264 = (
    *("-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2"),  # players need even sides
    *("-c:v", "libx264", "-pix_fmt", "yuv420p", "-crf", "20", "-preset", "veryfast"),
    *("-movflags", "+faststart"),
)
_LAST_FRAME_MS = 1500  # a pause before a GIF starts again
_FOR_ACCENTS = 144  # of a GIF's 255 colours


class Encoder(Protocol):
    """Made with a path and a size."""

    size: tuple[int, int]  # the default [pixels]
    rate: int  # [frames/s]

    def __init__(self, path: Path, size: tuple[int, int]) -> None: ...
    def add(self, picture: Image.Image, photographic: bool) -> None: ...
    def close(self) -> None: ...


def encoder_for(path: Path) -> type[Encoder]:
    """By the file's suffix."""
    suffix = path.suffix.lower()
    if suffix == ".gif":
        return Gif
    if suffix != ".mp4":
        raise InputError(f"{path}: a video's name must end in .gif or .mp4")
    if find_spec("imageio_ffmpeg") is None:
        raise InputError(f"MP4 needs {remedy('imageio_ffmpeg')}")
    return Mp4


class Gif:
    """One palette made from the theme, so nothing flickers; only changed pixels are stored."""

    size = (960, 540)
    rate = 10

    def __init__(self, path: Path, size: tuple[int, int]) -> None:
        self._file = path.open("wb")
        colours = _theme_palette()
        self._palette = Image.new("P", (1, 1))
        self._palette.putpalette(_as_pillow_sees(colours))
        self._before: np.ndarray | None = None
        blank = Image.new("P", size)
        blank.putpalette(colours.ljust(3 * 256, b"\0"))
        self._file.writelines(GifImagePlugin.getheader(blank, info={"loop": 0})[0])

    def add(self, picture: Image.Image, photographic: bool) -> None:
        """Appends a frame. A camera's picture brings its own palette."""
        duration_ms = 1000 // self.rate
        if photographic:
            self._before = None
            own = picture.quantize(method=Image.Quantize.FASTOCTREE)
            settings = {"duration": duration_ms, "include_color_table": True, "disposal": 1}
            self._file.writelines(GifImagePlugin.getdata(own, (0, 0), **settings))
            return
        indices = np.asarray(picture.quantize(palette=self._palette, dither=Image.Dither.NONE))
        changes = indices
        if self._before is not None:
            changes = np.where(indices == self._before, np.uint8(_UNCHANGED), indices)
        self._write(changes, duration_ms)
        self._before = indices

    def close(self) -> None:
        """Ends the file."""
        with self._file:
            self._write(np.full((1, 1), _UNCHANGED, dtype=np.uint8), _LAST_FRAME_MS)
            self._file.write(b";")

    def _write(self, indices: np.ndarray, duration_ms: int) -> None:
        settings = {"duration": duration_ms, "transparency": _UNCHANGED, "disposal": 1}
        self._file.writelines(GifImagePlugin.getdata(Image.fromarray(indices), (0, 0), **settings))


class Mp4:
    """H.264, by the ffmpeg that imageio-ffmpeg brings."""

    size = (1280, 720)
    rate = 20

    def __init__(self, path: Path, size: tuple[int, int]) -> None:
        import imageio_ffmpeg

        path.write_bytes(b"")  # ffmpeg would report a path it cannot write only by dying later
        source = f"-f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {self.rate} -i -".split()
        # Not imageio's own writer: it forks beside JAX's threads, and hides ffmpeg's exit status.
        self._ffmpeg = subprocess.Popen(
            [imageio_ffmpeg.get_ffmpeg_exe(), "-y", *source, *_H264, str(path.absolute())],
            stdin=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Ctrl-C is for this process, which then ends the file in good order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def add(self, picture: Image.Image, photographic: bool) -> None:
        """Appends a frame."""
        assert self._ffmpeg.stdin is not None
        try:
            self._ffmpeg.stdin.write(picture.tobytes())
        except OSError as error:
            raise OSError(_FFMPEG_FAILED) from error

    def close(self) -> None:
        """Waits for ffmpeg to end the file."""
        self._ffmpeg.communicate()
        if self._ffmpeg.returncode != 0:
            raise OSError(_FFMPEG_FAILED)


def _theme_palette() -> bytes:
    """The theme's colours, and the blends that smooth edges and transparency make of them."""
    accents = (theme.DANGER, theme.WARNING, theme.CENTRE_LINE, theme.RUNS[1], *theme.INTENT_COLOURS)
    ramps = [(theme.PANEL, theme.ASPHALT, 8), (theme.ASPHALT, theme.TEXT, 24)]
    ramps += [(theme.ASPHALT, theme.EGO, 28), (theme.PANEL, theme.EGO, 6)]
    ramps += [(theme.ASPHALT, accent, _FOR_ACCENTS // len(accents)) for accent in accents]
    ramps += [(theme.PANEL, accent, 6) for accent in (theme.DANGER, theme.WARNING, theme.RUNS[1])]
    colours = [theme.PANEL, theme.GROUND, theme.VERGE, theme.TRACK, theme.GRID, theme.GLASS]
    colours += [theme.ROUTE, theme.PERSON, theme.PROP, *theme.CAR_BODIES, *theme.LIGHTS.values()]
    for start, end, steps in ramps:
        colours += [theme.mix(start, end, (step + 1) / steps) for step in range(steps)]
    # Of colours that Pillow cannot tell apart the earliest stays, so that flat areas are exact.
    by_cell = {_as_pillow_sees(bytes(colour)): bytes(colour) for colour in reversed(colours)}
    return b"".join(by_cell.values())


def _as_pillow_sees(channels: bytes) -> bytes:
    """Pillow looks a colour up by the upper six bits of each channel."""
    return bytes(channel & 0b11111100 for channel in channels)
