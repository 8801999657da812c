"""JAX settings that save time and graphics memory, wherever the user has not made their own."""

from __future__ import annotations

import functools
import logging
import os
import tempfile
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import jax
import jax.experimental
from platformdirs import user_cache_path

from mmdopt_carla.errors import InputError
from mmdopt_carla.support.cache_files import is_ours_alone

_log = logging.getLogger(__name__)


class _Process:
    """What `prepare` has found."""

    id: int | None = None
    own_cache: Path | None = None  # None where the user has chosen JAX's cache


@functools.cache
def prepare() -> None:
    """Call it before JAX's first computation."""
    _Process.id = os.getpid()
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


def refuse_a_fork() -> None:
    """JAX's threads do not survive a fork, so the first computation after one would hang."""
    if _Process.id not in (None, os.getpid()):
        raise InputError(
            "this process was forked from one that had started the planner, which JAX does not"
            " survive; start workers with multiprocessing.get_context('spawn')"
        )


def single_precision() -> AbstractContextManager[object]:
    """The planner works in float32, also in a process that has switched JAX to 64 bits."""
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        return nullcontext()
    home = jax if hasattr(jax, "enable_x64") else jax.experimental  # it moved in JAX 0.8
    return home.enable_x64(False)


def cache_folder() -> Path | None:
    """Where compiled programs are kept; None if they are not kept on this machine's disk."""
    if not jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
        return None
    folder = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
    if folder is None:
        return _Process.own_cache
    return Path(folder) if folder and "://" not in folder else None  # only JAX reaches a cloud


def is_own_cache(folder: Path) -> bool:
    """Whether all that is in it is this package's."""
    return folder == _Process.own_cache


def is_trusted(folder: Path) -> bool:
    """A cache holds code, so one that others may write to is passed over, with a warning."""
    try:
        if is_ours_alone(folder.stat()):
            return True
    except OSError:
        return True  # it will be made for this user alone
    _warn_of(folder)
    return False


@functools.cache
def _warn_of(folder: Path) -> None:
    _log.warning(
        "others may write to %s, so the planner is compiled anew and not loaded from there;"
        " make the folder your own, with mode 700 or 755",
        folder,
    )


def _cache_compilations() -> None:
    if jax.config.jax_compilation_cache_dir is not None:  # type: ignore[attr-defined]
        return
    folder = _Process.own_cache = user_cache_path("mmdopt-carla", appauthor=False) / "jax"
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)  # what is cached here gets run
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return  # JAX would warn at each write. The planner's own programs are still read.
    if not is_trusted(folder):
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
