"""A behaviour: the few numbers that the optimiser searches over, and that make a plan."""

from __future__ import annotations

import jax.numpy as jnp
from jaxtyping import Array, Float

from mmdopt_carla.agent.motion import lateral, longitudinal
from mmdopt_carla.agent.params import Search

SPEEDS = slice(0, len(longitudinal.KNOTS))  # a set-point at each knot [m/s]
OFFSETS = slice(SPEEDS.stop, SPEEDS.stop + len(lateral.KNOTS))  # an offset at each lateral knot [m]
# Index of the path's extension beyond its least length [m]. A short path steers out of a tight
# spot, and a long one leads out and back again.
EXTENSION = OFFSETS.stop
SIZE = EXTENSION + 1


def spread(search: Search) -> Float[Array, " behaviour"]:
    """The standard deviations that a search starts with."""
    speeds, offsets = len(longitudinal.KNOTS), len(lateral.KNOTS)
    spreads = [search.speed_spread] * speeds + [search.offset_spread] * offsets
    return jnp.array([*spreads, search.extension_spread])
