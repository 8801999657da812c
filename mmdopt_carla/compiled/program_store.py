"""Compiled programs on disk, beside JAX's own cache. Only what nobody else can write is loaded.

A program is filed under its lowered code. A small link leads there from the sources and settings
that gave this code, so a start traces nothing, and an edit compiles only what it has changed.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
import os
import platform
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import jaxlib.version
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled

from mmdopt_carla.compiled import runtime
from mmdopt_carla.support.cache_files import is_ours_alone, mark_as_used, trim, written_whole

LOADED = "/mmdopt_carla/program_loaded"  # an event of `jax.monitoring`
CAPACITY = 2**29  # each config takes a few megabytes [bytes]
_PACKAGE = Path(__file__).parents[1]


class Entry:
    """The place of one program, with a flat list of arrays in and out."""

    def __init__(self, link: Path, device: Any) -> None:
        self._path, self._device = link, device
        self._link = json.loads(_read(link) or b"{}")

    def outputs(self) -> list[jax.ShapeDtypeStruct]:
        """Empty if the link is missing or damaged."""
        return [jax.ShapeDtypeStruct(*output) for output in self._link.get("outputs", [])]

    def link_to(self, code: str, outputs: Sequence[Any]) -> None:
        """Other sources may have left a program for the same code."""
        self._link = {
            "program": f"program-{_digest(code, _target(self._device))}",
            "outputs": [(output.shape, output.dtype.name) for output in outputs],
        }
        _write(self._path, json.dumps(self._link).encode())

    def load(self) -> Compiled | None:
        """None if the link or its program is missing or damaged."""
        if not self._link:
            return None
        return _load(self._path.with_name(self._link["program"]), self._device)

    def save(self, compiled: Compiled) -> None:
        """A program that cannot be stored only costs a compilation at each start."""
        with contextlib.suppress(ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
            executable, inputs, outputs = serialize_executable.serialize(compiled)
            content = b"%d %d %b" % (inputs.num_leaves, outputs.num_leaves, executable)
            _write(self._path.with_name(self._link["program"]), content)


def find_entry(folder: Path, name: str, signature: object, device: Any) -> Entry:
    """Under a name made of all that a trace depends on."""
    settings = sorted(item for item in jax.config.values.items() if "cache" not in item[0])
    key = _digest(name, signature, settings, np.__version__, _source_digest(), _target(device))
    return Entry(folder / f"link-{key}", device)


def tidy(folder: Path, name: str) -> None:
    """Remove JAX's own copy of a program, whose name is never used again, and bound the rest.

    In a folder that the user chose, other programs' files are left alone.
    """
    patterns = ["*"] if runtime.is_own_cache(folder) else ["link-*", "program-*"]
    with contextlib.suppress(OSError):  # a read-only disk, or another process at the same work
        for path in folder.glob(f"jit_{name}-*"):
            path.unlink()
        trim([path for pattern in patterns for path in folder.glob(pattern)], CAPACITY)


def default_device() -> Any:
    """This thread's, which a user may have set to a device or to a platform's name."""
    return next(iter(jax.device_put(np.float32(0.0)).devices()))


def _load(path: Path, device: Any) -> Compiled | None:
    if (stored := _read(path)) is None:
        return None
    inputs, outputs, executable = stored.split(b" ", 2)
    if b"lapack" in executable:
        _load_lapack()
    try:
        compiled = serialize_executable.deserialize_and_load(
            executable,
            jax.tree.structure(((0,) * int(inputs), {})),
            jax.tree.structure([0] * int(outputs)),
            device.client,
            [device],
        )
    except Exception:  # whatever keeps it from loading, it can be compiled again
        return None
    jax.monitoring.record_event(LOADED)
    return compiled


@functools.cache
def _load_lapack() -> None:
    """JAX loads it only on lowering a call to it, and a stored program would crash without."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))


def _target(device: Any) -> tuple[object, ...]:
    """What the machine code is for. Several kinds of computer may share one home folder."""
    versions = jax.__version__, jaxlib.version.__version__, device.client.platform_version
    return *versions, device.id, device.device_kind, _processor(), os.environ.get("XLA_FLAGS")


@functools.cache
def _processor() -> str:
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return f"{platform.machine()} {platform.processor()}"


@functools.cache
def _source_digest() -> str:
    digest = hashlib.sha256()
    for package in ("compiled", "mmd", "open_loop", "prediction", "agent"):
        for source in sorted((_PACKAGE / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _read(path: Path) -> bytes | None:
    try:
        with path.open("rb") as file:
            stored = file.read() if is_ours_alone(os.fstat(file.fileno())) else b""
    except OSError:
        return None
    mark_as_used(path)
    checksum, content = stored[:32], stored[32:]
    return content if hashlib.sha256(content).digest() == checksum else None


def _write(path: Path, content: bytes) -> None:
    with contextlib.suppress(OSError), written_whole(path) as file:  # a full or read-only disk
        file.write(hashlib.sha256(content).digest() + content)
