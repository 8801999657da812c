"""The window itself, and the keys that live viewing and replay have in common."""

from __future__ import annotations

import os
import sys
import time

import pygame

from mmdopt_carla.errors import InputError
from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.panel import MARGIN
from mmdopt_carla.view.drawing.pen import Pen
from mmdopt_carla.view.renderer import SIZE, ZOOM_RANGE, Options, layout_unit

FOOTER_HEIGHT = 30  # [layout units]
PAUSED_INTERVAL = 0.02  # between looks at the keyboard while nothing moves [s]
COMMON_KEYS = (
    ("Click", "inspect"),
    ("Drag", "move"),
    ("+ - 0", "zoom"),
    ("M", "fix the map"),
    ("P", "predictions"),
    ("N", "names"),
    ("Q", "quit"),
)

_SMALLEST = (320, 200)  # a smaller window shows a corner of the picture [pixels]
_LARGEST_OVERSAMPLED = 2_400_000  # [pixels]; on finer screens the steps do not show
_ZOOM_STEP = 1.25
_ZOOM_KEYS = {"+": 1, "=": 1, "-": -1, "_": -1}
_SWITCHES = (pygame.K_SPACE, pygame.K_TAB, *map(ord, "fghmnprv"))
_LONGEST_LAG = 0.25  # lost time beyond this is not made up for [s]


def has_display() -> bool:
    """Whether a window would be seen."""
    hints = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER")
    if sys.platform.startswith("linux") and not any(map(os.environ.get, hints)):
        return False
    was_open = pygame.display.get_init()
    try:
        pygame.display.init()
        return pygame.display.get_driver() not in ("dummy", "offscreen")
    except pygame.error:
        return False
    finally:
        if not was_open:
            pygame.display.quit()


class Screen:
    """A resizable window: a picture, and below it a footer for controls."""

    def __init__(
        self, title: str, footer_height: int = FOOTER_HEIGHT, width: int = SIZE[0]
    ) -> None:
        self.quit_requested = False
        self._held_switches: set[int] = set()
        self._footer_height, self._width = footer_height, width
        self._buffer = pygame.Surface((0, 0))
        try:
            pygame.display.init()  # pygame.init() would open the audio device too
            wanted = (width, SIZE[1] + footer_height)
            desktop = pygame.display.get_desktop_sizes()[0]
            fit = min(
                1.0, *(0.94 * has / needs for has, needs in zip(desktop, wanted, strict=True))
            )
            pygame.display.set_mode([round(side * fit) for side in wanted], pygame.RESIZABLE)
        except pygame.error as error:
            raise InputError(f"cannot open a window: {error}") from error
        printable = "".join(filter(str.isprintable, title))
        pygame.display.set_caption(f"{printable} - mmdopt")
        pygame.key.set_repeat(300, 40)

    def close(self) -> None:
        """May be called more than once."""
        pygame.display.quit()

    @property
    def oversampling(self) -> int:
        """As much as there is time for at this size."""
        width, height = self._buffer.get_size()
        return 2 if width * height <= _LARGEST_OVERSAMPLED else 1

    def begin(self) -> tuple[pygame.Surface, Pen]:
        """The surface for the picture, and a pen on the cleared footer."""
        width, height = map(max, pygame.display.get_window_size(), _SMALLEST)
        if self._buffer.get_size() != (width, height):
            self._buffer = pygame.Surface((width, height), 0, 32)
        unit = layout_unit(self._buffer, self._width)
        split = height - round(self._footer_height * unit)
        footer = self._buffer.subsurface(0, split, width, height - split)
        footer.fill(theme.PANEL)
        return self._buffer.subsurface(0, 0, width, split), Pen(footer, unit)

    def present(self) -> None:
        """Shows what was drawn since `begin`."""
        if (window := pygame.display.get_surface()) is not None:
            window.blit(self._buffer, (0, 0))
            pygame.display.flip()

    def events(self, options: Options) -> list[pygame.event.Event]:
        """What has happened since the last call, the common keys already acted on."""
        events = [event for event in pygame.event.get() if not self._is_unwanted_repeat(event)]
        for event in events:
            if event.type == pygame.QUIT:
                self.quit_requested = True
            elif event.type == pygame.MOUSEWHEEL:
                _zoom(options, event.y)
            elif event.type == pygame.KEYDOWN:
                self._press(event, options)
        return events

    def _is_unwanted_repeat(self, event: pygame.event.Event) -> bool:
        """A held key steps and zooms again and again, but must not flip a switch back."""
        if event.type == pygame.KEYUP:
            self._held_switches.discard(event.key)
        if event.type != pygame.KEYDOWN or event.key not in _SWITCHES:
            return False
        repeated = event.key in self._held_switches
        self._held_switches.add(event.key)
        return repeated

    def _press(self, event: pygame.event.Event, options: Options) -> None:
        if event.key in (pygame.K_q, pygame.K_ESCAPE):
            self.quit_requested = True
        elif event.key == pygame.K_m:
            options.fixed_map = not options.fixed_map
        elif event.key == pygame.K_p:
            options.predictions = not options.predictions
        elif event.key == pygame.K_n:
            options.names = not options.names
        elif event.key == pygame.K_TAB:
            options.town_map = not options.town_map
        elif event.unicode in _ZOOM_KEYS:  # by character, since layouts put these anywhere
            _zoom(options, _ZOOM_KEYS[event.unicode])
        elif event.unicode == "0":
            options.zoom, options.pan = 1.0, (0.0, 0.0)


class Pace:
    """Compares simulated time with the wall clock."""

    def __init__(self) -> None:
        self._offset: float | None = None

    def lead(self, simulated: float) -> float:
        """How far an instant lies in the future [s]; negative when it is late."""
        now = time.monotonic()
        if self._offset is None:
            self._offset = now - simulated
        self._offset = max(self._offset, now - simulated - _LONGEST_LAG)
        return simulated + self._offset - now


def draw_keys(pen: Pen, keys: tuple[tuple[str, str], ...]) -> float:
    """A line of hints along the bottom of the footer. Returns where it ends."""
    x, y = float(MARGIN), pen.height - 18
    for key, action in keys:
        x += pen.text(key, x, y, 12) + 6
        x += pen.text(action, x, y, 12, theme.MUTED) + 20
    return x


def _zoom(options: Options, steps: int) -> None:
    options.zoom = min(max(options.zoom * _ZOOM_STEP**steps, ZOOM_RANGE[0]), ZOOM_RANGE[1])
