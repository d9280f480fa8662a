"""What the control socket needs of a simulated device, on any bus."""

from typing import Any, Protocol

from .faults import Faults
from .journal import Journal
from .settings import Setting


class Device(Protocol):
    faults: Faults
    journal: Journal

    def endpoint(self) -> dict[str, Any]:
        """Where a gateway finds the device."""

    def catch_up(self) -> None:
        """Brings the simulation and its log up to the present."""

    def settings(self) -> dict[str, Setting]: ...

    def state(self) -> dict[str, Any]: ...

    def hang_up(self, reset: bool) -> None: ...

    def go_half_open(self) -> None: ...
