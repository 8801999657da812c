"""A disturbance observer: the speed loop's integral action.

It tracks the measured acceleration less the one that the model expects of the pedals as applied. So
it works whatever the model believes, cannot wind up, and is not blinded by plans that restart near
the measured speed.
"""

import math

from mmdopt_carla.control.estimation import clip
from mmdopt_carla.support.mutable import Mutable

# A quick observer would set a strong car with an unknown delay swinging, so it is slow. A car that
# stays too fast for longer than any delay or jolt explains answers weakly, and there it can hurry.
RESPONSE = 1.6  # [s]
TOLERATED_OVERSPEED = 0.1  # [m/s]
PATIENCE = 0.3  # [s]
HURRY = 40.0  # the rate grows by this factor of itself with each second beyond that [1/s]
MAX_HURRY = 20.0
# The model may count on engine braking that the car lacks, and no observer corrects that sooner
# than the believed delay allows. So over these speeds above the plan the throttle closes outright.
CUT = (0.25, 0.6)  # [m/s]
LEAD = 0.4  # about as long as a command takes to act [s]
GUESS_LEAD = 0.15  # a surprise is taken to go on for this long, until the car is known [s]
MAX_SURPRISE = 6.0  # a kerb, a jolt or locked wheels count as no more than this [m/s²]
RESET_TIME = 0.1  # [s]


class DisturbanceObserver(Mutable):
    """The acceleration that the pedal model fails to explain, whatever that model believes.

    It compares accelerations, so a plan that restarts near the measured speed hides nothing from
    it. It works from the pedals as they were applied, so it cannot wind up at their limits.
    """

    def __init__(self) -> None:
        self.acceleration = 0.0  # positive forwards [m/s²]
        self.throttle_share = 1.0  # of what the model asks for
        self._unanswered = 0.0  # for how long the car has been too fast, and unexpectedly so [s]

    def observe(
        self, unexplained: float, overspeed: float, dt: float, is_guess: bool = False
    ) -> None:
        """Take in a step's measured less its expected acceleration, and its speed over the plan.

        A model that `is_guess` gets no time to prove right.
        """
        surprise = clip(unexplained - self.acceleration, -MAX_SURPRISE, MAX_SURPRISE)
        excess = overspeed - TOLERATED_OVERSPEED
        if self.acceleration < 0 < excess + LEAD * surprise:
            self.fade(dt)  # a car that is getting too fast needs no extra throttle
        is_unanswered = excess > 0 and 0 < surprise < MAX_SURPRISE  # more is a jolt, and passes
        self._unanswered = self._unanswered + dt if is_unanswered else 0.0
        # A closed throttle ends the surprise, but not the need for it.
        is_late = is_guess or self._unanswered > PATIENCE or self.throttle_share < 1.0
        coming = overspeed + is_guess * GUESS_LEAD * max(surprise, 0.0)
        self.throttle_share = 1 - clip(is_late * (coming - CUT[0]) / (CUT[1] - CUT[0]), 0.0, 1.0)
        hurry = clip(1 + HURRY * (self._unanswered - PATIENCE), 1.0, MAX_HURRY)
        self.acceleration -= surprise * math.expm1(-hurry * dt / RESPONSE)

    def explain(self, change: float) -> None:
        """Give up what the model has just learnt to expect, so that it does not count twice."""
        held = self.acceleration
        self.acceleration = clip(held - change, min(held, 0.0), max(held, 0.0))

    def interrupt(self) -> None:
        """A step that tells nothing, as at rest or in a gear change, ends the haste."""
        self.throttle_share, self._unanswered = 1.0, 0.0

    def fade(self, dt: float) -> None:
        """Let go of the estimate."""
        self.acceleration *= math.exp(-dt / RESET_TIME)
