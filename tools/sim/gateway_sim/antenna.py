"""The antenna positioner's registers, in each way that its document can be read."""

import struct
from collections.abc import Sequence
from typing import Any

from . import modbus
from .antenna_axis import MAX_POSITION, Axis
from .antenna_motion import SOFT_STOP, STOP, Mode, Positioner
from .checks import BOOLEAN, Check, integer, number, one_of
from .rtu_unit import RtuUnit
from .settings import Setting, attribute

COMMAND_WORDS = 5
REBOOT, FACTORY_RESET = 0xA500, 0xA5A5
VOLTAGES_START = 0x18
PART_NUMBER_BYTES = 32
BAUD_CODE_115200 = 4
VOLTS_PER_COUNT = 0.0125
_LIMIT_BITS = {"none": 0, "max": 1, "min": 2}
_PART_NUMBER = Check(
    f"up to {PART_NUMBER_BYTES} ASCII characters",
    lambda value: isinstance(value, str) and value.isascii() and len(value) <= PART_NUMBER_BYTES)


def _split(value: float, words: int) -> list[int]:
    return [round(value) >> 16 * index & 0xFFFF for index in range(words)]


class Supply:
    """Minimum, maximum and mean, each since it was last read."""

    def __init__(self) -> None:
        self._volts = self._low = self._high = 24.0
        self._volt_seconds = self._seconds = 0.0

    def change(self, volts: float) -> None:
        self._volts, self._low, self._high = volts, min(self._low, volts), max(self._high, volts)

    def step(self, seconds: float) -> None:
        self._volt_seconds += self._volts * seconds
        self._seconds += seconds

    def millivolts(self) -> list[int]:
        mean = self._volt_seconds / self._seconds if self._seconds else self._volts
        return [round(volts * 1000) for volts in (self._low, self._high, mean)]

    def restart(self, which: range) -> None:
        if 0 in which:
            self._low = self._volts
        if 1 in which:
            self._high = self._volts
        if 2 in which:
            self._volt_seconds = self._seconds = 0.0


class Antenna(RtuUnit):
    def __init__(self, unit: int, clock_ms: float) -> None:
        super().__init__(unit)
        self.positioner = Positioner(clock_ms)
        self.read_functions = self.float_order = self.elevation_order = self.layout = "document"
        self.limit = "none"
        self.part_number = "ANT-SIM-0001"
        self._restore_configuration(unit)
        self._supply = Supply()
        self._command = [0] * COMMAND_WORDS
        self._commands = 0

    def step(self, seconds: float) -> None:
        self.positioner.step(seconds)
        self._supply.step(seconds)

    def set_unit(self, unit: int) -> None:
        self.unit = self.next_unit = unit

    def reboot(self) -> None:
        self.unit = self.next_unit
        self.positioner.halt()
        self.positioner.clear_track(self.positioner.capacity)
        self.positioner.mode = Mode.ABSOLUTE
        for axis in self.positioner.axes:
            axis.switch_power(True)

    def read(self, function: int, address: int, count: int) -> Sequence[int]:
        inputs = (function == modbus.READ_HOLDING) == (self.read_functions == "document")
        table = self._inputs() if inputs else self._holdings()
        words = table[modbus.span(address, count, len(table))]
        if inputs:
            self._supply.restart(range(address - VOLTAGES_START, address + count - VOLTAGES_START))
        return words

    def write(self, address: int, values: Sequence[int]) -> None:
        table, start = self._holdings(), self._command_address
        table[modbus.span(address, len(values), len(table))] = values
        self._configure(table[:start])
        self._command = table[start:start + COMMAND_WORDS]
        self.positioner.table = table[start + COMMAND_WORDS:]
        if (command := self._command_in(address, values)) is not None:
            self._command[0] = 0
            self._commands += self._execute(command, self._command[1:])

    def is_stop(self, request: modbus.Request) -> bool:
        command = self._command_in(request.address or 0, request.values)
        return command is not None and command >> 4 in (STOP, SOFT_STOP)

    @property
    def _command_address(self) -> int:
        return 0x12 if self.layout == "shifted" else 0x10

    def _command_in(self, address: int, values: Sequence[int]) -> int | None:
        offset = self._command_address - address
        return values[offset] if 0 <= offset <= len(values) - COMMAND_WORDS else None

    def _execute(self, command: int, data: Sequence[int]) -> bool:
        if command == REBOOT:
            self.reboot()
        elif command == FACTORY_RESET:
            self._restore_configuration(unit=1)
        else:
            return self.positioner.execute(command, data)
        return True

    def _restore_configuration(self, unit: int) -> None:
        self.next_unit, self.baud_code = unit, BAUD_CODE_115200
        self.volts_per_count = VOLTS_PER_COUNT
        for axis in self.positioner.axes:
            axis.restore_configuration()

    def _inputs(self) -> list[int]:
        positioner = self.positioner
        used = len(positioner.track())
        adrift = positioner.mode == Mode.TRACKING and not positioner.in_sync
        status = (positioner.capacity - used) << 8 | (not used) << 3 | positioner.mode << 1 | adrift
        text = self.part_number.encode().ljust(PART_NUMBER_BYTES, b"\0")
        target_first = self.elevation_order == "document"
        return [*_split(positioner.clock_ms, 3), status,
                *self._axis_inputs(positioner.azimuth, False, adrift),
                *self._axis_inputs(positioner.elevation, target_first, adrift),
                *self._supply.millivolts(), *struct.unpack(">16H", text)]

    def _axis_inputs(self, axis: Axis, target_first: bool, adrift: bool) -> list[int]:
        first, second = (axis.position, axis.target)[::-1 if target_first else 1]
        status = axis.status() | adrift << 3 | self.positioner.alarm << 2 | _LIMIT_BITS[self.limit]
        return [*_split(first, 2), *_split(second, 2), *_split(axis.target, 2),
                round(axis.step_us) * axis.moving, round(axis.step_us), int(axis.moving), status]

    def _fields(self) -> list[tuple[object, str]]:
        """Who keeps each configuration value, in the order of the registers."""
        delay = ["reversal_ms"] if self.layout == "shifted" else []
        names = ["min_step_us", "max_step_us", "acceleration", "deceleration", *delay,
                 "steps_per_degree"]
        return [(self, "next_unit"), (self, "baud_code"),
                *((axis, name) for axis in self.positioner.axes for name in names),
                (self, "volts_per_count")]

    @property
    def _float_endian(self) -> str:
        return ">" if self.float_order == "document" else "<"

    def _configuration(self) -> list[int]:
        endian = self._float_endian
        words: list[int] = []
        for owner, name in self._fields():
            value = getattr(owner, name)
            words += (struct.unpack(f"{endian}HH", struct.pack(f"{endian}f", value))
                      if isinstance(value, float) else [value])
        return words

    def _configure(self, words: Sequence[int]) -> None:
        endian, rest = self._float_endian, iter(words)
        for owner, name in self._fields():
            value = next(rest)
            if isinstance(getattr(owner, name), float):
                value, = struct.unpack(f"{endian}f", struct.pack(f"{endian}HH", value, next(rest)))
            setattr(owner, name, value)

    def _holdings(self) -> list[int]:
        return [*self._configuration(), *self._command, *self.positioner.table]

    def settings(self) -> dict[str, Setting]:
        positioner = self.positioner
        doubts = {"read_functions": "standard", "float_order": "swapped",
                  "elevation_order": "swapped", "layout": "shifted"}
        return {
            **super().settings(),
            **{name: attribute(self, name, one_of(("document", other)))
               for name, other in doubts.items()},
            "azimuth": Setting(integer(0, MAX_POSITION), positioner.azimuth.place),
            "elevation": Setting(integer(0, MAX_POSITION), positioner.elevation.place),
            "alarm": attribute(positioner, "alarm", BOOLEAN),
            "limit": attribute(self, "limit", one_of(_LIMIT_BITS)),
            "volts": Setting(number(0, 65.535), self._supply.change),
            "clock_ms": attribute(positioner, "clock_ms", integer(0, 2**48 - 1)),
            "capacity": Setting(integer(0, 255), positioner.clear_track),
            "part_number": attribute(self, "part_number", _PART_NUMBER),
        }

    def condition(self) -> dict[str, Any]:
        return {"moving": self.positioner.moving, "mode": self.positioner.mode.name.lower()}

    def state(self) -> dict[str, Any]:
        positioner = self.positioner
        return {**self.condition(), "clock_ms": round(positioner.clock_ms),
                "track": list(positioner.track().values()), "commands": self._commands,
                "holding": self._configuration(), "azimuth": positioner.azimuth.state(),
                "elevation": positioner.elevation.state()}
