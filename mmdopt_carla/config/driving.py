"""The settings of the closed loop."""

from typing import Annotated, Literal

from pydantic import Field

from mmdopt_carla.inputs.settings import Settings

Factor = Annotated[float, Field(ge=0.0, le=20.0)]


class WeightsConfig(Settings):
    """Factors on the terms of a plan's cost."""

    progress: Factor = 1.0
    """Lost speed, and ending behind someone slow."""
    acceleration: Factor = 1.0
    """Speeding up."""
    braking: Factor = 1.0
    """Slowing down."""
    jerk: Factor = 1.0
    """Longitudinal jerk."""
    lateral_acceleration: Factor = 1.0
    """Swerving, and cornering beyond comfort."""
    lateral_jerk: Factor = 1.0
    """The rate at which the lateral acceleration changes."""
    steering: Factor = 1.0
    """The steering rate, and curvature and heading beyond the road's."""
    lane_centre: Factor = 1.0
    """The distance from a lane's centre."""
    clearance: Factor = 1.0
    """Closeness to other road users' samples."""
    imposed_braking: Factor = 1.0
    """Braking that a plan asks of other drivers."""
    risk: Factor = 1.0
    """The risk measure."""


class DrivingConfig(Settings):
    """How the agent behaves on the road."""

    policy: Literal["mmdopt", "follow_lane"] = "mmdopt"
    """`follow_lane` is a baseline that keeps its lane and brakes for what is in it."""
    pass_in_oncoming_lane: bool = True
    """Whether a blocked car may use the oncoming lane when the predictions leave room."""
    pace: float = Field(1.0, ge=0.5, le=1.5)
    """Multiplies the target speed. Speed limits still hold."""
    acceleration: float = Field(3.0, ge=0.5, le=6.0)
    """The most that a plan accelerates. [m/s²]"""
    braking: float = Field(1.8, ge=0.5, le=5.0)
    """Braking for bends, speed limits and stop lines. [m/s²]"""
    emergency_braking: float = Field(7.0, ge=5.0, le=12.0)
    """The hardest braking that a plan may count on. [m/s²]"""
    cornering: float = Field(2.2, ge=0.5, le=8.0)
    """The lateral acceleration that sets the speed in bends. [m/s²]"""
    assertiveness: float = Field(1.0, ge=0.5, le=10.0)
    """Divides the gap that the car likes ahead, and multiplies its wish for the route's lane."""
    road_user_slots: int = Field(10, ge=1, le=128)
    """How many of the most threatening road users shape a plan. It is checked against all."""
    replan_interval: float = Field(0.2, ge=0.0, le=0.25)
    """The longest time between plans while nothing changes. With 0, every cycle plans. [s]"""
    deadline: float | None = Field(None, gt=0.0)
    """A plan that takes longer in wall-clock time is dropped as stale; null never drops one. [s]"""
    cost: str | None = None
    """A term of your own in each plan's cost, as `module:function`."""
    weights: WeightsConfig = WeightsConfig()
    """Factors on the terms of a plan's cost."""
