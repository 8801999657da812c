"""Keeps calls that wait for the server out of the control path.

A server that runs freely answers once a frame, and the client library holds Python's lock while it
waits, so even a thread would halt the agent. An errand therefore starts just after a control has
been handed back, one in each cycle. Its answer comes with the next frame, which the caller has to
wait for anyway. A synchronous server answers at once, and there an errand is a plain call.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from enum import Enum
from typing import Any, TypeVar

import carla

T = TypeVar("T")

_HEAD_START = 0.002  # for the caller to send the control [s]
_MODE_INTERVAL = 2.0  # between two looks at whether the server runs freely [s]


class Pending(Enum):
    """In place of an answer that has not come yet."""

    PENDING = 0


PENDING = Pending.PENDING


class Errands:
    """Without a world to watch, every call is made at once."""

    def __init__(self, world: carla.World | None = None) -> None:
        self._world, self._mode_seen_at = world, -_MODE_INTERVAL
        self.runs_freely = world is not None and not world.get_settings().synchronous_mode
        self._may_wait = False
        self._answers: dict[Hashable, Future[Any]] = {}
        self._queue: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._pool, self._running = ThreadPoolExecutor(1), _done()

    @property
    def are_put_off(self) -> bool:
        """Whether an answer takes some cycles to come."""
        return self.runs_freely and not self._may_wait

    def fetch(self, name: Hashable, call: Callable[[], T]) -> T | Pending:
        """The first time, this orders the call. Ask under the same name until it has an answer."""
        if not self.are_put_off:
            self._answers.pop(name, None)
            return call()
        if name not in self._answers:
            self._answers[name] = Future()
            self._queue.append((call, self._answers[name]))
        return self._answers.pop(name).result() if self._answers[name].done() else PENDING

    def cancel(self, name: Hashable) -> None:
        """Nobody will ask for this answer again."""
        if answer := self._answers.pop(name, None):
            answer.cancel()

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """While no control is waited for."""
        self._may_wait = True
        try:
            yield
        finally:
            self._may_wait = False

    def start_one(self, now: float) -> None:
        """Call it last in a cycle, with the simulation's time [s]."""
        if self._world is not None and not 0.0 <= now - self._mode_seen_at < _MODE_INTERVAL:
            settings = self.fetch("mode", self._world.get_settings)
            if settings is not PENDING:
                self._mode_seen_at, self.runs_freely = now, not settings.synchronous_mode
        if not self.are_put_off:
            self._queue.clear()
            self._answers.clear()
        while self._queue and self._running.done():
            call, answer = self._queue.popleft()
            if answer.set_running_or_notify_cancel():
                self._running = self._pool.submit(_run, call, answer)
                return


def _run(call: Callable[[], Any], answer: Future[Any]) -> None:
    time.sleep(_HEAD_START)
    try:
        answer.set_result(call())
    except Exception as error:  # it is raised where the answer is fetched
        answer.set_exception(error)


def _done() -> Future[None]:
    future: Future[None] = Future()
    future.set_result(None)
    return future
