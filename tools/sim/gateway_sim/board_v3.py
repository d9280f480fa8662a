"""The 0x7E motor board as its protocol document describes it."""

from .board import BATTERY, BOTH_SPEEDS, RPM_PER_RAD_S, Board, halves, pair
from .chassis import Wheels

BRAKE = 0x01
PWM, SPEED_SET, TICS, CURRENT, SPEED_READ = (
    (0x03, 0x04), (0x07, 0x08), (0x0B, 0x0C), (0x0E, 0x0F), (0x28, 0x29))  # left and right
_CONSTANTS = {
    # Deprecated, error and debugging registers.
    **dict.fromkeys((0x00, 0x02, 0x05, 0x06, 0x09, 0x0A, *range(0x10, 0x1B), 0x2C, 0x2D,
                     *range(0x50, 0x60)), 0),
    0x24: 450, 0x25: 120, 0x26: 30, 0x27: 10,  # supply currents in mA
    0x31: 1,
}


class DocumentedBoard(Board):
    firmware = 24
    writable: dict[int, int] = {}

    @property
    def tics_per_rad(self) -> float:
        return 20.502

    @property
    def rpm_per_unit(self) -> float:
        return 10 / self.tics_per_rad * RPM_PER_RAD_S

    def measure(self, register: int) -> int | None:
        for side in (0, 1):
            if register == PWM[side]:
                return self.motor_pwm(side)
            if register == SPEED_SET[side]:
                return halves(self.registers[BOTH_SPEEDS])[side]
            if register == TICS[side]:
                return self.take_tics(register, side)
            if register == CURRENT[side]:
                return round(self.motor_amps(side) * 1000)
            if register == SPEED_READ[side]:
                return round(self.chassis.wheel_rpm[side] / self.rpm_per_unit)
        if register == BATTERY:
            return round(self.battery_volts() * 1000)
        return _CONSTANTS.get(register)

    def write(self, register: int, value: int) -> None:
        super().write(*self._as_both_speeds(register, value))

    def setpoint(self, register: int, value: int) -> Wheels | None:
        return super().setpoint(*self._as_both_speeds(register, value))

    def motor_target(self, seconds: float) -> Wheels | None:
        return None if self.timed_out or self.registers[BRAKE] else self.commanded_rpm

    def _as_both_speeds(self, register: int, value: int) -> tuple[int, int]:
        if register not in SPEED_SET:
            return register, value
        speeds = list(halves(self.registers[BOTH_SPEEDS]))
        speeds[SPEED_SET.index(register)] = value
        return BOTH_SPEEDS, pair(*speeds)
