"""Counts JAX's compilations, each of which would stall a control cycle."""

from typing import Any

import jax.monitoring

from mmdopt_carla.compiled.program_store import LOADED

_COMPILED = "/jax/core/compile/backend_compile_duration"  # sent for a cached program too
_count = 0


def compilations_so_far() -> int:
    """Since this module was imported."""
    return _count


def _listen(event: str, *_: Any, **__: Any) -> None:
    global _count
    _count += event in (_COMPILED, LOADED)


jax.monitoring.register_event_duration_secs_listener(_listen)
jax.monitoring.register_event_listener(_listen)
