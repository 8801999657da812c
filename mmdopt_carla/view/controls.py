"""The live window's keys and clicks that change the episode."""

from __future__ import annotations

import pygame

from mmdopt_carla.config.styles import STYLES
from mmdopt_carla.view.renderer import Renderer
from mmdopt_carla.world.remote import Action, Keyboard, Remote, Request

BUDGETS = 0.001, 0.003, 0.01, 0.03, 0.1, 0.3
_LETTERS = {pygame.K_w: (1, 0), pygame.K_s: (-1, 0), pygame.K_a: (0, 1), pygame.K_d: (0, -1)}
_ARROWS = dict(
    zip((pygame.K_UP, pygame.K_DOWN, pygame.K_LEFT, pygame.K_RIGHT), _LETTERS.values(), strict=True)
)
_AT_THE_POINTER: dict[int, Action] = {pygame.K_o: "obstacle", pygame.K_j: "pedestrian"}
_TO_THE_CHOSEN: dict[int, Action] = {pygame.K_b: "brake", pygame.K_c: "cut_in"}
_STYLE_KEYS = dict(zip((pygame.K_1, pygame.K_2, pygame.K_3), STYLES, strict=True))


class Controls:
    """Turns pygame's events into requests."""

    def __init__(self, remote: Remote, renderer: Renderer) -> None:
        self.has_wheel = False
        self._remote, self._renderer = remote, renderer
        self._budget = renderer.backdrop.risk_budget
        self._held: set[int] = set()
        self._pointer: tuple[int, int] | None = None  # [pixels]

    def handle(self, event: pygame.event.Event) -> None:
        """A held key repeats, and only its first press counts."""
        if event.type in (pygame.MOUSEMOTION, pygame.MOUSEBUTTONDOWN):
            self._pointer = event.pos
        elif event.type == pygame.WINDOWLEAVE:
            self._pointer = None
        elif event.type == pygame.WINDOWFOCUSLOST:
            self._held.clear()
        elif event.type == pygame.KEYUP:
            self._held.discard(event.key)
        elif event.type == pygame.KEYDOWN and event.key not in self._held:
            self._held.add(event.key)
            self._press(event)
        held = [way for key, way in (_LETTERS | _ARROWS).items() if key in self._held]
        forwards, left = (max(-1, min(sum(it[axis] for it in held), 1)) for axis in (0, 1))
        self._remote.keyboard = Keyboard(forwards, left)

    def click(self, position: tuple[int, int]) -> None:
        """On the ground of the scene, or on the small map."""
        if (point := self._renderer.ground_at(position)) is not None:
            self._ask("destination", point)

    def _press(self, event: pygame.event.Event) -> None:
        key, renderer = event.key, self._renderer
        if key == pygame.K_t or (key in _LETTERS and not self.has_wheel):
            self.has_wheel = not self.has_wheel
            self._ask("wheel", self.has_wheel)
        elif key in _AT_THE_POINTER:
            self._ask(_AT_THE_POINTER[key], self._pointer and renderer.ground_at(self._pointer))
        elif key in _TO_THE_CHOSEN:
            self._ask(_TO_THE_CHOSEN[key], renderer.marked)
        elif key in _STYLE_KEYS:
            self._ask("style", _STYLE_KEYS[key])
        elif event.unicode in ("[", "]"):  # by character, since layouts put these anywhere
            self._step_budget(upwards=event.unicode == "]")

    def _step_budget(self, upwards: bool) -> None:
        if (budget := self._budget) is not None:
            higher = min((it for it in BUDGETS if it > budget), default=budget)
            lower = max((it for it in BUDGETS if it < budget), default=budget)
            self._budget = higher if upwards else lower
        self._ask("risk_budget", self._budget)

    def _ask(self, action: Action, value: object) -> None:
        self._remote.requests.append(Request(action, value))
