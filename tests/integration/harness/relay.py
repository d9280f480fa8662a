"""A TCP relay, for breaking one client's link while its server goes on serving others."""

import contextlib
import select
import socket
import threading

from .port import HOST
from .waiting import STEP, TIMEOUT


class Relay:
    """`screen` sees the first bytes of a connection: it returns None to let the connection
    pass, or the bytes with which to turn it away."""

    def __init__(self, port, target, screen):
        self.port = port
        self.attempts = 0
        self.hangs_up_on = None  # Bytes that end the connection which carries them.
        self._target = target
        self._screen = screen
        self._blocked = False
        self._links = []
        self._listener = socket.create_server((HOST, port))
        self._acceptor = threading.Thread(target=self._accept)
        self._acceptor.start()

    def cut(self):
        """Closes the present connections, and new ones as they come until `mend`."""
        self._blocked = True
        for link in self._links:
            link.ended = True

    def mend(self):
        """After `half_open`, TCP delivers everything late, as after a radio shadow."""
        self._blocked = False
        for link in self._links:
            link.mute = False

    def half_open(self):
        """The present connections stay open but carry nothing; new ones work."""
        for link in self._links:
            link.mute = True

    def link_of(self, client_id):
        """The newest connection of an MQTT client. Set its `mute` or `ended`."""
        name = len(client_id).to_bytes(2, "big") + client_id.encode()
        return next(link for link in self._links[::-1] if name in link.first)

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        self.cut()
        for link in self._links:
            link.join()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                self.attempts += 1
                link = _Link(near, self._target, self._screen, self.hangs_up_on)
                self._links.append(link)
                link.ended |= self._blocked
                link.start()


class _Link(threading.Thread):
    def __init__(self, near, target, screen, forbidden):
        super().__init__()
        self.ended = self.mute = False
        self.first, self._forbidden = b"", forbidden
        self.deaf_until = None  # The client gets nothing until it has sent these bytes.
        self._near, self._port, self._screen = near, target, screen

    def run(self):
        with self._near as near, contextlib.suppress(OSError):
            near.settimeout(TIMEOUT)
            first = self.first = near.recv(65536)
            refusal = b"" if self.ended else self._screen(first)
            if refusal is not None:
                near.sendall(refusal)
                return
            with socket.create_connection((HOST, self._port), TIMEOUT) as far:
                far.sendall(first)
                self._carry({near: far, far: near})

    def _carry(self, peers):
        for end in peers:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while not self.ended:
            heard = [self._near] if self.deaf_until else list(peers)
            for end in select.select([] if self.mute else heard, [], [], STEP)[0]:
                if self.ended or self.mute or (self.deaf_until and end is not self._near):
                    break
                if not (data := end.recv(65536)):
                    return
                if self._forbidden and self._forbidden in data:
                    return
                if self.deaf_until and self.deaf_until in data:
                    self.deaf_until = None
                peers[end].sendall(data)
