"""The AGV base as its protocol document describes it."""

from collections.abc import Sequence

from . import modbus
from .agv_base import (ACCELERATION_RPM_PER_S, BATTERY_CRITICAL, COMM_TIMEOUT, COMMAND_ADDRESS,
                       AgvBase, Command, Status)
from .chassis import AT_REST

MAX_RPM = 1000
STOP_S = 0.5
CRITICAL_PERCENT = 5


class DocumentedBase(AgvBase):
    paced = False

    def __init__(self) -> None:
        super().__init__(drain_per_m=0.01)
        self._watchdog_armed = False
        self._target = AT_REST
        self._stop_rpm_per_s: float | None = None  # set from a stop until the next MOVE

    def answers(self, unit: int) -> bool:
        return unit == 1

    def reboot(self) -> None:
        super().reboot()
        self._watchdog_armed = False

    def write(self, address: int, values: Sequence[int]) -> None:
        *speeds, command = self.holding_after(address, values)
        if command > max(Command) or any(abs(modbus.signed(rpm)) > MAX_RPM for rpm in speeds):
            raise modbus.ModbusError(modbus.ILLEGAL_VALUE)
        super().write(address, values)
        if address + len(values) > COMMAND_ADDRESS:
            self._watchdog_armed, self.silent_s = True, 0.0
            self._execute(Command(command))
            self._apply_faults()

    def step(self, seconds: float) -> None:
        self.silent_s += seconds
        self._apply_faults()
        if self.status == Status.E_STOPPED:
            self.chassis.cut_power()
        if self.status != Status.MOVING:
            self._begin_stop()
        self.chassis.slew(self._target, (self._stop_rpm_per_s or ACCELERATION_RPM_PER_S) * seconds)
        self.chassis.roll(seconds)
        if self.status == Status.MOVING and self._stop_rpm_per_s and not self.chassis.powered:
            self.status = Status.STOPPED

    def _execute(self, command: Command) -> None:
        if command == Command.EMERGENCY_STOP:
            self.emergency_stop()
        elif command == Command.RESET:
            self.clear_faults()
        elif command == Command.STOP:
            self._begin_stop()
            if not self.halted and not self.chassis.powered:
                self.status = Status.STOPPED
        elif command == Command.MOVE and not self.halted:
            self.status = Status.MOVING
            self._target, self._stop_rpm_per_s = self.commanded_rpm(), None

    def _begin_stop(self) -> None:
        # The rate is fixed once, or a repeated STOP would stretch the ramp for ever.
        if self._stop_rpm_per_s is None:
            fastest = max(1.0, *(abs(rpm) for rpm in self.chassis.motor_rpm))
            self._target, self._stop_rpm_per_s = AT_REST, fastest / STOP_S

    def _apply_faults(self) -> None:
        if self._watchdog_armed and self.watchdog_expired and not self.error:
            self.raise_error(COMM_TIMEOUT)
        if self.chassis.battery_percent < CRITICAL_PERCENT:
            self.raise_error(BATTERY_CRITICAL)
        self.apply_injected_faults()
