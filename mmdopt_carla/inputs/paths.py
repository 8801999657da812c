"""Paths that one file gives for another."""

from contextlib import suppress
from pathlib import Path

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import shorten


def beside(folder: Path, name: str) -> Path:
    """Backslashes count as separators, so that a file written on Windows works anywhere."""
    if any(letter < " " for letter in name):
        raise InputError(
            f"{shorten(name)} holds a control character;"
            " put a path with backslashes in single quotes"
        )
    path = Path(name.replace("\\", "/"))
    with suppress(RuntimeError):  # no such user, so the ~ is part of the name
        path = path.expanduser()
    return (folder / path).absolute()
