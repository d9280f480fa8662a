"""An Ethernet-to-serial converter: bytes pass unchanged, replies go to whoever spoke last."""

import socket
from collections.abc import Callable
from typing import Any

from .journal import Journal
from .port import Port
from .settings import Setting
from .tcp import MAX_CLIENTS, Connection, Listener


class Converter(Port):
    def __init__(self, host: str, port: int) -> None:
        self._address = host, port
        self._clients: dict[int, Connection] = {}
        self._accepted = 0
        self._ignored_up_to = 0

    def open(self, on_data: Callable[[bytes], None], journal: Journal) -> None:
        super().open(on_data, journal)
        self._listener = Listener(*self._address, self._accept)

    def endpoint(self) -> dict[str, Any]:
        return {"host": self._listener.host, "port": self._listener.port}

    def settings(self) -> dict[str, Setting]:
        return self._listener.settings(self.hang_up)

    def send(self, data: bytes) -> None:
        if self.connection in self._clients and self.connection > self._ignored_up_to:
            self._clients[self.connection].send(data)

    def hang_up(self, reset: bool) -> None:
        for client in list(self._clients.values()):
            (client.reset if reset else client.close)("hang_up")

    def go_half_open(self) -> None:
        self._ignored_up_to = self._accepted

    def _accept(self, peer: socket.socket) -> None:
        # A reply that is still on its way goes to the newcomer, as a converter knows no requests.
        number = self.connection = self._accepted = self._accepted + 1
        self._clients[number] = Connection(peer, lambda data: self._hear(number, data),
                                           lambda reason: self._forget(number, reason))
        self._journal.add("connect", connection=number)
        if len(self._clients) > MAX_CLIENTS:
            self._clients[number].reset("flood")

    def _hear(self, number: int, data: bytes) -> None:
        if number > self._ignored_up_to:
            self.connection = number
            self._on_data(data)

    def _forget(self, number: int, reason: str) -> None:
        del self._clients[number]
        self._journal.add("disconnect", connection=number, reason=reason)
