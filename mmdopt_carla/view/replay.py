"""Plays one run folder or two in a window, without a simulator."""

from __future__ import annotations

import time
from collections.abc import Callable

import pygame

from mmdopt_carla.runlog import RunLog
from mmdopt_carla.view.board import Board, outcome_of
from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.panel import MARGIN
from mmdopt_carla.view.drawing.pen import Pen
from mmdopt_carla.view.mouse import Mouse
from mmdopt_carla.view.playhead import Playhead
from mmdopt_carla.view.renderer import Options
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
    ("G", "plots"),
    *COMMON_KEYS,
)


class Replay:
    """A window with a timeline. Given a time [s], it opens there, paused."""

    def __init__(self, *logs: RunLog, at: float | None = None, zoom: float = 1.0) -> None:
        self.head = Playhead(*logs)
        if at is not None:
            self.head.seek(at)
            self.head.playing = False
        self.board = Board(logs, Options(zoom=zoom, plots=True))
        self._mouse = Mouse(self.board.renderers)
        self._timeline = pygame.Rect(0, 0, 0, 0)  # in the window [pixels]
        self._scrubbed: Callable[[int], float] | None = None  # from the mouse's x to a time
        self._marks = dict.fromkeys(self.head.times_of(None), theme.WARNING)
        self._marks |= dict.fromkeys(self.head.times_of("collision"), theme.DANGER)

    def play(self) -> None:
        """Returns when the user quits."""
        title = f"{self.board.logs[0].backdrop.title} (replay)"
        screen = Screen(title, _FOOTER_HEIGHT, self.board.size[0])
        try:
            shown, before = None, time.monotonic()
            while not screen.quit_requested:
                now = time.monotonic()
                self.head.advance(0.0 if self._scrubbed else now - before)
                before = now
                events = screen.events(self.board.options)
                for event in events:
                    self._handle(event)
                state = (self.head.index, self.head.playing, self.board.options.pan)
                if state != shown or any(event.type != pygame.MOUSEMOTION for event in events):
                    self._draw(screen)
                    shown = state
                else:
                    time.sleep(PAUSED_INTERVAL / 4 if self.head.playing else PAUSED_INTERVAL)
        finally:
            screen.close()

    def _handle(self, event: pygame.event.Event) -> None:
        board = self.board
        self._mouse.handle(event)
        if event.type == pygame.KEYDOWN and event.key in _ACTIONS:
            _ACTIONS[event.key](self.head)
        elif event.type == pygame.KEYDOWN and event.key == pygame.K_g:
            board.options.plots = not board.options.plots
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            if self._timeline.inflate(MARGIN, 0).collidepoint(event.pos):
                self._scrubbed = self._time_at
            elif board.options.plots and board.plots.covers(event.pos):
                self._scrubbed = board.plots.time_at
        elif event.type == pygame.MOUSEBUTTONUP and event.button == pygame.BUTTON_LEFT:
            self._scrubbed = None
        if self._scrubbed and event.type in (pygame.MOUSEBUTTONDOWN, pygame.MOUSEMOTION):
            self.head.seek(self._scrubbed(event.pos[0]))

    def _time_at(self, x: int) -> float:
        share = (x - self._timeline.left) / self._timeline.width
        return self.head.start + share * (self.head.end - self.head.start)

    def _draw(self, screen: Screen) -> None:
        picture, footer = screen.begin()
        status = f"replay at {self.head.speed:g}x" if self.head.playing else "paused"
        self.board.draw(picture, self.head.frame_time, screen.oversampling, status)
        self._draw_timeline(footer)
        room = footer.width - MARGIN - draw_keys(footer, _KEYS)
        endings = (f"{outcome_of(log)} at {log.times[-1]:.1f} s" for log in self.board.logs)
        ending = footer.shorten(", ".join(endings), room, 12)
        footer.text(ending, footer.width - MARGIN, footer.height - 18, 12, theme.MUTED, align=1.0)
        screen.present()

    def _draw_timeline(self, pen: Pen) -> None:
        head, width = self.head, pen.width - 2 * MARGIN
        top = pen.surface.get_abs_offset()[1]
        self._timeline = pygame.Rect(MARGIN * pen.unit, top, width * pen.unit, 26 * pen.unit)

        def offset(moment: float) -> float:
            return width * (moment - head.start) / max(head.end - head.start, _SHORTEST_RUN)

        pen.bar(MARGIN, _TIMELINE_Y, width, offset(head.time) / width, theme.ROUTE)
        for moment, colour in self._marks.items():
            pen.box(MARGIN + offset(moment) - 1.5, _TIMELINE_Y, 3, 16, colour)
        pen.box(MARGIN + offset(head.time) - 7, _TIMELINE_Y, 14, 14, theme.TEXT)
