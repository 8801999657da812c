"""The listening sockets and the loop that serves them, all on one thread."""

import logging
import os
import selectors
import socket
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import msgpack

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.towns import MAPS_VARIABLE, find_map
from mmdopt_carla.simulator.calls import answer
from mmdopt_carla.simulator.maps import MapLibrary
from mmdopt_carla.simulator.releases import find_release
from mmdopt_carla.simulator.simulation import Simulation
from mmdopt_carla.simulator.streams import Connection, Streams, Subscriber

HOST = "127.0.0.1"
LARGEST_REQUEST = 128 << 20  # [bytes] room for the OpenDRIVE text of CARLA's largest towns
LONGEST_LIST = 1 << 16
REQUEST, REPLY = 0, 1
LONGEST_SLEEP = 0.5  # [s] Windows delivers Ctrl-C only between waits

_log = logging.getLogger(__name__)


class Caller(Connection):
    """A client on the RPC port, which speaks msgpack-rpc."""

    def __init__(
        self,
        sock: socket.socket,
        selector: selectors.BaseSelector,
        simulation: Simulation,
        schedule: Callable[[Callable[[], None]], None],
    ) -> None:
        super().__init__(sock, selector)
        self._simulation, self._schedule = simulation, schedule
        self._packer = msgpack.Packer()
        self._unpacker = msgpack.Unpacker(
            read_size=1 << 16,
            max_buffer_size=LARGEST_REQUEST,
            max_array_len=LONGEST_LIST,
            max_map_len=0,
            unicode_errors="replace",
        )

    def receive(self, data: bytes) -> None:
        try:
            self._unpacker.feed(data)
            for request in self._unpacker:
                self._serve(request)
        except (msgpack.UnpackException, TypeError, ValueError) as error:
            _log.warning("dropped a client that sent a malformed message: %.200r", error)
            self.close()

    def _serve(self, request: Any) -> None:
        kind, number, name, ((silent,), *arguments) = request
        if kind != REQUEST or not isinstance(name, str):
            raise ValueError("not a request")
        self._schedule(partial(self._reply, number, name, arguments, silent))

    def _reply(self, number: Any, name: str, arguments: list[Any], silent: Any) -> None:
        error, result = answer(self._simulation, name, arguments, silent)
        # A silent call is answered too: until then the client keeps a record of it.
        self.send(self._packer.pack((REPLY, number, error, result)))


class Server:
    def __init__(
        self,
        port: int,
        map_file: Path | None = None,
        maps: Path | None = None,
        synchronous: bool = False,
        release: str | None = None,
        once_a_frame: bool = False,
    ) -> None:
        """Port 0 takes any free one. `maps` and `release` default to the environment's.

        With `once_a_frame`, a world that runs freely answers calls only at frames, as CARLA does.
        """
        self._once_a_frame = once_a_frame
        self._replies: list[Callable[[], None]] = []
        behaviour = find_release(release)
        maps = _maps_folder(maps)
        library = MapLibrary(maps, map_file and find_map(map_file, maps))
        self._selector = selectors.DefaultSelector()
        self.port = self._listen(
            port, lambda sock: Caller(sock, self._selector, self._simulation, self._schedule)
        )
        self._streams = Streams(self._listen_for_subscribers(port))
        self._simulation = Simulation(library, self._streams, synchronous, behaviour)

    def announce(self) -> None:
        print(f"mmdopt embedded server listening on {HOST}:{self.port}", flush=True)

    def run(self) -> NoReturn:
        simulation = self._simulation
        while True:
            wait = simulation.seconds_to_next_step()
            if not wait:
                while self._replies:
                    self._replies.pop(0)()
                wait = simulation.seconds_to_next_step()  # a call may have halted the world
            if wait == 0.0:
                simulation.step()
            for key, events in self._selector.select(LONGEST_SLEEP if wait is None else wait):
                key.data(events)

    def _schedule(self, reply: Callable[[], None]) -> None:
        runs_freely = self._once_a_frame and self._simulation.seconds_to_next_step() is not None
        if runs_freely or self._replies:
            self._replies.append(reply)
        else:
            reply()

    def _listen_for_subscribers(self, rpc_port: int) -> int:
        """CARLA's convention is the next port up, but clients are told, so any will do."""

        def accept(sock: socket.socket) -> Connection:
            return Subscriber(sock, self._selector, self._streams)

        try:
            return self._listen(rpc_port and rpc_port + 1, accept)
        except InputError:
            return self._listen(0, accept)

    def _listen(self, port: int, connect: Callable[[socket.socket], Connection]) -> int:
        try:
            listener = socket.create_server((HOST, port))
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot listen on {HOST}:{port}: {error}") from error

        def accept(_events: int) -> None:
            try:
                connect(listener.accept()[0])
            except OSError as error:
                _log.debug("a client left before it was accepted: %s", error)

        listener.setblocking(False)
        self._selector.register(listener, selectors.EVENT_READ, accept)
        return listener.getsockname()[1]


def _maps_folder(folder: Path | None) -> Path | None:
    if folder is None and os.environ.get(MAPS_VARIABLE):
        folder = Path(os.environ[MAPS_VARIABLE])
    if folder and not folder.is_dir():
        raise InputError(f"the maps folder {folder} does not exist")
    return folder
