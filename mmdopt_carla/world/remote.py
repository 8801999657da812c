"""What the person at the window asks of a running episode."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

# Each is also the kind of the event that the run folder gets for it.
Action = Literal[
    "destination", "obstacle", "pedestrian", "brake", "cut_in", "wheel", "risk_budget", "style"
]
REFUSED = "refused"


class Request(NamedTuple):
    """`value` is a point x + iy, a road user's id, or the new setting."""

    action: Action
    value: Any = None  # for a point, None stands for one some seconds ahead of the ego


class Keyboard(NamedTuple):
    """The driving keys that are held: 1, 0 or -1."""

    forwards: int = 0
    left: int = 0


@dataclass
class Remote:
    """The window writes to it, and the episode reads it between two cycles."""

    requests: deque[Request] = field(default_factory=deque)
    keyboard: Keyboard = field(default_factory=Keyboard)
