"""What the caches on disk share: whole writes, a bound on their size, and whom they trust."""

from __future__ import annotations

import os
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def written_whole(path: Path) -> Iterator[BinaryIO]:
    """The file appears whole or not at all. The folder's own mode decides who may read it."""
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    handle, name = tempfile.mkstemp(dir=path.parent, suffix=".part")
    draft = Path(name)
    try:
        with os.fdopen(handle, "wb") as file:
            yield file
        draft.chmod(0o644)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def mark_as_used(path: Path) -> None:
    """So that `trim` keeps it. A read-only cache is still of use."""
    with suppress(OSError):
        os.utime(path)


def trim(paths: Iterable[Path], capacity: int) -> None:
    """Remove the files that were used longest ago, until the rest fit into so many bytes."""
    files = [(path.stat(), path) for path in paths]
    total = 0
    for status, path in sorted(files, key=lambda it: -it[0].st_mtime_ns):
        total += status.st_size
        if total > capacity:
            path.unlink(missing_ok=True)


def is_ours_alone(status: os.stat_result) -> bool:
    """Whether only this user, or root, can have written a file or folder.

    Windows keeps such rights in access lists, which are not read here.
    """
    if os.name != "posix":
        return True
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
