"""A long-lived process that runs episodes, so that it compiles once and may crash alone."""

from __future__ import annotations

import getpass
import logging
import multiprocessing
import os
import signal
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import psutil

from mmdopt_carla.errors import InputError, SimulatorError
from mmdopt_carla.study.results import Failure
from mmdopt_carla.support import interrupts

Pulse = Callable[[], bool]
"""Tells the study that the episode is alive, and returns False once it should stop."""

Drive = Callable[[Any, Path, Pulse], Mapping[str, Any]]
"""Runs an episode into a folder and returns its summary. It must be picklable.

It first calls the pulse when it knows that its server is usable: from then on, a failure counts
against the episode.
"""

_PULSE_INTERVAL = 0.1  # [s]
_CLEAN_UP_TIME = 15.0  # for a stopped episode to give its server back [s]
_START_UP_TIME = 60.0  # on top of the stall timeout, for imports on a busy machine [s]


class Attempt(NamedTuple):
    """A summary or a failure. One before the episode `began` is the worker's or its server's."""

    summary: Mapping[str, Any] | None = None
    failure: Failure | None = None
    began: bool = True


class LocalWorker:
    """The study's end of a worker process, which is replaced after any failure."""

    def __init__(self, name: str, drive: Drive, stall_timeout: float) -> None:
        self.name = name
        self._drive, self._stall_timeout = drive, stall_timeout
        self._child: tuple[BaseProcess, Connection] | None = None

    def run(
        self, episode: Any, folder: Path, stop: threading.Event, on_begin: Callable[[], object]
    ) -> Attempt:
        process, pipe = self._child = self._child or self._start()
        began, deadline = False, time.monotonic() + self._stall_timeout + _START_UP_TIME
        try:
            pipe.send((episode, folder))
            while not stop.is_set() and time.monotonic() < deadline:
                if not pipe.poll(_PULSE_INTERVAL):
                    continue
                reply = pipe.recv()
                if reply is None:
                    on_begin()
                    began, deadline = True, time.monotonic() + self._stall_timeout
                elif isinstance(reply, Failure):
                    self.close()
                    return Attempt(failure=reply, began=began)
                else:
                    return Attempt(reply)
            failure = Failure("hung", f"no cycle was completed for {self._stall_timeout:g} s")
            if not stop.is_set():
                process.kill()
            elif os.name == "posix":  # one that is compiling does not look at its pipe
                process.terminate()
        except (EOFError, OSError):
            process.join(_CLEAN_UP_TIME)
            failure = Failure("crashed", f"the worker process ended with status {process.exitcode}")
        self.close()
        return Attempt(failure=failure, began=began)

    def close(self) -> None:
        if self._child:
            (process, pipe), self._child = self._child, None
            pipe.close()  # an idle worker exits on this, and a busy one ends its episode
            process.join(_CLEAN_UP_TIME)
            process.kill()
            process.join()

    def _start(self) -> tuple[BaseProcess, Any]:
        context = multiprocessing.get_context("spawn")  # JAX's threads do not survive a fork
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, self._drive), daemon=True)
        process.start()
        theirs.close()
        return process, ours


def usable_cores() -> list[int]:
    if hasattr(psutil.Process, "cpu_affinity"):  # macOS has none
        return psutil.Process().cpu_affinity()
    return list(range(os.cpu_count() or 1))


def _serve(pipe: Connection, drive: Drive) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the study decides what Ctrl-C means
    interrupts.treat_like_ctrl_c()
    logging.disable(logging.WARNING)  # repeated for each episode, they would bury the progress bar
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with ExitStack() as claims, suppress(EOFError, OSError, KeyboardInterrupt):
        _pin_to_a_core(claims)
        while True:
            episode, folder = pipe.recv()
            pipe.send(_try_episode(drive, episode, folder, _pulse(pipe)))
    if threading.active_count() > 2:  # beside this one and the parent's watch, a compilation
        interrupts.exit_at_once(0)


def _try_episode(
    drive: Drive, episode: Any, folder: Path, pulse: Pulse
) -> Mapping[str, Any] | Failure:
    try:
        return drive(episode, folder, pulse)
    except InputError as error:
        return Failure("invalid", str(error), traceback.format_exc() if error.__cause__ else "")
    except SimulatorError as error:
        return Failure("simulator_lost", str(error))
    except Exception as error:
        return Failure("crashed", f"{type(error).__name__}: {error}", traceback.format_exc())


def _pulse(pipe: Connection) -> Pulse:
    due = 0.0

    def pulse() -> bool:
        nonlocal due
        if time.monotonic() >= due:
            try:
                pipe.send(None)
            except OSError:  # the study has closed its end, or was killed
                return False
            due = time.monotonic() + _PULSE_INTERVAL
        return True

    return pulse


def _exit_with_parent() -> None:
    """A hung episode never looks at its pipe, and would outlive a killed study."""
    if parent := multiprocessing.parent_process():
        parent.join()
        time.sleep(_CLEAN_UP_TIME)
        os._exit(1)


def _pin_to_a_core(claims: ExitStack) -> None:
    """JAX starts a thread for each core that it may use, and workers would fight over them.

    File locks share the cores out, also between studies and between Ray's actors on a node.
    """
    if not hasattr(psutil.Process, "cpu_affinity"):
        return
    cores = usable_cores()
    chosen = cores[os.getpid() % len(cores)]
    for core in cores:
        with suppress(OSError, KeyError):  # the lock is taken, or the user has no name
            lock = Path(tempfile.gettempdir(), f"mmdopt-{getpass.getuser()}-core-{core}.lock")
            claims.enter_context(filelock.FileLock(lock).acquire(blocking=False))
            chosen = core
            break
    psutil.Process().cpu_affinity([chosen])
