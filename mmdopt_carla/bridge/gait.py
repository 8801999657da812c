"""The control that gives a walker a speed within one step.

CARLA hands Unreal a walker's speed as a share of 40.96 m/s, and Unreal scales the acceleration by
that share. Asked plainly, a walker takes two seconds to reach any speed. So while it is too slow,
it is asked for the far higher speed whose acceleration closes the gap.
"""

from __future__ import annotations

TOP_SPEED = 40.96  # [m/s]
DEFAULT_RESPONSE = 20.48 / TOP_SPEED  # with Unreal's default acceleration [1/s]


class Gait:
    """Of one walker. A blueprint may set a higher acceleration, which its first step shows."""

    def __init__(self) -> None:
        self._response = DEFAULT_RESPONSE  # acceleration for each m/s that is asked for [1/s]
        self._asked = self._speed = 0.0  # in the last step [m/s]

    def speed_to_ask(self, wanted: float, speed: float, step: float) -> float:
        """Call it once a step, with the walker's present speed."""
        if self._asked > 0.0 and speed <= 1.01 * self._asked:  # any faster, and it was pushed
            self._response = max(self._response, (speed - self._speed) / (self._asked * step))
        closing = (wanted - speed) / (self._response * step)
        self._asked, self._speed = min(max(wanted, closing), TOP_SPEED), speed
        return self._asked
