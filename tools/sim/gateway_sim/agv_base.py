"""The AGV base: its registers, and what its two behaviours have in common. No I/O, no clock."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from enum import IntEnum
from typing import Any

from . import modbus
from .chassis import AT_REST, Chassis, Wheels
from .checks import BOOLEAN, Check, integer, number
from .device import Device
from .settings import Setting, attribute

HOLDING_START, COMMAND_ADDRESS, INPUT_START = 1000, 1002, 2000
INPUT_NAMES = ("status", "actual_left_speed", "actual_right_speed", "position_x", "position_y",
               "heading", "battery_level", "error_code")
ACCELERATION_RPM_PER_S = 1200
BATTERY_CRITICAL, COMM_TIMEOUT = 2, 4


class Command(IntEnum):
    IDLE = 0
    MOVE = 1
    STOP = 2
    EMERGENCY_STOP = 3
    RESET = 4


class Status(IntEnum):
    IDLE = 0
    MOVING = 1
    STOPPED = 2
    E_STOPPED = 3
    ERROR = 4


_WORD = integer(-32768, 65535)
_OVERRIDES = Check(
    f"an object that maps any of {', '.join(INPUT_NAMES)} to {_WORD.expected}",
    lambda value: isinstance(value, dict)
    and all(name in INPUT_NAMES and _WORD.accepts(word) for name, word in value.items()))


class AgvBase(Device):
    # A paced base serves one client and one request a tick, and is frozen without a client.
    paced: bool

    def __init__(self, drain_per_m: float) -> None:
        self.chassis = Chassis(wheel_base=0.4, wheel_radius=0.05, drain_per_m=drain_per_m)
        self.holding = [0, 0, 0]
        self.status = Status.IDLE
        self.error = 0
        self.watchdog_ms = 5000.0
        self.silent_s = 0.0
        self.button_held = False
        self.injected_error = 0
        self.error_persists = False
        self.override: dict[str, int] = {}

    @abstractmethod
    def answers(self, unit: int) -> bool: ...

    def address(self) -> dict[str, Any]:
        return {"unit": 1}

    def reboot(self) -> None:
        self.holding, self.silent_s = [0, 0, 0], 0.0
        self.clear_faults()
        self.chassis.cut_power()

    def notice_client(self) -> None:
        """Called when the base begins to serve a connection."""

    def notice_request(self) -> None:
        pass

    def read(self, function: int, address: int, count: int) -> Sequence[int]:
        if function == modbus.READ_HOLDING:
            return self.holding[modbus.span(address - HOLDING_START, count, len(self.holding))]
        return self.reported_inputs()[modbus.span(address - INPUT_START, count, len(INPUT_NAMES))]

    def write(self, address: int, values: Sequence[int]) -> None:
        self.holding = self.holding_after(address, values)

    def is_stop(self, request: modbus.Request) -> bool:
        written = dict(enumerate(request.values, request.address or 0))
        return written.get(COMMAND_ADDRESS) in (Command.STOP, Command.EMERGENCY_STOP)

    def setpoint(self, request: modbus.Request) -> Wheels | None:
        """The rpm that a request asks for, if it writes MOVE or a stop."""
        written = dict(enumerate(request.values, request.address or 0))
        if written.get(COMMAND_ADDRESS) != Command.MOVE:
            return AT_REST if self.is_stop(request) else None
        left, right = (modbus.signed(written.get(HOLDING_START + side, self.holding[side]))
                       for side in (0, 1))
        return left, right

    def holding_after(self, address: int, values: Sequence[int]) -> list[int]:
        holding = self.holding.copy()
        holding[modbus.span(address - HOLDING_START, len(values), len(holding))] = values
        return holding

    def commanded_rpm(self) -> Wheels:
        return modbus.signed(self.holding[0]), modbus.signed(self.holding[1])

    def reported_inputs(self) -> list[int]:
        return self.measure_inputs()

    def measure_inputs(self) -> list[int]:
        chassis = self.chassis
        measured = (*chassis.wheel_rpm, chassis.x * 1000, chassis.y * 1000)
        values = (self.status, *(max(-32768, min(32767, round(value))) for value in measured),
                  round(math.degrees(chassis.theta) * 10) % 3600,
                  chassis.battery_percent, self.error)
        return [self.override.get(name, value) & 0xFFFF for name, value in zip(INPUT_NAMES, values)]

    @property
    def halted(self) -> bool:
        return self.status in (Status.E_STOPPED, Status.ERROR)

    @property
    def watchdog_expired(self) -> bool:
        return 0 < self.watchdog_ms <= self.silent_s * 1000

    def emergency_stop(self) -> None:
        self.status = Status.E_STOPPED
        self.chassis.cut_power()

    def raise_error(self, code: int) -> None:
        self.error = code
        if self.status != Status.E_STOPPED:
            self.status = Status.ERROR

    def clear_faults(self) -> None:
        self.status, self.error = Status.IDLE, 0
        if not self.error_persists:
            self.injected_error = 0

    def apply_injected_faults(self) -> None:
        if self.injected_error:
            self.raise_error(self.injected_error)
            self.chassis.cut_power()
        if self.button_held:
            self.emergency_stop()

    def _inject_error(self, code: int) -> None:
        self.injected_error = self.error = code
        if not code and self.status == Status.ERROR:
            self.status = Status.IDLE
        self.apply_injected_faults()

    def _hold_button(self, held: bool) -> None:
        self.button_held = held
        self.apply_injected_faults()

    def settings(self) -> dict[str, Setting]:
        return {
            **self.chassis.settings(),
            "error": Setting(integer(0, 255), self._inject_error),
            "error_persists": attribute(self, "error_persists", BOOLEAN),
            "estop_button": Setting(BOOLEAN, self._hold_button),
            "watchdog_ms": attribute(self, "watchdog_ms", number(0, 3_600_000)),
            "override": attribute(self, "override", _OVERRIDES),
        }

    def condition(self) -> dict[str, Any]:
        return {"status": self.status.name, "error": self.error, **self.chassis.condition()}

    def state(self) -> dict[str, Any]:
        return {**self.condition(), **self.chassis.state(), "estop_button": self.button_held,
                "holding": [modbus.signed(word) for word in self.holding]}
