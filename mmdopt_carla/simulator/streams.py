"""Sockets that never block the server, and the streams that clients subscribe to."""

import selectors
import socket
import struct
from collections.abc import Callable

LARGEST_BACKLOG = 64 << 20  # [bytes] unsent to one client, beyond which it counts as gone
EARLY_BYTES = 32 << 20  # kept between a client's asking for a stream and its connecting
READ_SIZE = 1 << 16
TOKEN = struct.Struct("<IHBB16x")  # stream, port, TCP, "the host that you called"


class Connection:
    """Hands what it reads to `receive`, and queues what the socket will not take yet."""

    def __init__(self, sock: socket.socket, selector: selectors.BaseSelector) -> None:
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket, self._selector = sock, selector
        self._backlog = bytearray()
        self.is_open = True
        selector.register(sock, selectors.EVENT_READ, self._on_ready)

    def receive(self, data: bytes) -> None:
        raise NotImplementedError

    def send(self, data: bytes) -> None:
        if not self.is_open:
            return
        if len(self._backlog) > LARGEST_BACKLOG:
            self.close()
        elif self._backlog:
            self._backlog += data
        elif (sent := self._write(data)) < len(data) and self.is_open:
            self._backlog += memoryview(data)[sent:]
            self._watch(selectors.EVENT_READ | selectors.EVENT_WRITE)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._selector.unregister(self._socket)
            self._socket.close()
            self._backlog = bytearray()

    def _watch(self, events: int) -> None:
        self._selector.modify(self._socket, events, self._on_ready)

    def _write(self, data: bytes | bytearray) -> int:
        try:
            return self._socket.send(data)
        except BlockingIOError:
            return 0
        except OSError:
            self.close()
            return 0

    def _on_ready(self, events: int) -> None:
        if events & selectors.EVENT_WRITE and self.is_open:
            sent = self._write(self._backlog)
            del self._backlog[:sent]
            if self.is_open and not self._backlog:
                self._watch(selectors.EVENT_READ)
        if events & selectors.EVENT_READ and self.is_open:
            try:
                data = self._socket.recv(READ_SIZE)
            except BlockingIOError:
                return
            except OSError:
                data = b""
            if data:
                self.receive(data)
            else:
                self.close()


class Stream:
    def __init__(self, stream_id: int, port: int) -> None:
        self.id = stream_id
        self.token = TOKEN.pack(stream_id, port, 1, 0)
        self.on_subscribe: Callable[[Connection], None] | None = None
        self.subscribers: list[Connection] = []
        self._early: bytearray | None = None

    @property
    def is_wanted(self) -> bool:
        return bool(self.subscribers) or self._early is not None

    def expect_subscriber(self) -> None:
        """`listen()` returns before its socket connects; the frames in between are kept."""
        if self._early is None:
            self._early = bytearray()

    def subscribe(self, connection: Connection) -> None:
        self.subscribers.append(connection)
        if self._early:
            connection.send(bytes(self._early))
        self._early = None
        if self.on_subscribe:
            self.on_subscribe(connection)

    def publish(self, message: bytes) -> None:
        if self._early is not None:
            self._early += message
            if len(self._early) > EARLY_BYTES:  # that client is not coming
                self._early = None
        for connection in tuple(self.subscribers):  # one that fails removes itself
            connection.send(message)


class Streams:
    def __init__(self, port: int) -> None:
        self._port = port
        self._last_id = 0
        self.by_id: dict[int, Stream] = {}

    def open(self) -> Stream:
        self._last_id += 1
        stream = self.by_id[self._last_id] = Stream(self._last_id, self._port)
        return stream

    def close(self, stream: Stream) -> None:
        """Its subscribers stay connected, in silence: a client that is cut off dials again."""
        del self.by_id[stream.id]


class Subscriber(Connection):
    """A client on the streaming port. All it ever says is which stream it wants."""

    def __init__(
        self, sock: socket.socket, selector: selectors.BaseSelector, streams: Streams
    ) -> None:
        super().__init__(sock, selector)
        self._streams = streams
        self._greeting = b""
        self._stream: Stream | None = None

    def receive(self, data: bytes) -> None:
        self._greeting += data
        if len(self._greeting) > 4:
            self.close()
        elif len(self._greeting) == 4:
            self._stream = self._streams.by_id.get(int.from_bytes(self._greeting, "little"))
            if self._stream:
                self._stream.subscribe(self)

    def close(self) -> None:
        if self.is_open and self._stream:
            self._stream.subscribers.remove(self)
        super().close()
