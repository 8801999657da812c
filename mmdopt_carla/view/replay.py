"""Plays a run folder in a window, without a simulator."""

from __future__ import annotations

import time
from collections.abc import Callable

import pygame

from mmdopt_carla.episode.log import RunLog
from mmdopt_carla.view import theme
from mmdopt_carla.view.panel import MARGIN
from mmdopt_carla.view.pen import Pen
from mmdopt_carla.view.playhead import Playhead
from mmdopt_carla.view.renderer import Renderer
from mmdopt_carla.view.screen import COMMON_KEYS, PAUSED_INTERVAL, Screen, draw_keys

_FOOTER_HEIGHT = 58  # [layout units]
_TIMELINE_Y = 12
_SKIP = 5.0  # [s]
_SHORTEST_RUN = 1e-9  # keeps the timeline of a single frame finite [s]

_ACTIONS: dict[int, Callable[[Playhead], None]] = {
    pygame.K_SPACE: Playhead.toggle,
    pygame.K_RIGHT: lambda head: head.step(1),
    pygame.K_LEFT: lambda head: head.step(-1),
    pygame.K_PAGEDOWN: lambda head: head.seek(head.time + _SKIP),
    pygame.K_PAGEUP: lambda head: head.seek(head.time - _SKIP),
    pygame.K_HOME: lambda head: head.seek(head.start),
    pygame.K_END: lambda head: head.seek(head.end),
    pygame.K_UP: lambda head: head.change_speed(2.0),
    pygame.K_DOWN: lambda head: head.change_speed(0.5),
    pygame.K_c: lambda head: head.jump_to_next("collision"),
    pygame.K_e: lambda head: head.jump_to_next(None),
}
_KEYS = (
    ("Space", "play"),
    ("Left Right", "step"),
    ("PgUp PgDn", "5 s"),
    ("Up Down", "speed"),
    ("C", "collision"),
    ("E", "event"),
    *COMMON_KEYS,
)


class Replay:
    """A window with a timeline. Given a time [s], it opens there, paused."""

    def __init__(self, log: RunLog, at: float | None = None, zoom: float = 1.0) -> None:
        self.head = Playhead(log)
        if at is not None:
            self.head.seek(at)
            self.head.playing = False
        self._log = log
        self._renderer = Renderer(log.backdrop)
        self._renderer.options.zoom = zoom
        self._timeline = pygame.Rect(0, 0, 0, 0)  # in the window [pixels]
        self._dragging = False
        self._marks = dict.fromkeys(log.frames_with_event(), theme.WARNING)
        self._marks |= dict.fromkeys(log.frames_with_event("collision"), theme.DANGER)

    def play(self) -> None:
        """Returns when the user quits."""
        screen = Screen(f"{self._log.backdrop.title} (replay)", _FOOTER_HEIGHT)
        try:
            shown, before = None, time.monotonic()
            while not screen.quit_requested:
                now = time.monotonic()
                self.head.advance(0.0 if self._dragging else now - before)
                before = now
                events = screen.events(self._renderer.options)
                for event in events:
                    self._handle(event)
                state = (self.head.index, self.head.playing)
                if state != shown or any(event.type != pygame.MOUSEMOTION for event in events):
                    self._draw(screen)
                    shown = state
                else:
                    time.sleep(PAUSED_INTERVAL / 4 if self.head.playing else PAUSED_INTERVAL)
        finally:
            screen.close()

    def _handle(self, event: pygame.event.Event) -> None:
        if event.type == pygame.KEYDOWN and event.key in _ACTIONS:
            _ACTIONS[event.key](self.head)
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            self._dragging = bool(self._timeline.inflate(MARGIN, 0).collidepoint(event.pos))
        elif event.type == pygame.MOUSEBUTTONUP and event.button == pygame.BUTTON_LEFT:
            self._dragging = False
        if self._dragging and event.type in (pygame.MOUSEBUTTONDOWN, pygame.MOUSEMOTION):
            share = (event.pos[0] - self._timeline.left) / self._timeline.width
            self.head.seek(self.head.start + share * (self.head.end - self.head.start))

    def _draw(self, screen: Screen) -> None:
        picture, footer = screen.begin()
        head, index = self.head, self.head.index
        self._renderer.draw(
            picture,
            self._log[index],
            self._log.events_until(index),
            oversampling=screen.oversampling,
            status=f"replay at {head.speed:g}x" if head.playing else "paused",
        )
        self._draw_timeline(footer)
        draw_keys(footer, _KEYS)
        outcome = (self._log.summary or {}).get("outcome", "unfinished")
        ending = footer.shorten(f"{outcome} at {head.end:.1f} s".replace("_", " "), 200, 12)
        footer.text(ending, footer.width - MARGIN, footer.height - 18, 12, theme.MUTED, align=1.0)
        screen.present()

    def _draw_timeline(self, pen: Pen) -> None:
        head, width = self.head, pen.width - 2 * MARGIN
        top = pen.surface.get_abs_offset()[1]
        self._timeline = pygame.Rect(MARGIN * pen.unit, top, width * pen.unit, 26 * pen.unit)

        def offset(moment: float) -> float:
            return width * (moment - head.start) / max(head.end - head.start, _SHORTEST_RUN)

        pen.bar(MARGIN, _TIMELINE_Y, width, offset(head.time) / width, theme.ROUTE)
        for index, colour in self._marks.items():
            pen.box(MARGIN + offset(self._log.times[index]) - 1.5, _TIMELINE_Y, 3, 16, colour)
        pen.box(MARGIN + offset(head.time) - 7, _TIMELINE_Y, 14, 14, theme.TEXT)
