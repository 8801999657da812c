"""How likely each intent is: a prior from the situation, updated by the observed motion."""

from __future__ import annotations

import math

from mmdopt_carla.prediction.experience import Character
from mmdopt_carla.prediction.tracks import STANDING_SPEED, Track
from mmdopt_carla.world import Lamp

HAZARD_LIGHTS = Lamp.LEFT | Lamp.RIGHT
_DRIFT_TIME = 1.3  # lateral speed counts as the distance covered in this time [s]
_DRIFT_SPREAD = 1.6  # standard deviation of that drift, as a multiple of the lateral noise
_USUAL_BRAKING = 2.0  # drivers who mean to stop have begun by the time they need this [m/s²]
_HARD_BRAKING = 4.5  # [m/s²]
_PASSING_ACCELERATION = 3.0  # at full unrest, an acceleration this large is half believed [m/s²]
_PATIENCE = 2.0  # a driver who is free to move off has mostly done so by then [s]
_JUMPS_IN, _JUMPS_IN_BY_SPEED = 0.045, 0.06  # chance of not giving way: at rest, and added per m/s
_LEAVES_QUEUE, _STEPS_OUT = 0.03, 0.07  # probabilities within one horizon
_TURNS_BACK, _HALTS_TO_TURN_BACK = 0.05, 0.4  # for pedestrians who are crossing, or have halted
_SIGNALLED = 0.2  # only this likely, as a signal may be for a turn, or ask for a gap yet to open
_TURNS_AS_SIGNALLED = 20.0
_CLAIMS_THE_WAY = 0.7
_CHANGES_SPEED = 0.1  # the usual chance of braking within one horizon, and of speeding up
_BRAKE_LIGHTS = 2.0  # the log likelihood ratio that brake lights give to braking
_WITH_HAZARD_LIGHTS, _WITH_REVERSING_LIGHTS = 0.1, 0.7
_USUAL_WAIT = 8.0  # a pedestrian's usual wait at the kerb [s]
_SLOWS_FOR = 2.0  # an observed deceleration is assumed to last this long [s]
_TAKES_THE_CHANCE = 1.0  # someone who means to go first mostly does so within this time [s]
_QUEUE_SPEED, _QUEUE_GAP, _STEERING_ROOM = 3.0, 20.0, 5.0  # [m/s], [m], [m]
_AT_A_CROSSWALK = math.log(10.0)  # log of the assumed factor on the odds of stepping out


def updated(prior: float, log_evidence: float, floor: float) -> float:
    """Bayes' rule for one intent against the rest. Neither falls under the floor."""
    prior = min(max(prior, floor), 1.0 - floor)
    log_odds = math.log(prior / (1.0 - prior)) + min(max(log_evidence, -30.0), 30.0)
    return min(max(1.0 / (1.0 + math.exp(-log_odds)), floor), 1.0 - floor)


def lane_change_prior(track: Track, lead_gap: float, lead_speed: float) -> float:
    """Drivers pull out when they are closing on something slower, unless they brake for it."""
    closing = track.speed - lead_speed
    if closing < 1.0 or track.speed < 2.0:
        return 0.0
    urgency = min(closing / max(lead_gap, 1.0) * 5.0, 1.0)  # one at five seconds from contact
    return 0.4 * urgency**3 * math.exp(2.0 * min(track.acceleration, 0.0))


def leaves_queue(speed: float, lead_gap: float, lead_speed: float) -> float:
    """The probability that a driver who is held up in a queue pulls out of it."""
    held_up = max(1.0 - max(speed, lead_speed) / _QUEUE_SPEED, 0.0) * (lead_gap < _QUEUE_GAP)
    room_to_steer = min(lead_gap / _STEERING_ROOM, 1.0)
    return _LEAVES_QUEUE * held_up * room_to_steer**2


def signalled(track: Track, side: int) -> float:
    """The probability that a driver moves to a side (1 is left), from its turn signal alone."""
    return _SIGNALLED * (_turn_signal(track) == side)


def signals_turn(track: Track, turn: str) -> float:
    """The likelihood ratio that the turn signal gives to one branch of a fork; one if it is off."""
    side = {"turn left": 1, "turn right": -1}.get(turn)
    return _TURNS_AS_SIGNALLED if _turn_signal(track) == side else 1.0


def _turn_signal(track: Track) -> int:
    """1 for left, -1 for right, and 0 for neither or both (hazard lights)."""
    return _shows(track, Lamp.LEFT) - _shows(track, Lamp.RIGHT)


def claims_the_way(track: Track) -> float:
    """The probability that an emergency vehicle drives on where others would wait."""
    return _CLAIMS_THE_WAY * unmoved(track) if _shows(track, Lamp.EMERGENCY) else 0.0


def unmoved(track: Track) -> float:
    """The likelihood that someone who means to go would have kept a slow ego waiting so long."""
    return math.exp(-track.invited / _TAKES_THE_CHANCE)


def jumps_in(track: Track) -> float:
    """The probability that a driver who has overrun into a junction does not give way there."""
    return min(_JUMPS_IN + _JUMPS_IN_BY_SPEED * track.speed, 0.5) * unmoved(track)


def steps_out(track: Track, facing: float, floor: float, at_a_crosswalk: bool = False) -> float:
    """The probability that someone near a lane crosses it. `facing` is one if they face it."""
    prior = 2.0 * floor + _STEPS_OUT * max(facing, 0.0) ** 2 * unmoved(track) * _still_waiting(
        track
    )
    evidence = setting_off(track, facing) + _AT_A_CROSSWALK * at_a_crosswalk
    return updated(prior, evidence, floor)


def turns_back(track: Track, floor: float) -> float:
    """The probability that a crossing pedestrian turns back. Hesitating makes it likelier."""
    if track.speed < STANDING_SPEED:
        return max(_HALTS_TO_TURN_BACK * math.exp(-track.standing / _PATIENCE), floor)
    chance = updated(_TURNS_BACK, -min(track.acceleration + 0.5, 0.0), floor)
    return min(chance, _HALTS_TO_TURN_BACK)


def _still_waiting(track: Track) -> float:
    """The factor by which waiting lowers the rate of stepping out (a gamma posterior's mean)."""
    return 1.0 / (1.0 + track.standing / _USUAL_WAIT)


def setting_off(track: Track, facing: float) -> float:
    """Log likelihood ratio that a pedestrian has begun to cross, from their acceleration."""
    return min(6.0 * max(facing * track.acceleration - 0.3, 0.0), 5.0) * (facing > 0.0)


def lane_change_evidence(offset: float, lateral_speed: float, lateral_noise: float) -> float:
    """Log likelihood ratio of leaving the lane on one side. Offset and speed are towards it."""
    # Heading back to the centre is no lane change, and merely being off it is a weak sign of one.
    drift = (min(0.5 * offset, offset) + _DRIFT_TIME * lateral_speed) / (
        _DRIFT_SPREAD * lateral_noise
    )
    return 0.5 * drift * abs(drift)


def drift_error(track: Track) -> float:
    """What the tracking errors add to `lane_change_evidence`'s `lateral_noise` [m]."""
    return math.hypot(0.5 * track.offset_error, _DRIFT_TIME * track.speed_error) / _DRIFT_SPREAD


def going_on_evidence(track: Track, distance: float) -> float:
    """Log likelihood ratio of driving on, against stopping within `distance`."""
    if is_standing(track):
        return 0.0
    needed = track.speed**2 / (2.0 * max(distance + 1.0, 0.05))
    shortfall = min(max(needed + track.acceleration - 0.7, 0.0), 1.0)  # zero if it brakes enough
    late = 6.0 * shortfall * max(needed - _USUAL_BRAKING, 0.0)
    too_late = 4.0 * max(needed - _HARD_BRAKING, 0.0)
    moving_off = 6.0 * max(track.acceleration - 0.3, 0.0) * min(max(1.5 - distance / 4.0, 0.0), 1.0)
    return late + too_late + moving_off


def cornering_factor(track: Track, usual_speed: float) -> float:
    """How much faster than usual a driver takes a bend, if too fast for it and not slowing."""
    return max((track.speed + _SLOWS_FOR * min(track.acceleration, 0.0)) / usual_speed, 1.0)


def moves_off(waited: float, floor: float) -> float:
    """The probability that a standing driver moves off, after `waited` seconds of being free to."""
    return max(0.5 * math.exp(-waited / _PATIENCE), floor)


def speed_changes(track: Track, character: Character, floor: float) -> tuple[float, float]:
    """The probabilities of braking and of speeding up."""
    if is_standing(track):
        return 0.0, moves_off(track.standing, floor) * is_in_traffic(track)
    # In restless traffic a mild acceleration is mostly noise.
    doubt = (_PASSING_ACCELERATION * character.unrest) ** 2 + 1e-12
    trend = min(max(track.acceleration**3 / (track.acceleration**2 + doubt) / 0.6, -3.0), 3.0)
    trend -= _BRAKE_LIGHTS * _shows(track, Lamp.BRAKE)
    changes = _CHANGES_SPEED * character.speed_change_rate
    brakes, speeds_up = changes * math.exp(-trend), changes * math.exp(trend)
    total = 1.0 - 2.0 * changes + brakes + speeds_up
    return brakes / total, speeds_up / total


def is_standing(track: Track) -> bool:
    """Whether a road user stands still and is not yet moving off."""
    return track.speed < STANDING_SPEED and track.acceleration < 0.3


def is_in_traffic(track: Track) -> float:
    """A factor on a standing driver's chance of moving off soon: low with hazard lights on."""
    return _WITH_HAZARD_LIGHTS if track.lamps and HAZARD_LIGHTS in Lamp(track.lamps) else 1.0


def reverses(track: Track, is_boxed_in: bool, floor: float) -> float:
    """The probability that a driver who stands backs up."""
    return _WITH_REVERSING_LIGHTS if _shows(track, Lamp.REVERSE) else 0.25 * floor * is_boxed_in


def _shows(track: Track, lamp: int) -> bool:
    return bool(track.lamps and track.lamps & lamp)  # flags are slow, and most show none
