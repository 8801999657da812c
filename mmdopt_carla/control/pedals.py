"""How the pedals accelerate the car: its nominal drivetrain, corrected by what it does."""

import math
from typing import NamedTuple

import numpy as np

from mmdopt_carla.control.disturbance import DisturbanceObserver
from mmdopt_carla.control.drivetrain import Authority, authority
from mmdopt_carla.control.estimation import DELAYS, ActuatorBank, History, Sampler, Unknown, clip
from mmdopt_carla.control.gearbox import Gearbox
from mmdopt_carla.control.launch import STANDING_SPEED
from mmdopt_carla.control.vehicle import GRAVITY, VehicleParameters
from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import EgoState

PRESS_RATE, RELEASE_RATE = 6.0, 10.0  # the server's limits on both pedals [1/s]
ENGINE_LAG = 0.08  # engine inertia over clutch strength [s]
MAX_COUNTERED_DELAY = 0.06  # with more, a gear change is over before the pedals answer [s]
MIN_EVIDENCE = 1.0  # [s]
MIN_LEARNING_SPEED = 0.15  # at rest the brake holds the car rather than slowing it [m/s]
MAX_ACCELERATION = 13.0  # more is locked wheels, a collision or an imposed speed [m/s²]
NOISE = 0.06  # [m/s² √s]
MIN_DRIVE = 0.7  # [m/s²]
TRAILING_THROTTLE = 0.02  # squared it drives nothing, yet keeps the engine from braking
WRONG_LAW_HANDICAP = 0.25


class Law(NamedTuple):
    """The powers of the pedals that the forces follow, and whether an engine is between."""

    throttle: int  # where it is 2, as in CARLA 0.10.0, the engine brakes only at zero throttle
    brake: int
    has_engine: bool = True


LAWS = (Law(1, 1), Law(2, 1), Law(2, 2), Law(1, 1, has_engine=False))
NO_ENGINE = Authority(drive=4.0, engine_braking=0.0, brake=7.0, resistance=0.0, inertia_share=1.0)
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


class Pedals(Mutable):
    """Maps the acceleration wanted to the pedals, and learns that map from the speed."""

    def __init__(self, vehicle: VehicleParameters) -> None:
        self._vehicle = vehicle
        self._throttle = self._brake = 0.0  # after the server's rate limits
        self._engine = 0.0  # the throttle after the engine's lag too
        self.gearbox = Gearbox(vehicle)
        self._disturbance = DisturbanceObserver()
        self._history = History(3)
        expected = LAWS[1] if vehicle.squared_inputs else LAWS[0]
        handicaps = [0.0 if law == expected else WRONG_LAW_HANDICAP for law in LAWS]
        self._sampler = Sampler()
        self._bank = ActuatorBank(UNKNOWNS, handicaps)
        self._powers = np.array(LAWS, dtype=float).T[:2, :, None]  # (pedal, law, 1)
        self._nominal = authority(vehicle, speed=0.0, gear=1, throttle=0.0)
        self._pitch = 0.0
        self._is_linear = self._powers[0] == 1
        self._inputs = np.ones((len(UNKNOWNS), len(LAWS), len(DELAYS)))

    @property
    def law(self) -> Law:
        """The law that has predicted the car best."""
        return LAWS[self._bank.law]

    @property
    def delay(self) -> float:
        """From a command to the pedals [s]."""
        return self._bank.delay

    @property
    def is_identified(self) -> bool:
        """Whether the response and the delay have been measured, and are no longer guesses."""
        return self._bank.evidence > MIN_EVIDENCE

    @property
    def counters_changes(self) -> bool:
        """Whether the car has shown that its pedals can answer a gear change in time."""
        is_known = self.is_identified and self.gearbox.reported is not None
        return is_known and self.delay < MAX_COUNTERED_DELAY

    def acting_brake(self) -> float:
        """The share of the brake's force that acted in the last step."""
        return self._history.at(self.delay)[1] ** self.law.brake

    def nominal_braking(self) -> float:
        """What the brake gave in the last step, if the tyres held [m/s²]."""
        return self.acting_brake() * (self._nominal if self.law.has_engine else NO_ENGINE).brake

    def response(self) -> Response:
        """The identified effect of the pedals."""
        nominal = self._nominal if self.law.has_engine else NO_ENGINE
        drive, plain_drive, engine_braking, brake, plain_brake, rest = self._bank.coefficients
        return Response(
            drive=max(drive * nominal.drive + plain_drive, MIN_DRIVE),
            engine_braking=engine_braking * nominal.engine_braking,
            brake=max(brake * nominal.brake + plain_brake, nominal.brake / 3),
            free=self._free(nominal) + rest,
        )

    def command(self, acceleration: float, is_urgent: bool) -> tuple[float, float]:
        """Throttle and brake for an acceleration. Gentle slowing is less throttle, not brake."""
        response, law = self.response(), self.law
        needed = acceleration - response.free - self._disturbance.acceleration
        if not is_urgent and law == LAWS[0] and self.delay < MAX_COUNTERED_DELAY:
            # Countered with the throttle alone: a dab of brake would only add a second jolt.
            needed -= min(
                self.gearbox.jolt(acceleration), max(needed + response.engine_braking, 0.0)
            )
        above_coasting = needed + response.engine_braking
        if above_coasting <= 0:
            return 0.0, min(-above_coasting / response.brake, 1.0) ** (1 / law.brake)
        if law.throttle == 1:
            throttle = min(above_coasting / (response.drive + response.engine_braking), 1.0)
            return throttle * self._disturbance.throttle_share, 0.0
        throttle = math.sqrt(clip(needed / response.drive, TRAILING_THROTTLE**2, 1.0))
        return throttle, clip(-needed / response.brake, 0.0, 1.0) ** (1 / law.brake)

    def observe(
        self,
        throttle: float,
        brake: float,
        ego: EgoState,
        acceleration: float | None,
        dt: float,
        overspeed: float = 0.0,
    ) -> None:
        """Learn from a step of `dt` under these pedals, begun `overspeed` faster than planned.

        `acceleration` is None in the air.
        """
        self._follow(throttle, brake, dt)
        self._update_nominal(ego, dt)
        slowest = min(ego.speed, ego.speed - (acceleration or 0.0) * dt)
        if slowest < STANDING_SPEED and self._disturbance.acceleration > 0:
            self._disturbance.fade(dt)  # it would keep a standing car from starting
        if acceleration is None or not self._is_telling(slowest, acceleration):
            self._sampler.discard()
            self._disturbance.interrupt()
            return
        expected = self._expected()
        self._disturbance.observe(acceleration - expected, overspeed, dt, not self.is_identified)
        if slowest <= MIN_LEARNING_SPEED:
            self._sampler.discard()
        elif sample := self._sampler.add(acceleration, dt):
            self._learn(*sample, dt)
            self._disturbance.explain(self._expected() - expected)

    def end_stop(self) -> None:
        """The error of the last braking says nothing about the next start."""
        self._disturbance.acceleration = 0.0

    def _is_telling(self, slowest: float, acceleration: float) -> bool:
        """Whether the car rolled in gear throughout the step."""
        is_rolling = slowest >= STANDING_SPEED
        return is_rolling and self.gearbox.is_engaged and abs(acceleration) < MAX_ACCELERATION

    def _update_nominal(self, ego: EgoState, dt: float) -> None:
        gearbox, last_gear = self.gearbox, self.gearbox.gear
        gearbox.observe(ego, dt)
        is_new_guess = gearbox.reported is None and gearbox.gear != last_gear
        expected = self._expected() if is_new_guess else 0.0
        self._pitch = ego.pitch
        self._nominal = authority(self._vehicle, max(ego.speed, 0.0), gearbox.gear, self._engine)
        if is_new_guess:  # nothing has happened to the car, so the pedals should not jump
            self._disturbance.acceleration += expected - self._expected()

    def _expected(self) -> float:
        """The acceleration in the last step, by the present belief."""
        response, law = self.response(), self.law
        throttle, brake, is_closed = self._history.at(self.delay)
        closed = 1 - throttle if law.throttle == 1 else is_closed
        driving = response.drive * throttle**law.throttle - response.engine_braking * closed
        return response.free + driving - response.brake * brake**law.brake

    def _follow(self, throttle: float, brake: float, dt: float) -> None:
        """Move the modelled pedals, and remember their mean effect over the step."""
        self._throttle += clip(throttle - self._throttle, -RELEASE_RATE * dt, PRESS_RATE * dt)
        self._brake += clip(brake - self._brake, -RELEASE_RATE * dt, PRESS_RATE * dt)
        change = -math.expm1(-dt / ENGINE_LAG) * (self._throttle - self._engine)
        self._engine += change
        mean_engine = self._throttle - change * ENGINE_LAG / dt
        self._history.push(dt, max(mean_engine, 0.0), self._brake, float(self._throttle == 0))

    def _learn(self, acceleration: float, duration: float, dt: float) -> None:
        nominals = [self._nominal if law.has_engine else NO_ENGINE for law in LAWS]
        scales = [(n.drive, 1, -n.engine_braking, -n.brake, -1, 1) for n in nominals]
        throttle, brake, is_closed = self._history.before(DELAYS + (duration - dt) / 2)
        inputs = self._inputs
        inputs[0] = inputs[1] = throttle ** self._powers[0]
        inputs[2] = np.where(self._is_linear, 1 - throttle, is_closed)
        inputs[3] = inputs[4] = brake ** self._powers[1]
        regressors = (inputs * np.array(scales).T[:, :, None]).reshape(len(UNKNOWNS), -1)
        driven = np.array([acceleration - self._free(nominal) for nominal in nominals])
        self._bank.update(regressors, driven.repeat(len(DELAYS)), NOISE, duration)

    def _free(self, nominal: Authority) -> float:
        """The acceleration that slope and resistance give."""
        return -nominal.resistance - GRAVITY * math.sin(self._pitch) * nominal.inertia_share
