"""The settings of what the agent is shown, and of what it makes of that."""

from pydantic import Field

from mmdopt_carla.inputs.settings import Settings


class PerceptionConfig(Settings):
    """Errors added to what the agent sees of other road users."""

    position_noise: float = Field(0.0, ge=0.0, le=5.0)
    """Standard deviation of each coordinate. [m]"""
    velocity_noise: float = Field(0.0, ge=0.0, le=5.0)
    """Standard deviation of each component. [m/s]"""
    heading_noise: float = Field(0.0, ge=0.0, le=1.0)
    """Standard deviation of the heading. [rad]"""
    delay: float = Field(0.0, ge=0.0, le=5.0)
    """The age of what the agent sees. [s]"""
    dropout: float = Field(0.0, ge=0.0, lt=1.0)
    """The probability that a road user is missing from one observation."""
    id_changes: float = Field(0.0, ge=0.0, le=1.0)
    """The probability that a road user has a new id in one observation."""
    false_detections: float = Field(0.0, ge=0.0, le=20.0)
    """The mean number of road users in one observation that do not exist."""
    range: float | None = Field(None, ge=5.0, le=1000.0)
    """Nothing further from the ego's centre is shown; null shows all that the server gives. [m]"""
    occlusion: bool = False
    """Whether vehicles, props and buildings hide what is behind them."""

    @property
    def limits_sight(self) -> bool:
        return self.occlusion or self.range is not None


class TrackingConfig(Settings):
    """The filter. It allows for the errors of `perception`, and for those declared here."""

    enabled: bool | None = None
    """null filters only detections that have errors or an age."""
    position_noise: float = Field(0.0, ge=0.0, le=5.0)
    """Standard deviation of each coordinate of your own detections. [m]"""
    velocity_noise: float = Field(0.0, ge=0.0, le=50.0)
    """Standard deviation of each component of their velocity; 50 if none is measured. [m/s]"""
    heading_noise: float = Field(0.0, ge=0.0, le=1.0)
    """Standard deviation of their heading. [rad]"""
    dropout: float = Field(0.0, ge=0.0, lt=1.0)
    """The probability that your detector misses a road user in plain view."""


class HiddenConfig(Settings):
    """Who may be where `perception.range` and `perception.occlusion` let the agent see nothing."""

    enabled: bool = True
    """false takes all that is out of sight to be empty."""
    pedestrians: float = Field(0.03, ge=0.0, le=0.1)
    """How often someone steps out from behind what stands beside a street. [1/s]"""
    vehicles: float = Field(0.05, ge=0.0, le=0.5)
    """How often a vehicle comes along a lane that is out of sight. [1/s]"""
