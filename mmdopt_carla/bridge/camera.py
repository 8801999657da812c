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
# High enough for the plan to show over the ego's roof.
_BEHIND, _ABOVE, _PITCH = 14.0, 7.0, -12.5  # [m], [m], [degrees]
_LONGEST_WAIT = 0.5  # Unreal delivers a picture some time after its tick has returned [s]


class ChaseCamera:
    """Hand `image` to the viewer; the runner calls `attach` once there is a car."""

    def __init__(self, starts_on: bool = True) -> None:
        self._starts_on = starts_on
        self._sensor: carla.Actor | None = None
        self._newest: carla.Image | None = None
        self._arrival = threading.Condition()

    @property
    def is_on(self) -> bool:
        return self._sensor is not None

    def attach(self, session: Session, ego: carla.Actor) -> None:
        """From now on it can be switched."""
        self._session, self._ego = session, ego
        self.switch(self._starts_on)

    def switch(self, on: bool) -> None:
        """The sensor exists only while it is on, since rendering slows a server."""
        if self._sensor is not None:
            self._session.destroy(self._sensor)
            self._sensor = self._newest = None
        if not on:
            return
        if self._session.world.get_settings().no_rendering_mode:
            raise InputError("the camera needs a server that renders; it has no_rendering_mode")
        # Mounted rigidly: with a spring arm, the reported pose is not that of the picture.
        mount = carla.Transform(carla.Location(x=-_BEHIND, z=_ABOVE), carla.Rotation(pitch=_PITCH))
        camera = "sensor.camera.rgb", self._ego, self._receive
        self._sensor = self._session.attach(*camera, mount, _SIZE)

    def image(self) -> CameraImage | None:
        """The picture of the current step; if that is late, the newest there is."""
        if self._sensor is None:
            return None
        frame = self._session.world.get_snapshot().frame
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
