"""Makes actors follow motions that are worked out on the client.

Physics stays on, so that actors report true velocities, follow the ground and raise collision
events. Each tick gives an actor its figure's velocity, plus a pull towards its figure's pose. An
actor is teleported only when it has ended up far from there, or has fallen through the ground.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, field
from typing import Protocol

import carla

from mmdopt_carla.bridge.gait import Gait
from mmdopt_carla.bridge.observing.bodies import read_box
from mmdopt_carla.bridge.session import Session
from mmdopt_carla.errors import InputError

CHECK_PERIOD = 0.2  # actors' poses are read this often, in turns [s]
LEAST_SPIN = 0.5  # below this, the tyres hold a car straight by themselves [degrees/s]
PULL = 3.0  # velocity per unit of error, in position and in yaw [1/s]
LOST = 1.5  # an actor this far from its figure is teleported [m]
FALLEN, FALLING = 0.5, 3.0  # this far below its figure and sinking this fast, too [m], [m/s]
MOST_FALLS = 10  # in a row; Unreal makes a generated road solid piece by piece
FULL_LOCK = math.radians(57.0)  # the bicycle's wheel angle at full steer
STEER_STEP = 0.02  # steering only spares the tyres, so it is sent coarsely and seldom
SMALLEST_HALF_SIZE = 0.3  # some two-wheelers report a box of no width [m]
WAIST = 1.0  # a walker's origin above the ground [m]


class Figure(Protocol):
    """Where an actor should be after the coming tick. Points are x + iy."""

    xy: complex
    z: float
    yaw: float
    velocity: complex
    yaw_rate: float
    wheel_angle: float
    half_length: float
    half_width: float


@dataclass
class _Puppet:
    id: int
    role: str
    walks: bool
    centre: complex  # of its box, from its origin [m]
    error: complex = 0j  # when last measured [m]
    yaw_error: float = 0.0  # [rad]
    control: tuple[int, bool] | None = None  # the last one sent: steering steps, and braked
    falls: int = 0  # since it last stood on the ground
    gait: Gait = field(default_factory=Gait)


class Puppets:
    def __init__(self, session: Session) -> None:
        self.ids: set[int] = set()
        self._session, self._moves = session, 0
        self._puppets: dict[Figure, _Puppet] = {}
        self._actors: dict[Figure, carla.Actor] = {}  # props too

    def add(self, figure: Figure, blueprint: str, role: str) -> int:
        """Spawn an actor where a figure is, give the figure its size, and return its id."""
        x, y = figure.xy.real, figure.xy.imag
        actor = self._session.spawn(blueprint, x, y, figure.z, figure.yaw, role)
        (ahead, left, _), (half_length, half_width, _), _ = read_box(actor)
        if half_length or half_width:  # a dormant actor has no box, so its figure's size stands
            figure.half_length = max(half_length, SMALLEST_HALF_SIZE)
            figure.half_width = max(half_width, SMALLEST_HALF_SIZE)
        self.ids.add(actor.id)
        self._actors[figure] = actor
        if isinstance(actor, carla.Vehicle | carla.Walker):
            centre = complex(ahead, left)
            self._puppets[figure] = _Puppet(actor.id, role, isinstance(actor, carla.Walker), centre)
        return actor.id

    def release(self, figure: Figure) -> carla.Actor:
        """Stop moving a figure's actor."""
        self._puppets.pop(figure, None)
        self.ids.remove(self._actors[figure].id)
        return self._actors.pop(figure)

    def figure_of(self, actor_id: int) -> Figure | None:
        """None for an actor that somebody else moves."""
        return next((it for it, actor in self._actors.items() if actor.id == actor_id), None)

    def move(self) -> None:
        """One batch for everyone."""
        snapshot = self._session.world.get_snapshot()
        commands: list[object] = []
        step = self._session.step
        turns = max(round(CHECK_PERIOD / step), 1)
        self._moves += 1
        for row, (figure, puppet) in enumerate(self._puppets.items(), self._moves):
            seen = snapshot.find(puppet.id)  # a new actor shows only after a tick
            checked = seen is not None and row % turns == 0
            speed = _ground_speed(seen) if puppet.walks and seen is not None else 0.0
            if checked and (
                _has_fallen(figure, puppet, seen)
                or not _measure(figure, puppet, seen.get_transform(), step)
            ):
                commands.append(_teleport(figure, puppet, step))
                seen = puppet.control = None  # so that even a parked car's fall is stopped
            velocity = figure.velocity + PULL * puppet.error if figure.velocity else 0j
            if puppet.walks:
                asked = puppet.gait.speed_to_ask(abs(velocity), speed, step)
                heading = cmath.phase(velocity) if velocity else figure.yaw
                commands.append(_walk(puppet.id, asked, heading))
            else:
                _drive(figure, puppet, velocity, seen, commands)
        if commands:
            self._session.apply(commands)


def _ground_speed(seen: carla.ActorSnapshot) -> float:
    velocity = seen.get_velocity()
    speed = math.hypot(velocity.x, velocity.y)
    return speed if math.isfinite(speed) else 0.0


def _has_fallen(figure: Figure, puppet: _Puppet, seen: carla.ActorSnapshot) -> bool:
    """Depth alone does not tell, since a walker's figure keeps its height on a hill."""
    sinking = -seen.get_velocity().z
    if not sinking > FALLING:
        if sinking < FALLING / 10:
            puppet.falls = 0
        return False
    if not seen.get_transform().location.z < figure.z + WAIST * puppet.walks - FALLEN:
        return False
    puppet.falls += 1
    if puppet.falls > MOST_FALLS:
        raise InputError(
            f"{puppet.role} falls through the ground at x={figure.xy.real:.1f},"
            f" y={-figure.xy.imag:.1f} in CARLA's frame: a world that is built from OpenDRIVE has"
            " ground only under its lanes"
        )
    return True


def _measure(figure: Figure, puppet: _Puppet, pose: carla.Transform, step: float) -> bool:
    """Note how far an actor is off. False if that is too far to pull it back."""
    location, yaw = pose.location, -math.radians(pose.rotation.yaw)
    centre = complex(location.x, -location.y) + puppet.centre * cmath.rect(1.0, yaw)
    error = figure.xy - figure.velocity * step - centre
    yaw_error = math.remainder(figure.yaw - figure.yaw_rate * step - yaw, math.tau)
    near = abs(error) < LOST
    puppet.error, puppet.yaw_error = (error, yaw_error) if near else (0j, 0.0)
    return near


def _drive(
    figure: Figure,
    puppet: _Puppet,
    velocity: complex,
    seen: carla.ActorSnapshot | None,
    commands: list,
) -> None:
    braked = not velocity
    control = round(figure.wheel_angle / FULL_LOCK / STEER_STEP), braked
    if control != puppet.control:
        puppet.control = control
        commands.append(_coast(puppet.id, control[0] * STEER_STEP, braked))
    elif braked:
        return
    climb = 0.0 if seen is None else seen.get_velocity().z  # left to gravity and the road
    target = carla.Vector3D(velocity.real, -velocity.imag, climb)
    commands.append(carla.command.ApplyTargetVelocity(puppet.id, target))
    spin = 0.0 if braked else -math.degrees(figure.yaw_rate + PULL * puppet.yaw_error)
    if braked or abs(spin) > LEAST_SPIN:
        target = carla.Vector3D(0.0, 0.0, spin)
        commands.append(carla.command.ApplyTargetAngularVelocity(puppet.id, target))


def _teleport(figure: Figure, puppet: _Puppet, step: float) -> object:
    xy = figure.xy - figure.velocity * step - puppet.centre * cmath.rect(1.0, figure.yaw)
    location = carla.Location(xy.real, -xy.imag, figure.z + 0.1 + WAIST * puppet.walks)
    rotation = carla.Rotation(yaw=-math.degrees(figure.yaw))
    return carla.command.ApplyTransform(puppet.id, carla.Transform(location, rotation))


def _walk(actor_id: int, speed: float, heading: float) -> object:
    way = cmath.rect(1.0, heading)
    control = carla.WalkerControl(carla.Vector3D(way.real, -way.imag, 0.0), speed)
    return carla.command.ApplyWalkerControl(actor_id, control)


def _coast(actor_id: int, steer: float, braked: bool) -> object:
    """In neutral, because a CARLA engine brakes hard without throttle."""
    control = carla.VehicleControl(
        steer=-min(max(steer, -1.0), 1.0), brake=float(braked), manual_gear_shift=True, gear=0
    )
    return carla.command.ApplyVehicleControl(actor_id, control)
