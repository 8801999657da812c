"""The boxes of what is part of a level, such as its parked cars or its buildings."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

import carla

from mmdopt_carla.bridge.connection import if_supported
from mmdopt_carla.bridge.observing.errands import PENDING, Errands, Pending


class LevelBoxes:
    """The server lists one label in each call."""

    def __init__(self, world: carla.World, labels: Collection[str], errands: Errands) -> None:
        self._world, self._errands = world, errands
        self._labels = [it for name, it in carla.CityObjectLabel.names.items() if name in labels]
        self._listed: list[list[carla.BoundingBox]] = []  # so far, by label

    def fetch(self) -> list[carla.BoundingBox] | Pending | None:
        """Ask until they have all come. None if the server does not list them."""
        for label in self._labels[len(self._listed) :]:
            ask = partial(if_supported, partial(self._world.get_level_bbs, label))
            if (
                boxes := self._errands.fetch(("level", int(label)), ask)
            ) is None or boxes is PENDING:
                return boxes
            self._listed.append(boxes)
        listed, self._listed = self._listed, []
        return [box for boxes in listed for box in boxes]
