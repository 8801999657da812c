"""A study's folder. An episode appears in it whole, by one rename, or not at all."""

from __future__ import annotations

import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from mmdopt_carla.errors import InputError
from mmdopt_carla.study.results import Failure, Key, Result

FORMAT = 1

MANIFEST, _RESULT, _LOCK, _UNFINISHED = "study.json", "result.json", ".lock", ".unfinished"


class Store:
    """Threads may use it at once, each for its own episode."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def load(self, key: Key) -> Result | None:
        """None for an episode that is still to run, or whose record a power cut has damaged."""
        try:
            record = json.loads((self.folder / key.folder / _RESULT).read_bytes())
            return Result(key, record["summary"], tuple(Failure(**f) for f in record["faults"]))
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None

    def everything(self) -> Iterator[Result]:
        """Every episode that has a record in its own place."""
        for path in sorted(self.folder.glob(f"episodes/*/*/*/{_RESULT}")):
            with suppress(ValueError, KeyError, TypeError):
                record = json.loads(path.read_bytes())
                key = Key(str(record["variant"]), str(record["scenario"]), int(record["seed"]))
                if self.folder / key.folder == path.parent and (result := self.load(key)):
                    yield result

    def scratch(self) -> Path:
        """A new name for the run folder of one attempt."""
        return self.folder / _UNFINISHED / uuid.uuid4().hex

    def commit(self, result: Result, scratch: Path) -> None:
        scratch.mkdir(exist_ok=True)  # an episode may fail before it has written anything
        failures = [failure._asdict() for failure in result.failures]
        record = {**result.key._asdict(), "summary": result.summary, "faults": failures}
        _write_json(scratch / _RESULT, record)
        target = self.folder / result.key.folder
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            target.rename(self.scratch())
        scratch.rename(target)


@contextmanager
def open_store(
    folder: Path, identity: Mapping[str, str], outline: Mapping[str, Any] | None = None
) -> Iterator[Store]:
    """Take a new folder, or resume one whose study agrees with `identity` in every shared entry."""
    _refuse_foreign(folder)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / _LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"{folder}: a study is already running in this folder") from None
    with lock:
        (folder / _UNFINISHED).mkdir(exist_ok=True)
        try:
            _extend_manifest(folder, identity, outline)
            yield Store(folder)
        finally:
            shutil.rmtree(folder / _UNFINISHED, ignore_errors=True)


def _refuse_foreign(folder: Path) -> None:
    if folder.is_file():
        raise InputError(f"{folder}: this is a file; --out takes a folder")
    names = {entry.name for entry in folder.glob("*")} - {_LOCK, _UNFINISHED}
    if names and MANIFEST not in names:
        raise InputError(f"{folder}: not empty, and not a study's folder; choose another --out")


def _extend_manifest(folder: Path, identity: Mapping[str, str], outline: object) -> None:
    earlier, _ = read_manifest(folder / MANIFEST)
    for part, value in identity.items():
        if earlier.get(part, value) != value:
            raise InputError(
                f"{folder} holds results of another study: {part} has changed; choose another --out"
            )
    _write_json(
        folder / _UNFINISHED / MANIFEST, {"identity": {**earlier, **identity}, "outline": outline}
    )
    (folder / _UNFINISHED / MANIFEST).replace(folder / MANIFEST)


def read_manifest(path: Path) -> tuple[dict[str, str], Any]:
    """The study's identity, and its outline if it has one."""
    if not path.exists():
        return {}, None
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] == FORMAT:
            return dict(manifest["identity"]), manifest.get("outline")
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: not a study's manifest") from None
    raise InputError(f"{path}: this release cannot read format {manifest['format']!r}")


def _write_json(path: Path, contents: Mapping[str, Any]) -> None:
    with path.open("w", encoding="utf-8") as file:
        json.dump({"format": FORMAT, **contents}, file, indent=1)
        file.flush()
        os.fsync(file.fileno())
