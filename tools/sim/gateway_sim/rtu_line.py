"""An RS-485 line with Modbus slaves, and the time that frames take on it."""

import asyncio
import time
from collections.abc import Sequence
from typing import Any

from . import modbus, rtu
from .bus import Bus, Station
from .checks import BOOLEAN
from .converter import Converter
from .modbus_exchange import Exchange, serve
from .port import Port
from .rtu_unit import RtuUnit
from .settings import Setting, attribute
from .wire import Wire

# Ends a frame of unknown length. Far above t3.5, since a busy host may pause within a write.
SILENCE_S = 0.02


class RtuLine(Bus[RtuUnit]):
    def __init__(self, stations: Sequence[Station[RtuUnit]], port: Port, baud: int,
                 character_bits: int) -> None:
        super().__init__(stations)
        self.echo = False
        self._port, self._baud = port, baud
        self._wire = Wire(port, character_bits / baud)
        self._gap_s = 0.00175 if baud > 19200 else 3.5 * self._wire.character_s
        self._loop = asyncio.get_running_loop()
        self._buffer = bytearray()
        self._silence: asyncio.TimerHandle | None = None
        self._received = self._request_end = self._busy_s = 0.0
        self._requests = self._short_gaps = self._collisions = 0
        port.open(self._on_data, self.journal)

    def endpoint(self) -> dict[str, Any]:
        return {**self._port.endpoint(), "baud": self._baud}

    def settings(self) -> dict[str, Setting]:
        return {**self._port.settings(), **self._wire.settings(),
                "echo": attribute(self, "echo", BOOLEAN)}

    def state(self) -> dict[str, Any]:
        return {"requests": self._requests, "busy_s": self._busy_s, "lag_s": self._wire.lag_s,
                "short_gaps": self._short_gaps, "collisions": self._collisions,
                **self._port.state()}

    def close(self) -> None:
        self._port.close()

    def _on_data(self, data: bytes) -> None:
        if self._silence:
            self._silence.cancel()
        if not self._buffer:
            self._received = time.monotonic()
        self._buffer += data
        while len(self._buffer) >= (size := rtu.request_size(self._buffer)):
            self._take_frame(size)
        if self._buffer:
            self._silence = self._loop.call_later(SILENCE_S, self._take_frame, len(self._buffer))

    def _take_frame(self, size: int) -> None:
        frame = bytes(self._buffer[:size])
        del self._buffer[:size]
        self._occupy_line(frame)
        if not rtu.is_intact(frame):
            self.log_garbage(frame)
            return
        self._requests += 1
        self.catch_up()
        unit, request = frame[0], modbus.parse(frame[1:-2])
        listeners = [each for each in self.stations if each.device.answers(unit)]
        for station in listeners:
            self._serve(station, Exchange(unit, request))
        if not listeners:
            self._log_request(None, Exchange(unit, request))
        self.log_changes()

    def _occupy_line(self, frame: bytes) -> None:
        if self._received < self._wire.free_at:
            self._collisions += 1
        elif self._received < self._wire.delivered_at + self._gap_s:
            self._short_gaps += 1
        start = max(self._received, self._request_end)
        self._request_end = start + len(frame) * self._wire.character_s
        self._count_busy(frame)
        if self.echo:
            self._wire.send(frame, start)

    def _serve(self, station: Station[RtuUnit], exchange: Exchange) -> None:
        serve(exchange, station.device, station.faults)
        self._log_request(station.name, exchange)
        if not exchange.reply or exchange.unit == rtu.BROADCAST:
            return
        reply = rtu.frame_reply(exchange.unit, exchange.reply, exchange.fault_kind)
        turnaround_s = station.device.turnaround_ms / 1000
        start = self._request_end + self._gap_s + turnaround_s
        self._busy_s += turnaround_s
        self._count_busy(reply)
        if exchange.fault and exchange.fault.kind == "late":
            start += exchange.fault.delay_ms / 1000
            # The line stays free for others meanwhile.
            self._loop.call_at(start, self._wire.send, reply, start)
        else:
            self._wire.send(reply, start)

    def _count_busy(self, frame: bytes) -> None:
        self._busy_s += len(frame) * self._wire.character_s + self._gap_s

    def _log_request(self, device: str | None, exchange: Exchange) -> None:
        self.journal.add("request", device=device, connection=self._port.connection,
                         received=self._received, **exchange.details())


class ConvertedRtuLine(RtuLine):
    def __init__(self, stations: Sequence[Station[RtuUnit]], converter: Converter, baud: int,
                 character_bits: int) -> None:
        super().__init__(stations, converter, baud, character_bits)
        self._converter = converter

    def endpoint(self) -> dict[str, Any]:
        return self._converter.endpoint()

    def hang_up(self, reset: bool) -> None:
        self._converter.hang_up(reset)

    def go_half_open(self) -> None:
        self._converter.go_half_open()
