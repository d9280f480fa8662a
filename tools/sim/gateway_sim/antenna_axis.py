"""One stepper axis of the antenna positioner."""

import math
from typing import Any

MAX_POSITION = 2**32 - 1
SOFT_STOP_S = 0.2


class Axis:
    def __init__(self) -> None:
        self.place(0)
        self.powered = True
        self.enabled = True
        self.restore_configuration()
        self.step_us = 0.0
        self._positive = self._braking = False

    def restore_configuration(self) -> None:
        self.min_step_us, self.max_step_us = 100, 20000
        self.acceleration = self.deceleration = 10
        self.reversal_ms = 50
        self.steps_per_degree = 400.0

    @property
    def moving(self) -> bool:
        return self.position != self.target

    def place(self, steps: int) -> None:
        self.position = float(steps)
        self.target = steps

    def steps_at(self, hundredths_of_degree: int) -> int:
        steps = hundredths_of_degree / 100 * self.steps_per_degree
        return round(steps) if math.isfinite(steps) else 0

    def move_to(self, steps: int, step_us: float) -> None:
        if self.powered:
            self.enabled, self._braking = True, False
            self.target = max(0, min(MAX_POSITION, steps))
            self.step_us = max(1, self.min_step_us, min(self.max_step_us, step_us))
            self._positive = self.target > self.position

    def halt(self) -> None:
        self.place(round(self.position))

    def stop(self, soft: bool) -> None:
        if soft and self.moving:
            if not self._braking:
                self.target = round(self._position_after(SOFT_STOP_S))
            self._braking = True
        else:
            self.halt()
        self.enabled = self.moving

    def switch_power(self, on: bool) -> None:
        self.powered = self.enabled = on
        if not on:
            self.halt()

    def step(self, seconds: float) -> None:
        if self.moving:
            self.position = self._position_after(seconds)
            self.enabled = self.moving or not self._braking

    def _position_after(self, seconds: float) -> float:
        remaining, most = self.target - self.position, seconds * 1e6 / self.step_us
        if abs(remaining) <= most:
            return self.target
        return self.position + math.copysign(most, remaining)

    def status(self) -> int:
        """The bits that the axis itself knows, which are 4 to 10."""
        braking = self.moving and self._braking
        return (self.enabled << 10 | self.moving << 9 | self._positive << 8 | self._positive << 7
                | braking << 6 | braking << 4)

    def state(self) -> dict[str, Any]:
        return {"position": round(self.position), "target": self.target, "moving": self.moving,
                "enabled": self.enabled, "powered": self.powered}
