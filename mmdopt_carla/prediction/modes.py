"""A mode: one thing that a road user may do, in the numbers that the sampler needs."""

from __future__ import annotations

from typing import NamedTuple

from mmdopt_carla.prediction.tracks import Track
from mmdopt_carla.world import Floats

INTENTS = (
    "keep lane",
    "change left",
    "change right",
    "go straight",
    "turn left",
    "turn right",
    "yield",
    "stand",
    "walk on",
    "cross",
    "parked",
    "pull out",
    "drift",
    "leave the road",
    "reverse",
    "wrong way",
    "turn back",
)
INTENT = {name: position for position, name in enumerate(INTENTS)}
MAX_MODES = 9
ONSET = 4.0  # a manoeuvre with no sign of it yet may begin at any time up to this [s]
GENTLEST = 0.75  # the slowest sample takes a bend at this share of its mode's speed
FAR = 1e4  # stands for "none" where infinity would breed NaN [m]


class User(NamedTuple):
    """One observed road user, in plain numbers: they are much faster than rows of arrays."""

    kind: int
    x: float
    y: float
    z: float
    yaw: float
    vx: float
    vy: float
    half_length: float
    half_width: float
    lane: int  # -1 off the lanes
    s: float
    d: float
    heading_error: float
    track: Track


class Mode(NamedTuple):
    """A path, a way to keep to it, and the odds of each event along it."""

    intent: int
    probability: float
    speed: float  # now [m/s]
    acceleration: float = 0.0  # now; it fades [m/s²]
    slow_acceleration: float = 0.0  # smoothed over the last second [m/s²]
    is_walker: float = 0.0

    # The `Character` of the road user
    unrest: float = 0.0
    lateral_unrest: float = 0.0
    log_surprise: float = 0.0
    log_lateral_surprise: float = 0.0

    # The probabilities of the events, and their settings
    brakes: float = 0.0  # the probability that it brakes
    speeds_up: float = 0.0
    turns: float = 0.0  # only off the lanes
    least_turn: float = 0.4  # [rad]
    onset: float = 0.0  # the mode begins at any time up to this; until then nothing changes [s]
    agility: float = 1.0  # a factor on its changes of speed; one for an ordinary car
    may_set_off: float = 0.0  # for a standing road user, a factor on the chance of setting off
    waited: float = 0.0  # how long it has stood still [s]

    # Along the path
    stride: float = 1.0  # distance between the path's points [m]
    along: float = 0.0  # starting distance from the path's first point [m]
    noise: float = 0.0  # standard deviation of the acceleration while holding a speed [m/s²]
    top_speed: float = FAR  # [m/s]
    pace_spread: float = 0.0  # its top speed may be lower by up to this share
    cornering_factor: float = 1.0  # its speed in a bend, as a multiple of the usual
    stop: float = FAR  # the distance at which it means to stand [m]
    gone_after: float = FAR  # the distance after which it has left the road [m]
    lead_gap: float = FAR  # the gap to its leader [m]
    lead_speed: float = 0.0  # [m/s]
    lead_acceleration: float = 0.0  # [m/s²]
    flow_speed: float = 0.0  # mean speed of the leader and the traffic ahead of that [m/s]

    # Across the path
    offset: float = 0.0  # to the left of the path [m]
    heading: float = 0.0  # relative to the path [rad]
    heading_spread: float = 0.0  # standard deviation of that [rad]
    settling: float = 0.0  # distance in which it nears its target; zero if it steers freely [m]
    target: float = 0.0  # the offset that it steers for [m]
    spread: float = 0.0  # standard deviation of that [m]
    turn_rate: float = 0.0  # the present turn rate, if it steers freely [rad/s]
    kerb: float = FAR  # distance to a kerb that it does not cross [m]
    kerb_cos: float = 0.0  # the direction of that kerb, relative to the path
    kerb_sin: float = 0.0


Option = tuple[Mode, Floats]  # a mode, and the points of its path
