"""A motor board on a serial line: 0x7E frames, and the board's small receive queue."""

import asyncio
import struct
import time
from typing import Any

from .board import Board
from .bus import Bus, Station
from .checks import BOOLEAN
from .faults import Fault
from .port import Port
from .settings import Setting, attribute
from .ticker import Ticker
from .wheeled import sorts_of_write
from .wire import Wire

START, READ, WRITE, RESPONSE, ERROR = 0x7E, 0x3A, 0x3B, 0x3C, 0x3D
FRAME_BYTES = 8
QUEUE_FRAMES = 4
STREAM_S = 0.02
NOISE = b"\x7e\x00\x7e"


def _frame(kind: int, register: int, value: int) -> bytes:
    body = struct.pack(">BBI", kind, register, value & 0xFFFFFFFF)
    return bytes([START, *body, 0xFF - sum(body) % 256])


class BoardLine(Bus[Board]):
    def __init__(self, station: Station[Board], port: Port, baud: int) -> None:
        super().__init__([station])
        self.noise = False
        self._station, self._board = station, station.device
        self._port, self._baud = port, baud
        self._wire = Wire(port, 10 / baud)
        self._buffer = bytearray()
        self._looked_at = self._queue_empty_at = time.monotonic()
        self._overruns = self._bad_checksums = 0
        port.open(self._on_data, self.journal)
        Ticker(STREAM_S, self._stream).start()

    def endpoint(self) -> dict[str, Any]:
        return {**self._port.endpoint(), "baud": self._baud}

    def settings(self) -> dict[str, Setting]:
        return {**self._port.settings(), **self._wire.settings(),
                "noise": attribute(self, "noise", BOOLEAN)}

    def state(self) -> dict[str, Any]:
        return {"overruns": self._overruns, "bad_checksums": self._bad_checksums,
                **self._port.state()}

    def close(self) -> None:
        self._port.close()

    def _stream(self) -> None:
        self.catch_up()
        self._looked_at = time.monotonic()
        data = b"".join(map(self._response, self._board.streamed()))
        # Whole frames go as if they had been under way already, which saves a wake-up.
        head_start_s = 0 if self._wire.piece_bytes else len(data) * self._wire.character_s
        if not self._station.faults.mute:
            self._wire.send(data, self._looked_at - head_start_s)

    def _response(self, register: int) -> bytes:
        value = self._board.read(register)
        if value is None or register in self._board.silent:
            return b""
        return NOISE * self.noise + _frame(RESPONSE, register, value)

    def _on_data(self, data: bytes) -> None:
        received, since = time.monotonic(), self._looked_at
        self._looked_at = received
        self.catch_up()
        self._buffer += data
        frames = self._take_frames()
        for number, frame in enumerate(frames, 1):
            # Frames pile up while this process is not running, through no fault of the host.
            arrival = since + (received - since) * number / len(frames)
            self._serve(frame, received, overrun=not self._enqueue(arrival))

    def _take_frames(self) -> list[bytes]:
        buffer, frames, junk = self._buffer, [], bytearray()
        while len(buffer) >= FRAME_BYTES:
            if buffer[0] == START and buffer[1] in (READ, WRITE):
                frames.append(bytes(buffer[:FRAME_BYTES]))
                del buffer[:FRAME_BYTES]
            else:
                junk.append(buffer.pop(0))
        if junk:
            self.log_garbage(junk)
        return frames

    def _enqueue(self, arrival: float) -> bool:
        frame_s = self._board.frame_ms / 1000
        if frame_s and self._queue_empty_at - arrival > QUEUE_FRAMES * frame_s:
            self._overruns += 1
            return False
        self._queue_empty_at = max(self._queue_empty_at, arrival) + frame_s
        return True

    def _serve(self, frame: bytes, received: float, overrun: bool) -> None:
        kind, register, value = struct.unpack_from(">BBi", frame, 1)
        setpoint = self._board.setpoint(register, value) if kind == WRITE else None
        faults = self._station.faults
        if overrun:
            fault: Fault | None = Fault("overrun")
        elif frame != _frame(kind, register, value) and not faults.mute:
            fault, setpoint = Fault("bad_checksum"), None
        else:
            fault = faults.take(sorts_of_write(setpoint) if kind == WRITE else ("read",))
        struck = fault.kind if fault else None
        self.journal.add("frame", device=self._station.name, received=received,
                         type="write" if kind == WRITE else "read", register=register, value=value,
                         setpoint=setpoint, fault=struck)
        if struck == "bad_checksum":
            self._bad_checksums += 1
            self._reply(_frame(ERROR, register, 0), received, None)
        elif struck in ("drop", "overrun"):
            pass
        elif kind == WRITE:
            self._board.write(register, value)
        else:
            self._reply(self._response(register), received, fault)

    def _reply(self, data: bytes, received: float, fault: Fault | None) -> None:
        start = received + FRAME_BYTES * self._wire.character_s
        if not fault:
            self._wire.send(data, start)
        elif fault.kind == "late":
            start += fault.delay_ms / 1000
            asyncio.get_running_loop().call_at(start, self._wire.send, data, start)
        elif fault.kind == "corrupt" and data:
            self._wire.send(data[:-2] + bytes([data[-2] ^ 0x10]) + data[-1:], start)
