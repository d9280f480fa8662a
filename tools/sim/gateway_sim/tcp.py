"""TCP sockets that can refuse, reset and answer late."""

import asyncio
import socket
import struct
from collections import deque
from collections.abc import Callable

from .checks import BOOLEAN, Unavailable
from .settings import Setting

MAX_CLIENTS = 64
MAX_LATE_REPLIES = 1000


class Listener:
    def __init__(self, host: str, port: int, accept: Callable[[socket.socket], None]) -> None:
        self.host, self.port = host, port
        self._accept = accept
        self._socket: socket.socket | None = None
        self.refuse(False)

    def settings(self, hang_up: Callable[[bool], None]) -> dict[str, Setting]:
        def unplug(unplugged: bool) -> None:
            self.refuse(unplugged)
            if unplugged:
                hang_up(True)

        return {"refuse": Setting(BOOLEAN, self.refuse), "unplugged": Setting(BOOLEAN, unplug)}

    def refuse(self, refusing: bool) -> None:
        """A refusing listener stays bound, so that nobody else is given its port."""
        loop = asyncio.get_running_loop()
        if self._socket:
            loop.remove_reader(self._socket)
            self._socket.close()
            self._socket = None
        try:
            listener = socket.socket(socket.AF_INET6 if ":" in self.host else socket.AF_INET)
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind((self.host, self.port))
            if not refusing:
                listener.listen()
                listener.setblocking(False)
                loop.add_reader(listener, self._on_readable, listener)
        except (OSError, TypeError) as error:
            raise Unavailable(
                f"cannot listen on {self.host!r} port {self.port}: {error}") from error
        self._socket, self.port = listener, listener.getsockname()[1]

    def _on_readable(self, listener: socket.socket) -> None:
        try:
            peer, _ = listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        self._accept(peer)


class Connection:
    def __init__(self, peer: socket.socket, on_data: Callable[[bytes], None],
                 on_close: Callable[[str], None]) -> None:
        self._socket = peer
        self._on_data, self._on_close = on_data, on_close
        self._loop = asyncio.get_running_loop()
        self._outbox: deque[tuple[float, bytes]] = deque()
        self.open = True
        peer.setblocking(False)
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._loop.add_reader(peer, self._on_readable)

    def send(self, data: bytes, delay_s: float = 0.0) -> None:
        """Keeps the order: what follows late data waits behind it."""
        if len(self._outbox) == MAX_LATE_REPLIES:
            self.reset("flood")
        if self.open:
            self._outbox.append((self._loop.time() + delay_s, data))
            if len(self._outbox) == 1:
                self._flush()

    def discard_unsent(self) -> None:
        self._outbox.clear()

    def reset(self, reason: str) -> None:
        if self.open:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.close(reason)

    def close(self, reason: str) -> None:
        if self.open:
            self.open = False
            self._outbox.clear()
            self._loop.remove_reader(self._socket)
            self._socket.close()
            self._on_close(reason)

    def _flush(self) -> None:
        while self._outbox and self._outbox[0][0] <= self._loop.time():
            _, data = self._outbox.popleft()
            try:
                self._socket.sendall(data)
            except BlockingIOError:
                self.reset("flood")
            except OSError:
                pass  # The reader reports the loss, after any requests that came before it.
        if self._outbox:
            self._loop.call_at(self._outbox[0][0], self._flush)

    def _on_readable(self) -> None:
        try:
            data = self._socket.recv(4096)
        except BlockingIOError:
            return
        except OSError:
            self.close("peer_reset")
            return
        if data:
            self._on_data(data)
        else:
            self.close("peer_closed")
