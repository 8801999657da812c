"""`python -m mmdopt_carla.simulator`: the server, without the start-up time of the full CLI."""

import argparse
import logging
import os
import sys
import threading
from pathlib import Path

from mmdopt_carla.errors import InputError
from mmdopt_carla.simulator.server import Server


def _exit_when_stdin_closes() -> None:
    """The pipe closes however the parent ends, on every platform."""
    while os.read(sys.stdin.fileno(), 1024):
        pass
    os._exit(0)


def main() -> int:
    parser = argparse.ArgumentParser(description="A headless server for the CARLA client.")
    parser.add_argument("--port", type=int, default=2000, help="0 takes any free port")
    parser.add_argument("--map", type=Path, help="OpenDRIVE file of the first world")
    parser.add_argument("--maps", type=Path, help="folder of .xodr towns (default: MMDOPT_MAPS)")
    parser.add_argument("--synchronous", action="store_true", help="start in synchronous mode")
    parser.add_argument("--once-a-frame", action="store_true", help="answer calls only at frames")
    parser.add_argument("--child", action="store_true", help="exit when standard input closes")
    options = parser.parse_args()
    logging.basicConfig(format="embedded server: %(message)s")
    if options.child:
        threading.Thread(target=_exit_when_stdin_closes, daemon=True).start()
    try:
        server = Server(
            options.port, options.map, options.maps, options.synchronous, None, options.once_a_frame
        )
        server.announce()
        if options.child:
            # CARLA's library prints there too, and would block on a pipe that nobody reads.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        server.run()
    except InputError as error:
        # A parent reads the first line of standard output, be it the address or this.
        print(f"error: {error}", file=sys.stdout if options.child else sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
