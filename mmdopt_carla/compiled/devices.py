"""The device on which the planner's programs run."""

from __future__ import annotations

import functools
from contextlib import AbstractContextManager
from typing import Any

import jax

from mmdopt_carla.errors import InputError


def running_on(name: str) -> AbstractContextManager[object]:
    """Within the block, this thread computes on the device that `planner.device` names."""
    return jax.default_device(find(name))


@functools.cache
def find(name: str) -> Any:
    """From a name such as cpu, gpu or gpu:1."""
    platform, _, number = name.partition(":")
    try:
        devices = jax.local_devices(backend=platform)
    except RuntimeError:
        hint = "; `pip install 'jax[cuda12]'` adds NVIDIA's" if platform == "gpu" else ""
        platforms = jax.config.jax_platforms  # type: ignore[attr-defined]
        hint = f"; JAX_PLATFORMS allows only {platforms}" if platforms else hint
        raise InputError(f"planner.device: JAX has found no {platform}{hint}") from None
    if int(number or 0) >= len(devices):
        raise InputError(f"planner.device: there is no {name}; JAX has found {len(devices)}")
    return devices[int(number or 0)]
