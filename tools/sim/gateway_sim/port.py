"""The host's end of a serial line."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from .journal import Journal
from .settings import Setting


class Port(ABC):
    connection = 0  # counts connections, or times plugged in

    def open(self, on_data: Callable[[bytes], None], journal: Journal) -> None:
        self._on_data, self._journal = on_data, journal

    @abstractmethod
    def send(self, data: bytes) -> None: ...

    @abstractmethod
    def endpoint(self) -> dict[str, Any]: ...

    @abstractmethod
    def settings(self) -> dict[str, Setting]: ...

    def state(self) -> dict[str, Any]:
        return {}

    def close(self) -> None:
        """Removes what would outlive the process."""
