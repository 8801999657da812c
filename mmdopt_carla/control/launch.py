"""Gets a standing car moving, whatever keeps it: neutral, a slope, a kerb, or sleep."""

from dataclasses import replace

from mmdopt_carla.control.gearbox import Gearbox
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import Command, EgoState

STANDING_SPEED = 0.01  # under the slowest profile that counts as moving [m/s]
FIRST_GEAR_SPEED = 2.0  # above it, neutral is a gear change in progress [m/s]
NEUTRAL_THROTTLE = 0.4  # revs enough for the gearbox to engage; more would jolt the car
NEUTRAL_WAIT = 2.5  # the longest reported of CARLA is 2 s [s]
HILL_BRAKE = 0.4
UPHILL = 0.005  # [rad]
ROLLING_BACK = -0.02  # [m/s]
PATIENCE = 0.4  # a car in gear moves by then [s]
PUSH_RATE, MAX_PUSH = 1.5, 3.0  # [m/s³], [m/s²]
WAKE_PERIOD = 0.7  # [s]


class Launcher(Mutable):
    """Amends the commands of a car that should be moving and is not."""

    def __init__(self, vehicle: VehicleParameters) -> None:
        self.push = 0.0  # acceleration to add to the demand [m/s²]
        self._may_sleep_in_neutral = vehicle.squared_inputs
        self._stuck = 0.0  # [s]
        self._unanswered = 0.0  # since the start or the last nudge [s]
        self._in_neutral = 0.0  # [s]
        self._has_engaged = self._just_engaged = False

    def reset(self) -> None:
        """A car that somebody else holds is not stuck."""
        self.push = self._stuck = self._unanswered = self._in_neutral = 0.0

    def amend(
        self, command: Command, ego: EgoState, gearbox: Gearbox, wants_to_move: bool, dt: float
    ) -> Command:
        """The command with what the launch needs."""
        is_stuck = wants_to_move and ego.speed < STANDING_SPEED
        is_in_neutral = ego.gear == 0 and gearbox.is_credible
        is_slow_in_neutral = is_in_neutral and ego.speed < FIRST_GEAR_SPEED
        self._in_neutral = self._in_neutral + dt if wants_to_move and is_slow_in_neutral else 0.0
        is_waiting = 0 < self._in_neutral < NEUTRAL_WAIT
        self._stuck = self._stuck + dt if is_stuck and not is_waiting else 0.0
        change = PUSH_RATE if self._stuck > PATIENCE else -4 * PUSH_RATE
        self.push = min(max(self.push + change * dt, 0.0), MAX_PUSH)

        engage = self._engages(ego)
        if is_waiting:
            command = replace(command, throttle=NEUTRAL_THROTTLE)
        if ego.speed < ROLLING_BACK or (is_waiting and is_stuck and ego.pitch > UPHILL):
            command = replace(command, brake=max(command.brake, HILL_BRAKE))
        wake = self._wakes(is_stuck and (self._may_sleep_in_neutral or not is_waiting), dt)
        return replace(command, engage_first_gear=engage, wake=wake) if engage or wake else command

    def _engages(self, ego: EgoState) -> bool:
        """First gear is asked for a step at a time, so that the gearbox stays automatic."""
        is_needed = ego.gear <= 0 if ego.gear is not None else not self._has_engaged
        self._just_engaged = is_needed and ego.speed < FIRST_GEAR_SPEED and not self._just_engaged
        self._has_engaged = True
        return self._just_engaged

    def _wakes(self, is_ignored: bool, dt: float) -> bool:
        self._unanswered = self._unanswered + dt if is_ignored else 0.0
        if self._unanswered < WAKE_PERIOD:
            return False
        self._unanswered = 0.0
        return True
