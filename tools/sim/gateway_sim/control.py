"""The control socket: one JSON request a line, one JSON reply a line."""

import asyncio
import json
import time
from collections.abc import Callable, Mapping
from typing import Any

from .checks import BOOLEAN, Refused, check_all, integer, one_of
from .device import Device
from .settings import apply_all

MAX_LINE = 65536
Message = dict[str, Any]


def _state(device: Device, arguments: Message) -> Message:
    check_all(arguments, {})
    return {"t": time.monotonic(), "seq": device.journal.seq, **device.state(),
            "faults": device.faults.state()}


def _log(device: Device, arguments: Message) -> Message:
    check_all(arguments, {"after": integer(0, 2**53)})
    return device.journal.after(arguments.get("after", 0))


def _set(device: Device, arguments: Message) -> None:
    apply_all(arguments, device.settings())


def _fault(device: Device, arguments: Message) -> None:
    device.faults.add(arguments)


def _clear(device: Device, arguments: Message) -> None:
    check_all(arguments, {})
    device.faults.clear()


def _hang_up(device: Device, arguments: Message) -> None:
    check_all(arguments, {"reset": BOOLEAN})
    device.hang_up(arguments.get("reset", False))


def _half_open(device: Device, arguments: Message) -> None:
    check_all(arguments, {})
    device.go_half_open()


_COMMANDS: dict[str, Callable[[Device, Message], Message | None]] = {
    "state": _state, "log": _log, "set": _set, "fault": _fault, "clear": _clear,
    "hang_up": _hang_up, "half_open": _half_open,
}


class Control:
    def __init__(self, devices: Mapping[str, Device]) -> None:
        self._devices = devices

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            while line := await reader.readline():
                writer.write(_encode(self._answer(line)))
                await writer.drain()
        except ValueError:
            writer.write(_encode({"ok": False, "message": f"a line is at most {MAX_LINE} bytes"}))
        except (ConnectionError, asyncio.CancelledError):
            pass
        finally:
            writer.close()

    def _answer(self, line: bytes) -> Message:
        try:
            return {"ok": True, **self._run(_decode(line))}
        except Refused as refusal:
            return {"ok": False, "message": str(refusal)}

    def _run(self, request: Message) -> Message:
        envelope = {key: request.pop(key) for key in ("command", "device") if key in request}
        if len(self._devices) == 1:
            envelope.setdefault("device", *self._devices)
        checks = {"command": one_of(_COMMANDS), "device": one_of(self._devices)}
        check_all(envelope, checks, required=checks)
        device = self._devices[envelope["device"]]
        device.catch_up()
        result = _COMMANDS[envelope["command"]](device, request)
        if result is None:
            device.catch_up()
            return _state(device, {})
        return result


def _decode(line: bytes) -> Message:
    try:
        request = json.loads(line)
    except (ValueError, RecursionError) as error:
        raise Refused(f"not JSON: {error}") from error
    if not isinstance(request, dict):
        raise Refused("a request is a JSON object")
    return request


def _encode(reply: Message) -> bytes:
    return json.dumps(reply).encode() + b"\n"
