"""The collision check of one ego trajectory against all prediction samples, for both planners."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.agent.boxes import Box
from mmdopt_carla.agent.params import Params
from mmdopt_carla.agent.problem import Ego, Traits
from mmdopt_carla.agent.safety import encounter, followers, footprint, recognition
from mmdopt_carla.agent.safety.reactions import Others
from mmdopt_carla.compiled.packing import Packed
from mmdopt_carla.compiled.programs import Program
from mmdopt_carla.mmd.repair import hit_weights
from mmdopt_carla.mmd.task import Futures
from mmdopt_carla.prediction.samples import Sampler, Samples, Subset
from mmdopt_carla.world import Floats, Ints


@dataclass(frozen=True, eq=False)
class Group:
    """A batch of road users, at most as many as a compiled program has slots."""

    sampler: Sampler
    rows: Ints  # the road users' rows in the sampler
    ids: Ints
    traits: Packed[Traits]  # by slot
    subsets: Sequence[Subset | None] = ()  # the samples selected for each row, if any were

    @cached_property
    def samples(self) -> Samples:
        """The prediction samples that the optimiser plans on."""
        return self.sampler.draw(self.rows, self.subsets)


class Checked(NamedTuple):
    """The result of checking one track. Each field is (slot, sample)."""

    hits: Floats  # the sample's contribution to the collision probability
    intrusion: Floats
    saved: Floats  # the probability of a collision that only the way out avoids
    way_out_at: Floats  # when the way out starts [s]
    way_out_braking: Floats  # [m/s²]


class Check(NamedTuple):
    """An ego track, and the road users to check it against."""

    params: Packed[Params]
    ego: Packed[Ego]
    track: Float[Any, "8 step"]  # see `encounter.meet`
    groups: Sequence[Group]

    def against(self, group: Group, samples: Samples) -> Checked:
        """Check against `samples`: the group's own, or other samples of the same road users."""
        (rows,) = _check(self.params, self.ego, self.track, samples, group.samples, group.traits)
        return Checked(*np.asarray(rows))

    def against_one(self, group: Group, slot: int, pool: Samples) -> Checked:
        """Check against a `Sampler.pool` of samples of the road user in one slot."""
        given = self.params, self.ego, self.track, pool, group.samples, group.traits
        return Checked(*np.asarray(_check_pool(*given, np.int32(slot))[0]))

    def risks(self, groups: Sequence[Group]) -> Floats:
        """The probability of a collision with each road user of some groups."""
        risks = (self.against(it, it.samples).hits.sum(1)[: len(it.rows)] for it in groups)
        return np.concatenate([np.zeros(0), *risks])


def futures_of(
    params: Params, ego: Ego, samples: Samples, planned_on: Samples, traits: Traits
) -> Futures:
    """Prepare samples for the encounter model. `planned_on` gives the expected futures."""
    by_sample = jax.tree.map(lambda x: jnp.broadcast_to(x[:, None], samples.weights.shape), traits)
    recognised_at = recognition.recognised_at(samples, planned_on, params.reactions.visible_change)
    x, y, _, *motion = samples.poses
    poses = x, y, followers.heights_until_following(ego, samples, traits), *motion
    return Futures(Others(poses, recognised_at, *by_sample), samples.weights)


@Program
def _check(
    packed: Packed[Params],
    ego: Packed[Ego],
    track: Array,
    samples: Samples,
    planned_on: Samples,
    traits: Packed[Traits],
) -> Float[Array, "5 slot sample"]:
    return _checked(packed.unpack(), ego.unpack(), track, samples, planned_on, traits.unpack())


@Program
def _check_pool(
    packed: Packed[Params],
    ego: Packed[Ego],
    track: Array,
    pool: Samples,
    planned_on: Samples,
    traits: Packed[Traits],
    slot: Array,
) -> Float[Array, "5 1 sample"]:
    own = jax.tree.map(lambda x: jax.lax.dynamic_slice_in_dim(x, slot, 1, axis=-2), planned_on)
    of_one = jax.tree.map(lambda x: x[slot][None], traits.unpack())
    return _checked(packed.unpack(), ego.unpack(), track, pool, own, of_one)


def _checked(
    params: Params, ego: Ego, track: Array, samples: Samples, planned_on: Samples, traits: Traits
) -> Array:
    """Check a track. The reactions are skipped if no sample touches it, which is the usual case."""
    track, weights = track[..., None, None], samples.weights

    def with_reactions() -> Array:
        others = futures_of(params, ego, samples, planned_on, traits).track
        met, begins, braking = encounter.meet_with_way_out(params, ego, track, others)
        saved = weights * met.chance * (braking > 0.0) * (met.intrusion <= 0.0)
        return jnp.stack([hit_weights(met, weights), met.intrusion, saved, begins, braking])

    sizes = traits.half_length[None, :, None], traits.half_width[None, :, None]
    other = Box._make([*samples.poses, *sizes])
    gaps = footprint.separation(encounter.own_box(params, ego, track), other)
    untouched = jnp.zeros((len(Checked._fields), *weights.shape), track.dtype)
    return jax.lax.cond((gaps >= 0.0).all(), lambda: untouched, with_reactions)
