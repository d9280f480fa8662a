"""Two devices beside the base, served by pymodbus: a conveyor with a button, and a thermometer."""

import math

from harness import device, now, profile, tcp_bus
from harness.device_requests import Request
from harness.modbus_server import ModbusServer

from .record import RULE_S
from .timeline import Span

TIMEOUT_MS = 500
_INPUT = {"table": "input", "address": 0}
PROFILES = {
    # Nothing requires the conveyor.
    "conveyor": profile({"button": _INPUT}, roles={
        "stop": [{"table": "holding", "address": 0, "words": [0]}],
        "faults": [{"cause": "DEVICE_ESTOP", "when": [{"point": "button", "above": 0}]}]}),
    "thermometer": profile({"temperature": _INPUT}),
}
HOT = 90
RULE = {"name": "TOO_HOT", "device": "thermometer", "point": "temperature", "above": HOT - 10,
        "for_ms": round(RULE_S * 1000), "action": "immediate", "latch": False}


class Peripheral(ModbusServer):
    """Has one input. While it is `silent` it neither answers nor obeys."""

    def __init__(self, name: str, port: int) -> None:
        super().__init__(port, {"input": {0: 0}, "holding": {0: 0}}, units=(1,))
        self.name, self.silent = name, False
        self.bus = tcp_bus(port, device(name), name=name, timeout_ms=TIMEOUT_MS)
        self.ignores = self._ignores
        self.begin_round()
        self.start()

    def begin_round(self) -> None:
        self._requests.clear()
        self._served: list[Request] = []

    def set_input(self, value: int) -> None:
        self.set("input", 0, value)

    def stops(self) -> list[float]:
        return [request.t for request in self._served if request.values]

    def unreadable(self) -> list[Span]:
        """From the last read on each connection, whose reply may be lost, to the next one's first.

        A request that is not answered ends its connection, so this includes each silence.
        """
        spans, last_at, last_connection = [], -math.inf, None
        for read in self._served:
            if not read.values:
                if read.connection != last_connection:
                    spans.append(Span(last_at, read.t))
                last_at, last_connection = read.t, read.connection
        return spans + [Span(last_at, now())]

    def _ignores(self, request: Request) -> bool:
        silent = self.silent
        if not silent:
            self._served.append(request)
        return silent
