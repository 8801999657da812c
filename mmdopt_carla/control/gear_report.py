"""Whether the gear that a server reports can be believed."""

from mmdopt_carla.control.estimation import clip
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.support.mutable import Mutable

ROLLING_SPEED = 0.15  # a slower car may well be in neutral [m/s]
# An automatic gearbox lags behind the speed, but its gear suits a speed within these factors.
SLOWER, FASTER = 1 / 1.5, 2.0
PATIENCE = 0.7  # longer than a gear change [s]
MAX_DOUBT = 3.0  # [s]
RECOVERY = 0.5  # of doubt, per second of sound reports


class GearReport(Mutable):
    """A working gearbox soon finds a gear that suits the speed, and changes one gear at a time.

    Some servers report neutral throughout, or the gear that was last asked for.
    """

    def __init__(self, vehicle: VehicleParameters) -> None:
        self._vehicle = vehicle
        self._last: int | None = None
        self._doubt = PATIENCE  # so that the first report is judged by itself [s]
        self.is_credible = True

    def credible(self, gear: int | None, speed: float, dt: float) -> int | None:
        """The reported gear, or None while the reports are not those of a working gearbox."""
        last, self._last = self._last, gear
        if gear is None:
            return None
        vehicle = self._vehicle
        lag = FASTER if self.is_credible else 1.0  # reports that have lied get no such benefit
        highest = min(vehicle.gear_for(lag * speed) + 1, len(vehicle.gear_ratios))
        lowest = vehicle.gear_for(SLOWER * speed) if speed > ROLLING_SPEED else 0
        if not lowest <= gear <= highest:
            self._doubt += dt
        elif gear > 0 or self.is_credible:
            self._doubt -= RECOVERY * dt
        if last and gear and abs(gear - last) > 1:
            self._doubt += PATIENCE
        self._doubt = clip(self._doubt, 0.0, MAX_DOUBT)
        self.is_credible = self._doubt <= (PATIENCE if self.is_credible else 0.0)
        return gear if self.is_credible else None
