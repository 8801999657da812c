"""Hands routes to servers. Each route gets a new evaluator, which is watched for hangs."""

from __future__ import annotations

import json
import logging
import os
import shutil
import socket
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from benchmarks.routes import job, results
from benchmarks.routes.files import Route
from benchmarks.routes.results import Result
from mmdopt_carla.bridge.connection import connect, simulator_name
from mmdopt_carla.errors import SimulatorError
from mmdopt_carla.simulator.process import embedded_server
from mmdopt_carla.support.children import python_command

Address = tuple[str, int]
STARTS = 3  # a route is started again only while its car has never been driven
POLL = 0.2  # [s]
GRACE = 3.0  # for a hung evaluator to print its stacks [s]

_log = logging.getLogger(__name__)


@dataclass
class Runner:
    """Fills a folder for each route in `out`."""

    setup: job.Setup
    out: Path
    timeout: float  # without a sign of life, an evaluator counts as hung [s]
    record: bool = False
    maps: Path | None = None  # the embedded server's towns
    _stopping: threading.Event = field(default_factory=threading.Event)

    def run(
        self,
        routes: Sequence[Route],
        servers: Sequence[Address | None],
        tell: Callable[[Result], None],
    ) -> None:
        """One route at a time on each server; None stands for a new embedded one for each route."""
        waiting = deque(routes)
        with ThreadPoolExecutor(len(servers)) as pool:
            try:
                # A server that is lost late hands its route back when the others have finished.
                while waiting and servers:
                    shifts = [pool.submit(self._work, it, waiting, tell) for it in servers]
                    servers = [it for it, ok in zip(servers, shifts, strict=True) if ok.result()]
            finally:
                self._stopping.set()

    def _work(
        self, server: Address | None, waiting: deque[Route], tell: Callable[[Result], None]
    ) -> bool:
        """Take routes until there are none. False if the server is lost."""
        while not self._stopping.is_set():
            try:
                route = waiting.popleft()
            except IndexError:
                break
            try:
                result = self._run_route(route, server)
            except SimulatorError as error:
                _log.warning("giving up on a server: %s", error)
                waiting.appendleft(route)
                return False
            if not self._stopping.is_set():
                results.save(result, job.folder(self.out, route.id))
                tell(result)
        return True

    def _run_route(self, route: Route, server: Address | None) -> Result:
        folder, began = job.folder(self.out, route.id), time.monotonic()
        for start in range(1, STARTS + 1):
            serving = nullcontext(server) if server else embedded_server(maps=self._maps_of(route))
            with serving as address:
                simulator = _greet(server) if server else "embedded"
                _clear(folder, start)
                (folder / job.ROUTE).write_text(route.xml, encoding="utf-8")
                status = self._evaluate(folder, address)
            result = results.read_result(route, folder)
            broke_down = status is None or status < 0 or "Simulation crashed" in result.status
            if not broke_down or (folder / job.PULSE).exists() or self._stopping.is_set():
                break
        if status is None:
            result.errors.insert(0, f"no sign of life for {self.timeout:g} s")
        elif result.status == results.NO_RESULT:
            result.errors.insert(0, f"the evaluator ended with status {status}")
        return replace(
            result,
            wall_seconds=round(time.monotonic() - began, 1),
            starts=start,
            simulator=simulator,
        )

    def _maps_of(self, route: Route) -> Path | None:
        """A folder named after the route holds its town, cut down so that it loads quickly."""
        own = self.maps and self.maps / route.id
        return own if own and own.is_dir() else self.maps

    def _evaluate(self, folder: Path, address: Address) -> int | None:
        """The evaluator's exit status, or None if it hung and had to be ended."""
        host, port = address
        ports = {"host": host, "port": port, "manager_port": _free_port()}
        ports["timeout"] = 2 * self.timeout  # its own watchdogs cannot end a call that hangs
        (folder / job.JOB).write_text(json.dumps({"setup": asdict(self.setup), "ports": ports}))
        environment = {"SAVE_PATH": str(self.out / "metrics"), **os.environ}
        environment["PYTHONUNBUFFERED"] = "1"
        if self.record:
            environment["MMDOPT_RECORD"] = str(folder / "run")
        with (
            (folder / job.LOG).open("wb") as log,
            subprocess.Popen(
                [*python_command("benchmarks.routes.child"), str(folder)],
                cwd=Path(self.setup.leaderboard).parent,  # Bench2Drive reads its weathers from here
                env=environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,  # on Ctrl-C it would score the part that it has driven
            ) as child,
        ):
            try:
                return self._wait(child, [folder / job.LOG, folder / job.PULSE])
            finally:
                child.terminate()
                with suppress(subprocess.TimeoutExpired):
                    child.wait(GRACE)
                child.kill()

    def _wait(self, child: subprocess.Popen[bytes], signs: Sequence[Path]) -> int | None:
        seen, since = None, time.monotonic()
        while child.poll() is None and not self._stopping.wait(POLL):
            if (now := [it.stat().st_mtime_ns for it in signs if it.exists()]) != seen:
                seen, since = now, time.monotonic()
            elif time.monotonic() - since > self.timeout:
                break
        return child.poll()


def _greet(address: Address) -> str:
    """The simulator's name. Raises SimulatorError if there is none."""
    client = connect(*address)
    try:
        return simulator_name(client, client.get_world().get_blueprint_library())
    except RuntimeError as error:
        raise SimulatorError(f"{address[0]}:{address[1]} has no world: {error}") from error


def _clear(folder: Path, start: int) -> None:
    """Make way for a start. The logs of the route's false starts are kept."""
    if start == 1:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    else:
        (folder / job.LOG).replace(folder / f"start_{start - 1}.log")
        (folder / job.CHECKPOINT).unlink(missing_ok=True)


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]
