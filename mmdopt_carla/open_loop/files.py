"""Problems and plans as .npz files."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import MISSING, asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from mmdopt_carla.errors import InputError
from mmdopt_carla.open_loop.planner import Plan
from mmdopt_carla.open_loop.problem import Problem

FORMAT = 1
_LARGEST_UNPACKED = 2**30  # [bytes]


def read_problem(path: Path) -> Problem:
    """The problem in a file whose keys are `Problem`'s fields. Other keys are not read."""
    try:
        check_format(path, FORMAT)
        return Problem(**read_fields(path, *field_names(Problem)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_plan(path: Path, plan: Plan, **more: Any) -> None:
    """Save every field of the plan. An interrupted write leaves an older file as it was."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        with partial.open("wb") as file:
            arrays = {name: value for name, value in asdict(plan).items() if value is not None}
            np.savez(file, format=FORMAT, **arrays, **more)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def check_format(path: Path, known: int) -> None:
    """Refuse a file of another version, before its keys are judged. It need not state one."""
    stated = read_fields(path, (), ("format",)).get("format")
    if stated is not None and stated.ravel().tolist() != [known]:
        shown = np.array2string(stated.ravel(), threshold=4).strip("[]")
        raise InputError(f"has format {shown}, and this version reads {known}")


def field_names(record: type) -> tuple[list[str], list[str]]:
    """The fields of a dataclass that a file must have, and those that it may."""
    required = [field.name for field in fields(record) if field.default is MISSING]
    return required, [field.name for field in fields(record) if field.name not in required]


def read_fields(path: Path, required: Sequence[str], optional: Sequence[str]) -> dict:
    """Some arrays of an .npz file, by name. Nothing is unpickled."""
    if not path.is_file():
        raise InputError("is not a file" if path.exists() else "no such file")
    try:
        with zipfile.ZipFile(path) as archive:
            members = {item.filename.removesuffix(".npy"): item for item in archive.infolist()}
            if missing := [name for name in required if name not in members]:
                raise InputError(f"lacks {', '.join(missing)}")
            wanted = {name: members[name] for name in (*required, *optional) if name in members}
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
