"""A disturbance observer: the speed loop's integral action."""

import math

from mmdopt_carla.control.estimation import clip

# A quick observer would set a strong car with an unknown delay swinging. So it is slow, and
# hurries only in the direction that matters: to slow a car that is too fast.
RESPONSE = 1.6  # [s]
TOLERATED_OVERSPEED = 0.1  # [m/s]
HURRY = 12.5  # the rate grows by this factor of itself with each m/s beyond that [s/m]
MAX_HURRY = 7.25
LEAD = 0.4  # about as long as a command takes to act [s]
MAX_SURPRISE = 6.0  # a kerb, a jolt or locked wheels count as no more than this [m/s²]
RESET_TIME = 0.1  # [s]


class DisturbanceObserver:
    """The acceleration that the pedal model fails to explain, whatever that model believes.

    It compares accelerations, so a plan that restarts near the measured speed hides nothing from
    it. It works from the pedals as they were applied, so it cannot wind up at their limits.
    """

    def __init__(self) -> None:
        self.acceleration = 0.0  # positive forwards [m/s²]

    def observe(self, unexplained: float, overspeed: float, dt: float) -> None:
        """Take in a step's measured less its expected acceleration, and its speed over the plan."""
        surprise = clip(unexplained - self.acceleration, -MAX_SURPRISE, MAX_SURPRISE)
        excess = overspeed - TOLERATED_OVERSPEED
        if self.acceleration < 0 < excess + LEAD * surprise:
            self.fade(dt)  # a car that is getting too fast needs no extra throttle
        hurry = clip(1 + HURRY * excess, 1.0, MAX_HURRY) if surprise > 0 else 1.0
        self.acceleration -= surprise * math.expm1(-hurry * dt / RESPONSE)

    def explain(self, change: float) -> None:
        """Give up what the model has just learnt to expect, so that it does not count twice."""
        held = self.acceleration
        self.acceleration = clip(held - change, min(held, 0.0), max(held, 0.0))

    def fade(self, dt: float) -> None:
        """Let go of the estimate."""
        self.acceleration *= math.exp(-dt / RESET_TIME)
