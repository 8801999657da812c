"""Problems and plans as .npz files."""

from __future__ import annotations

import zipfile
import zlib
from dataclasses import MISSING, asdict, fields
from pathlib import Path

import numpy as np

from mmdopt_carla.errors import InputError
from mmdopt_carla.planning.open_loop.problem import Problem
from mmdopt_carla.planning.planner import Plan

FORMAT = 1
_LARGEST_UNPACKED = 2**30  # [bytes]


def read_problem(path: Path) -> Problem:
    """The problem in a file whose keys are `Problem`'s fields. Other keys are not read."""
    try:
        return Problem(**_read_arrays(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_plan(path: Path, plan: Plan) -> None:
    """Save every field of the plan. An interrupted write leaves an older file as it was."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        with partial.open("wb") as file:
            np.savez(file, format=FORMAT, **asdict(plan))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _read_arrays(path: Path) -> dict:
    if not path.is_file():
        raise InputError("is not a file" if path.exists() else "no such file")
    try:
        with zipfile.ZipFile(path) as archive:
            members = {item.filename.removesuffix(".npy"): item for item in archive.infolist()}
            missing = [
                f.name for f in fields(Problem) if f.default is MISSING and f.name not in members
            ]
            if missing:
                raise InputError(f"lacks {', '.join(missing)}")
            wanted = {f.name: members[f.name] for f in fields(Problem) if f.name in members}
            if sum(item.file_size for item in wanted.values()) > _LARGEST_UNPACKED:
                raise InputError("unpacks to more than 1 GiB; use fewer samples or steps")
            return {name: _read_array(archive, name, item) for name, item in wanted.items()}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"is not a readable .npz file, as numpy.savez writes ({error})") from None


def _read_array(archive: zipfile.ZipFile, name: str, item: zipfile.ZipInfo) -> np.ndarray:
    with archive.open(item) as member:
        try:
            return np.lib.format.read_array(member, allow_pickle=False)
        except (ValueError, MemoryError) as error:
            raise InputError(f"{name} is not a plain array of numbers ({error})") from None
