"""Measures how long the scheduler kept the programs waiting, which is not the gateway's fault."""

import contextlib
import os
import time
from pathlib import Path

from harness import now

from .timeline import Span

PERIOD_S = 0.2
SHORTEST_S = 0.02


def _tty_workers():
    """The kernel's unbound workers carry a pty's bytes. While one starves, a read of that pty
    blocks, and with it the whole simulator."""
    workers = []
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError):
            if Path("/proc", pid, "comm").read_bytes().startswith(b"kworker/u"):
                workers.append(pid)
    return workers


def _waits(pids):
    """The seconds that each thread has spent runnable but not running."""
    waits = {}
    for pid in pids:
        with contextlib.suppress(OSError):
            for thread in os.listdir(folder := f"/proc/{pid}/task"):
                waits[thread] = int(Path(folder, thread, "schedstat").read_bytes().split()[1]) / 1e9
    return waits


class StallWatch:
    """Measures from its creation on."""

    def __init__(self, fixture):
        self._fixture = fixture
        has_ptys = any("path" in bus for bus in fixture.simulation.buses())
        self._workers = _tty_workers() if has_ptys else []
        self._before = {}
        self._looked = now()
        self._longest_waits()

    def run_until(self, done):
        """A stop passes through the programs in turn, so their waits in a period add up."""
        while not done.is_set():
            time.sleep(PERIOD_S)
            waits = self._longest_waits()
            previous, self._looked = self._looked, now()
            period = self._looked - previous
            stall = max(*waits, min(period, period - PERIOD_S + sum(waits)))
            if stall > SHORTEST_S:
                self._fixture.record.stalls.append(Span(self._looked - stall, self._looked))

    def _longest_waits(self):
        """For each program, that of any one of its threads since the last look."""
        programs = [[os.getpid()], self._workers]
        for process in self._fixture.processes:
            with contextlib.suppress(AttributeError):  # It is between two of its lives.
                programs.append([process.pid])
        longest = []
        for waits in map(_waits, programs):
            longest.append(max((wait - self._before.get(thread, 0)
                                for thread, wait in waits.items()), default=0))
            # A thread that one look missed must not have all its waits counted at the next.
            self._before |= waits
        return longest
