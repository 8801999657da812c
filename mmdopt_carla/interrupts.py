"""Ctrl-C and SIGTERM stop a run, but never halfway through a spawn, a record or the clean-up."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class _Stop(threading.local):
    """Per thread, since only the main one ever runs a signal's handler."""

    armed = False
    postponed = False
    requests = 0

    def request(self, *_: object) -> None:
        self.requests += 1
        self.check()

    def check(self) -> None:
        if self.requests and not self.postponed:
            raise KeyboardInterrupt


_stop = _Stop()


@contextmanager
def stoppable() -> Iterator[Callable[[], None]]:
    """Make either signal a KeyboardInterrupt, and yield a function that repeats a lost one.

    Python discards an exception that is raised inside a finaliser or a garbage-collector callback,
    and JAX has such a callback.
    """
    if _stop.armed or threading.current_thread() is not threading.main_thread():
        yield _stop.check
        return
    previous = {number: signal.signal(number, _stop.request) for number in _SIGNALS}
    try:
        _stop.armed = True
        yield _stop.check
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _stop.armed, _stop.requests = False, 0


@contextmanager
def postponed() -> Iterator[None]:
    """Hold the KeyboardInterrupt back until the block has ended."""
    with stoppable():
        earlier_requests = _stop.requests
        outer, _stop.postponed = _stop.postponed, True
        try:
            yield
        finally:
            _stop.postponed = outer
        if _stop.requests > earlier_requests:
            _stop.check()
