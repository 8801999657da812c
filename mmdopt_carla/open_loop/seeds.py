"""Where the open-loop search begins."""

from __future__ import annotations

import itertools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.mmd.search import Start
from mmdopt_carla.open_loop.grid import SET_POINTS, Gains
from mmdopt_carla.open_loop.scene import Scene

PUBLISHED_GAINS = Gains(speed=2.0, offset=2.0, damping=0.0)
_PUBLISHED_SPREAD = (20.0**0.5, 10.0)  # [m/s], [m]

# The published gains take most of 15 s to change speed or lane; these take a fraction of any plan.
_RESPONSE_SHARE = 1.0 / 6.0  # of the horizon
_RESPONSE_TIMES = (0.5, 2.5)  # [s]

_BRAKING_SHARES = (0.25, 0.5, 0.85)  # of a_max
_WEAVING_SPEEDS = (1.0, 0.75, 0.5, 0.3)  # of the desired speed
_FOLLOWING_SPEEDS = np.linspace(0.0, 0.95, 16)
# Over a short horizon, a jump to the road's edge costs more than a stop. These ease part way there.
_SIDESTEPS = np.outer([0.25, 0.7, 1.0, 1.0], [0.3, 0.45, 0.6, 0.8, 1.0]).astype(np.float32)


def response_time(horizon: float | Array) -> Array:
    """The time constant with which a plan takes up a new speed."""
    return jnp.clip(_RESPONSE_SHARE * horizon, *_RESPONSE_TIMES)


def seeded_gains(horizon: float) -> Gains:
    """Gains that suit the horizon."""
    rate = 1.0 / float(np.clip(_RESPONSE_SHARE * horizon, *_RESPONSE_TIMES))
    return Gains(speed=10.0 * rate, offset=60.0 * rate**2, damping=15.0 * rate)


def published_start(scene: Scene, previous: Float[Array, " behaviour"]) -> Start:
    """One wide Gaussian on the middle of the road, or on the previous plan if that is not NaN."""
    middle = _steady(scene.v_des, (scene.d_min + scene.d_max) / 2.0)
    mean = jnp.where(jnp.isnan(previous), middle, previous)
    return Start(mean, _steady(*_PUBLISHED_SPREAD), jnp.zeros((mean.size, 0), mean.dtype))


def seeded_start(scene: Scene, previous: Float[Array, " behaviour"], horizon: Array) -> Start:
    """The previous plan and ways to stop, then every order of lanes at several speeds."""
    speed = jnp.minimum(scene.v_des, scene.v_max)
    lane = jnp.clip(scene.d_des, scene.d_min, scene.d_max)
    mean = jnp.where(jnp.isnan(previous), _steady(speed, lane), previous)
    braking = scene.a_max * response_time(horizon)
    stops = [
        _steady(jnp.minimum(scene.state[2] - share * braking, 0.0), 0.0)
        for share in (0.0, *_BRAKING_SHARES)
    ]
    spread = _steady(
        0.3 * jnp.maximum(speed, scene.state[2]) + 0.1, 0.3 * (scene.d_max - scene.d_min) + 0.01
    )
    return Start(mean, spread, jnp.stack([mean, *stops], axis=1), _proposals(scene, speed, lane))


def _proposals(scene: Scene, speed: Array, lane: Array) -> Float[Array, "behaviour proposal"]:
    sides = np.array(list(itertools.product((False, True), repeat=SET_POINTS))).T
    weaving = jnp.tile(jnp.where(sides, scene.d_max, scene.d_min), len(_WEAVING_SPEEDS))
    following = jnp.full((SET_POINTS, len(_FOLLOWING_SPEEDS)), lane)
    aside = jnp.hstack([lane + (edge - lane) * _SIDESTEPS for edge in (scene.d_min, scene.d_max)])
    shares = np.concatenate(
        [_FOLLOWING_SPEEDS, np.repeat(_WEAVING_SPEEDS, sides.shape[1]), np.ones(aside.shape[1])]
    )
    speeds = speed * np.tile(shares.astype(np.float32), (SET_POINTS, 1))
    return jnp.vstack([speeds, jnp.hstack([following, weaving, aside])])


def _steady(speed: Array | float, offset: Array | float) -> Float[Array, " behaviour"]:
    return jnp.repeat(jnp.array([speed, offset], jnp.float32), SET_POINTS)
