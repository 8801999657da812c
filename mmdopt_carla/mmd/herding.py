"""Thins many samples to a few, in time that is linear in their number.

Kernel herding (Chen, Welling and Smola, 2010) adds the sample that lowers the MMD most. On random
Fourier features (Rahimi and Recht, 2007) it needs no kernel matrix. It works on NumPy's arrays, and
on JAX's under `jit`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

_FEATURES = 48
_OUTLYING = 4  # one chosen sample in this many is an outlier that herding represents badly
_TAKEN = 1e9


def herd(
    points: Float[Any, "sample dim"],
    weights: Float[Any, " sample"],
    size: int,
    emphasis: Float[Any, " sample"] | None = None,
) -> tuple[Int[Any, " size"], Float[Any, " size"]]:
    """Choose `size` samples, and give each the weight of all the samples nearest to it.

    They follow the distribution `emphasis`, which is `weights` unless it is given. The Gaussian
    kernel's bandwidth is half the samples' spread under it. Herding would overlook a light mode
    that stands apart, so the last places go to the samples furthest from those before.
    """
    xp = np if isinstance(points, np.ndarray) else jax.numpy
    emphasis = weights if emphasis is None else emphasis
    emphasis, numbers = emphasis / (emphasis.sum() + 1e-30), xp.arange(len(points))
    points = points - emphasis @ points
    points = points / (0.5 * xp.sqrt(emphasis @ (points**2).sum(1)) + 1e-6)
    frequencies, phases = _waves(points.shape[1])
    features = xp.cos(points @ frequencies + phases)
    affinity = features @ (emphasis @ features)

    def add_likeliest(scores: Any) -> tuple[Any, Any]:
        best = scores.argmax()
        return scores + (affinity - features @ features[best]) - _TAKEN * (numbers == best), best

    outlying = size // _OUTLYING
    _, herded = _scan(add_likeliest, affinity - _TAKEN * (weights <= 0.0), size - outlying)
    squares = (points**2).sum(1)

    def distances(chosen: Any) -> Any:
        """The squared distances, as (chosen, sample)."""
        return squares[chosen][:, None] - 2.0 * points[chosen] @ points.T + squares[None]

    def add_furthest(gaps: Any) -> tuple[Any, Any]:
        best = gaps.argmax()
        return xp.minimum(gaps, distances(best[None])[0]) - (numbers == best), best

    gaps = xp.where(weights > 0.0, distances(herded).min(0), -_TAKEN)
    chosen = (
        xp.concatenate([herded, _scan(add_furthest, gaps, outlying)[1]]) if outlying else herded
    )
    nearest = (distances(chosen) + _TAKEN * (weights[chosen] <= 0.0)[:, None]).argmin(0)
    return chosen, (xp.arange(size)[:, None] == nearest[None]) @ weights


def _scan(step: Callable[[Any], tuple[Any, Any]], state: Any, count: int) -> tuple[Any, Any]:
    if not isinstance(state, np.ndarray):
        return jax.lax.scan(lambda it, _: step(it), state, length=count)
    chosen = np.empty(count, int)
    for place in range(count):
        state, chosen[place] = step(state)
    return state, chosen


@functools.cache
def _waves(dimensions: int) -> tuple[Any, Any]:
    """The Fourier features' frequencies and phases. They are fixed, so herding is deterministic."""
    rng = np.random.default_rng(0)
    frequencies = np.repeat(rng.normal(size=(dimensions, _FEATURES // 2)), 2, axis=1)
    return frequencies.astype(np.float32), np.resize(
        np.array([0.0, np.pi / 2], np.float32), _FEATURES
    )
