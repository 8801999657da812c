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
ONSET = 4.0  # what nothing points to yet may begin at any time up to this [s]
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
    slow_acceleration: float = 0.0  # over the last second [m/s²]
    is_walker: float = 0.0

    # The `Character` of the road user
    unrest: float = 0.0
    lateral_unrest: float = 0.0
    log_surprise: float = 0.0
    log_lateral_surprise: float = 0.0

    # Events
    brakes: float = 0.0  # its probability
    speeds_up: float = 0.0
    turns: float = 0.0  # only off the lanes
    least_turn: float = 0.4  # [rad]
    onset: float = 0.0  # the mode begins at any time up to this; until then nothing changes [s]
    agility: float = 1.0  # its changes of speed, over a car's
    may_set_off: float = 0.0  # for one who stands, a factor on the chance of that
    waited: float = 0.0  # at rest [s]

    # Along the path
    stride: float = 1.0  # between its points [m]
    along: float = 0.0  # from its first point [m]
    noise: float = 0.0  # of the acceleration of a driver who holds a speed [m/s²]
    top_speed: float = FAR  # [m/s]
    pace_spread: float = 0.0  # its top speed may be lower by up to this share
    cornering_factor: float = 1.0  # its speed in a bend, over the usual
    stop: float = FAR  # the distance at which it means to stand [m]
    gone_after: float = FAR  # it has then left the road [m]
    lead_gap: float = FAR  # to whoever it follows [m]
    lead_speed: float = 0.0  # [m/s]
    lead_acceleration: float = 0.0  # [m/s²]
    flow_speed: float = 0.0  # of those before the leader [m/s]

    # Across it
    offset: float = 0.0  # to its left [m]
    heading: float = 0.0  # against it [rad]
    heading_spread: float = 0.0  # standard deviation of that [rad]
    settling: float = 0.0  # in this distance it nears its target; zero if it steers freely [m]
    target: float = 0.0  # an offset [m]
    spread: float = 0.0  # standard deviation of that [m]
    turn_rate: float = 0.0  # now, of one who steers freely [rad/s]
    kerb: float = FAR  # it gets no further than this [m]
    kerb_cos: float = 0.0  # in this direction against the path
    kerb_sin: float = 0.0


Option = tuple[Mode, Floats]  # with the points of its path
