"""The true size of a prop, which CARLA up to 0.9.16 misreports.

Those servers turn the half sizes into the world's axes as one vector and drop the signs, so a
parked car may seem to lie across its bay, or to have no width. Such a box carries the rotation that
was applied. The level's list of boxes has the same mesh with its true size.
"""

from __future__ import annotations

import itertools
from functools import partial

import carla
import numpy as np

from mmdopt_carla.bridge.connection import if_supported
from mmdopt_carla.world import Bools, Floats

# Where to look after an actor's own tags, which CARLA notes before it has labelled a bare mesh.
LABELS = ("Car", "Dynamic", "Static", "Truck", "Bus", "Motorcycle", "Bicycle", "Other", "NONE")
TOLERANCE = 0.005  # of a size that was worked out from float32 positions in a town [m]
_SIGNS = np.array(list(itertools.product((1.0, -1.0), repeat=3)))


class PropSizes:
    """For props that are read at one time: each list of the level is asked for once."""

    def __init__(self) -> None:
        self._listed: dict[int, Floats] = {}

    def half_size(self, prop: carla.Actor, box: carla.BoundingBox) -> tuple[Floats, bool]:
        """(3,) along the prop's own axes [m]; and False if that is only a bound."""
        reported = np.abs([box.extent.x, box.extent.y, box.extent.z])
        turn = np.array(carla.Transform(rotation=box.rotation).get_matrix())[:3, :3]
        if not reported.sum() > 0 or np.allclose(np.abs(turn), np.eye(3), atol=1e-4):
            return reported, True
        names = carla.CityObjectLabel.names
        for label in (*prop.semantic_tags, *(int(names[it]) for it in LABELS if it in names)):
            places, sizes = np.hsplit(self._level(prop, label), 2)
            fits = _is_same(np.abs(sizes @ turn.T), reported) | _is_same(sizes, reported)
            if fits.any():
                at = prop.get_location()
                distances = np.linalg.norm(places[fits] - (at.x, at.y, at.z), axis=1)
                return sizes[fits][np.argmin(distances)], True
        return _covering(reported, turn), False

    def _level(self, prop: carla.Actor, label: int) -> Floats:
        """(n, 6) the middle and the half size of each box with a label."""
        if label not in self._listed:
            known = carla.CityObjectLabel.values.get(label)
            ask = partial(prop.get_world().get_level_bbs, known)
            boxes = [] if known is None else if_supported(ask) or []
            rows = [(v.x, v.y, v.z) for box in boxes for v in (box.location, box.extent)]
            self._listed[label] = np.array(rows, dtype=float).reshape(-1, 6)
            self._listed[label][:, 3:] = np.abs(self._listed[label][:, 3:])  # a mirrored mesh
        return self._listed[label]


def _is_same(sizes: Floats, size: Floats) -> Bools:
    return np.abs(sizes - size).max(axis=1) < TOLERANCE


def _covering(reported: Floats, turn: Floats) -> Floats:
    """The least box that holds every one which the server would have reported like this."""
    sizes = (_SIGNS * reported) @ turn
    possible = sizes[(sizes > -TOLERANCE).all(axis=1)]
    return possible.max(axis=0) if len(possible) else np.abs(sizes).max(axis=0)
