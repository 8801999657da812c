"""Runs the scorecard's jobs side by side. A job whose result is on disk is not run again."""

from __future__ import annotations

import json
import logging
import multiprocessing
import shutil
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from multiprocessing.connection import Connection, wait
from pathlib import Path

import psutil

from benchmarks.scorecard.rows import Row, write_whole
from mmdopt_carla.errors import InputError


@dataclass(frozen=True)
class Job:
    """A piece of work for one core."""

    part: str
    name: str
    run: Callable[[Path], list[Row]]  # given a folder that does not exist yet; it must pickle

    def folder(self, out: Path) -> Path:
        return out / self.part / self.name

    def result(self, out: Path) -> list[Row] | None:
        """None until it has been run."""
        try:
            return [Row(**row) for row in json.loads(self._file(out).read_bytes())]
        except FileNotFoundError:
            return None

    def perform(self, out: Path) -> None:
        shutil.rmtree(self.folder(out), ignore_errors=True)
        rows = self.run(self.folder(out))
        write_whole(self._file(out), json.dumps([asdict(row) for row in rows]))

    def _file(self, out: Path) -> Path:
        return out / self.part / f"{self.name}.json"


def run_jobs(jobs: Sequence[Job], out: Path, workers: int) -> None:
    """A job that raises, or takes its worker with it, is reported and left for the next run."""
    waiting = [job for job in reversed(jobs) if job.result(out) is None]
    total, told = len(waiting), time.monotonic()
    busy: dict[Connection, tuple[_Worker, Job]] = {}
    idle: list[_Worker] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker, job = idle.pop() if idle else _Worker(out), waiting.pop()
                busy[worker.pipe] = worker, job
                worker.pipe.send(job)
            for pipe in wait(list(busy)):
                worker, job = busy.pop(pipe)  # type: ignore[call-overload]
                if problem := worker.answer():
                    print(f"{job.part}/{job.name} has no result: {problem}", file=sys.stderr)
                if worker.process.is_alive():
                    idle.append(worker)
            if time.monotonic() - told > 30.0:
                told, done = time.monotonic(), total - len(waiting) - len(busy)
                print(f"{done} of {total} jobs", file=sys.stderr)
    finally:
        for worker in (*idle, *(worker for worker, _ in busy.values())):
            worker.end()


class _Worker:
    """A process that keeps its maps and its compiled planner from one job to the next."""

    def __init__(self, out: Path) -> None:
        context = multiprocessing.get_context("spawn")  # JAX does not survive a fork
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_work, args=(theirs, out))
        self.process.start()
        theirs.close()

    def answer(self) -> str:
        """What went wrong with its job, or nothing."""
        try:
            return self.pipe.recv()
        except (EOFError, ConnectionError):
            self.process.join()
            return f"its worker ended with status {self.process.exitcode}"

    def end(self) -> None:
        """With the programs that its job has started. It goes first, so it blames none of them."""
        children = []
        with suppress(psutil.NoSuchProcess):
            children = psutil.Process(self.process.pid).children(recursive=True)
        self.process.kill()
        self.process.join()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()


def _work(pipe: Connection, out: Path) -> None:
    # Ctrl-C is for the coordinator. Here it would store half a drive as if it were a result.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger("mmdopt_carla.inputs").setLevel(logging.ERROR)  # the towns' known flaws
    for job in _received(pipe):
        try:
            job.perform(out)
            pipe.send("")
        except InputError as error:
            pipe.send(str(error))
        except Exception:
            pipe.send(traceback.format_exc())


def _received(pipe: Connection) -> Iterator[Job]:
    with suppress(EOFError):  # the coordinator is gone
        while True:
            yield pipe.recv()
