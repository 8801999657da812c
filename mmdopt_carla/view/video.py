"""Records an episode as it goes."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from mmdopt_carla.view.encoders import Encoder, encoder_for
from mmdopt_carla.view.files import writing
from mmdopt_carla.view.history import History
from mmdopt_carla.view.pictures import take_picture
from mmdopt_carla.view.renderer import Renderer
from mmdopt_carla.world import Floats
from mmdopt_carla.world.frame import Backdrop, Frame
from mmdopt_carla.world.image import CameraImage

OVERSAMPLING = 3
CLOCK_TOLERANCE = 1e-3  # simulated time is a sum of rounded steps [s]
LONGEST_STILL = 2.0  # a longer gap between frames is cut short [s]


class VideoRecorder:
    """A watcher that writes a GIF or an MP4 in simulated time, whatever the episode's step.

    With a `camera`, which returns the image of the frame being shown, that image is the scene.
    """

    def __init__(
        self,
        path: Path | str,
        size: tuple[int, int] | None = None,
        camera: Callable[[], CameraImage | None] | None = None,
    ) -> None:
        self._camera = camera
        self._image: CameraImage | None = None
        self._path = Path(path)
        self._format = encoder_for(self._path)
        self._size = size or self._format.size
        self._encoder: Encoder | None = None
        self._history = History()
        self._due: float | None = None  # the time of the next picture [s]
        self._unrecorded: Frame | None = None

    def start(self, backdrop: Backdrop) -> None:
        """Opens the file."""
        self._renderer = Renderer(backdrop)
        with writing(self._path):
            self._encoder = self._format(self._path, self._size)

    def show_route(self, route_xy: Floats) -> None:
        """In place of the last one."""
        self._renderer.show_route(route_xy)

    def show(self, frame: Frame) -> bool:
        """Always True: a recorder never quits."""
        self._history.add(frame.events)
        due = frame.time if self._due is None else max(self._due, frame.time - LONGEST_STILL)
        count = int((frame.time + CLOCK_TOLERANCE - due) * self._format.rate + 1.0)
        self._due, self._unrecorded = due + count / self._format.rate, frame
        # Asked for now, since the simulator may be gone when `close` draws the last frame.
        self._image = None if self._camera is None else self._camera()
        if count > 0:
            self._record(frame, count)
        return True

    def close(self) -> None:
        """Ends on the last frame, which shows how the episode ended."""
        if (encoder := self._encoder) is None:
            return
        try:
            if self._unrecorded is not None:
                self._record(self._unrecorded, 1)
        finally:
            self._encoder = None
            with writing(self._path):
                encoder.close()

    def _record(self, frame: Frame, count: int) -> None:
        assert self._encoder is not None, "start() comes first"
        self._unrecorded = None
        events, image = self._history.events, self._image
        picture = take_picture(self._renderer, frame, events, self._size, OVERSAMPLING, image)
        with writing(self._path):
            for _ in range(count):
                self._encoder.add(picture, photographic=image is not None)
