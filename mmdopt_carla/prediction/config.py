"""The predictor's settings."""

from typing import Any, Literal

from pydantic import Field, model_validator

from mmdopt_carla.inputs.settings import Settings

BUILT_IN = ("intent", "constant_velocity")


class PredictionConfig(Settings):
    """How the futures of other road users are sampled."""

    model: Literal["intent", "constant_velocity"] | str = "intent"
    """`intent`, `constant_velocity`, or your own predictor as `module:Class`."""
    args: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for your own predictor, such as `prediction.args.checkpoint=a.pt`."""
    samples: int = Field(512, ge=8, le=4096)
    """N, the futures of each nearby road user that a plan is checked against."""
    acceleration_noise: float = Field(0.25, ge=0.0, le=5.0)
    """Standard deviation of the acceleration of a driver who holds a speed. [m/s²]"""
    lateral_noise: float = Field(0.18, gt=0.0, le=2.0)
    """Standard deviation of where in a lane a driver settles. [m]"""
    position_noise: float = Field(0.03, ge=0.0, le=5.0)
    """Standard deviation of an observed position, beside `perception.position_noise`. [m]"""
    unrest_scale: float = Field(1.0, ge=0.0, le=5.0)
    """Scales the noise that is added where road users move as people do, and not as scripts."""
    intent_floor: float = Field(0.002, gt=0.0, le=0.2)
    """The least probability of a manoeuvre that nothing points to, such as a cut-in."""
    timeout: float = Field(2.0, gt=0.0)
    """How long your own predictor may take before the car stops; ten times this at first. [s]"""

    def __hash__(self) -> int:
        return hash(tuple(value for name, value in self if name != "args"))

    @model_validator(mode="after")
    def _args_are_used(self) -> "PredictionConfig":
        if self.args and self.model in BUILT_IN:
            raise ValueError(f"args are for a predictor of your own, not for {self.model}")
        return self
