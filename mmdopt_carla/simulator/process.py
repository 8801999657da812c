"""Runs the embedded server as a child process."""

import re
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mmdopt_carla.errors import InputError, SimulatorError
from mmdopt_carla.support.children import python_command

START_TIMEOUT = 120.0  # [s] a large town on a busy machine


@contextmanager
def embedded_server(
    map_file: Path | str | None = None,
    synchronous: bool = False,
    *,
    maps: Path | str | None = None,
    once_a_frame: bool = False,
) -> Iterator[tuple[str, int]]:
    """Yield the host and port of a fresh server, which ends with the block or this process.

    `map_file` is its first world: an OpenDRIVE file, a town or a shipped map.

    A `synchronous` one takes no step before the first tick, so that no wall-clock time enters
    its clock or its traffic lights. `maps` is the folder in which `load_world` looks for a town
    first, in place of MMDOPT_MAPS. With `once_a_frame`, a world that runs freely answers calls
    only at its frames, as CARLA does.
    """
    command = [*python_command("mmdopt_carla.simulator"), "--port=0", "--child"]
    if map_file is not None:
        command.append(f"--map={map_file}")
    if maps is not None:
        command.append(f"--maps={maps}")
    if synchronous:
        command.append("--synchronous")
    if once_a_frame:
        command.append("--once-a-frame")
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        errors="replace",
        # Ctrl-C must reach only the parent, which needs the server for its clean-up.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    ) as server:
        try:
            yield _wait_for_address(server)
        finally:
            server.kill()


def _wait_for_address(server: "subprocess.Popen[str]") -> tuple[str, int]:
    assert server.stdout is not None
    watchdog = threading.Timer(START_TIMEOUT, server.kill)
    watchdog.start()
    try:
        for line in server.stdout:
            if line.startswith("error: "):
                raise InputError(line.removeprefix("error: ").strip())
            if address := re.search(r"listening on (\S+):(\d+)$", line):
                return address[1], int(address[2])
    finally:
        watchdog.cancel()
    raise SimulatorError(f"the embedded server did not start (exit status {server.wait()})")
