"""An invented battery that sends one CAN frame, for bases that report no charge."""

import math
import struct
from typing import Any

from .can_node import MAX_EXTENDED_ID, MAX_STANDARD_ID, CanFrame, CanNode
from .checks import integer, number
from .settings import Setting, attribute

_CHECKS = {"id": integer(0, MAX_EXTENDED_ID), "battery": number(0, 100), "volts": number(0, 655),
           "amps": number(-3276, 3276), "temperature": integer(-128, 127)}


class CanBattery(CanNode):
    period_s = 0.1

    def __init__(self) -> None:
        self.id = 0x300
        self.battery, self.volts, self.amps, self.temperature = 100.0, 24.0, -1.5, 25

    def step(self, seconds: float) -> None:
        pass

    def reboot(self) -> None:
        pass

    def report(self) -> list[CanFrame]:
        data = struct.pack("<BHhb", math.ceil(self.battery), round(self.volts * 100),
                           round(self.amps * 10), self.temperature)
        return [CanFrame(self.id, data, self.id > MAX_STANDARD_ID)]

    def settings(self) -> dict[str, Setting]:
        return {**self.frame_settings(),
                **{name: attribute(self, name, check) for name, check in _CHECKS.items()}}

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _CHECKS}
