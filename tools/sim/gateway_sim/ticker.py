"""A periodic call that does not drift."""

import asyncio
from collections.abc import Callable


class Ticker:
    def __init__(self, period_s: float, call: Callable[[], None]) -> None:
        self._period_s, self._call = period_s, call
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None

    def start(self, delay_s: float = 0.0) -> None:
        self.stop()
        self._schedule(self._loop.time() + delay_s)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _schedule(self, due: float) -> None:
        self._timer = self._loop.call_at(due, self._tick, due)

    def _tick(self, due: float) -> None:
        # Ticks keep to their grid, but those missed by a busy machine are not made up in a burst.
        now = self._loop.time()
        self._schedule((due if now - due < self._period_s / 2 else now) + self._period_s)
        self._call()
