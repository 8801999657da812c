"""The driving styles. They differ only in numbers, so a car can switch while it drives."""

from mmdopt_carla.config import Config, load_config

STYLES = "cautious", "default", "brisk"
_KEYS = "pace", "assertiveness", "acceleration", "braking", "cornering", "weights"


def in_style(config: Config, style: str) -> Config:
    """With the style's values for all the keys in which the styles differ."""
    driving = load_config(style).driving
    changed = config.driving.model_copy(update={key: getattr(driving, key) for key in _KEYS})
    return config.model_copy(update={"driving": changed})
