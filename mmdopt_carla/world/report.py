"""What the driver saw and decided in one cycle, for logs and viewers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from mmdopt_carla.world import Floats, Ints, RoadUsers

ManoeuvreStage = Literal["searching", "reversing", "forwards", "giving_way", "no_way"]
HIDDEN_PEDESTRIAN, HIDDEN_VEHICLE = -(2**31), 1 - 2**31  # ids for whoever may be out of sight


@dataclass(frozen=True, eq=False)
class PredictedUser:
    """The futures of one road user that a plan was checked against."""

    id: int
    xy: Floats  # (sample, step, 2) box centres at the report's times [m]
    weights: Floats  # (sample,) sum to one
    sample_intents: Ints  # (sample,) positions in `intents`
    intents: Mapping[str, float]  # probability by name, such as "keep lane" or "change left"
    reduced_samples: Ints  # (reduced,) empty if the user was only part of the final check
    reduced_weights: Floats  # (reduced,)


@dataclass(frozen=True)
class Limit:
    """What holds a plan back."""

    kind: Literal["road_user", "light", "stop_sign", "junction", "bend", "speed_limit", "goal"]
    id: int | None = None  # of the road user
    intent: str | None = None  # what that road user might do, such as "change left"
    signal: str | None = None  # the light's or sign's id in the map


@dataclass(frozen=True, eq=False)
class WayOut:
    """Braking that the plan keeps in reserve, in case a road user does something unlikely."""

    id: int  # of the road user that would make it necessary
    probability: float  # that it will be
    time: float  # from now, when the braking would begin [s]
    braking: float  # [m/s²]
    xy: Floats  # (point, 2) along the plan, from where the braking begins to a standstill [m]


@dataclass(frozen=True, eq=False)
class CycleReport:
    """One cycle's plan, and what it rests on.

    Positions are in metres, in OpenDRIVE's frame: CARLA's with y negated. Times are in seconds from
    now, speeds in m/s, and probabilities from 0 to 1.
    """

    times: Floats  # (step,) from now [s]
    plan_xy: Floats  # (step, 2) the centre of the ego's box [m]
    plan_speed: Floats  # (step,) [m/s]
    collision_probability: float  # of the plan, under the predicted distribution
    collision_bound: float  # upper confidence bound on that probability
    clear: bool  # False if that probability is over the budget, or no plan fitted it
    fault: str | None  # why the driver fell back on an earlier plan, or braked
    tracking_error: float  # sideways, from the planned path [m]
    predictions: tuple[PredictedUser, ...]
    limited_by: Limit | None = None  # None if nothing holds the plan back
    ways_out: tuple[WayOut, ...] = ()
    seen: RoadUsers | None = None  # what the driver took the road users to be, where it says
    first_traceback: str | None = None  # of the drive's first error, once there has been one
    manoeuvre: ManoeuvreStage | None = None  # None unless the car manoeuvres at walking pace
    in_view: Floats | None = None  # (point, 2) the outline of what it could see, if not all [m]
    hazards: tuple[Limit, ...] = ()  # every road user, light, sign or junction that holds it back
