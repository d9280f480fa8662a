"""The Magni motor board, as its maker's host driver expects current firmware to behave."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from .board import BATTERY, BOTH_SPEEDS, ODOMETRY, RPM_PER_RAD_S, Board, halves, pair
from .chassis import AT_REST, Wheels

EVENTS, DIRECTION, MAX_FORWARD, MAX_REVERSE, SELF_TEST = 0x02, 0x0C, 0x35, 0x36, 0x3B
PWMS, TIC_INTERVALS, LEFT_CURRENT, RIGHT_CURRENT = 0x07, 0x08, 0x0E, 0x0F
LIMITS, PID_ERRORS, MOTOR_POWER, OPTIONS = 0x2C, 0x2D, 0x32, 0x38
VOLTS_PER_COUNT, AMPS_PER_COUNT, COUNTS_AT_NO_CURRENT = 0.05127, 0.0238, 1015
SIX_STATE_FROM, LUNGING = 35, (29, 30)
SELF_TEST_S, SELF_TEST_RPM = 1.0, (10.0, 10.0)
LONGEST_LUNGE_S = 1.0
# One round takes five periods of the odometry.
_ROUND = ((MOTOR_POWER, BATTERY), (PID_ERRORS, LIMITS), (LEFT_CURRENT, RIGHT_CURRENT),
          (PWMS, TIC_INTERVALS), (OPTIONS,))
_FIRST_FIRMWARE = {
    EVENTS: 37, PWMS: 39, TIC_INTERVALS: 39, 0x0A: 42, 0x0B: 38, DIRECTION: 38, 0x10: 37, 0x11: 39,
    0x12: 37, 0x13: 36, 0x14: 36, **dict.fromkeys(range(0x15, 0x1A), 37), 0x1A: 35, 0x29: 35,
    MOTOR_POWER: 32, 0x33: 32, 0x34: 32, MAX_FORWARD: 34, MAX_REVERSE: 34, 0x37: 34, OPTIONS: 35,
    0x39: 35, 0x3A: 35, SELF_TEST: 36, 0x3C: 36,
}
_CONSTANTS = {0x24: 1030, 0x25: 2048, 0x26: 1020, 0x27: 2048, 0x31: 1, 0x3A: 0x20220101, 0x3C: 0}


class Magni(Board):
    firmware = 43
    writable = {EVENTS: 1, **dict.fromkeys((0x0A, 0x0B, DIRECTION, *range(0x10, 0x1B)), 0),
                0x28: 440, 0x29: 0, 0x33: 1, 0x34: 1500, MAX_FORWARD: 80, MAX_REVERSE: -80,
                0x37: 250, 0x39: 0, SELF_TEST: 0}

    @property
    def tics_per_rad(self) -> float:
        return 41.004 if self.firmware >= SIX_STATE_FROM else 20.502

    @property
    def rpm_per_unit(self) -> float:
        return RPM_PER_RAD_S / 8.2008

    def has(self, register: int) -> bool:
        return self.firmware >= _FIRST_FIRMWARE.get(register, 0)

    def reboot(self) -> None:
        super().reboot()
        self._round = itertools.cycle(_ROUND)
        self._self_test_s = self._wound_up_s = 0.0
        self._lunge = AT_REST

    def streamed(self) -> Sequence[int]:
        return ODOMETRY, *next(self._round)

    def take_tics(self, register: int, side: int) -> int:
        return super().take_tics(register, side) * self._direction

    def write(self, register: int, value: int) -> None:
        super().write(register, value)
        if register == SELF_TEST and value and self.has(register):
            self._self_test_s = SELF_TEST_S

    def measure(self, register: int) -> int | None:
        if register == BATTERY:
            return round(self.battery_volts() / VOLTS_PER_COUNT)
        if register in (LEFT_CURRENT, RIGHT_CURRENT):
            amps = self.motor_amps(register - LEFT_CURRENT)
            return COUNTS_AT_NO_CURRENT + round(amps / AMPS_PER_COUNT)
        if register == MOTOR_POWER:
            return int(not self.estop_button)
        if register == OPTIONS:
            return 1 | (4 if self.registers[DIRECTION] else 0)
        if register == PWMS:
            return pair(self.motor_pwm(0), self.motor_pwm(1))
        if register == TIC_INTERVALS:
            return pair(*(min(32767, 1e4 / abs(rpm)) if rpm else 0
                          for rpm in self.chassis.wheel_rpm))
        if register == PID_ERRORS:
            return pair(*(rpm / 10 for rpm in self.chassis.motor_rpm))
        if register == LIMITS:
            left, right = (speed != self._capped(speed)
                           for speed in halves(self.registers[BOTH_SPEEDS]))
            return left * 0x40 | right * 0x04
        return _CONSTANTS.get(register)

    def motor_target(self, seconds: float) -> Wheels | None:
        if self._self_test_s > 0:
            self._self_test_s -= seconds
            return SELF_TEST_RPM
        if self.timed_out:
            self._wind_up(seconds)
            return None
        if self._wound_up_s > 0:
            self._wound_up_s -= seconds
            return self._lunge
        left, right = (self._capped(speed) * self.rpm_per_unit * self._direction
                       for speed in halves(self.registers[BOTH_SPEEDS]))
        return left, right

    def _wind_up(self, seconds: float) -> None:
        if self.firmware in LUNGING and any(self.commanded_rpm):
            self._wound_up_s = min(LONGEST_LUNGE_S, self._wound_up_s + seconds)
            top = self.registers[MAX_FORWARD] * self.rpm_per_unit
            left, right = (math.copysign(top, rpm) if rpm else 0 for rpm in self.commanded_rpm)
            self._lunge = left, right

    @property
    def _direction(self) -> int:
        return -1 if self.registers[DIRECTION] else 1

    def _capped(self, speed: int) -> int:
        return max(self.registers[MAX_REVERSE], min(self.registers[MAX_FORWARD], speed))

    def condition(self) -> dict[str, Any]:
        return {**super().condition(), "lunging": self._wound_up_s > 0 and not self.timed_out}
