"""A whole study: open its folder, and run what is missing."""

from __future__ import annotations

import functools
import importlib.util
import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path

from mmdopt_carla.study.coordinator import Coordinator, Worker
from mmdopt_carla.study.design import Design
from mmdopt_carla.study.drive import drive
from mmdopt_carla.study.identity import identity
from mmdopt_carla.study.own_parts import OwnParts
from mmdopt_carla.study.results import Result
from mmdopt_carla.study.store import open_store
from mmdopt_carla.study.worker import LocalWorker, usable_cores

_log = logging.getLogger(__name__)


def run_study(
    design: Design,
    out: Path,
    *,
    workers: int | None = None,
    ray_address: str | None = None,
    retry: bool = False,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Result]:
    """Every episode's result, in the design's order. `retry` repeats the unfinished ones."""
    episodes = design.episodes()
    # A server or a node may come back; a local worker that cannot start will not get better.
    patience = design.study.server_timeout if design.servers or ray_address else 0.0
    with open_store(out, identity(design), asdict(design.outline())) as store:
        stored = filter(None, map(store.load, episodes))
        results = {result.key: result for result in stored if result.finished or not retry}
        missing = {key: episode for key, episode in episodes.items() if key not in results}
        if missing:
            on_progress(len(results), len(episodes))
            with _hire(design, workers, ray_address, len(missing)) as crew:
                coordinator = Coordinator(crew, store, design.study.retries, patience)
                with closing(coordinator.run(missing)) as finished:
                    for result in finished:
                        results[result.key] = result
                        on_progress(len(results), len(episodes))
    return [results[key] for key in episodes]


@contextmanager
def _hire(
    design: Design, count: int | None, ray_address: str | None, episodes: int
) -> Iterator[list[Worker]]:
    """One worker for each server, or else `count`, or else one for each core."""

    def crew(hire: Callable[..., Worker], cores: int) -> list[Worker]:
        run = functools.partial(drive, timeout=design.study.call_timeout)
        servers = design.servers or (None,) * min(count or max(cores, 1), episodes)
        return [
            hire(f"worker {number}", functools.partial(run, server), design.study.stall_timeout)
            for number, server in enumerate(servers, start=1)
        ]

    if ray_address is None:
        if not importlib.util.find_spec("carla"):  # said once, not by every worker
            raise ModuleNotFoundError(name="carla")
        yield crew(LocalWorker, len(usable_cores()))
    else:
        from mmdopt_carla.study.cluster import RayWorker, join_cluster

        with join_cluster(ray_address, OwnParts.of(design)) as cluster:
            if not (cluster.cpus or count or design.servers):
                _log.warning("the cluster has no CPU yet; with --workers, it is asked for several")
            yield crew(functools.partial(RayWorker, cluster=cluster), cluster.cpus)
