"""The AGV base as its maker's own simulator was found to behave."""

from .agv_base import ACCELERATION_RPM_PER_S, COMM_TIMEOUT, AgvBase, Command, Status
from .chassis import AT_REST

DECELERATION_RPM_PER_S = 1000


class FoundBase(AgvBase):
    paced = True

    def __init__(self) -> None:
        super().__init__(drain_per_m=0.0)
        self._inputs = self.measure_inputs()

    def answers(self, unit: int) -> bool:
        return True

    def notice_client(self) -> None:
        # The holding registers survive, so a latched MOVE drives off again.
        self.clear_faults()
        self.chassis.cut_power()
        self.silent_s = 0.0

    def notice_request(self) -> None:
        self.silent_s = 0.0

    def reported_inputs(self) -> list[int]:
        # Refreshed only by a tick, which is why the first read of a connection is stale.
        return self._inputs

    def step(self, seconds: float) -> None:
        self._execute(self.holding[2], seconds)
        self.apply_injected_faults()
        self.silent_s += seconds
        if self.watchdog_expired:
            self.error = COMM_TIMEOUT
            self.emergency_stop()
        self.chassis.roll(seconds)
        self._inputs = self.measure_inputs()

    def _execute(self, command: int, seconds: float) -> None:
        if command == Command.EMERGENCY_STOP:
            self.emergency_stop()
        elif command == Command.RESET:
            self.clear_faults()
            self.chassis.cut_power()
        elif command == Command.STOP:
            self._slow_down(seconds, Status.STOPPED)
        elif self.halted:
            self.chassis.cut_power()
        elif command == Command.MOVE:
            self.status = Status.MOVING
            self.chassis.slew(self.commanded_rpm(), ACCELERATION_RPM_PER_S * seconds)
        else:
            self._slow_down(seconds, Status.IDLE)

    def _slow_down(self, seconds: float, status_at_rest: Status) -> None:
        self.chassis.slew(AT_REST, DECELERATION_RPM_PER_S * seconds)
        if not self.chassis.powered:
            self.status = status_at_rest
