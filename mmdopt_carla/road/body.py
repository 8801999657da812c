"""The ground that a vehicle covers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mmdopt_carla.world import Floats

OUTLINE_SPACING = 1.0  # at most; a kerb's corner reaches little between two points [m]


@dataclass(frozen=True)
class Body:
    """A rectangle about the middle of the rear axle, and how tightly it turns."""

    front: float  # from the axle to the front bumper [m]
    rear: float  # and to the rear one [m]
    half_width: float  # [m]
    max_curvature: float  # [1/m]

    @property
    def length(self) -> float:
        """[m]"""
        return self.front + self.rear

    def outline(self, x: ArrayLike, y: ArrayLike, yaw: ArrayLike) -> Floats:
        """Points (..., point, 2) around the body, for poses (...) of the axle."""
        axle = np.asarray(x) + 1j * np.asarray(y)
        points = axle[..., None] + np.exp(1j * np.asarray(yaw))[..., None] * self._points
        return points.view(float).reshape(*points.shape, 2)

    @cached_property
    def _points(self) -> np.ndarray:
        along = np.linspace(-self.rear, self.front, math.ceil(self.length / OUTLINE_SPACING) + 1)
        aside = 1j * self.half_width
        return np.concatenate([along + aside, along - aside, [self.front, -self.rear]])
