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


def _waits(stage, workers):
    """The seconds that each thread has spent runnable but not running."""
    pids, waits = [os.getpid(), *workers], {}
    for process in stage.processes:
        with contextlib.suppress(AttributeError):  # It is between two of its lives.
            pids.append(process.pid)
    for pid in pids:
        with contextlib.suppress(OSError):
            for thread in os.listdir(folder := f"/proc/{pid}/task"):
                waits[thread] = int(Path(folder, thread, "schedstat").read_bytes().split()[1]) / 1e9
    return waits


def watch_stalls(stage, done):
    """Records the longest wait of any one thread in each period, this one's included."""
    has_ptys = any("path" in bus for bus in stage.simulation.buses())
    workers = _tty_workers() if has_ptys else []
    before, looked = _waits(stage, workers), now()
    while not done.is_set():
        time.sleep(PERIOD_S)
        after, previous, looked = _waits(stage, workers), looked, now()
        longest = max(looked - previous - PERIOD_S,
                      *(wait - before.get(thread, 0) for thread, wait in after.items()))
        if longest > SHORTEST_S:
            stage.record.stalls.append(Span(looked - longest, looked))
        # A thread that one look missed must not have its whole life's waits counted at the next.
        before |= after
