"""Turns a planned motion into pedals and steering, and identifies the car as it drives."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mmdopt_carla.control.authorship import Authorship
from mmdopt_carla.control.config import ControlConfig
from mmdopt_carla.control.estimation import clip
from mmdopt_carla.control.grip import Grip
from mmdopt_carla.control.lateral import LateralTracker
from mmdopt_carla.control.longitudinal import HOLD_BRAKE, SpeedTracker
from mmdopt_carla.control.path import locate
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.control.reversing import Direction, mirrored
from mmdopt_carla.control.vehicle import GRAVITY, VehicleParameters
from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import Command, EgoState

USUAL_STEP = 0.05  # assumed until one has been measured [s]
MIN_STEP, MAX_STEP = 1e-4, 0.5  # nothing is learnt from a step outside these [s]
FALLING_SPEED = 0.7  # across the road's surface [m/s]
MAX_SPEED, MAX_YAW_RATE = 200.0, 50.0  # beyond these a measurement is broken [m/s], [rad/s]
MAX_MAGNITUDE = 1e12  # and beyond this any number is, well before its square overflows


@dataclass(frozen=True)
class Identified:
    """What driving has shown of the car. Accelerations are for its latest speed and gear."""

    steering_gain: float  # the wheel angle that the car acts on, over that of CARLA's law
    steering_exponent: int  # 1 for linear steering, 2 for squared
    steering_rate: float  # the fastest change of the command that the wheels follow [1/s]
    steering_delay: float  # [s]
    cornering_stiffness: float  # side force over axle load [1/rad]
    full_throttle: float  # [m/s²]
    engine_braking: float  # with both pedals released [m/s²]
    full_brake: float  # on top of that [m/s²]
    throttle_exponent: int
    brake_exponent: int
    pedal_delay: float  # [s]


class Controller(Mutable):
    """Follows a `Motion`. Call `step` once for every new state of the car."""

    def __init__(self, vehicle: VehicleParameters, config: ControlConfig) -> None:
        self.lateral_error = 0.0  # of the rear axle, to the left of the path [m]
        self._rear_axle_offset = vehicle.rear_axle_offset
        self._lateral = LateralTracker(vehicle, config)
        self._speed = SpeedTracker(vehicle, config)
        self._direction = Direction()
        self._grip, self.authorship = Grip(), Authorship()
        self._time = -math.inf
        self._ego = EgoState(x=0.0, y=0.0, z=0.0, yaw=0.0, speed=0.0)
        self._dt = USUAL_STEP
        self._command = Command()

    @property
    def steering_rate(self) -> float:
        """The fastest that the wheels are found to turn [rad/s]."""
        return self._lateral.steering.wheel_rate

    @property
    def grip(self) -> float:
        """The most that the tyres were found to give; infinite if they have never slid [m/s²]."""
        return self._grip.measured

    @property
    def identified(self) -> Identified:
        """The present estimates; before any driving, what the car's parameters suggest."""
        steering, pedals = self._lateral.steering, self._speed.pedals
        response = pedals.response()
        return Identified(
            steering_gain=steering.gain(self._ego.speed),
            steering_exponent=steering.law.exponent,
            steering_rate=steering.law.rate,
            steering_delay=steering.delay,
            cornering_stiffness=self._lateral.tyres.stiffness,
            full_throttle=response.drive,
            engine_braking=response.engine_braking,
            full_brake=response.brake,
            throttle_exponent=pedals.law.throttle,
            brake_exponent=pedals.law.brake,
            pedal_delay=pedals.delay,
        )

    def step(
        self,
        time: float,
        ego: EgoState,
        motion: Motion,
        applied: Command | None = None,
        is_shadow: bool = False,
    ) -> Command:
        """The command for now. Broken input gives full brake, with the steering left as it is.

        `applied` is the control that the car reports. The command of a controller that `is_shadow`
        is not eased in from somebody else's.
        """
        self._command = self._step(time, ego, motion, applied, is_shadow)
        self.authorship.note(self._command)
        return self._command

    def _step(
        self, time: float, ego: EgoState, motion: Motion, applied: Command | None, is_shadow: bool
    ) -> Command:
        foreign = applied if self.authorship.is_foreign(applied) else None
        if not (_is_sound_state(time, ego) and _is_sound_motion(motion)):
            return self._brake(1.0)
        direction, was_reverse = self._direction, self._direction.is_reverse
        if not direction.select(time, ego.speed, motion.reverse):
            return self._brake(HOLD_BRAKE)
        ego = direction.as_forwards(time, ego)
        motion = mirrored(motion) if motion.reverse else motion
        elapsed = float(time - self._time)
        is_same_way = direction.is_reverse == was_reverse == (foreign or self._command).reverse
        if MIN_STEP < elapsed < MAX_STEP and is_same_way:
            self._observe(ego, foreign, applied is not None, elapsed)
            self._dt += (elapsed - self._dt) / 4  # the best guess at an irregular next step
        self._time, self._ego = time, ego

        place = locate(motion, *self._rear_axle(ego), ego.yaw)
        self.lateral_error = place.offset
        steer = self._lateral.step(motion, place, ego.speed, self._dt, foreign is not None)
        is_eased = self.authorship.is_taking_over and not is_shadow
        pedals = self._speed.step(time, ego, motion, place.arc, self._dt, is_eased)
        engage = pedals.engage_first_gear and not direction.is_reverse
        return replace(pedals, steer=steer, engage_first_gear=engage, reverse=direction.is_reverse)

    def _brake(self, brake: float) -> Command:
        return Command(0.0, brake, self._command.steer, reverse=self._command.reverse)

    def _observe(
        self, ego: EgoState, foreign: Command | None, is_reported: bool, dt: float
    ) -> None:
        """Show both trackers what the last control did, whoever gave it."""
        self.authorship.observe(foreign is not None, dt)
        last = self._ego
        (last_x, last_y), (x, y) = self._rear_axle(last), self._rear_axle(ego)
        heading = last.yaw + math.remainder(ego.yaw - last.yaw, math.tau) / 2
        drift = ((y - last_y) * math.cos(heading) - (x - last_x) * math.sin(heading)) / dt
        if foreign is not None:
            self._lateral.steer = clip(foreign.steer, -1.0, 1.0)
        self._lateral.observe(ego, drift, dt)
        is_falling = (ego.z - last.z) / dt < -FALLING_SPEED - 0.2 * abs(ego.speed)
        acceleration = None if is_falling else (ego.speed - last.speed) / dt
        if foreign is None:
            self._speed.observe(self._command, ego, acceleration, dt)
        else:
            self._speed.watch(foreign, ego, acceleration, dt)
        # A car that reports no control may be taking accelerations, and not the pedals at all.
        if acceleration is not None and is_reported:
            braking, turning = self._speed.pedals.nominal_braking(), self._lateral.steered
            asked = math.hypot(braking, turning * ego.speed**2)
            given = math.hypot(
                acceleration + GRAVITY * math.sin(ego.pitch), ego.yaw_rate * ego.speed
            )
            self._grip.observe(asked, given, ego.speed, dt)

    def _rear_axle(self, ego: EgoState) -> tuple[float, float]:
        offset = -self._rear_axle_offset if self._direction.is_reverse else self._rear_axle_offset
        return ego.x - offset * math.cos(ego.yaw), ego.y - offset * math.sin(ego.yaw)


def _is_sound_state(time: float, ego: EgoState) -> bool:
    """NaN fails every comparison, here and below."""
    size = abs(time) + abs(ego.x) + abs(ego.y) + abs(ego.z) + abs(ego.yaw) + abs(ego.pitch)
    return size < MAX_MAGNITUDE and abs(ego.speed) < MAX_SPEED and abs(ego.yaw_rate) < MAX_YAW_RATE


def _is_sound_motion(motion: Motion) -> bool:
    path = (motion.arc, motion.heading, motion.curvature)
    profile = (motion.times, motion.distance, motion.speed)
    points, steps = len(motion.arc), len(motion.times)
    return (
        min(points, steps) > 0
        and motion.xy.shape == (points, 2)
        and all(len(column) == points for column in path)
        and all(len(column) == steps for column in profile)
        and bool(np.abs(np.concatenate((*path, *profile, motion.xy.ravel()))).max() < MAX_MAGNITUDE)
    )
