"""`jax.jit` for the planner's programs, which are compiled side by side and kept on disk.

JAX's own cache saves compiling, but finds an entry only after tracing, which takes seconds.
"""

from __future__ import annotations

import functools
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np
from jax.stages import Compiled, Lowered

from mmdopt_carla.compiled import program_store, runtime
from mmdopt_carla.compiled.program_store import Entry

# The inputs are checked for NaN beforehand. Other devices ignore both options, and a CPU with
# narrower vectors the first.
_OPTIONS = {"xla_cpu_prefer_vector_width": 512, "xla_cpu_enable_fast_min_max": True}
# The programs are hundreds of short loops, which higher levels only unroll out of the cache.
_OPTIONS |= {"xla_backend_optimization_level": 1}
# Steps then run in order on the calling thread, with their data still in its cache.
_IN_ORDER = {"xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED"}


class _Background(threading.local):
    """The compilations that a thread has started within `compiling_side_by_side`."""

    pool: ThreadPoolExecutor | None = None
    jobs: list[Future[object]]


_background = _Background()


@contextmanager
def compiling_side_by_side() -> Iterator[None]:
    """In the block, a program that is not loaded yet returns zeros. At its end, all are ready."""
    with ThreadPoolExecutor() as pool:
        _background.pool, _background.jobs = pool, []
        try:
            yield
        finally:
            _background.pool = None
    for job in _background.jobs:
        job.result()


class Program:
    """Positional arguments are pytrees of arrays; keyword arguments are static, and hashable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: dict[Any, Compiled] = {}

    def __call__(self, *arguments: Any, edition: object = None, **static: Any) -> list[jax.Array]:
        """The leaves of the function's result.

        `edition` stands for a user's code in the program, which may change under its name. Such a
        program is traced in every process.
        """
        leaves, tree = jax.tree.flatten(arguments)
        signature = tree, *((leaf.shape, leaf.dtype) for leaf in leaves), *static.items()
        key = signature, edition, jax.config.jax_default_device  # type: ignore[attr-defined]
        with runtime.single_precision():
            if (compiled := self._compiled.get(key)) is not None:
                return compiled(*leaves)

        def flat(*leaves: jax.Array) -> list[jax.Array]:
            return jax.tree.leaves(self._function(*jax.tree.unflatten(tree, leaves), **static))

        # The device is taken here, since another thread has another default.
        device, folder, entry = program_store.default_device(), runtime.cache_folder(), None
        if folder is not None:  # JAX must neither load it unchecked, nor keep a second copy
            flat.__name__ = f"once_{uuid.uuid4().hex}"
            if runtime.is_trusted(folder):
                name = self._function.__qualname__
                entry = program_store.find_entry(folder, name, (signature, edition), device)
        stored = entry if edition is None else None

        @functools.cache
        def lower() -> Lowered:
            # At its default precision, a GPU would round positions to centimetres.
            with jax.default_matmul_precision("highest"):
                return jax.jit(flat).lower(*leaves)

        def run() -> list[jax.Array]:
            with runtime.single_precision(), jax.default_device(device):
                if not (compiled := stored and stored.load()):
                    compiled = _compile(lower(), flat.__name__, entry)
                    if folder is not None:
                        program_store.tidy(folder, flat.__name__)
                self._compiled[key] = compiled
                return compiled(*leaves)

        if _background.pool is None:
            return run()
        with runtime.single_precision(), jax.default_device(device):
            outputs = (stored and stored.outputs()) or lower().out_info
        _background.jobs.append(_background.pool.submit(run))
        return [jax.device_put(np.zeros(it.shape, it.dtype)) for it in outputs]


def _compile(lowered: Lowered, name: str, entry: Entry | None) -> Compiled:
    if entry is None:
        return lowered.compile(_options())
    entry.link_to(lowered.as_text().replace(name, "") + repr(_options()), lowered.out_info)
    if (compiled := entry.load()) is None:
        compiled = lowered.compile(_options())
        entry.save(compiled)
    return compiled


@functools.cache
def _options() -> dict[str, Any]:
    """Older JAX refuses an option that it does not know."""
    try:
        jax.jit(lambda: (), compiler_options=_IN_ORDER).lower().compile()
    except jax.errors.JaxRuntimeError:
        return _OPTIONS
    return _OPTIONS | _IN_ORDER
