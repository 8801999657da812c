"""A user's risk measure, kernel and selector, as the planner calls them."""

from __future__ import annotations

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from mmdopt_carla.inputs import parts

RISK, KERNEL, SELECTOR = "planner.risk", "planner.kernel", "planner.reduced_set"


def load_risk(name: str) -> Callable[[Array, Array], Array]:
    """Wrap a user's risk measure, so it sees one weight per sample and never an all-zero row."""
    function = parts.load(RISK, name)

    def risk(residuals: Array, weights: Array) -> Array:
        if weights.ndim > 1:  # each plan has its own weights
            return jax.vmap(risk, in_axes=(1, 1))(residuals[..., None], weights)[:, 0]
        is_empty = jnp.all(weights == 0.0)
        value = function(residuals, jnp.where(is_empty, 1.0 / len(weights), weights))
        return jnp.where(is_empty, 0.0, value).astype(residuals.dtype)

    return risk


def kernel_matrix(
    name: str, rows: Float[Array, "row dim"], columns: Float[Array, "column dim"], bandwidth: Array
) -> Float[Array, "row column"]:
    """The user's function compares two samples, and this applies it to every pair."""
    function = jax.vmap(parts.load(KERNEL, name), in_axes=(None, 0, None))
    return jax.vmap(function, in_axes=(0, None, None))(rows, columns, bandwidth).astype(rows.dtype)


def wants_gram(name: str) -> bool:
    """Whether a user's selector asks for the kernel matrix, which is quadratic in the samples."""
    return parts.takes(parts.load(SELECTOR, name), "gram")


def select(
    name: str, points: Array, weights: Array, size: int, key: PRNGKeyArray, gram: Array | None
) -> tuple[Array, Array]:
    """Call a user's selector, never on an all-zero row. Padding that it picks gets no weight."""
    is_empty, extras = jnp.all(weights == 0.0), {} if gram is None else {"gram": gram}
    given = jnp.where(is_empty, 1.0 / len(weights), weights)
    indices, shares = parts.load(SELECTOR, name)(points, given, size, key, **extras)
    indices = jnp.asarray(indices, int)
    shares = jnp.where(weights[indices] > 0.0, shares, 0.0).astype(weights.dtype)
    return indices, shares / jnp.where(shares.sum() > 0.0, shares.sum(), 1.0)
