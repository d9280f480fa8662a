"""An AGV base on a Modbus TCP socket: who is served, and when."""

import socket
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from . import mbap, modbus
from .agv_base import AgvBase
from .bus import Bus, Station
from .faults import Fault
from .modbus_exchange import Exchange, serve
from .settings import Setting
from .tcp import MAX_CLIENTS, Connection, Listener
from .ticker import Ticker

TICK_S = 0.05
# A paced base handles a client's first request before its first tick, if it comes this soon.
FIRST_REQUEST_S = 0.25
MAX_QUEUED_REQUESTS = 1000


class Client:
    def __init__(self, number: int, peer: socket.socket,
                 on_data: Callable[["Client", bytes], None],
                 on_close: Callable[["Client", str], None]) -> None:
        self.number = number
        self.buffer = bytearray()
        self.queue: deque[tuple[float, mbap.Frame]] = deque()
        self.half_open = False
        self.connection = Connection(peer, lambda data: on_data(self, data),
                                     lambda reason: on_close(self, reason))


class AgvServer(Bus[AgvBase]):
    def __init__(self, station: Station[AgvBase], host: str, port: int) -> None:
        super().__init__([station])
        self._base, self._faults = station.device, station.faults
        self._clients: list[Client] = []  # oldest first; kept until closed and fully served
        self._served: Client | None = None  # the one client of a paced base
        self._awaiting_first_request = False
        self._connections = self._requests = 0
        self._ticker = Ticker(TICK_S, self._tick)
        self._listener = Listener(host, port, self._accept)
        if not self._base.paced:
            self._ticker.start(TICK_S)

    def endpoint(self) -> dict[str, Any]:
        return {"host": self._listener.host, "port": self._listener.port}

    def catch_up(self) -> None:
        if self._base.paced:
            self.log_changes()
        else:
            super().catch_up()

    def settings(self) -> dict[str, Setting]:
        return self._listener.settings(self.hang_up)

    def reboot(self, station: Station[AgvBase]) -> None:
        self.hang_up(reset=True)
        super().reboot(station)

    def state(self) -> dict[str, Any]:
        return {"connections": self._connections, "requests": self._requests,
                "clients": sum(client.connection.open for client in self._clients),
                "queued": sum(len(client.queue) for client in self._clients)}

    def hang_up(self, reset: bool) -> None:
        for client in self._clients:
            self._discard_queue(client, "hang_up")
        for client in reversed(self._clients.copy()):
            (client.connection.reset if reset else client.connection.close)("hang_up")
        self._review_clients()

    def go_half_open(self) -> None:
        for client in self._clients:
            client.half_open = True
            client.connection.discard_unsent()
            self._discard_queue(client, "half_open")
        self._review_clients()

    def _accept(self, peer: socket.socket) -> None:
        self._connections += 1
        client = Client(self._connections, peer, self._on_data, self._on_close)
        self._clients.append(client)
        self.journal.add("connect", connection=client.number)
        if len(self._clients) > MAX_CLIENTS:
            client.connection.reset("flood")
        self._review_clients()

    def _on_close(self, client: Client, reason: str) -> None:
        self.journal.add("disconnect", connection=client.number, reason=reason)
        self._review_clients()

    def _on_data(self, client: Client, data: bytes) -> None:
        received = time.monotonic()
        client.buffer += data
        try:
            while client.connection.open and (frame := mbap.take_frame(client.buffer)):
                client.queue.append((received, frame))
                self._on_request(client)
        except mbap.FramingError:
            client.connection.reset("bad_frame")

    def _on_request(self, client: Client) -> None:
        if client.half_open:
            self._discard_queue(client, "half_open")
        elif not self._base.paced:
            self.catch_up()
            self._serve_next(client)
            self.log_changes()
        elif len(client.queue) > MAX_QUEUED_REQUESTS:
            self._discard_queue(client, "flood")
            client.connection.reset("flood")
        elif client is self._served and self._awaiting_first_request:
            self._ticker.start(TICK_S)
            self._tick()

    def _review_clients(self) -> None:
        """Forgets finished clients, and hands a paced base to the oldest one left."""
        self._clients = [each for each in self._clients if each.connection.open or each.queue]
        oldest = next((client for client in self._clients if not client.half_open), None)
        if not self._base.paced or oldest is self._served:
            return
        self._served = oldest
        self._ticker.stop()
        if oldest:
            self.journal.add("serve", connection=oldest.number)
            self._base.notice_client()
            self._awaiting_first_request = True
            self._ticker.start(0 if oldest.queue else FIRST_REQUEST_S)

    def _tick(self) -> None:
        client, self._awaiting_first_request = self._served, False
        if client and client.queue:
            self._serve_next(client)
        if client and client is self._served:
            self._base.step(TICK_S)
        self.catch_up()
        self._review_clients()

    def _serve_next(self, client: Client) -> None:
        received, frame = client.queue.popleft()
        exchange = Exchange(frame.unit, modbus.parse(frame.pdu))
        serve(exchange, self._base, self._faults)
        self._log_request(client, received, frame, exchange)
        fault = exchange.fault
        if exchange.fault_kind == "hang_up":
            self._discard_queue(client, "hang_up")
            client.connection.close("hang_up")
        elif exchange.reply:
            delay_s = fault.delay_ms / 1000 if fault and fault.kind == "late" else 0.0
            reply = mbap.frame_reply(frame, exchange.reply, exchange.fault_kind)
            client.connection.send(reply, delay_s)

    def _discard_queue(self, client: Client, reason: str) -> None:
        while client.queue:
            received, frame = client.queue.popleft()
            exchange = Exchange(frame.unit, modbus.parse(frame.pdu), Fault(reason))
            self._log_request(client, received, frame, exchange)

    def _log_request(self, client: Client, received: float, frame: mbap.Frame,
                     exchange: Exchange) -> None:
        self._requests += 1
        self.journal.add("request", connection=client.number, received=received,
                         transaction=frame.transaction, **exchange.details(),
                         setpoint=self._base.setpoint(exchange.request))
