"""What a bus and the control socket need of a simulated device. No I/O, no clock."""

from abc import ABC, abstractmethod
from typing import Any

from .settings import Setting


class Device(ABC):
    @abstractmethod
    def step(self, seconds: float) -> None:
        """Lets time pass."""

    @abstractmethod
    def reboot(self) -> None: ...

    @abstractmethod
    def settings(self) -> dict[str, Setting]: ...

    @abstractmethod
    def state(self) -> dict[str, Any]: ...

    def condition(self) -> dict[str, Any]:
        """The part of the state whose changes are logged."""
        return {}

    def address(self) -> dict[str, Any]:
        """The keys by which a gateway finds the device on its bus."""
        return {}
