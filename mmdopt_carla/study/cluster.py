"""Workers on a Ray cluster. Maps and modules travel to the nodes, and run folders travel back."""

from __future__ import annotations

import io
import logging
import signal
import tempfile
import threading
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import ray

from mmdopt_carla.errors import InputError, SimulatorError
from mmdopt_carla.study.design import Episode
from mmdopt_carla.study.own_parts import OwnParts
from mmdopt_carla.study.results import Failure
from mmdopt_carla.study.worker import Attempt, Drive, LocalWorker

_POLL_INTERVAL = 0.5  # [s]
_PLACEMENT_TIME = 10.0  # an episode waits this long for an actor, then goes to another [s]
_STOPPING_TIME = 35.0  # longer than a worker process is given for its clean-up [s]
_COMPARED = "jax", "carla"  # other releases of these drive a little differently

_log = logging.getLogger(__name__)


class Cluster:
    """A connection to Ray."""

    def __init__(self, own_parts: OwnParts) -> None:
        self.own_parts = own_parts
        self._versions: list[dict[str, str]] = []
        self.cpus = int(ray.cluster_resources().get("CPU", 0))
        self._maps: dict[Path, Any] = {}

    def map_reference(self, path: Path | None) -> Any:
        """Each map enters Ray's object store once, not once for each episode."""
        if path and path not in self._maps:
            self._maps[path] = ray.put(path.read_bytes())
        return self._maps[path] if path else None

    def compare(self, versions: dict[str, str]) -> None:
        """Warns once of each node whose libraries differ from the first one's."""
        if versions not in self._versions:
            self._versions.append(versions)
            if len(self._versions) > 1:
                _log.warning(
                    "the nodes differ: one has %s, another %s", self._versions[0], versions
                )


@contextmanager
def join_cluster(address: str, own_parts: OwnParts) -> Iterator[Cluster]:
    on_termination = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except (ConnectionError, RuntimeError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise SimulatorError(f"cannot join a Ray cluster at {address}: {cause}") from None
    try:
        if on_termination is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_termination)  # Ray's own would skip our clean-up
        yield Cluster(own_parts)
    finally:
        ray.shutdown()


class RayWorker:
    """One actor. When its node dies, a new one is placed wherever a CPU is free."""

    def __init__(self, name: str, drive: Drive, stall_timeout: float, cluster: Cluster) -> None:
        self.name = name
        self._arguments, self._cluster = (name, drive, stall_timeout), cluster
        self._actor: Any = None
        self._release: Any = None  # the actor's answer to its first call, once it has a node
        self._readiness: Any = None  # and to its second

    def run(
        self, episode: Episode, folder: Path, stop: threading.Event, on_begin: Callable[[], object]
    ) -> Attempt:
        began = False
        try:
            if problem := self._place(stop):
                return Attempt(failure=Failure("crashed", problem), began=False)
            map_bytes = self._cluster.map_reference(episode.scenario.map_file)
            began = True
            reply = self._actor.run.remote(episode, map_bytes)
            while not _arrives(reply, _POLL_INTERVAL, stop):
                if stop.is_set():
                    return Attempt(failure=Failure("crashed", "the study was stopped"))
                if ray.get(self._actor.has_begun.remote()):
                    on_begin()
            attempt, archive = ray.get(reply)
        except ray.exceptions.RayError as error:
            self.close()
            cause = str(error).strip().rpartition("\n")[2]
            return Attempt(failure=Failure("crashed", f"lost the Ray actor: {cause}"), began=began)
        if attempt.began:
            on_begin()
            with zipfile.ZipFile(io.BytesIO(archive)) as files:
                files.extractall(folder)
        return attempt

    def close(self) -> None:
        if self._actor is None:
            return
        # Ray kills an actor's processes with it, so its worker must first give the server back.
        with suppress(ray.exceptions.RayError):
            if ray.wait([self._release], timeout=0)[0]:
                ray.wait([self._actor.stop.remote()], timeout=_STOPPING_TIME)
        ray.kill(self._actor)
        self._actor = self._readiness = None

    def _place(self, stop: threading.Event) -> str | None:
        """Have an actor ready, or say why there is none."""
        if self._actor is None:
            actor_class = ray.remote(_NodeWorker).options(num_cpus=1, max_concurrency=3)
            self._actor = actor_class.remote(*self._arguments)
            self._release = self._actor.release.remote()
        if not _arrives(self._release, _PLACEMENT_TIME, stop):
            return "no node has a free CPU, or Ray is still starting its actor"
        if (theirs := ray.get(self._release)) != version("mmdopt-carla"):
            return f"its node has another release of mmdopt-carla, {theirs}"
        self._readiness = self._readiness or self._actor.get_ready.remote(self._cluster.own_parts)
        while not _arrives(self._readiness, _PLACEMENT_TIME, stop):
            if stop.is_set():
                return "the study was stopped"
        problem, versions = ray.get(self._readiness)
        self._cluster.compare(versions)
        return problem


def _arrives(reply: Any, seconds: float, stop: threading.Event) -> bool:
    deadline = time.monotonic() + seconds
    while not stop.is_set() and time.monotonic() < deadline:
        if ray.wait([reply], timeout=_POLL_INTERVAL)[0]:
            return True
    return False


class _NodeWorker:
    """The actor. It drives in a worker process as a local study does, and so never loads JAX."""

    def __init__(self, name: str, drive: Drive, stall_timeout: float) -> None:
        self._worker = LocalWorker(name, drive, stall_timeout)
        self._begun, self._stop, self._running = (
            threading.Event(),
            threading.Event(),
            threading.Lock(),
        )
        self._modules = tempfile.TemporaryDirectory(prefix="mmdopt-", ignore_cleanup_errors=True)

    def release(self) -> str:
        return version("mmdopt-carla")

    def get_ready(self, own_parts: OwnParts) -> tuple[str | None, dict[str, str]]:
        """Why this node cannot drive the study, if it cannot; and its libraries' releases."""
        versions = {}
        for name in _COMPARED:
            with suppress(PackageNotFoundError):
                versions[name] = version(name)
        try:
            own_parts.install(Path(self._modules.name))
        except InputError as error:
            return f"on its node, {error}", versions
        return None, versions

    def stop(self) -> None:
        """Returns once the worker process has ended."""
        self._stop.set()
        with self._running:
            self._worker.close()
        self._modules.cleanup()

    def has_begun(self) -> bool:
        return self._begun.is_set()

    def run(self, episode: Episode, map_bytes: bytes | None) -> tuple[Attempt, bytes]:
        with tempfile.TemporaryDirectory(prefix="mmdopt-", ignore_cleanup_errors=True) as scratch:
            if episode.scenario.map_file and map_bytes:
                map_file = Path(scratch, episode.scenario.map_file.name)
                map_file.write_bytes(map_bytes)
                scenario = episode.scenario.model_copy(update={"map": str(map_file)})
                episode = episode._replace(scenario=scenario)
            folder = Path(scratch, "run")
            with self._running:
                attempt = self._worker.run(episode, folder, self._stop, self._begun.set)
            self._begun.clear()
            return attempt, _zipped(folder)


def _zipped(folder: Path) -> bytes:
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as files:
        for path in folder.rglob("*"):
            files.write(path, path.relative_to(folder))
    return archive.getvalue()
