"""The control socket: one JSON request a line, one JSON reply a line."""

import asyncio
import json
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .bus import Bus, Station
from .checks import BOOLEAN, Refused, check_all, integer, one_of
from .settings import Setting, apply_all, attribute

MAX_LINE = 65536
Message = dict[str, Any]


class Target(NamedTuple):
    """What a request steers: a device, and the bus that it is on."""

    bus: Bus[Any]
    station: Station[Any]

    def settings(self) -> dict[str, Setting]:
        return {**self.station.device.settings(), **self.bus.settings(),
                "mute": attribute(self.station.faults, "mute", BOOLEAN)}


def _state(target: Target, arguments: Message) -> Message:
    check_all(arguments, {})
    return {"t": time.monotonic(), "seq": target.bus.journal.seq, **target.station.device.state(),
            **target.bus.state(), "faults": target.station.faults.state()}


def _log(target: Target, arguments: Message) -> Message:
    check_all(arguments, {"after": integer(0, 2**53)})
    return target.bus.journal.after(arguments.get("after", 0))


def _set(target: Target, arguments: Message) -> None:
    apply_all(arguments, target.settings())


def _fault(target: Target, arguments: Message) -> None:
    target.station.faults.add(arguments)


def _clear(target: Target, arguments: Message) -> None:
    check_all(arguments, {})
    target.station.faults.clear()


def _reboot(target: Target, arguments: Message) -> None:
    check_all(arguments, {})
    target.bus.reboot(target.station)


def _hang_up(target: Target, arguments: Message) -> None:
    check_all(arguments, {"reset": BOOLEAN})
    target.bus.hang_up(arguments.get("reset", False))


def _half_open(target: Target, arguments: Message) -> None:
    check_all(arguments, {})
    target.bus.go_half_open()


_COMMANDS: dict[str, Callable[[Target, Message], Message | None]] = {
    "state": _state, "log": _log, "set": _set, "fault": _fault, "clear": _clear,
    "reboot": _reboot, "hang_up": _hang_up, "half_open": _half_open,
}


class Control:
    def __init__(self, targets: Mapping[str, Target]) -> None:
        self._targets = targets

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
        envelope.setdefault("device", next(iter(self._targets)))
        checks = {"command": one_of(_COMMANDS), "device": one_of(self._targets)}
        check_all(envelope, checks, required=checks)
        target = self._targets[envelope["device"]]
        target.bus.catch_up()
        result = _COMMANDS[envelope["command"]](target, request)
        if result is None:
            target.bus.catch_up()
            return _state(target, {})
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
