"""Delivers bytes to the host no sooner than a serial line would."""

import asyncio
from collections import deque

from .checks import integer
from .port import Port
from .settings import Setting, attribute

MAX_PIECES = 10_000


class Wire:
    def __init__(self, port: Port, character_s: float) -> None:
        self.character_s = character_s
        self.piece_bytes = 0
        self.free_at = 0.0  # when all that was sent will have arrived
        self.delivered_at = 0.0
        self.lag_s = 0.0  # how late the deliveries were that emptied the queue, in all
        self._port = port
        self._loop = asyncio.get_running_loop()
        self._pieces: deque[tuple[float, bytes]] = deque()

    def settings(self) -> dict[str, Setting]:
        return {"piece_bytes": attribute(self, "piece_bytes", integer(0, 256))}

    def send(self, data: bytes, start: float) -> None:
        """The first bit leaves at `start`, or when the line is free."""
        if not data or len(self._pieces) >= MAX_PIECES:
            return
        idle = not self._pieces
        self.free_at = max(self.free_at, start)
        size = self.piece_bytes or len(data)
        for offset in range(0, len(data), size):
            piece = data[offset:offset + size]
            self.free_at += len(piece) * self.character_s
            self._pieces.append((self.free_at, piece))
        if idle:
            self._deliver()

    def _deliver(self) -> None:
        while self._pieces and self._pieces[0][0] <= (now := self._loop.time()):
            due, piece = self._pieces.popleft()
            self.delivered_at = now
            self._port.send(piece)
            if not self._pieces:
                self.lag_s += now - due
        if self._pieces:
            self._loop.call_at(self._pieces[0][0], self._deliver)
