"""Empty slots for obstacles, so that one compiled program serves many counts of them."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

_FEWEST_ON_GROWTH = 8

Singles = NDArray[np.float32]


class Padding:
    """Remembers the sizes that have been compiled.

    An empty slot costs as much time as a full one, so there are few until the count grows.
    """

    def __init__(self, max_obstacles: int | None) -> None:
        self._reserved = max_obstacles or 0
        self._sizes: dict[tuple[int, ...], set[int]] = defaultdict(set)  # by (samples, steps)
        self._samples = 1

    def pad(self, samples: Singles, weights: Singles) -> tuple[Singles, Singles]:
        """Both with more rows, of weight zero."""
        obstacles, count, steps, _ = samples.shape
        self._samples = count if obstacles else self._samples  # an empty road has no count
        slots = self._slots(obstacles, self._sizes[self._samples, steps])
        if slots == obstacles:
            return samples, weights
        padded = np.zeros((slots, self._samples, steps, 2), np.float32)
        padded_weights = np.zeros(padded.shape[:2], np.float32)
        padded[:obstacles], padded_weights[:obstacles] = samples, weights
        return padded, padded_weights

    def _slots(self, obstacles: int, sizes: set[int]) -> int:
        if not sizes:
            sizes.add(self._reserved or _rounded_up(obstacles))
        if obstacles > max(sizes):
            sizes.add(max(_FEWEST_ON_GROWTH, 1 << (obstacles - 1).bit_length()))
        return min(size for size in sizes if size >= obstacles)


def _rounded_up(obstacles: int) -> int:
    """To 1, 2, 3, 4, 6, 8, 12, ..., which separate planners then share."""
    unit = 1 << max(0, (obstacles - 1).bit_length() - 2)
    return max(1, obstacles + -obstacles % unit)
