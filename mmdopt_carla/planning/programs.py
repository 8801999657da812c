"""`jax.jit` for the programs of the closed loop, with their traces kept on disk.

JAX's own cache saves compiling, but finds an entry only after tracing, which takes over a second.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.export
import numpy as np

# The inputs are checked for NaN beforehand. Other devices ignore both options, and a CPU with
# narrower vectors the first.
_OPTIONS = {"xla_cpu_prefer_vector_width": 512, "xla_cpu_enable_fast_min_max": True}
# Steps then run in order on the calling thread, with their data still in its cache.
_IN_ORDER = {"xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED"}
_PACKAGE = Path(__file__).parents[1]


class Program:
    """Positional arguments are pytrees of arrays; keyword arguments are static, and hashable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: dict[Any, Callable[..., list[jax.Array]]] = {}

    def __call__(self, *arguments: Any, is_ours: bool = True, **static: Any) -> list[jax.Array]:
        """The leaves of the function's result. A trace of a user's code is never stored."""
        leaves, tree = jax.tree.flatten(arguments)
        signature = tree, *((leaf.shape, leaf.dtype) for leaf in leaves), *static.items()
        if (compiled := self._compiled.get(signature)) is None:

            def flat(*leaves: jax.Array) -> list[jax.Array]:
                return jax.tree.leaves(self._function(*jax.tree.unflatten(tree, leaves), **static))

            call = self._trace(signature, flat, leaves).call if is_ours else flat
            compiled = self._compiled[signature] = jax.jit(call, compiler_options=_options())
        return compiled(*leaves)

    def _trace(
        self, signature: object, flat: Callable[..., list[jax.Array]], leaves: list[Any]
    ) -> jax.export.Exported:
        path = _path_for(self._function.__qualname__, signature)
        if path is not None and (stored := _read(path)) is not None:
            _load_lapack()
            return jax.export.deserialize(bytearray(stored))
        trace = jax.export.export(jax.jit(flat))(*leaves)
        if path is not None:
            _write(path, bytes(trace.serialize()))
        return trace


@functools.cache
def _options() -> dict[str, Any]:
    """Older JAX refuses an option that it does not know."""
    try:
        jax.jit(lambda: (), compiler_options=_IN_ORDER).lower().compile()
    except jax.errors.JaxRuntimeError:
        return _OPTIONS
    return _OPTIONS | _IN_ORDER


@functools.cache
def _load_lapack() -> None:
    """Older JAX loads it only on lowering a call to it, and a stored trace then crashes."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))


def _path_for(name: str, signature: object) -> Path | None:
    """Beside JAX's compilations, under a name made of all that a trace depends on."""
    folder = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
    if not folder or not jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
        return None
    versions = jax.__version__, np.__version__, jax.default_backend()
    settings = sorted(jax.config.values.items())
    key = repr((name, signature, versions, settings, _source_digest()))
    return Path(folder) / f"trace-{hashlib.sha256(key.encode()).hexdigest()}"


@functools.cache
def _source_digest() -> str:
    digest = hashlib.sha256()
    for package in ("planning", "prediction", "driving"):
        for source in sorted((_PACKAGE / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()


def _read(path: Path) -> bytes | None:
    """None if the entry is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:32], stored[32:]
    return content if hashlib.sha256(content).digest() == checksum else None


def _write(path: Path, content: bytes) -> None:
    with contextlib.suppress(OSError):  # a full or read-only disk only costs a trace at each start
        path.write_bytes(hashlib.sha256(content).digest() + content)
