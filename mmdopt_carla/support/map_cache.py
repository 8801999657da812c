"""Keeps on disk what takes seconds to work out from a large map.

An entry holds plain arrays and no code. It is filed under the map's text and under everything
else that it depends on, so it is never out of date. One that is damaged or lost is made again.
"""

from __future__ import annotations

import functools
import hashlib
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np
from platformdirs import user_cache_path

from mmdopt_carla.support.cache_files import mark_as_used, trim, written_whole

SMALLEST_MAP = 500_000  # a shorter text is read about as quickly as its entry [characters]
CAPACITY = 2**30  # CARLA's twelve towns take under half of it [bytes]
_PACKAGE = Path(__file__).parents[1]
_READERS = "maps", "inputs", "road", "world"  # the packages whose code shapes an entry


class MapKey(NamedTuple):
    """Stands for a map's text."""

    digest: bytes
    is_large: bool

    @classmethod
    def of(cls, opendrive: str) -> MapKey:
        digest = hashlib.sha256(opendrive.encode(errors="replace")).digest()
        return cls(digest, len(opendrive) >= SMALLEST_MAP)


class Entry:
    """One kind of result for one map. Small maps are neither looked up nor stored."""

    def __init__(self, kind: str, key: MapKey, more: bytes = b"") -> None:
        """`more` is whatever else the result depends on."""
        self._path: Path | None = None
        if key.is_large:
            digest = hashlib.sha256(_versions() + key.digest + more).hexdigest()
            folder = user_cache_path("mmdopt-carla", appauthor=False) / "maps"
            self._path = folder / f"{kind}-{digest}.npz"

    def load(self) -> dict[str, np.ndarray] | None:
        """None if nothing sound is stored. The archive's checksums show any damage."""
        if self._path is None:
            return None
        try:
            with self._path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
                arrays = dict(archive)
        except (OSError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile):
            return None
        mark_as_used(self._path)
        return arrays

    def save(self, arrays: Mapping[str, np.ndarray]) -> None:
        """The entry appears whole or not at all. A full or read-only disk only costs time."""
        if self._path is None:
            return
        with suppress(OSError):
            with written_whole(self._path) as file:
                np.savez(file, **arrays)  # type: ignore[arg-type]
            trim(self._path.parent.iterdir(), CAPACITY)


@functools.cache
def _versions() -> bytes:
    """Of our code, and of CARLA's client, whose releases read some maps differently."""
    digest = hashlib.sha256()
    for package in _READERS:
        for source in sorted((_PACKAGE / package).rglob("*.py")):
            digest.update(source.read_bytes())
    with suppress(metadata.PackageNotFoundError):
        digest.update(metadata.version("carla").encode())
    return digest.digest()
