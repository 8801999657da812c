"""The Laplace kernel on one obstacle's samples, and the MMD between a subset and the whole."""

from __future__ import annotations

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mmdopt_carla.compiled.reductions import materialised, total

# Keeps the weight QP regular when samples coincide. Kernel values lie in [0, 1].
RIDGE = 1e-4
_SMALLEST_BANDWIDTH = 1e-6

Pairs = Float[Array, "sample sample"]


def distances(points: Float[Array, "sample dim"]) -> Pairs:
    """The L1 distance between every two samples."""
    columns = materialised(points.T)
    return materialised(total(jnp.abs(columns[:, :, None] - columns[:, None, :])))


def mean_distance(distance: Pairs, weights: Float[Array, " sample"]) -> Float[Array, ""]:
    """The data's own scale, as a bandwidth. Unlike the median it needs no sort."""
    return jnp.maximum(weights @ distance @ weights, _SMALLEST_BANDWIDTH)


def centred_gram(
    distance: Pairs, weights: Float[Array, " sample"], bandwidth: Float[Array, ""]
) -> Pairs:
    """Inner products of φ(τ) − μ, where μ embeds all the samples.

    For weights β that sum to one on a subset, MMD² to all the samples is βᵀCβ on that block of C.
    """
    gram = jnp.exp(-distance / bandwidth)
    to_mean = gram @ weights
    return gram - to_mean[:, None] - to_mean[None] + weights @ to_mean


def fitted_weights(
    block: Float[Array, "reduced reduced"], usable: Float[Array, " reduced"]
) -> Float[Array, " reduced"]:
    """The paper's weight QP in closed form: minimise βᵀCβ with Σβ = 1, over the usable samples."""
    regular = block * jnp.outer(usable, usable) + RIDGE * jnp.eye(len(block))
    return normalised(jnp.linalg.solve(regular, usable))


def squared_mmd(
    centred: Pairs, indices: Int[Array, " reduced"], weights: Float[Array, " reduced"]
) -> Float[Array, ""]:
    """MMD² between a weighted subset and all the samples."""
    return weights @ centred[jnp.ix_(indices, indices)] @ weights


def normalised(weights: Float[Array, " sample"]) -> Float[Array, " sample"]:
    """Scaled to sum to one; padding stays zero."""
    total = weights.sum()
    return weights / jnp.where(total > 0.0, total, 1.0)
