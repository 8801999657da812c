"""Collisions with the paper's ellipse, in units of its semi-axes, where it is the unit circle.

A track has five features for each segment of a path: its start, its stride, and its slack, which
is how far the ellipse must grow to cover what the straight segment leaves out.
"""

from __future__ import annotations

import jax.numpy as jnp
from jaxtyping import Array, Float

from mmdopt_carla.compiled.reductions import largest
from mmdopt_carla.open_loop.grid import Grid

Path = Float[Array, "2 point batch"]
Track = Float[Array, "5 segment batch"]

# A sample that jumps, as when an obstacle leaves the scene, must not close the whole road.
_LARGEST_BULGE = 1.0
# The margin for futures that were not sampled: a share of the samples' spread, up to a limit.
_MARGIN_PER_SPREAD, _LARGEST_MARGIN = 0.5, 0.1


def swept(path: Path, slack: Array | float = 0.0) -> Track:
    """The straight segments between a path's points, so that nothing tunnels through a gap."""
    start, stride = path[:, :-1], path[:, 1:] - path[:, :-1]
    return jnp.concatenate([start, stride, jnp.broadcast_to(slack, start.shape[1:])[None]])


def pointwise(path: Path) -> Track:
    """A path's points alone, as the paper has it."""
    return jnp.concatenate([path, jnp.zeros((3, *path.shape[1:]), path.dtype)])


def _nearest_approach(x: Array, y: Array, dx: Array, dy: Array) -> Array:
    """The least squared length of a gap that moves straight from (x, y) by (dx, dy)."""
    share = jnp.clip(-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-12), 0.0, 1.0)
    return (x + share * dx) ** 2 + (y + share * dy) ** 2


def intrusion(ego: Array, other: Array) -> Array:
    """The paper's f = 1 − (Δs / a₁)² − (Δd / a₂)², with both slacks added to the 1."""
    nearest = _nearest_approach(*(ego[feature] - other[feature] for feature in range(4)))
    return (1.0 + ego[4] + other[4]) ** 2 - nearest


def clearance(plan: Float[Array, "2 step"], samples: Path) -> Float[Array, " batch"]:
    """How far a plan stays outside each sample's ellipse, at the least. Negative is a hit."""
    gap = plan[..., None] - samples
    nearest = _nearest_approach(*gap[:, :-1], *(gap[:, 1:] - gap[:, :-1]))
    return jnp.sqrt(-largest(-nearest)) - 1.0


def bulge(at_times: Path, at_knots: Path, grid: Grid) -> Float[Array, "segment batch"]:
    """How far each sample strays from the straight segments between its knots."""
    x, y = at_times - grid.to_times @ at_knots
    return jnp.minimum(jnp.sqrt(largest((x**2 + y**2)[grid.steps_between.T])), _LARGEST_BULGE)


def margin(
    at_knots: Float[Array, "2 knot obstacle sample"], weights: Float[Array, "obstacle sample"]
) -> Float[Array, "segment obstacle"]:
    """Room for the futures just beyond the outermost sample; none if the samples agree."""
    ends = at_knots[:, 1:]
    x, y = ends - jnp.einsum("akos,os->ako", ends, weights)[..., None]
    spread = jnp.sqrt(jnp.einsum("kos,os->ko", x**2 + y**2, weights))
    return jnp.minimum(_MARGIN_PER_SPREAD * spread, _LARGEST_MARGIN)
