"""How the pedals accelerate the car: its nominal drivetrain, corrected by what it does."""

import math
from typing import NamedTuple

import numpy as np

from mmdopt_carla.control.drivetrain import Authority, authority
from mmdopt_carla.control.estimation import DELAYS, FilterBank, History, Unknown, clip
from mmdopt_carla.control.gearbox import Gearbox
from mmdopt_carla.control.vehicle import GRAVITY, VehicleParameters
from mmdopt_carla.world import EgoState

PRESS_RATE, RELEASE_RATE = 6.0, 10.0  # the server's limits on both pedals [1/s]
ENGINE_LAG = 0.08  # engine inertia over clutch strength [s]
MAX_COUNTERED_DELAY = 0.06  # with more, a gear change is over before the pedals answer [s]
MIN_LEARNING_SPEED = 0.15  # at rest the brake holds the car rather than slowing it [m/s]
MAX_ACCELERATION = 13.0  # more is locked wheels, a collision or an imposed speed [m/s²]
NOISE = 0.06  # [m/s² √s]
MIN_DRIVE = 0.7  # [m/s²]
TRAILING_THROTTLE = 0.02  # squared it drives nothing, yet keeps the engine from braking
WRONG_LAW_HANDICAP = 0.15


class Law(NamedTuple):
    """The powers of the pedals that the forces follow."""

    throttle: int  # where it is 2, as in CARLA 0.10.0, the engine brakes only at zero throttle
    brake: int


LAWS = (Law(1, 1), Law(2, 1), Law(2, 2))
UNKNOWNS = (
    Unknown(1.0, 0.3, low=0.0, high=3.0, memory=60.0),  # gain on the nominal drive
    Unknown(0.0, 1.0, low=-1.0, high=10.0, memory=60.0),  # drive whatever the gear [m/s²]
    Unknown(1.0, 0.4, low=0.0, high=2.5, memory=60.0),  # gain on the nominal engine braking
    Unknown(1.0, 0.4, low=0.0, high=4.0, memory=60.0),  # gain on the nominal brake
    Unknown(0.0, 1.0, low=-1.0, high=12.0, memory=60.0),  # brake whatever the gear [m/s²]
    Unknown(0.0, 0.3, low=-3.0, high=3.0, memory=3.0),  # everything else [m/s²]
)


class Response(NamedTuple):
    """What the car is believed to do in its present state [m/s²]."""

    drive: float  # at full throttle
    engine_braking: float  # at closed throttle
    brake: float  # at full brake
    free: float  # slope, resistance and the rest; positive forwards


class Pedals:
    """Maps the acceleration wanted to the pedals, and learns that map from the speed."""

    def __init__(self, vehicle: VehicleParameters) -> None:
        self._vehicle = vehicle
        self._throttle = self._brake = 0.0  # after the server's rate limits
        self._engine = 0.0  # the throttle after the engine's lag too
        self._gearbox = Gearbox(vehicle)
        self._history = History(3)
        expected = LAWS[1] if vehicle.squared_inputs else LAWS[0]
        handicaps = np.repeat([law != expected for law in LAWS], len(DELAYS)) * WRONG_LAW_HANDICAP
        self._bank = FilterBank(UNKNOWNS, handicaps)
        self._powers = np.array(LAWS, dtype=float).T[:, :, None]  # (pedal, law, 1)
        self._regressors = np.ones((len(LAWS), len(DELAYS), len(UNKNOWNS)))

    @property
    def law(self) -> Law:
        """The law that has predicted the car best."""
        return LAWS[self._bank.best // len(DELAYS)]

    @property
    def delay(self) -> float:
        """From a command to the pedals [s]."""
        return float(DELAYS[self._bank.best % len(DELAYS)])

    def acting_brake(self) -> float:
        """The share of the brake's force that acted in the last step."""
        return self._history.value(1, self.delay) ** self.law.brake

    def response(self, ego: EgoState) -> Response:
        """The identified effect of the pedals."""
        nominal, free = self._nominal(ego)
        drive, plain_drive, engine_braking, brake, plain_brake, rest = self._bank.coefficients
        return Response(
            drive=max(drive * nominal.drive + plain_drive, MIN_DRIVE),
            engine_braking=engine_braking * nominal.engine_braking,
            brake=max(brake * nominal.brake + plain_brake, nominal.brake / 3),
            free=free + rest,
        )

    def command(self, acceleration: float, ego: EgoState, is_urgent: bool) -> tuple[float, float]:
        """Throttle and brake for an acceleration. Gentle slowing is less throttle, not brake."""
        response, law = self.response(ego), self.law
        needed = acceleration - response.free
        if not is_urgent and law.throttle == 1 and self.delay < MAX_COUNTERED_DELAY:
            # Countered with the throttle alone: a dab of brake would only add a second jolt.
            needed -= min(self._gearbox.jolt, max(needed + response.engine_braking, 0.0))
        above_coasting = needed + response.engine_braking
        if above_coasting <= 0:
            return 0.0, min(-above_coasting / response.brake, 1.0) ** (1 / law.brake)
        if law.throttle == 1:
            return min(above_coasting / (response.drive + response.engine_braking), 1.0), 0.0
        throttle = math.sqrt(clip(needed / response.drive, TRAILING_THROTTLE**2, 1.0))
        return throttle, clip(-needed / response.brake, 0.0, 1.0) ** (1 / law.brake)

    def observe(
        self, throttle: float, brake: float, ego: EgoState, acceleration: float | None, dt: float
    ) -> None:
        """Learn from a step of `dt` under these pedals; `acceleration` is None in the air."""
        self._follow(throttle, brake, dt)
        self._gearbox.observe(ego, dt)
        if acceleration is None or abs(acceleration) > MAX_ACCELERATION:
            return
        slowest = min(ego.speed, ego.speed - acceleration * dt)
        if slowest > MIN_LEARNING_SPEED and self._gearbox.is_settled and ego.gear != 0:
            self._learn(ego, acceleration, dt)

    def _follow(self, throttle: float, brake: float, dt: float) -> None:
        """Move the modelled pedals, and remember their mean effect over the step."""
        self._throttle += clip(throttle - self._throttle, -RELEASE_RATE * dt, PRESS_RATE * dt)
        self._brake += clip(brake - self._brake, -RELEASE_RATE * dt, PRESS_RATE * dt)
        change = -math.expm1(-dt / ENGINE_LAG) * (self._throttle - self._engine)
        self._engine += change
        mean_engine = self._throttle - change * ENGINE_LAG / dt
        self._history.push(dt, max(mean_engine, 0.0), self._brake, float(self._throttle == 0))

    def _learn(self, ego: EgoState, acceleration: float, dt: float) -> None:
        nominal, free = self._nominal(ego)
        throttle, brake, is_closed = self._history.before(DELAYS)
        driving, braking = throttle ** self._powers[0], -(brake ** self._powers[1])
        closed = np.where(self._powers[0] == 1, 1 - throttle, is_closed)
        regressors = self._regressors
        regressors[..., 0], regressors[..., 1] = nominal.drive * driving, driving
        regressors[..., 2] = -nominal.engine_braking * closed
        regressors[..., 3], regressors[..., 4] = nominal.brake * braking, braking
        self._bank.update(regressors.reshape(-1, len(UNKNOWNS)), acceleration - free, NOISE, dt)

    def _nominal(self, ego: EgoState) -> tuple[Authority, float]:
        """The nominal drivetrain, and the acceleration that slope and resistance give."""
        nominal = authority(self._vehicle, max(ego.speed, 0.0), self._gearbox.gear, self._engine)
        return nominal, -nominal.resistance - GRAVITY * math.sin(ego.pitch) * nominal.inertia_share
