"""In a scene, a drag moves the view and a click picks a road user."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import pygame

from mmdopt_carla.view.renderer import Renderer

_SLIP = 4  # a press that moves no further is a click [pixels]


class Mouse:
    """Serves the scenes of one window."""

    def __init__(
        self,
        renderers: Sequence[Renderer],
        on_ground: Callable[[tuple[int, int]], None] | None = None,
    ) -> None:
        """`on_ground` gets a click that neither picks a road user nor lets go of one."""
        self._renderers, self._on_ground = renderers, on_ground
        self._pressed_in: Renderer | None = None
        self._position = (0, 0)  # of the press, or as far as the drag has got [pixels]
        self._dragging = False

    def handle(self, event: pygame.event.Event) -> bool:
        """Whether the event moved the view."""
        renderer = self._pressed_in
        if event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            under = (it for it in self._renderers if it.area.collidepoint(event.pos))
            self._pressed_in, self._position, self._dragging = next(under, None), event.pos, False
        elif renderer and event.type == pygame.MOUSEMOTION:
            self._dragging |= math.dist(event.pos, self._position) > _SLIP
            if self._dragging:
                renderer.drag(event.pos[0] - self._position[0], event.pos[1] - self._position[1])
                self._position = event.pos
            return self._dragging
        elif renderer and event.type == pygame.MOUSEBUTTONUP and event.button == pygame.BUTTON_LEFT:
            if not self._dragging:
                user = renderer.user_at(event.pos)
                if user is None and renderer.selected is None and self._on_ground:
                    self._on_ground(event.pos)
                self._select(renderer, user)
            self._pressed_in = None
        return False

    def _select(self, clicked: Renderer, user: int | None) -> None:
        """The same actor has another id in another run, so it is found there by its name."""
        name = None if user is None else clicked.backdrop.names.get(user)
        for renderer in self._renderers:
            namesakes = (key for key, it in renderer.backdrop.names.items() if it == name)
            renderer.selected = user if renderer is clicked else next(namesakes, None)
