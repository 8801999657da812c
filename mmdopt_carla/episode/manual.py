"""Pedals and steering from four keys."""

from __future__ import annotations

import math
from dataclasses import replace

from mmdopt_carla.control.estimation import clip
from mmdopt_carla.world import Command, EgoState
from mmdopt_carla.world.remote import Keyboard

_THROTTLE, _BRAKE, _HOLDING = 0.7, 0.8, 0.3
_COASTING = 0.3  # with no throttle at all, a CARLA car brakes at over 3 m/s²
_STANDING, _ROLLING = 0.2, 4.0  # [m/s]
_LOCK, _FULL_LOCK_UP_TO = 0.6, 4.0  # of the steering; faster, less is used [m/s]
_PEDAL_TIME, _STEERING_TIME = 0.15, 0.25  # [s]


def manual_command(keys: Keyboard, ego: EgoState, last: Command, dt: float) -> Command:
    """Moves on smoothly from the `last` command, whoever gave it. The brake key also reverses."""
    stands = abs(ego.speed) < _STANDING
    reverse = keys.forwards < 0 if stands and keys.forwards else last.reverse
    if not keys.forwards:
        pedal = -_HOLDING if stands else _COASTING * (ego.speed > _ROLLING)
    else:
        pedal = _THROTTLE / (1 + reverse) if (keys.forwards < 0) == reverse else -_BRAKE
    pedal += (last.throttle - last.brake - pedal) * math.exp(-dt / _PEDAL_TIME)
    steer = keys.left * _LOCK / max(abs(ego.speed) / _FULL_LOCK_UP_TO, 1.0) ** 1.5
    steer += (last.steer - steer) * math.exp(-dt / _STEERING_TIME)
    command = Command(clip(pedal, 0.0, 1.0), clip(-pedal, 0.0, 1.0), steer, reverse=reverse)
    return replace(command, engage_first_gear=ego.gear == 0 and stands and not reverse)
