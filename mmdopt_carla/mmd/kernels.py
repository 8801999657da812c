"""The kernel on one obstacle's samples, and the MMD between a subset and the whole."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mmdopt_carla.compiled.reductions import materialised, total
from mmdopt_carla.mmd.own_parts import kernel_matrix

# Keeps the weight QP regular when samples coincide. Kernel values lie in [0, 1].
RIDGE = 1e-4
_SMALLEST_BANDWIDTH = 1e-6

Pairs = Float[Array, "sample sample"]


class Gram(NamedTuple):
    """The kernel matrix of some samples."""

    rows: Callable[[Array | slice, Array], Float[Array, "row sample"]]  # maps indices and σ to rows
    scale: Float[Array, ""]  # the mean distance between the samples


def gram(kernel: str, points: Float[Array, "sample dim"], weights: Float[Array, " sample"]) -> Gram:
    """The paper's Laplace kernel is exp(−‖x − y‖₁ / σ), and the Gaussian exp(−‖x − y‖² / 2σ²)."""
    if kernel == "gaussian":
        columns = materialised(points.T)
        squares = materialised(total((columns[:, :, None] - columns[:, None, :]) ** 2))
        scale = mean_distance(jnp.sqrt(squares), weights)
        return Gram(lambda rows, sigma: jnp.exp(-0.5 * squares[rows] / sigma**2), scale)
    distance = distances(points)
    scale = mean_distance(distance, weights)
    if kernel == "laplace":
        return Gram(lambda rows, sigma: jnp.exp(-distance[rows] / sigma), scale)
    return Gram(lambda rows, sigma: kernel_matrix(kernel, points[rows], points, sigma), scale)


def distances(points: Float[Array, "sample dim"]) -> Pairs:
    """The L1 distance between every two samples."""
    columns = materialised(points.T)
    return materialised(total(jnp.abs(columns[:, :, None] - columns[:, None, :])))


def mean_distance(distance: Pairs, weights: Float[Array, " sample"]) -> Float[Array, ""]:
    """The mean distance between samples, used as a bandwidth. Unlike a median it needs no sort."""
    return jnp.maximum(weights @ distance @ weights, _SMALLEST_BANDWIDTH)


def centred_gram(
    gram: Gram, weights: Float[Array, " sample"], bandwidth: Float[Array, ""]
) -> Pairs:
    """Inner products of φ(τ) − μ, where μ embeds all the samples.

    For weights β that sum to one on a subset, MMD² to all the samples is βᵀCβ on that block of C.
    """
    matrix = gram.rows(slice(None), bandwidth)
    to_mean = matrix @ weights
    return matrix - to_mean[:, None] - to_mean[None] + weights @ to_mean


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
    """Scale weights to sum to one. A row of padding stays zero."""
    total = weights.sum()
    return weights / jnp.where(total > 0.0, total, 1.0)
