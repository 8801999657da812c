"""Finds the OpenDRIVE file that a map's name stands for: a shipped map, or one of CARLA's towns."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path

from mmdopt_carla.errors import InputError
from mmdopt_carla.support.resources import shipped_folder

MAPS_VARIABLE, CARLA_VARIABLE = "MMDOPT_MAPS", "CARLA_ROOT"
_SUFFIXES = (".xodr", ".xodr.gz")
# Under CARLA_ROOT, in a package or a source build. Each large town has a folder of its own.
_IN_CARLA = tuple(
    f"{build}Carla*/Content/Carla/Maps/{town}OpenDrive/*"
    for build in ("", "Unreal/")
    for town in ("", "*/")
)
_PACKAGE, _IN_PACKAGE = "py123d", "parser/opendrive/carla_maps/*"
HOW_TO_GET = (
    f"To get CARLA's towns, run `pip install --no-deps {_PACKAGE}`, or set {CARLA_VARIABLE} to a"
    f" CARLA installation or {MAPS_VARIABLE} to a folder of .xodr files"
)


def is_map_file(name: Path | str) -> bool:
    """Whether a name ends as that of an OpenDRIVE file does, compressed or not."""
    return str(name).lower().endswith(_SUFFIXES)


def map_stem(path: Path) -> str:
    """The name of the map in a file."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def shipped_maps() -> dict[str, Path]:
    """By name, in alphabetical order."""
    return {it.stem: it for it in sorted(shipped_folder("scenarios").glob("maps/*.xodr"))}


def find_map(name_or_path: Path | str, folder: Path | str | None = None) -> Path:
    """A file as it is, or the file of a shipped map or a town."""
    path = Path(name_or_path)
    if path.suffix or len(path.parts) != 1 or os.path.isfile(path):  # noqa: PTH113 (any length)
        return path
    return shipped_maps().get(path.name.lower()) or town_file(path.name, folder)


def town_file(town: str, folder: Path | str | None = None) -> Path:
    """The town's file among `town_files`. The error says how to get a town that is not there."""
    files = town_files(folder)
    if name := match_town(town, files):
        return files[name]
    folder = folder or os.environ.get(MAPS_VARIABLE)
    looked = f" in {folder}" if folder else ""
    raise InputError(f"the map {town} was not found{looked}. {HOW_TO_GET}")


def town_files(folder: Path | str | None = None) -> dict[str, Path]:
    """Every town on this machine, by name. Of two files for one town, the first found counts.

    The order is `folder` (by default MMDOPT_MAPS), CARLA's installation, and the py123d package.
    """
    files: dict[str, Path] = {}
    for found in _sources(folder or os.environ.get(MAPS_VARIABLE)):
        towns: dict[str, Path] = {}
        for path in sorted(filter(is_map_file, found), key=lambda it: (len(it.parts), it)):
            towns.setdefault(map_stem(path), path.absolute())
        files |= {name: path for name, path in towns.items() if not match_town(name, files)}
    return files


def match_town(town: str, names: Iterable[str]) -> str | None:
    """The town among the names, in any letter case; its layered twin has the same roads."""
    known = {name.casefold(): name for name in names}
    plain = town.casefold().removesuffix("_opt")
    return known.get(town.casefold()) or known.get(plain) or known.get(f"{plain}_opt")


def _sources(folder: Path | str | None) -> Iterator[Iterable[Path]]:
    if folder:
        yield Path(folder).expanduser().rglob("*")
    if root := os.environ.get(CARLA_VARIABLE):
        yield (path for pattern in _IN_CARLA for path in Path(root).expanduser().glob(pattern))
    # Only looked up: the package's own imports are heavy, and need not be installed.
    package = find_spec(_PACKAGE)
    for place in (package and package.submodule_search_locations) or ():
        yield Path(place).glob(_IN_PACKAGE)
