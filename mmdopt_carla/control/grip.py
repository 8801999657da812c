"""The grip of the road, which shows only once the tyres have been asked for more."""

import math

from mmdopt_carla.support.mutable import Mutable

SLIDING_SHARE = 0.5  # a car that gives less of the acceleration that its controls ask for slides
LEAST_SHORTFALL = 2.5  # less may be a weak brake, or steering that is not yet identified [m/s²]
PROOF_TIME = 0.6  # longer than any actuator's delay or gear change [s]
LEAST_SPEED = 2.0  # a slower car is about to be held by its brakes [m/s]
LEAST_GRIP = 1.0  # that of wet ice [m/s²]
DOUBLING_TIME = 20.0  # of the estimate while nothing slides, since a slippery patch ends [s]


class Grip(Mutable):
    """The most acceleration that the tyres have lately been able to give [m/s²]."""

    def __init__(self) -> None:
        self.measured = math.inf
        self._sliding_for = self._most = 0.0

    def observe(self, asked: float, given: float, speed: float, dt: float) -> None:
        """`asked` is what the brake and the steering would give on a good road [m/s²]."""
        falls_short = given < min(SLIDING_SHARE * asked, asked - LEAST_SHORTFALL)
        if falls_short and speed > LEAST_SPEED:
            self._sliding_for, self._most = self._sliding_for + dt, max(self._most, given)
        else:
            self._sliding_for = self._most = 0.0
        if self._sliding_for > PROOF_TIME:
            self.measured = max(self._most, LEAST_GRIP)
        elif self.measured < math.inf:
            self.measured = max(self.measured * 2.0 ** (dt / DOUBLING_TIME), given)
