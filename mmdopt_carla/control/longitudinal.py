"""Keeps the car on the speed profile, and still where the profile is."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from mmdopt_carla.control.config import ControlConfig
from mmdopt_carla.control.estimation import History, clip, interpolate
from mmdopt_carla.control.launch import Launcher
from mmdopt_carla.control.pedals import Pedals
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.control.upshift import UpshiftGuard
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.control.wheel_lock import WheelLock
from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import Command, EgoState, Floats

MAX_CATCH_UP = 1.0  # speed added or taken to regain a place on the profile [m/s]
TOLERATED_OVERSPEED = 1.5  # beyond it, comfort no longer limits the braking [m/s]
EASED_OVERSPEED = 0.6  # beyond it, braking no longer eases for a gear change [m/s]
MAX_EASED_DISTANCE = 0.25  # that a stop may run over to avoid a snap [m]
RESERVE = 0.45  # of braking beyond the plan's, to make up for that [m/s²]
HEADROOM = 2.0  # for corrections, per m/s² that the plan brakes beyond comfort
SMOOTHING = 0.07  # of the demand, since each new plan starts a little differently [s]
RESTING_SPEED = 0.03  # a profile below it stands still [m/s]
STOPPING = -1.5  # the least braking once the profile stands still [m/s²]
ASSURED_BRAKING = -1.0  # is given even where it locks the wheels, as downhill [m/s²]
EMERGENCY = -7.9  # from here on all the brake is given, whatever has been estimated [m/s²]
HOLD_SPEED = 0.2  # the brake may close on a car this slow without a jolt [m/s]
HOLD_BRAKE = 0.6
CRAWL = 1.0  # a slower car needs firm commands to keep rolling [m/s]
PRUDENT_RESPONSE = 1.0  # twice the response with 0.2 s of delay does not swing at this [s]
HANDOVER_JERK = 4.0  # from the acceleration that another driver has left [m/s³]
PREVIEW = 2.0  # the speed that the profile has by then is the one that is wanted [s]
# Now, the window of the feed-forward, a launch, and the end of a stop [s].
LOOK_AHEAD = (0.0, 0.05, 0.2, 0.3, 0.6)
DELAY_MIDPOINTS = np.array([0.125, 0.375, 0.625, 0.875])


class Target(NamedTuple):
    """What the profile asks for when a command sent now arrives."""

    speed: float  # [m/s]
    acceleration: float  # [m/s²]
    is_moving: bool
    is_ending: bool  # it is at rest, or about to come to rest


class SpeedTracker(Mutable):
    """Feed-forward from the profile, with feedback on speed and distance, through the pedals."""

    def __init__(self, vehicle: VehicleParameters, config: ControlConfig) -> None:
        self.pedals = Pedals(vehicle)
        self._launcher = Launcher(vehicle)
        self._wheel_lock = WheelLock(vehicle)
        self._upshift = UpshiftGuard(vehicle, config.speed_response)
        self._reported_gears: set[int | None] = set()
        self._config = config
        self._demand = 0.0  # the last acceleration asked for [m/s²]
        self._demands = History(1)
        self._overspeed = 0.0  # over the profile, once the commands under way have acted [m/s]
        self._excess = 0.0  # the same, or the present one if that is more [m/s]
        self._eased_distance = 0.0  # lost by easing the brake in this stop [m]
        self._inherited = 0.0  # the acceleration that a hand-over has got to [m/s²]

    def observe(self, sent: Command, ego: EgoState, acceleration: float | None, dt: float) -> None:
        """Learn from the last step; `acceleration` is None for a car in the air."""
        self._demands.push(dt, self._demand)
        self._learn(sent, ego, acceleration, dt, self._excess)

    def watch(self, applied: Command, ego: EgoState, acceleration: float | None, dt: float) -> None:
        """Learn from a step that somebody else drove. That the plan was not kept means nothing."""
        most = self._config.comfortable_acceleration
        measured = clip(acceleration or 0.0, -most, most)
        self._inherited += (measured - self._inherited) * -math.expm1(-dt / SMOOTHING)
        self._demands.push(dt, self._inherited)
        self._launcher.reset()
        self._eased_distance = 0.0
        throttle, brake = clip(applied.throttle, 0.0, 1.0), clip(applied.brake, 0.0, 1.0)
        self._learn(Command(throttle, brake), ego, acceleration, dt, 0.0)

    def _learn(
        self, sent: Command, ego: EgoState, acceleration: float | None, dt: float, excess: float
    ) -> None:
        self.pedals.observe(sent.throttle, sent.brake, ego, acceleration, dt, excess)
        self._upshift.observe(ego.speed, dt)
        if acceleration is not None:
            self._wheel_lock.observe(self.pedals.acting_brake(), ego.speed, acceleration, dt)

    def step(
        self,
        time: float,
        ego: EgoState,
        motion: Motion,
        arc: float,
        dt: float,
        is_eased: bool = False,
    ) -> Command:
        """The pedals for the next `dt` seconds, for a car at `arc` along the path.

        A command that `is_eased` moves on gently from the last driver's, unless it is urgent.
        """
        self._reported_gears.add(ego.gear)
        times, speeds = motion.times.tolist(), motion.speed.tolist()
        target = _target_at(times, speeds, time + self.pedals.delay)
        speed = self._speed_on_arrival(ego.speed, dt)
        self._overspeed = speed - target.speed
        # Braking under way may never arrive, so the observer is told of the measured excess too.
        self._excess = max(self._overspeed, ego.speed - interpolate(time, times, speeds))
        if target.is_ending and speed < HOLD_SPEED:
            self.pedals.end_stop()
            self._demand = 0.0 if ego.speed < HOLD_SPEED else self._demand
            return self._launcher.amend(
                Command(brake=HOLD_BRAKE), ego, self.pedals.gearbox, False, dt
            )

        behind = _distance_at(times, speeds, motion.distance, time) - arc
        demand, is_urgent = self._acceleration(target, speed, behind)
        wanted = max(target.speed, interpolate(time + PREVIEW, times, speeds))
        demand = min(demand, self._prudent_acceleration(speed, wanted))
        self._demand += (demand - self._demand) * (1 if is_urgent else -math.expm1(-dt / SMOOTHING))
        if is_eased and not is_urgent:
            change = HANDOVER_JERK * dt
            self._demand = clip(demand, self._inherited - change, self._inherited + change)
            self._inherited = self._demand
        throttle, brake = self.pedals.command(self._demand + self._launcher.push, is_urgent)
        if self._demand <= EMERGENCY:
            throttle, brake = 0.0, 1.0
        elif brake > 0 and not is_urgent:
            brake = self._eased(brake, speed, dt)
        elif self._demand > 0:
            self._eased_distance = 0.0
        wants_to_move = target.is_moving and self._demand > 0
        return self._launcher.amend(
            Command(throttle, brake), ego, self.pedals.gearbox, wants_to_move, dt
        )

    def _prudent_acceleration(self, speed: float, wanted: float) -> float:
        """The most that cannot carry the car far past the speed that the profile leads to."""
        limit = math.inf
        if not self.pedals.is_identified and speed > CRAWL:
            limit = max(wanted - speed, 0.0) / PRUDENT_RESPONSE
        may_be_stuck = len(self._reported_gears) == 1
        if may_be_stuck or not self.pedals.counters_changes:
            limit = min(limit, self._upshift.limit(speed, wanted))
        return max(limit, -self._config.comfortable_acceleration)

    def _eased(self, brake: float, speed: float, dt: float) -> float:
        """The brake, less what would snap the car still, unless that costs too much distance."""
        slowest = speed + min(self._demand, 0.0) * (dt + SMOOTHING)
        _, least = self.pedals.command(ASSURED_BRAKING, is_urgent=True)
        limit = max(self._wheel_lock.brake_limit(slowest), least)
        if brake <= limit or self._eased_distance > MAX_EASED_DISTANCE:
            return brake
        self._eased_distance += max(self._overspeed, 0.0) * dt
        return limit

    def _speed_on_arrival(self, speed: float, dt: float) -> float:
        """The speed once the commands under way have acted."""
        if delay := self.pedals.delay:
            (demands,) = self._demands.before(delay * DELAY_MIDPOINTS - dt / 2)
            speed += delay * float(demands.sum()) / len(DELAY_MIDPOINTS)
        return max(speed, 0.0)

    def _acceleration(self, target: Target, speed: float, behind: float) -> tuple[float, bool]:
        """The plan's acceleration with a correction, and whether comfort has to give way."""
        response, comfortable = self._config.speed_response, self._config.comfortable_acceleration
        # A third of the speed's gain damps the distance error at 0.87 of critical.
        catch_up = clip(behind / (3 * response), -MAX_CATCH_UP, min(MAX_CATCH_UP, target.speed))
        demand = target.acceleration + (target.speed + catch_up - speed) / response
        urgency = HEADROOM * max(-target.acceleration - comfortable, 0.0)
        urgency += max(speed - target.speed - TOLERATED_OVERSPEED, 0.0) / response
        highest = max(comfortable, target.acceleration) if target.is_moving else STOPPING
        hardest = max(comfortable + urgency, RESERVE - target.acceleration)
        if not urgency and speed < target.speed + EASED_OVERSPEED:
            hardest = min(hardest, self.pedals.gearbox.smooth_braking)
        return clip(demand, -hardest, highest), urgency > 0


def _target_at(times: list[float], speeds: list[float], time: float) -> Target:
    now, first, second, soon, later = [interpolate(time + it, times, speeds) for it in LOOK_AHEAD]
    return Target(
        speed=now,
        acceleration=(second - first) / (LOOK_AHEAD[2] - LOOK_AHEAD[1]),
        is_moving=soon >= RESTING_SPEED,
        is_ending=soon < RESTING_SPEED or (later < RESTING_SPEED and soon < now),
    )


def _distance_at(times: list[float], speeds: list[float], distances: Floats, time: float) -> float:
    """The profile's arc length, which is quadratic between steps and runs on after the last."""
    step = max(bisect_right(times, time) - 1, 0)
    mean_speed = (speeds[step] + interpolate(time, times, speeds)) / 2
    return distances.item(step) + mean_speed * (time - times[step])
