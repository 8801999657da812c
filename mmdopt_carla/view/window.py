"""Watches an episode live, and lets the person at the window take part in it."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import pygame

from mmdopt_carla.errors import InputError
from mmdopt_carla.evaluation.summary import Summary
from mmdopt_carla.view.clips import Clips
from mmdopt_carla.view.controls import Controls
from mmdopt_carla.view.drawing import sheets, theme
from mmdopt_carla.view.drawing.panel import MARGIN
from mmdopt_carla.view.drawing.pen import Pen
from mmdopt_carla.view.history import History
from mmdopt_carla.view.mouse import Mouse
from mmdopt_carla.view.renderer import Options, Renderer, layout_unit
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
from mmdopt_carla.world.remote import Remote

__all__ = ["Window", "has_display"]

_WATCHING_KEYS = (("Space", "pause"), ("Right", "step"), ("F", "full speed"), *COMMON_KEYS)
_PLAYING_KEYS = (
    ("Click", "go there"),
    ("O", "obstacle"),
    ("J", "pedestrian"),
    ("B C", "a car brakes, cuts in"),
    ("T", "take the wheel"),
    ("1 2 3", "style"),
    ("[ ]", "risk budget"),
    ("V", "camera"),
    ("R", "record"),
    ("H", "all keys"),
)
_DRIVING_KEYS = (
    ("W A S D", "or the arrows drive"),
    ("T", "hand the wheel back"),
    ("H", "all keys"),
)
_HELP = (
    ("Click", "on the road or the small map: drive there"),
    ("", "on a road user: choose and inspect it"),
    ("O, J", "an obstacle or a pedestrian, at the pointer"),
    ("B, C", "the marked car brakes, or cuts in"),
    ("T; W A S D", "take the wheel or hand it back; drive"),
    ("1, 2, 3", "cautious, default, brisk"),
    ("[, ]", "a smaller or a larger risk budget"),
    ("V; R", "camera or map; start or stop a recording"),
    ("Space; Right; F", "pause; step; full speed"),
    ("Drag; + - 0; M", "move; zoom; stop the map turning"),
    ("P, N, Tab", "hide the predictions, the names, the small map"),
    ("Q", "quit"),
)
_LATE = 0.05  # a frame later than this may go undrawn, to catch up [s]
_LONGEST_UNDRAWN = 0.08  # on the wall clock [s]
_NEWS_TIME = 4.0  # on the wall clock [s]


class Camera(Protocol):
    """It costs the server time only while it is on."""

    @property
    def is_on(self) -> bool: ...

    def switch(self, on: bool) -> None:
        """Raises InputError if the server cannot render."""

    def image(self) -> CameraImage | None:
        """Of the frame being shown; None while it is off."""


class Window:
    """Shows each frame at its time, and holds the episode up while paused.

    Requests go to the `remote`, and recordings into the `folder`. A window that `stays` outlives
    the episode, until `show_result` or `dismiss` is called.
    """

    def __init__(
        self,
        camera: Camera | None = None,
        remote: Remote | None = None,
        folder: Path | None = None,
        stays: bool = False,
    ) -> None:
        self._camera, self._remote, self._stays = camera, remote, stays
        self._clips = folder and Clips(folder, lambda: self._image)
        self._screen: Screen | None = None
        self._history, self._pace = History(), Pace()
        self._paused = self._full_speed = self._shows_help = False
        self._steps_requested = 0
        self._frame: Frame | None = None
        self._image: CameraImage | None = None
        self._news, self._news_at = "", 0.0
        self._result: tuple[Summary, str] | None = None
        self._drawn_at = 0.0  # on the wall clock [s]

    def start(self, backdrop: Backdrop) -> None:
        """Opens the window."""
        self._backdrop, self._renderer = backdrop, Renderer(backdrop, Options(town_map=True))
        self._controls = self._remote and Controls(self._remote, self._renderer)
        self._mouse = Mouse([self._renderer], self._controls.click if self._controls else None)
        self._screen = Screen(backdrop.title)
        picture, footer = self._screen.begin()
        picture.fill(theme.GROUND)
        footer.text("Starting...", MARGIN, footer.height / 2, 14, theme.MUTED)
        self._screen.present()

    def show_route(self, route_xy: Floats) -> None:
        """In place of the last one."""
        self._backdrop = replace(self._backdrop, route_xy=route_xy)
        self._renderer.show_route(route_xy)
        if self._clips:
            self._clips.show_route(route_xy)

    def show(self, frame: Frame) -> bool:
        """False once the user has quit."""
        screen, self._frame = self._screen, frame
        if screen is None:
            return False
        self._history.add(frame.events)
        self._image = self._camera.image() if self._camera else None
        self._read_keys(screen)
        if self._clips:
            self._clips.show(frame)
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
        """The episode is over. May be called without `start`, or more than once."""
        if self._clips:
            self._clips.stop()
        self._camera = self._controls = self._clips = None
        if not self._stays:
            self.dismiss()

    def show_result(self, summary: Summary, folder: Path) -> None:
        """Holds the last frame under the summary, until the user quits."""
        if self._screen and self._frame and not self._screen.quit_requested:
            self._result, self._paused = (summary, str(folder)), False
            self._draw(self._screen, self._frame)
            while not self._screen.quit_requested:
                self._wait_for_keys(self._screen, self._frame)

    def dismiss(self) -> None:
        """Takes the window off the screen."""
        if self._screen is not None:
            self._screen.close()
            self._screen = None

    def _hold(self, screen: Screen, frame: Frame) -> None:
        while self._paused and not self._steps_requested and not screen.quit_requested:
            self._wait_for_keys(screen, frame)
        self._steps_requested = max(self._steps_requested - 1, 0)
        self._pace = Pace()

    def _wait_for_keys(self, screen: Screen, frame: Frame) -> None:
        time.sleep(PAUSED_INTERVAL)
        if self._read_keys(screen):
            self._draw(screen, frame)

    def _read_keys(self, screen: Screen) -> bool:
        """Whether anything happened that could change the picture."""
        events, moved = screen.events(self._renderer.options), False
        for event in events:
            if event.type == pygame.KEYDOWN:
                self._press(event.key)
            if self._controls:
                self._controls.handle(event)
            moved |= self._mouse.handle(event)
        return moved or any(event.type != pygame.MOUSEMOTION for event in events)

    def _press(self, key: int) -> None:
        steps = key == pygame.K_PERIOD or (key == pygame.K_RIGHT and not self._has_wheel)
        if key == pygame.K_SPACE:
            self._paused, self._steps_requested = not self._paused, 0
        elif steps:
            self._paused, self._steps_requested = True, int(self._paused)
        elif key == pygame.K_f:
            self._full_speed = not self._full_speed
        elif key == pygame.K_h and self._remote:
            self._shows_help = not self._shows_help
        elif key == pygame.K_v and self._camera:
            self._image = None
            try:
                self._camera.switch(not self._camera.is_on)
            except InputError as error:
                self._tell(str(error))
        elif key == pygame.K_r and self._clips and self._clips.is_recording:
            self._clips.stop()
        elif key == pygame.K_r and self._clips:
            self._clips.start(self._backdrop)

    @property
    def _has_wheel(self) -> bool:
        return bool(self._controls and self._controls.has_wheel)

    def _tell(self, news: str) -> None:
        self._news, self._news_at = news, time.monotonic()

    def _status(self) -> str:
        if self._clips and self._clips.news:
            self._tell(self._clips.news)
            self._clips.news = ""
        states = {
            "paused": self._paused,
            "full speed": self._full_speed and not self._paused,
            "recording": self._clips and self._clips.is_recording,
            self._news: self._news and time.monotonic() < self._news_at + _NEWS_TIME,
        }
        return ", ".join(words for words, holds in states.items() if holds)

    def _draw(self, screen: Screen, frame: Frame) -> None:
        picture, footer = screen.begin()
        self._renderer.draw(
            picture,
            frame,
            self._history.events,
            oversampling=screen.oversampling,
            status="" if self._result else self._status(),
            image=self._image,
        )
        pen = Pen(picture, layout_unit(picture))
        if self._result:
            sheets.draw_result(pen, *self._result)
        elif self._shows_help:
            sheets.draw_sheet(pen, "Keys", _HELP)
        playing = _DRIVING_KEYS if self._has_wheel else _PLAYING_KEYS
        draw_keys(
            footer, COMMON_KEYS if self._result else playing if self._remote else _WATCHING_KEYS
        )
        screen.present()
        self._drawn_at = time.monotonic()
