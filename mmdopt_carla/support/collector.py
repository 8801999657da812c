"""Keeps Python's garbage collector out of start-up and out of control cycles.

JAX and SciPy bring some 300,000 objects, and a full collection of them takes 100 ms or more.
Each block here leaves the collector as it found it, so no garbage is kept for good.
"""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager

_FROZEN_BY_PYTHON = 1000  # 3.12 starts with a few hundred frozen objects
_FULL_COLLECTION_INTERVAL = 30.0  # which keeps their share of the time under 1 % [s]
_last_full_collection = time.monotonic()


@contextmanager
def paused() -> Iterator[None]:
    """Collect nothing in the block. What it frees again then never counts towards a collection."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def loading() -> Iterator[None]:
    """For a block whose objects will last: they join the oldest generation unexamined."""
    _collect_if_due()
    with paused():
        yield
        with sparing_the_old():
            pass


@contextmanager
def sparing_the_old() -> Iterator[None]:
    """Collections in the block pass over all that existed before it, and so are short."""
    _collect_if_due()
    if gc.get_freeze_count() > _FROZEN_BY_PYTHON:  # what a user has frozen must stay so
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def _collect_if_due() -> None:
    """Freezing resets the counts that start a full collection, so past agents would pile up."""
    global _last_full_collection
    if gc.isenabled() and time.monotonic() - _last_full_collection >= _FULL_COLLECTION_INTERVAL:
        gc.collect()
        _last_full_collection = time.monotonic()
