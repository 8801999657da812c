"""Counts JAX's compilations, each of which would stall a control cycle."""

import jax.monitoring

_COMPILED = "/jax/core/compile/backend_compile_duration"  # sent for a cached program too
_count = 0


def compilations_so_far() -> int:
    """Since this module was imported."""
    return _count


def _listen(event: str, duration_secs: float, **_: str | int) -> None:
    global _count
    _count += event == _COMPILED


jax.monitoring.register_event_duration_secs_listener(_listen)
