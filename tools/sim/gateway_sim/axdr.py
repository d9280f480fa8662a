"""The AxDr motor controller: parameters and live values, with no way to command it."""

import functools
import math
import struct
from collections.abc import Sequence
from typing import Any

from . import modbus
from .checks import Check, integer, number
from .rtu_unit import RtuUnit
from .settings import Setting

LIVE_START = 0x100
# Runs of adjacent registers, with the document's example values. An int takes one, a float two.
_RUNS: dict[int, dict[str, float]] = {
    0x00: {"kp_current": 0.1, "ki_current": 0.01, "kd_current": 0.0,
           "kp_velocity": 1.0, "ki_velocity": 0.1, "kd_velocity": 0.0,
           "kp_position": 10.0, "ki_position": 0.5, "kd_position": 0.01},
    0x20: {"pole_pairs": 7, "reserved": 0, "phase_resistance": 0.5, "phase_inductance": 0.001,
           "torque_constant": 0.1},
    0x30: {"current_limit": 10.0, "velocity_limit": 3000.0, "voltage_limit": 24.0},
    0x40: {"encoder_cpr": 4096.0, "encoder_offset": 0.0},
    0x50: {"over_voltage": 28.0, "under_voltage": 10.0, "over_temp": 80.0},
    0x60: {"control_mode": 1},
    LIVE_START: {"velocity": 0.0, "position": 0.0, "current_q": 0.0, "current_d": 0.0,
                 "voltage_bus": 24.0, "temperature": 35.0},
}
_FINITE = number(-3e38, 3e38)
_FLOAT = Check(f'{_FINITE.expected}, "nan", "inf" or "-inf"',
               lambda value: value in ("nan", "inf", "-inf") or _FINITE.accepts(value))


def _lay_out() -> dict[str, tuple[int, float]]:
    layout = {}
    for address, run in _RUNS.items():
        for name, default in run.items():
            layout[name] = address, default
            address += 2 if isinstance(default, float) else 1
    return layout


_LAYOUT = _lay_out()


def _is_float(name: str) -> bool:
    return isinstance(_LAYOUT[name][1], float)


class Axdr(RtuUnit):
    def __init__(self, unit: int) -> None:
        super().__init__(unit)
        self._words: dict[int, int] = {}
        for name, (_, default) in _LAYOUT.items():
            self._store(name, default)

    def step(self, seconds: float) -> None:
        pass

    def reboot(self) -> None:
        for name, (address, default) in _LAYOUT.items():
            if address < LIVE_START:
                self._store(name, default)

    def read(self, function: int, address: int, count: int) -> Sequence[int]:
        if function != modbus.READ_HOLDING:
            raise modbus.ModbusError(modbus.ILLEGAL_FUNCTION)
        try:
            return [self._words[each] for each in range(address, address + count)]
        except KeyError:
            raise modbus.ModbusError(modbus.ILLEGAL_ADDRESS) from None

    def write(self, address: int, values: Sequence[int]) -> None:
        self._words.update(each for each in enumerate(values, address) if each[0] in self._words)

    def settings(self) -> dict[str, Setting]:
        registers = {name: Setting(_FLOAT if _is_float(name) else integer(0, 0xFFFF),
                                   functools.partial(self._store, name)) for name in _LAYOUT}
        return {**super().settings(), **registers}

    def state(self) -> dict[str, Any]:
        return {name: self._load(name) for name in _LAYOUT}

    def _store(self, name: str, value: float | str) -> None:
        # Little-endian words of a little-endian float: the low word comes first.
        words = (struct.unpack("<HH", struct.pack("<f", float(value))) if _is_float(name)
                 else (int(value),))
        self._words.update(enumerate(words, _LAYOUT[name][0]))

    def _load(self, name: str) -> float | str:
        address = _LAYOUT[name][0]
        if not _is_float(name):
            return self._words[address]
        words = self._words[address], self._words[address + 1]
        value, = struct.unpack("<f", struct.pack("<HH", *words))
        return float(f"{value:.7g}") if math.isfinite(value) else str(value)
