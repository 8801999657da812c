"""World-frame scenes as .npz files."""

from __future__ import annotations

from pathlib import Path

from mmdopt_carla.datasets.scene import FORMAT, WorldScene
from mmdopt_carla.errors import InputError
from mmdopt_carla.open_loop.files import check_format, field_names, read_fields


def read_scene(path: Path) -> WorldScene | None:
    """None for a file with no `reference_line`, which is in the Frenet frame already."""
    try:
        if not read_fields(path, (), ("reference_line",)):
            return None
        check_format(path, FORMAT)
        return WorldScene(**read_fields(path, *field_names(WorldScene)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
