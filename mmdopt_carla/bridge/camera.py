"""A camera that follows the ego."""

from __future__ import annotations

import math
import threading

import carla
import numpy as np

from mmdopt_carla.bridge.session import Session
from mmdopt_carla.errors import InputError
from mmdopt_carla.maps.frames import from_transform
from mmdopt_carla.world.image import CameraImage

_SIZE = {"image_size_x": 1280, "image_size_y": 720, "fov": 80}  # [px], [px], [degrees]
_BEHIND, _ABOVE, _PITCH = 9.0, 4.5, -14.0  # [m], [m], [degrees]
_LONGEST_WAIT = 0.5  # Unreal delivers a picture some time after its tick has returned [s]


class ChaseCamera:
    """Hand `image` to the viewer; the runner calls `attach` once there is a car."""

    def __init__(self) -> None:
        self._world: carla.World | None = None
        self._newest: carla.Image | None = None
        self._arrival = threading.Condition()

    def attach(self, session: Session, ego: carla.Actor) -> None:
        """Mount it rigidly: with a spring arm, the reported pose is not that of the picture."""
        if session.world.get_settings().no_rendering_mode:
            raise InputError("--view camera needs a server that renders; it has no_rendering_mode")
        mount = carla.Transform(carla.Location(x=-_BEHIND, z=_ABOVE), carla.Rotation(pitch=_PITCH))
        session.attach("sensor.camera.rgb", ego, self._receive, mount, _SIZE)
        self._world = session.world

    def image(self) -> CameraImage | None:
        """The picture of the current step; if that is late, the newest there is."""
        if self._world is None:
            return None
        frame = self._world.get_snapshot().frame
        with self._arrival:
            self._arrival.wait_for(
                lambda: self._newest is not None and self._newest.frame >= frame, _LONGEST_WAIT
            )
            newest = self._newest
        return None if newest is None else _convert(newest)

    def _receive(self, image: carla.Image) -> None:
        with self._arrival:
            self._newest = image
            self._arrival.notify_all()


def _convert(image: carla.Image) -> CameraImage:
    bgra = np.frombuffer(image.raw_data, np.uint8).reshape(image.height, image.width, 4)
    rotation = image.transform.rotation
    return CameraImage(
        np.take(bgra, (2, 1, 0), axis=2),  # a copy, as the buffer goes with the message
        *from_transform(image.transform),
        pitch=math.radians(rotation.pitch),
        roll=math.radians(rotation.roll),
        fov=math.radians(image.fov),
    )
