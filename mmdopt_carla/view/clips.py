"""Videos that are started and stopped from the live window."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from mmdopt_carla.errors import InputError
from mmdopt_carla.view.video import VideoRecorder
from mmdopt_carla.world import Floats
from mmdopt_carla.world.frame import Backdrop, Frame
from mmdopt_carla.world.image import CameraImage


class Clips:
    """Each goes into a file of its own in the run folder. A full disk ends only the clip."""

    def __init__(self, folder: Path, camera: Callable[[], CameraImage | None]) -> None:
        self.news = ""  # of the last clip, for the screen
        self._folder, self._camera = folder, camera
        self._recorder: VideoRecorder | None = None
        self._name = ""

    @property
    def is_recording(self) -> bool:
        return self._recorder is not None

    def start(self, backdrop: Backdrop) -> None:
        """As an MP4 if that extra is installed, and otherwise as a GIF."""
        suffix = "mp4" if find_spec("imageio_ffmpeg") else "gif"
        names = (f"clip-{number}.{suffix}" for number in itertools.count(1))
        self._name = next(name for name in names if not (self._folder / name).exists())
        self._recorder = recorder = VideoRecorder(self._folder / self._name, camera=self._camera)
        self._attempt(lambda: recorder.start(backdrop))

    def show_route(self, route_xy: Floats) -> None:
        """In place of the last one."""
        if self._recorder:
            self._recorder.show_route(route_xy)

    def show(self, frame: Frame) -> None:
        """Adds it to the clip, if there is one."""
        if recorder := self._recorder:
            self._attempt(lambda: recorder.show(frame))

    def stop(self) -> None:
        """May be called at any time."""
        if recorder := self._recorder:
            self._recorder, self.news = None, f"saved {self._name}"
            self._attempt(recorder.close)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except InputError as error:
            self.stop()
            self.news = str(error)
