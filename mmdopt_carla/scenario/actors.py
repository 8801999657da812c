"""The parts of a scenario file that describe places and road users."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, model_validator

from mmdopt_carla.inputs.settings import Settings
from mmdopt_carla.scenario.numbers import Amount, Number, Positive, Speed

Side = Literal["left", "right"]
Turn = Literal["left", "straight", "right"]
Name = Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]
MAX_ACTORS = 500


class Place(Settings):
    """An anchor and a way from it. With no anchor, the way starts where the ego starts."""

    of: Name | None = None
    """Anchor: the start of the named road user, on the centre of its lane."""
    road: Annotated[int, Field(ge=0, lt=2**31)] | None = None
    """Anchor: an OpenDRIVE road id, with `lane` and `s`."""
    s: Amount | None = None
    """Along that road [m]."""
    x: Number | None = None
    """Anchor: a point in CARLA's frame, with `y` [m]."""
    y: Number | None = None
    """With `x`. Where lanes overlap, the point is on the straightest that fits `yaw` [m]."""
    z: Number | None = None
    """Tells a bridge from the road under it [m]."""
    yaw: Number | None = None
    """CARLA's yaw at that point; the lane's direction if left out [degrees]."""
    lane: int | Literal["left", "right", "oncoming"] | None = None
    """With `road`, an OpenDRIVE lane id. Otherwise a lane next to the anchor's."""
    ahead: Number = 0.0
    """Along the anchor's lane, straight on at forks; negative is behind [m]."""
    offset: Number = 0.0
    """To the left of the lane's centre; negative is to the right [m]."""
    turned: Number = 0.0
    """To the left of the lane's direction [degrees]."""

    @property
    def is_relative(self) -> bool:
        return self.road is None and self.x is None

    @model_validator(mode="after")
    def _has_one_anchor(self) -> Place:
        if sum(anchor is not None for anchor in (self.of, self.road, self.x)) > 1:
            raise ValueError("a place has one anchor: of, road or x and y")
        if len({self.road is None, self.s is None, not isinstance(self.lane, int)}) > 1:
            raise ValueError("road, s and a numbered lane go together")
        if isinstance(self.lane, int) and not 0 < abs(self.lane) < 100:
            raise ValueError(f"{self.lane} is not the id of a driving lane")
        extras = self.y is not None or self.z is not None or self.yaw is not None
        if (self.x is None and extras) or (self.x is not None and self.y is None):
            raise ValueError("x and y go together, and z and yaw need them")
        return self


class Trigger(Settings):
    """Fires once all of its conditions hold."""

    time: Amount | None = None
    """The episode is this old [s]."""
    after: Amount | None = None
    """The previous step began this long ago [s]."""
    travelled: Amount | None = None
    """This road user has come this far from its start [m]."""
    ego_within: Amount | None = None
    """The ego is at most this far away, centre to centre [m]."""
    ego_behind: Number | None = None
    """The ego is at least this far behind, centre to centre along its heading. It keeps a manoeuvre
    from starting too late to be fair [m]."""
    ego_arrives_in: Amount | None = None
    """At its present speed, the ego's front draws level within this time [s]."""
    gap_ahead: Amount | None = None
    """Someone is in this vehicle's way, at most this far from its bumper [m]."""
    arrived: bool = False
    """This pedestrian has reached the last `walk_to`."""


class Step(Settings):
    """Waits for its trigger, starts its actions together, and hands over to the next step."""

    when: Trigger = Trigger()
    """The conditions to wait for; none if left out."""
    speed: Speed | None = None
    """The speed to reach and hold [m/s]."""
    rate: Positive = 2.0
    """How fast a vehicle gains or loses speed to get there [m/s²]."""
    change_lane: Side | None = None
    """Move to this lane without looking. Nothing happens where there is no such lane."""
    offset: Number | None = None
    """Move to this far left of the lane's centre [m]."""
    over: Positive = 3.0
    """How long `change_lane` or `offset` takes [s]."""
    walk_to: Place | None = None
    """Where a pedestrian heads, in a straight line. `{of: own_name, offset: 8}` crosses a road."""
    reverse: bool | None = None
    """True has a vehicle stop and then back along its lane at `speed`, without looking. False has
    it stop and drive on."""
    keeps_distance: bool | None = None
    """Switches the road user's habit of this name."""
    gives_way: bool | None = None
    """Switches the road user's habit of this name."""


class Intent(Settings):
    """One thing that a road user may turn out to do. What it sets replaces the road user's own."""

    weight: Positive = 1.0
    """The odds of this intent, against the others."""
    start: Place | None = None
    """In place of the road user's own."""
    speed: Speed | None = None
    """In place of the road user's own."""
    turns: tuple[Turn, ...] | None = None
    """In place of the road user's own."""
    script: tuple[Step, ...] | None = None
    """In place of the road user's own."""


class Repeat(Settings):
    """A row of road users, each with draws of its own."""

    count: Annotated[int, Field(ge=1, le=MAX_ACTORS)]
    """How many there are. They are named `NAME_1`, `NAME_2` and so on."""
    spacing: Number
    """Added to `start.ahead` from one to the next [m]."""


class Agent(Settings):
    """The task of a vehicle that this project's agent drives, with the run's config."""

    goal: Place
    """Where it drives to, and then stays."""
    target_speed: Speed = 10.0
    """The speed to keep where the road and the traffic allow [m/s]."""


class Actor(Settings):
    """A road user that follows a script, or has an agent of its own."""

    name: Name
    """For `of`, the viewer and the log."""
    kind: Literal["car", "van", "truck", "cyclist", "pedestrian", "cone", "barrier"] = "car"
    """What it is. Cones and barriers never move."""
    blueprint: Name | None = None
    """A CARLA blueprint, in place of the kind's usual one."""
    start: Place
    """Where it begins."""
    speed: Speed = 0.0
    """At the start, and until the script changes it. Vehicles slow for bends [m/s]."""
    turns: tuple[Turn, ...] = ()
    """Which way to go at each fork; straight on after the last."""
    keeps_distance: bool = True
    """Brakes for whoever is in its way. A pedestrian walks around them."""
    headway: Positive = 1.2
    """The time gap that it keeps [s]."""
    gives_way: bool = True
    """Obeys lights, signs and right of way."""
    changes_lanes: bool = False
    """Overtakes and merges by itself, as background traffic does."""
    script: tuple[Step, ...] = ()
    """Steps, which run in order."""
    one_of: tuple[Intent, ...] = ()
    """The seed picks one, by weight."""
    repeat: Repeat | None = None
    """Makes a row of such road users."""
    agent: Agent | None = None
    """Has this project's agent drive it, in place of a script and the habits above."""

    @property
    def is_prop(self) -> bool:
        return self.kind in ("cone", "barrier")

    @property
    def steps(self) -> list[Step]:
        """Of its own script and of every intent's."""
        return [*self.script, *(step for intent in self.one_of for step in intent.script or ())]

    @property
    def places(self) -> list[Place]:
        """Every place that it names, whichever intent is drawn."""
        starts = [self.start, *(intent.start for intent in self.one_of)]
        goals = [self.agent and self.agent.goal, *(step.walk_to for step in self.steps)]
        return [place for place in starts + goals if place]

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Actor:
        if self.is_prop and (self.steps or self.speed):
            raise ValueError(f"a {self.kind} has neither a speed nor a script")
        if self.agent and self.kind not in ("car", "van", "truck"):
            raise ValueError(f"an agent drives a car, a van or a truck, not a {self.kind}")
        if self.agent and (self.steps or self.turns or any(it.turns for it in self.one_of)):
            raise ValueError("a vehicle with an agent has neither a script nor turns")
        for step in self.steps:
            drives = step.change_lane, step.offset, step.reverse, step.when.gap_ahead
            if self.kind == "pedestrian" and any(part is not None for part in drives):
                raise ValueError(
                    "change_lane, offset, reverse and gap_ahead are not for pedestrians"
                )
            if self.kind != "pedestrian" and (step.walk_to or step.when.arrived):
                raise ValueError("walk_to and arrived are for pedestrians only")
        return self
