"""JAX settings that save time and graphics memory, wherever the user has not made their own."""

from __future__ import annotations

import functools
import os
import tempfile

import jax
from platformdirs import user_cache_path


@functools.cache
def prepare() -> None:
    """Call it before JAX's first computation."""
    _cache_compilations()
    # Every call here waits for its result, so handing it to another thread only adds latency.
    if "JAX_CPU_ENABLE_ASYNC_DISPATCH" not in os.environ:
        jax.config.update("jax_cpu_enable_async_dispatch", False)
    # The programs are too small to share among cores; waking a second thread takes longer.
    if "NPROC" not in os.environ:
        os.environ.setdefault("PJRT_NPROC", "1")
    # A CUDA build would take three quarters of the graphics memory, which Unreal needs.
    if not {"XLA_CLIENT_MEM_FRACTION", "XLA_PYTHON_CLIENT_MEM_FRACTION"} & os.environ.keys():
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def _cache_compilations() -> None:
    if jax.config.jax_compilation_cache_dir is not None:  # type: ignore[attr-defined]
        return
    folder = user_cache_path("mmdopt-carla", appauthor=False) / "jax"
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)  # what is cached here gets run
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return  # A read-only home only costs a compilation at each start.
    jax.config.update("jax_compilation_cache_dir", str(folder))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
