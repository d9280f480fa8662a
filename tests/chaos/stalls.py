"""Measures how long the scheduler kept the programs waiting, which is not the gateway's fault."""

import contextlib
import os
import time
from pathlib import Path

from harness import now

from .record import Span

PERIOD_S = 0.2
SHORTEST_S = 0.02


def _waits(stage):
    """The seconds that each thread has spent runnable but not running."""
    waits = {}
    for process in stage.processes:
        # It may be between two of its lives.
        with contextlib.suppress(OSError, AttributeError):
            for thread in os.listdir(folder := f"/proc/{process.pid}/task"):
                waits[thread] = int(Path(folder, thread, "schedstat").read_bytes().split()[1]) / 1e9
    return waits


def watch_stalls(stage, done):
    """Records the longest wait of any one thread in each period, this one's included."""
    before, looked = _waits(stage), now()
    while not done.is_set():
        time.sleep(PERIOD_S)
        after, previous, looked = _waits(stage), looked, now()
        longest = max(looked - previous - PERIOD_S,
                      *(wait - before.get(thread, 0) for thread, wait in after.items()))
        if longest > SHORTEST_S:
            stage.record.stalls.append(Span(looked - longest, looked))
        before = after
