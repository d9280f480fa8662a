"""The AgileX Scout, as its manual and its maker's driver describe it."""

import math
from typing import Any

from . import agilex_frames as frames
from .agilex_frames import Mode, Motion, VehicleState
from .can_node import CanFrame, CanNode
from .chassis import AT_REST, Wheels
from .checks import BOOLEAN, integer, number
from .settings import Setting, attribute
from .wheeled import WheeledBase

TRACK, WHEEL_RADIUS, GEAR_RATIO = 0.583, 0.165, 32
RPM_PER_M_S = 60 / (math.tau * WHEEL_RADIUS)
MAX_LINEAR, MAX_ANGULAR = 1.5, 0.5235
FLAT_VOLTS, LOW_VOLTS, FULL_VOLTS = 22.0, 23.5, 29.2
CYCLE_S = 0.02
CYCLES_PER_STATE, CYCLES_PER_BMS = 5, 25
MOTOR_SIDES = (1, 0, 1, 0)  # right, left, right, left
# No source gives these; they are plausible.
M_PER_S2, LOW_PERCENT, PULSES_PER_RAD = 1.5, 20, 1000
DRIVING_AMPS, IDLE_AMPS, CELSIUS = 2.0, 0.5, 30

_CHECKS = {"rc_override": BOOLEAN, "rc_linear": number(-MAX_LINEAR, MAX_LINEAR),
           "rc_angular": number(-MAX_ANGULAR, MAX_ANGULAR), "error": integer(0, 0xFFFF),
           "error_persists": BOOLEAN, "driver_status": integer(0, 0xFF), "bms": BOOLEAN}


def _wheel_rpm(motion: Motion) -> Wheels:
    linear = max(-MAX_LINEAR, min(MAX_LINEAR, motion.linear))
    turn = max(-MAX_ANGULAR, min(MAX_ANGULAR, motion.angular)) * TRACK / 2
    return (linear - turn) * RPM_PER_M_S, (linear + turn) * RPM_PER_M_S


class Scout(WheeledBase, CanNode):
    period_s = CYCLE_S

    def __init__(self) -> None:
        super().__init__(TRACK, WHEEL_RADIUS)
        self.watchdog_ms = 500
        self.rc_override = self.error_persists = self.bms = False
        self.rc_linear = self.rc_angular = 0.0
        self.error = self.driver_status = 0
        self.reboot()

    def reboot(self) -> None:
        self._chosen_mode = Mode.STANDBY
        self._wanted = AT_REST
        self._cycles = 0
        self._rad_at_boot = self.chassis.wheel_rad
        self._clear_faults()
        self.chassis.cut_power()

    def _clear_faults(self) -> None:
        if not self.error_persists:
            self.error = self.driver_status = 0

    @property
    def _mode(self) -> Mode:
        return Mode.RADIO if self.rc_override else self._chosen_mode

    @property
    def _volts(self) -> float:
        percent = self.chassis.battery
        if percent < LOW_PERCENT:
            return FLAT_VOLTS + (LOW_VOLTS - FLAT_VOLTS) * percent / LOW_PERCENT
        return FULL_VOLTS - (FULL_VOLTS - LOW_VOLTS) * (100 - percent) / (100 - LOW_PERCENT)

    @property
    def _error_code(self) -> int:
        return (self.error | (frames.BATTERY_FLAT if self._volts <= FLAT_VOLTS else 0)
                | (frames.BATTERY_LOW if self._volts < LOW_VOLTS else 0))

    @property
    def _vehicle_state(self) -> VehicleState:
        if self.estop_button:
            return VehicleState.ESTOP
        if self.error or self._volts <= FLAT_VOLTS:
            return VehicleState.FAULT
        return VehicleState.NORMAL

    @property
    def _measured(self) -> Motion:
        left, right = (rpm / RPM_PER_M_S for rpm in self.chassis.wheel_rpm)
        return Motion((left + right) / 2, (right - left) / TRACK)

    def accepts(self, frame: CanFrame) -> bool:
        return frames.is_command(frame)

    def setpoint(self, frame: CanFrame) -> Wheels | None:
        return _wheel_rpm(frames.read_motion(frame)) if frame.id == frames.MOTION_COMMAND else None

    def receive(self, frame: CanFrame) -> None:
        setpoint = self.setpoint(frame)
        if setpoint is not None:
            if self._mode == Mode.CAN:
                self._wanted, self.silent_s = setpoint, 0.0
        elif frame.id == frames.MODE_COMMAND:
            if frame.data[0] < Mode.RADIO and not self.rc_override:
                self._chosen_mode = Mode(frame.data[0])
        elif frame.data[0] == frames.CLEAR_ALL:
            self._clear_faults()

    def _target(self) -> Wheels:
        if self._mode == Mode.RADIO:
            return _wheel_rpm(Motion(self.rc_linear, self.rc_angular))
        return self._wanted if self._mode == Mode.CAN and not self.timed_out else AT_REST

    def step(self, seconds: float) -> None:
        while seconds > 0:
            part = min(seconds, CYCLE_S / 4)
            self.silent_s += part
            if self._vehicle_state == VehicleState.NORMAL:
                self.chassis.slew(self._target(), M_PER_S2 * RPM_PER_M_S * part)
            else:
                self.chassis.cut_power()
            self.chassis.roll(part)
            seconds -= part

    def report(self) -> list[CanFrame]:
        rad = [now - then for now, then in zip(self.chassis.wheel_rad, self._rad_at_boot)]
        amps = DRIVING_AMPS if self.chassis.powered else 0.0
        sent = [frames.motion_state(self._measured),
                frames.odometry(rad[0] * WHEEL_RADIUS, rad[1] * WHEEL_RADIUS)]
        sent += [frames.motor_state(index, self.chassis.wheel_rpm[side] * GEAR_RATIO, amps,
                                    rad[side] * PULSES_PER_RAD)
                 for index, side in enumerate(MOTOR_SIDES)]
        if self._cycles % CYCLES_PER_STATE == 0:
            sent += self._state_frames()
        if self.bms and self._cycles % CYCLES_PER_BMS == 0:
            sent.append(frames.bms(self.chassis.battery_percent, 100, self._volts,
                                   -IDLE_AMPS - amps * len(MOTOR_SIDES), CELSIUS))
        self._cycles += 1
        return sent

    def _state_frames(self) -> list[CanFrame]:
        system = frames.system_state(self._vehicle_state, self._mode, self._volts,
                                     self._error_code, self._cycles // CYCLES_PER_STATE)
        status = self.driver_status | frames.DRIVER_ENABLED
        return [system, *(frames.driver_state(index, self._volts, CELSIUS, CELSIUS, status)
                          for index in range(len(MOTOR_SIDES)))]

    def settings(self) -> dict[str, Setting]:
        return {**super().settings(), **self.frame_settings(),
                **{name: attribute(self, name, check) for name, check in _CHECKS.items()}}

    def condition(self) -> dict[str, Any]:
        return {**super().condition(), "mode": self._mode.name,
                "vehicle_state": self._vehicle_state.name}

    def state(self) -> dict[str, Any]:
        return {**super().state(), "angular": self._measured.angular, "volts": self._volts,
                "error": self.error}
