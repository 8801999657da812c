"""Watches an episode live."""

from __future__ import annotations

import time
from collections.abc import Callable

import pygame

from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.panel import MARGIN
from mmdopt_carla.view.history import History
from mmdopt_carla.view.mouse import Mouse
from mmdopt_carla.view.renderer import Renderer
from mmdopt_carla.view.screen import (
    COMMON_KEYS,
    PAUSED_INTERVAL,
    Pace,
    Screen,
    draw_keys,
    has_display,
)
from mmdopt_carla.world import Floats
from mmdopt_carla.world.frame import Backdrop, Frame
from mmdopt_carla.world.image import CameraImage

__all__ = ["Window", "has_display"]

_KEYS = (("Space", "pause"), ("Right", "step"), ("F", "full speed"), *COMMON_KEYS)
_LATE = 0.05  # a frame later than this may go undrawn, to catch up [s]
_LONGEST_UNDRAWN = 0.08  # on the wall clock [s]


class Window:
    """Shows each frame at its time, and holds the episode up while paused.

    With a `camera`, which returns the image of the frame being shown, that image is the scene.
    """

    def __init__(self, camera: Callable[[], CameraImage | None] | None = None) -> None:
        self._camera = camera
        self._screen: Screen | None = None
        self._history = History()
        self._pace = Pace()
        self._paused = self._full_speed = self._from_above = False
        self._steps_requested = 0
        self._drawn_at = 0.0  # on the wall clock [s]

    def start(self, backdrop: Backdrop) -> None:
        """Opens the window."""
        self._renderer = Renderer(backdrop)
        self._mouse = Mouse([self._renderer])
        self._screen = Screen(backdrop.title)
        picture, footer = self._screen.begin()
        picture.fill(theme.GROUND)
        footer.text("Starting...", MARGIN, footer.height / 2, 14, theme.MUTED)
        self._screen.present()

    def show_route(self, route_xy: Floats) -> None:
        """In place of the last one."""
        self._renderer.show_route(route_xy)

    def show(self, frame: Frame) -> bool:
        """False once the user has quit."""
        screen = self._screen
        if screen is None:
            return False
        self._history.add(frame.events)
        self._read_keys(screen)
        hurried = self._full_speed or self._pace.lead(frame.time) < -_LATE
        if self._paused or not hurried or time.monotonic() - self._drawn_at > _LONGEST_UNDRAWN:
            self._draw(screen, frame)
        if self._paused:
            self._hold(screen, frame)
        if self._paused or self._full_speed:
            self._pace = Pace()
        else:
            time.sleep(max(self._pace.lead(frame.time), 0.0))
        return not screen.quit_requested

    def close(self) -> None:
        """May be called without `start`, or more than once."""
        if self._screen is not None:
            self._screen.close()
            self._screen = None

    def _hold(self, screen: Screen, frame: Frame) -> None:
        while self._paused and not self._steps_requested and not screen.quit_requested:
            time.sleep(PAUSED_INTERVAL)
            if self._read_keys(screen):
                self._draw(screen, frame)
        self._steps_requested = max(self._steps_requested - 1, 0)
        self._pace = Pace()

    def _read_keys(self, screen: Screen) -> bool:
        """Whether anything happened that could change the picture."""
        events = screen.events(self._renderer.options)
        for key in (event.key for event in events if event.type == pygame.KEYDOWN):
            if key == pygame.K_SPACE:
                self._paused, self._steps_requested = not self._paused, 0
            elif key in (pygame.K_RIGHT, pygame.K_PERIOD):
                self._paused, self._steps_requested = True, int(self._paused)
            elif key == pygame.K_f:
                self._full_speed = not self._full_speed
            elif key == pygame.K_v:
                self._from_above = not self._from_above
        moved = [self._mouse.handle(event) for event in events]
        return any(moved) or any(event.type != pygame.MOUSEMOTION for event in events)

    def _draw(self, screen: Screen, frame: Frame) -> None:
        picture, footer = screen.begin()
        self._renderer.draw(
            picture,
            frame,
            self._history.events,
            oversampling=screen.oversampling,
            status="paused" if self._paused else "full speed" if self._full_speed else "",
            image=None if self._camera is None or self._from_above else self._camera(),
        )
        draw_keys(footer, _KEYS if self._camera is None else (("V", "camera or map"), *_KEYS))
        screen.present()
        self._drawn_at = time.monotonic()
