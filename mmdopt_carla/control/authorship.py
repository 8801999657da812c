"""Whether the car is following our commands, or somebody else's."""

from collections import deque

from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import Command

REMEMBERED = 12  # commands; a server may report one some ticks after it was sent
ROUNDING = 1e-3  # of a pedal or the steering
LEAST_SPELL = 0.3  # a shorter one is a command that came late, or a nudge [s]
HANDOVER = 1.0  # after taking the wheel back, for the acceleration to change gently [s]


class Authorship(Mutable):
    """Compares the control that the car reports with the latest commands."""

    def __init__(self) -> None:
        self._sent: deque[Command] = deque(maxlen=REMEMBERED)
        self._overruled_for = self._handover_left = 0.0  # [s]

    @property
    def is_taking_over(self) -> bool:
        """Whether somebody else was driving until a moment ago."""
        return self._handover_left > 0.0 and not self._overruled_for

    def is_foreign(self, applied: Command | None) -> bool:
        """A car that reports no control is taken to do as it is told."""
        return applied is not None and not any(_agree(applied, it) for it in reversed(self._sent))

    def observe(self, is_foreign: bool, dt: float) -> None:
        """Take in one step."""
        self._overruled_for = self._overruled_for + dt if is_foreign else 0.0
        is_spell = self._overruled_for > LEAST_SPELL
        self._handover_left = HANDOVER if is_spell else self._handover_left - dt

    def note(self, command: Command) -> None:
        """Remember a command of ours."""
        self._sent.append(command)


def _agree(one: Command, other: Command) -> bool:
    pedals = abs(one.throttle - other.throttle) + abs(one.brake - other.brake)
    return pedals + abs(one.steer - other.steer) < ROUNDING
