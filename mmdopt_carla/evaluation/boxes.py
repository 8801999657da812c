"""The geometry of pairs of moving rectangles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from mmdopt_carla.road.geometry import CORNERS
from mmdopt_carla.world import Floats, Ints, Observation

SAME_LEVEL = 2.5  # with more height between them, one is on a bridge over the other [m]


@dataclass(frozen=True, eq=False)
class Boxes:
    """Rectangles, a row each."""

    xy: Floats  # (n, 2) [m]
    yaw: Floats  # (n,) [rad]
    velocity: Floats  # (n, 2) [m/s]
    half_size: Floats  # (n, 2) [m]

    @cached_property
    def axes(self) -> Floats:
        """(n, 2, 2) unit vectors forwards and to the left."""
        cos, sin = np.cos(self.yaw), np.sin(self.yaw)
        return np.stack([cos, sin, -sin, cos], axis=-1).reshape(-1, 2, 2)

    def reach(self, directions: Floats) -> Floats:
        """(n, k) how far each box extends from its centre along k directions of its own [m]."""
        return np.einsum(
            "nka,na->nk", np.abs(directions @ self.axes.swapaxes(1, 2)), self.half_size
        )

    def polygons(self, rows: Ints) -> NDArray[np.object_]:
        """Some of the boxes, for shapely."""
        corners = (CORNERS * self.half_size[rows, None]) @ self.axes[rows]
        return np.asarray(shapely.polygons(self.xy[rows, None] + corners))


class Pairs:
    """The ego and each road user on its level, at one or more instants.

    Two rectangles are apart exactly when their shadows are apart on one of their four axes.
    """

    def __init__(
        self, observations: Sequence[Observation], ego_half_size: tuple[float, float]
    ) -> None:
        def column(name: str) -> NDArray:
            return np.concatenate([getattr(seen.others, name) for seen in observations])

        states = [seen.ego for seen in observations]
        ego = np.array([(e.x, e.y, e.z, e.yaw, e.speed, e.lateral_speed) for e in states])
        ego = np.repeat(ego, [len(seen.others) for seen in observations], axis=0)
        other = np.column_stack([column(name) for name in ("xy", "yaw", "velocity", "half_size")])
        keep = (np.abs(column("z") - ego[:, 2]) < SAME_LEVEL) & np.isfinite(other).all(axis=1)
        ego, other = ego[keep], other[keep]
        velocity = (ego[:, 4] + 1j * ego[:, 5]) * np.exp(1j * ego[:, 3])

        self.ids: Ints = column("ids")[keep]
        self.kinds: Ints = column("kinds")[keep]
        self.other = Boxes(other[:, :2], other[:, 2], other[:, 3:5], other[:, 5:])
        self.ego = Boxes(
            ego[:, :2],
            ego[:, 3],
            np.column_stack([velocity.real, velocity.imag]),
            np.tile(ego_half_size, (len(ego), 1)),
        )
        self._axes = np.concatenate([self.ego.axes, self.other.axes], axis=1)
        self._offset = self._along_axes(self.other.xy - self.ego.xy)
        self._reach = self.ego.reach(self._axes) + self.other.reach(self._axes)
        # The widest gap between shadows: never more than the distance, and negative in overlap.
        self.separation: Floats = (np.abs(self._offset) - self._reach).max(axis=1)

    def least_distance(self) -> float:
        """Between the outlines of the closest pair; infinite without a pair [m]."""
        if not len(self.ids):
            return np.inf
        likeliest = self._distances(np.argmin(self.separation, keepdims=True))[0]
        rivals = np.flatnonzero(self.separation < likeliest)
        return float(self._distances(rivals).min(initial=likeliest))

    def times_to_collision(self) -> Floats:
        """(n,) until each pair touches if both keep their velocity; infinite if never [s]."""
        rate = self._along_axes(self.other.velocity - self.ego.velocity)
        rate = np.where(np.abs(rate) < 1e-9, 1e-9, rate)  # shadows at rest meet always or never
        edges = np.stack([-self._reach - self._offset, self._reach - self._offset]) / rate
        first = np.maximum(edges.min(axis=0).max(axis=1), 0.0)
        last = edges.max(axis=0).min(axis=1)
        return np.where((first <= last) & (first < 1e6), first, np.inf)

    def normal(self, row: int) -> Floats:
        """(2,) the direction from the ego to the other across the gap between them."""
        axis = np.argmax(np.abs(self._offset[row]) - self._reach[row])
        return self._axes[row, axis] * np.copysign(1.0, self._offset[row, axis])

    def touching_point(self, row: int) -> Floats:
        """(2,) the middle of the part of the ego's outline that is nearest to the other [m]."""
        rows = np.array([row])
        ego, other = self.ego.polygons(rows)[0], self.other.polygons(rows)[0]
        near = ego.intersection(other.buffer(1.01 * ego.distance(other) + 0.05))
        return shapely.get_coordinates(near.centroid)[0]

    def _along_axes(self, vectors: Floats) -> Floats:
        return np.einsum("nkc,nc->nk", self._axes, vectors)

    def _distances(self, rows: Ints) -> Floats:
        return shapely.distance(self.ego.polygons(rows), self.other.polygons(rows))
