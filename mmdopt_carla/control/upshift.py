"""Leaves room for the jump in speed at a change up that the pedals cannot counter.

The engine hands its momentum to the car within 0.15 s, which is over before any feedback acts. So
a change has to come far enough below the speed that is wanted, or not at all.
"""

import math
from dataclasses import replace

from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.support.mutable import Mutable

LEAST_MASS = 0.5  # of the reported one; a lighter car jumps further
TOLERATED_JUMP = 0.8  # beyond the speed that is wanted [m/s]
MAX_SHORTFALL = 0.9  # below the speed that is wanted, to stay in a gear [m/s]
MARGINS = (0.1, 0.5)  # the least and the most that is kept to the speed of a change [m/s]
SURGE_TIME = 0.5  # the car goes on accelerating for about so long after a change begins [s]
LIFT_TIME = 0.15  # in which a lifted throttle can take from the jump [s]
CHANGE_TIME = 0.25  # [s]
CREEP = 0.3  # enough to reach a change that has to be made [m/s²]


class UpshiftGuard(Mutable):
    """Limits the acceleration towards the next change up, which it foresees from the speed."""

    def __init__(self, vehicle: VehicleParameters, response: float) -> None:
        self._vehicle = vehicle
        self._lightest = replace(vehicle, mass=LEAST_MASS * vehicle.mass)
        self._response = response  # [s]
        self._gear = 1  # the lowest that the gearbox can be in
        self._changing = 0.0  # what is left of the last change up [s]

    def observe(self, speed: float, dt: float) -> None:
        """Follow the gearbox by the speeds at which it changes, since its reports may be wrong."""
        vehicle = self._vehicle
        self._changing -= dt
        while speed > vehicle.change_up_speed(self._gear):
            self._gear, self._changing = self._gear + 1, CHANGE_TIME
        while self._gear > 1 and speed < vehicle.change_down_speed(self._gear):
            self._gear, self._changing = self._gear - 1, 0.0

    def limit(self, speed: float, wanted: float) -> float:
        """The most acceleration for a car on its way to the `wanted` speed [m/s²]."""
        gear = self._gear - 1 if self._changing > 0 else self._gear
        change = self._vehicle.change_up_speed(gear)
        if wanted < change - MARGINS[1]:
            return math.inf
        jump = self._lightest.speed_jump(gear, gear + 1, change)
        room = wanted + TOLERATED_JUMP - change - jump
        if self._changing > 0:
            return room / (SURGE_TIME if room > 0 else LIFT_TIME)
        held = max(wanted - MAX_SHORTFALL, change - MARGINS[1])
        if room < 0 and jump > TOLERATED_JUMP and held < change - MARGINS[0]:
            return (held - speed) / self._response
        return max((change - MARGINS[1] - speed) / self._response, room / SURGE_TIME, CREEP)
