"""Turns each road user's modes into weighted futures, in JAX.

Each mode has four cells: nothing happens, or the road user brakes, speeds up or turns. A cell gets
samples in proportion to the square root of its probability, so a rare one has more samples, each of
less weight. Within a cell, samples are independent and equally weighted.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32
from scipy.special import ndtri

from mmdopt_carla.compiled.packing import Packed
from mmdopt_carla.compiled.programs import Program
from mmdopt_carla.compiled.reductions import filled_slots, materialised
from mmdopt_carla.prediction import motion
from mmdopt_carla.prediction.habits import Habits
from mmdopt_carla.prediction.modes import Mode
from mmdopt_carla.prediction.motion import EVENTS, Draws
from mmdopt_carla.prediction.samples import GONE, Samples
from mmdopt_carla.world import Floats

_UNIFORM = Draws._fields.index("tail")  # the fields before this one are uniform
# Steps of a lattice whose every run of consecutive points is evenly spread.
_LATTICE = np.sqrt([1.25, 2, 3, 7, 11, 13, 19, 23, 29, 31, 41, 43, 47])[: len(Draws._fields) - 1]


class Options(NamedTuple):
    """What the road user in each slot may do."""

    modes: Float[Any, "slot mode field"]  # the fields of `Mode`
    points: Float[Any, "slot mode point feature"]  # the points of the modes' paths


def random_draws(samples: int, rng: np.random.Generator, is_even: bool = True) -> Floats:
    """Random numbers as (field of `Draws`, sample): a shifted lattice if `is_even`, else i.i.d."""
    index = np.arange(samples)
    if is_even:
        rest = (index * _LATTICE[:, None] + rng.random((len(_LATTICE), 1))) % 1.0
    else:
        rest = rng.random((len(_LATTICE), samples))
    draws = np.vstack([(index + rng.random()) / samples, rest])
    draws[_UNIFORM:] = ndtri(draws[_UNIFORM:].clip(1e-4, 1.0 - 1e-4))
    return draws.astype(np.float32)


def roll_out(
    habits: Packed[tuple[Habits, Habits, float]], options: Options, draws: Floats, factors: Floats
) -> Samples:
    """See `futures`. `habits` are those of drivers and of walkers, and the noise of a position."""
    *poses, weights, intents = _roll_out(habits, options, draws, factors)
    return Samples(tuple(poses), weights, intents)


@Program
def _roll_out(
    habits: Packed[tuple[Habits, Habits, float]], options: Options, draws: Array, factors: Array
) -> Samples:
    return futures(*habits.unpack(), options, draws, factors)


def futures(
    drivers: Habits,
    walkers: Habits,
    position_noise: float,
    options: Options,
    draws: Float[Array, "field slot sample"],
    factors: Float[Array, "slot sample"],
) -> Samples:
    """The futures of every slot.

    A slot's `factors` are negative if its draws are a whole set. For a subset, each says how many
    samples of the whole its sample stands for.
    """
    modes: Any = Mode._make(jnp.moveaxis(options.modes, -1, 0))  # arrays, though typed as floats
    is_walker = modes.is_walker[:, :1] > 0.0
    habits = jax.tree.map(partial(jnp.where, is_walker), walkers, drivers)
    modes, drawn = motion.with_set_off(modes, habits), Draws(*draws)
    chances = motion.event_chances(modes)
    cell, weights = _allot(modes.probability, chances, drawn.cell, factors)
    chosen = cell // EVENTS
    mode = _of_each_sample(modes, chosen)

    bend = _sharpest_bend(options.points[..., 5], chosen, mode.stride)
    along, offset, cos, sin, speed = motion.travel(mode, habits, drawn, cell % EVENTS, bend)
    is_gone = along > mode.gone_after[None]
    along += (mode.along + position_noise * drawn.along)[None]
    offset += position_noise * drawn.across[None]
    filled = filled_slots(modes.probability)
    x, y, z, cos, sin = _place(mode, options.points, chosen, filled, along, offset, cos, sin)
    poses = x, y, jnp.where(is_gone, GONE, z), cos, sin, speed
    return Samples(poses, weights, mode.intent.astype(jnp.int32))


def _allot(
    probability: Float[Array, "slot mode"],
    chances: Float[Array, "slot mode event"],
    pick: Float[Array, "slot sample"],
    factors: Float[Array, "slot sample"],
) -> tuple[Array, Array]:
    """Each sample's cell and weight. A cell that gets no sample gives its weight to its mode."""
    odds = (probability[..., None] * chances).reshape(len(chances), -1)
    shares = jnp.sqrt(jax.lax.stop_gradient(odds))
    edges = jnp.cumsum(shares, axis=1)
    cell = (edges[:, :-1, None] < (0.999999 * pick * edges[:, -1:])[:, None]).sum(1)
    members = cell[:, None] == jnp.arange(odds.shape[1])[None, :, None]
    counts = members.sum(-1).astype(odds.dtype).reshape(chances.shape)
    filled = jnp.where(counts > 0.0, chances, 0.0)
    filled *= probability[..., None] / jnp.maximum(filled.sum(-1, keepdims=True), 1e-9)
    whole = (filled / jnp.maximum(counts, 1.0)).reshape(odds.shape)
    each = jnp.where(factors[:, :1] < 0.0, whole, odds / jnp.maximum(shares, 1e-9))
    weights = jnp.abs(factors) * jnp.take_along_axis(each, cell, axis=1)
    return cell, weights / jnp.maximum(weights.sum(1, keepdims=True), 1e-9)


def _of_each_sample(modes: Any, chosen: Array) -> Any:
    """Each sample's mode, picked by a one-hot product because a gather is not vectorised."""
    table = jnp.stack(modes, axis=1)
    one_hot = (chosen[:, None] == jnp.arange(table.shape[2])[None, :, None]).astype(table.dtype)
    return Mode._make(jnp.moveaxis(jnp.matmul(table, one_hot, precision="highest"), 1, 0))


def _sharpest_bend(
    speeds: Float[Array, "slot mode point"], chosen: Array, stride: Array
) -> tuple[Array, Array, Array]:
    """The speed that each sample's sharpest bend allows, and where it begins and ends."""
    slowest, point = speeds.min(-1), jnp.arange(speeds.shape[-1], dtype=speeds.dtype)[None, None]
    inside = speeds < 1.25 * slowest[..., None] + 1e-3
    begins, ends = jnp.where(inside, point, point.size).min(-1), jnp.where(inside, point, 0).max(-1)
    slowest, begins, ends = (jnp.take_along_axis(x, chosen, 1) for x in (slowest, begins, ends))
    return 1.1 * slowest, begins * stride, ends * stride


def _place(
    mode: Any, points: Array, chosen: Array, filled: Array, *state: Array
) -> tuple[Array, ...]:
    """From each sample's own Frenet frame to the world."""
    (along, offset, forward, left), count = state, points.shape[2]
    point = jnp.clip(jnp.round(jax.lax.stop_gradient(along / mode.stride[None])), 0, count - 1)
    rows = (chosen[None] * count + point).astype(jnp.uint32)
    x, y, z, cos, sin = _look_up(points, rows, filled)
    rest = along - point * mode.stride[None]
    return (
        x + rest * cos - offset * sin,
        y + rest * sin + offset * cos,
        z,
        forward * cos - left * sin,
        forward * sin + left * cos,
    )


def _look_up(
    points: Float[Array, "slot mode point feature"],
    rows: UInt32[Array, "step slot sample"],
    filled: Array,
) -> tuple[Array, ...]:
    """Each point's pose. A gather is not vectorised, so it stands alone and skips empty slots."""

    def add_slot(slot: Array, found: tuple[Array, ...]) -> tuple[Array, ...]:
        put = partial(jax.lax.dynamic_update_index_in_dim, index=slot, axis=1)
        return tuple(
            put(it, materialised(points[slot, ..., feature].ravel()[rows[:, slot]]))
            for feature, it in enumerate(found)
        )

    return jax.lax.fori_loop(0, filled, add_slot, 5 * (jnp.zeros(rows.shape, points.dtype),))
