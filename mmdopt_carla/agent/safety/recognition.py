"""When each prediction sample can first be told from its road user's expected trajectory."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.agent.boxes import Box
from mmdopt_carla.agent.problem import Traits
from mmdopt_carla.agent.safety.reactions import NEVER
from mmdopt_carla.prediction.samples import GONE, TIMES, Samples

_COMPARED_STEPS = np.array([3, 9, 15, 23])  # futures are smooth, so a few steps tell them apart
_MODE_WIDTH = 2.0  # [m]


def waypoints(samples: Samples) -> Float[Array, "slot sample dim"]:
    """A few positions of each future [m]."""
    return jnp.concatenate([axis[_COMPARED_STEPS] for axis in samples.poses[:2]]).transpose(1, 2, 0)


def expected(samples: Samples) -> Float[Array, "slot sample"]:
    """A one-hot mask of the sample at the centre of each road user's most probable mode."""
    points, pull = waypoints(samples), samples.weights
    for _ in range(5):  # mean shift: the plain mean may lie between two modes
        centre = (pull[..., None] * points).sum(1) / (pull.sum(1, keepdims=True) + 1e-20)
        distance = jnp.abs(points - centre[:, None]).sum(-1)
        pull = samples.weights / (_MODE_WIDTH + distance) ** 2
    nearest = jnp.argmin(jnp.where(samples.weights > 0.0, distance, jnp.inf), axis=1)
    return (jnp.arange(points.shape[1])[None] == nearest[:, None]).astype(points.dtype)


def expected_boxes(samples: Samples, traits: Traits) -> Box:
    """The expected boxes as (step, slot), without drivers who are likely to yield to the ego."""
    chosen = expected(samples)[None]
    x, y, z, *motion = ((chosen * it).sum(-1) for it in samples.poses)
    keeps_coming = (traits.yielding.never > 0.5) | (traits.is_unprotected > 0.0)
    z = jnp.where((keeps_coming & samples.weights.any(1))[None], z, GONE)
    return Box._make([x, y, z, *motion, traits.half_length, traits.half_width])


def recognised_at(
    samples: Samples, reference: Samples, visible: float
) -> Float[Array, "slot sample"]:
    """When each sample's velocity is first `visible` m/s off that expected in `reference` [s]."""
    chosen = expected(reference)[None]
    difference = 0.0
    for axis in (3, 4):
        usual = (chosen * reference.poses[axis] * reference.poses[5]).sum(-1, keepdims=True)
        difference += (samples.poses[axis] * samples.poses[5] - usual) ** 2
    times = TIMES.astype(np.float32)[:, None, None]
    return jnp.where(difference > visible**2, times, NEVER).min(0)
