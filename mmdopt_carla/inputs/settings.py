"""The base of every validated section of a config, scenario or study."""

import functools
import logging

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable and hashable. A field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


def warn_if_set(settings: Settings, section: str, name: str, reason: str) -> None:
    """For a key that has no effect. That is no error, since a study may set it for all variants."""
    if getattr(settings, name) != getattr(type(settings)(), name):
        warn_once(f"{section}.{name} has no effect {reason}")


@functools.cache  # a simulator's every episode makes a new driver
def warn_once(message: str) -> None:
    """Log a warning, unless this process has done so before."""
    logging.getLogger(__name__).warning("%s", message)
