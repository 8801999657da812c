"""Signals stop a run, but never halfway through a spawn, a record or the clean-up."""

from __future__ import annotations

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import NoReturn

_ALSO = "SIGHUP", "SIGBREAK"  # a terminal that is closed, and Ctrl-Break on Windows
_POLL, _FIRST_NOTE, _NOTE_EVERY = 0.1, 3.0, 5.0  # [s]

progress = logging.getLogger("mmdopt_carla.progress")


class _Stop(threading.local):
    """Per thread, since only the main one ever runs a signal's handler."""

    armed = False
    postponed = False
    was_signalled = False
    requests = 0

    def request(self, *_: object) -> None:
        self.requests += 1
        self.check()

    def check(self) -> None:
        if self.requests and not self.postponed:
            raise KeyboardInterrupt


_stop = _Stop()


def _ending() -> list[int]:
    """The signals that would end the process without its clean-up. `nohup` is respected."""
    others = (getattr(signal, name) for name in _ALSO if hasattr(signal, name))
    return [signal.SIGTERM, *(it for it in others if signal.getsignal(it) != signal.SIG_IGN)]


def treat_like_ctrl_c() -> None:
    """From now on, a job scheduler's stop or a closed terminal is a KeyboardInterrupt too."""
    _stop.was_signalled = False
    for number in _ending():
        signal.signal(number, _interrupt)
    if signal.getsignal(signal.SIGINT) == signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)


def _interrupt(*_: object) -> NoReturn:
    _stop.was_signalled = True
    raise KeyboardInterrupt


def was_signalled() -> bool:
    """Whether such a signal has come since `treat_like_ctrl_c`, whatever became of its error."""
    return _stop.was_signalled


@contextmanager
def stoppable() -> Iterator[Callable[[], None]]:
    """Make each such signal a KeyboardInterrupt, and yield a function that repeats a lost one.

    Python discards an exception that is raised inside a finaliser or a garbage-collector callback,
    and JAX has such a callback.
    """
    if _stop.armed or threading.current_thread() is not threading.main_thread():
        yield _stop.check
        return
    previous = {it: signal.signal(it, _stop.request) for it in (signal.SIGINT, *_ending())}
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


def wait_for(compile_: Callable[[], None], doing: str) -> None:
    """Within `stoppable`, compile on another thread, since XLA may not look at signals for long.

    After an interrupt the thread goes on, and Python waits for it unless `exit_at_once` is called.
    """
    if not _stop.armed:
        return compile_()
    executor, began, due = ThreadPoolExecutor(1), time.monotonic(), _FIRST_NOTE
    job = executor.submit(compile_)
    executor.shutdown(wait=False)
    while not wait([job], _POLL).done:
        _stop.check()
        if (waited := time.monotonic() - began) > due:
            progress.info("%s: %.0f s so far; later runs load it from a cache", doing, waited)
            due += _NOTE_EVERY
    return job.result()


def exit_at_once(status: int) -> NoReturn:
    """Without Python's own shutdown, which crashes the process if XLA is still compiling."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)
