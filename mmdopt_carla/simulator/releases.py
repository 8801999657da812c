"""How CARLA's releases behave where they differ. The server can act as any of them."""

import os
from typing import NamedTuple

from mmdopt_carla.errors import InputError
from mmdopt_carla.simulator import dialect

VARIABLE = "MMDOPT_RELEASE"


class Release(NamedTuple):
    """The defaults are those of 0.9.16."""

    turns_prop_boxes: bool = True  # a prop's extent is turned into the world's axes
    measures_boxes_once: bool = False  # at the spawn; otherwise at each request
    misses_slow_hits: bool = False  # a walker or a bicycle is pushed away with no event
    has_solid_walkers: bool = True
    is_ue5: bool = False  # its vehicles have other names, and none has two wheels


RELEASES = {
    "0.9.15": Release(measures_boxes_once=True, misses_slow_hits=True),
    "0.9.16": Release(),
    "ue4-dev": Release(turns_prop_boxes=False),  # the branch after 0.9.16
    "0.10.0": Release(measures_boxes_once=True, has_solid_walkers=False, is_ue5=True),
}


def find_release(name: str | None = None) -> Release:
    """By name, else by the environment, else that of the installed client."""
    name = name or os.environ.get(VARIABLE)
    if not name:
        return RELEASES.get(dialect.VERSION, Release())
    if name not in RELEASES:
        raise InputError(f"the embedded server can act as {', '.join(RELEASES)}, but not {name}")
    return RELEASES[name]
