"""What all buses have in common: devices, their time, and one log."""

import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any, Generic, TypeVar

from .checks import Refused
from .device import Device
from .faults import Faults
from .journal import Journal
from .settings import Setting

D = TypeVar("D", bound=Device)


class Station(Generic[D]):
    """A device in its place on a bus."""

    def __init__(self, name: str, device: D, fault_kinds: Collection[str]) -> None:
        self.name = name
        self.device = device
        self.faults = Faults(fault_kinds)
        self.logged_condition = device.condition()


class Bus(ABC, Generic[D]):
    def __init__(self, stations: Sequence[Station[D]]) -> None:
        self.stations = stations
        self.journal = Journal()
        self._stepped_at = time.monotonic()

    @abstractmethod
    def endpoint(self) -> dict[str, Any]:
        """The keys by which a gateway finds the bus."""

    @abstractmethod
    def settings(self) -> dict[str, Setting]: ...

    def state(self) -> dict[str, Any]:
        return {}

    def close(self) -> None:
        """Removes what would outlive the process."""

    def reboot(self, station: Station[D]) -> None:
        station.device.reboot()

    def hang_up(self, reset: bool) -> None:
        raise Refused("only a TCP bus can hang up; set unplugged=true instead")

    def go_half_open(self) -> None:
        raise Refused("only a TCP bus can be half open; set mute=true instead")

    def catch_up(self) -> None:
        """Brings the devices and the log up to the present."""
        now = time.monotonic()
        for station in self.stations:
            station.device.step(now - self._stepped_at)
        self._stepped_at = now
        self.log_changes()

    def log_changes(self) -> None:
        for station in self.stations:
            condition = station.device.condition()
            if condition != station.logged_condition:
                station.logged_condition = condition
                self.journal.add("change", device=station.name, **condition)

    def log_garbage(self, data: bytes | bytearray) -> None:
        self.journal.add("garbage", data=data[:256].hex())
