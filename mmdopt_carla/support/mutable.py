"""Filters and controllers change in place. A stage that must leave its input alone copies them."""

from __future__ import annotations

from collections import deque
from typing import TypeVar

import numpy as np

_Self = TypeVar("_Self", bound="Mutable")
_COPIED: set[type] = {np.ndarray, list, set, dict, deque}


class Mutable:
    """Its attributes are constants, containers of constants, or `Mutable`s that it alone holds."""

    def __init_subclass__(cls) -> None:
        _COPIED.add(cls)

    def copy(self: _Self) -> _Self:
        """A twin that shares only the constants. `deepcopy` is too slow for every cycle."""
        twin = object.__new__(type(self))
        twin.__dict__ = {k: v.copy() if type(v) in _COPIED else v for k, v in vars(self).items()}
        return twin
