"""The events that a live view still has to show."""

from collections import deque
from collections.abc import Iterable

from mmdopt_carla.world.frame import Event

_KEPT = 64  # of collisions and of other events, so that memory stays flat
_SETTINGS = "wheel", "style", "risk_budget"  # the latest of each holds until the next


class History:
    """Collisions stay marked on the road; other events are only announced."""

    def __init__(self) -> None:
        self._collisions: deque[Event] = deque(maxlen=_KEPT)
        self._others: deque[Event] = deque(maxlen=_KEPT)
        self._settings: dict[str, Event] = {}

    def add(self, events: Iterable[Event]) -> None:
        """Takes note of new events."""
        for event in events:
            if event.kind in _SETTINGS:
                self._settings[event.kind] = event
                continue
            (self._collisions if event.kind == "collision" else self._others).append(event)

    @property
    def events(self) -> list[Event]:
        """With the collisions last."""
        return [*self._settings.values(), *self._others, *self._collisions]
