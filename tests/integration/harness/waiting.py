"""Clocks, and waiting for conditions."""

import contextlib
import statistics
import threading
import time

TIMEOUT = 20  # Seconds. Only a failing test waits this long.
STEP = 0.025


def now():
    """The clock of every `t` and `after` in the harness; the simulator shares it."""
    return time.monotonic()


def unix_ms():
    return time.time_ns() // 1_000_000


def wait_for(condition, what, timeout=TIMEOUT):
    """Returns the first true value of `condition()`."""
    __tracebackhide__ = True
    deadline = now() + timeout
    while not (value := condition()):
        assert now() < deadline, f"waited {timeout} s for {what}"
        time.sleep(STEP)
    return value


def stays(condition, what, seconds):
    """Checks that `condition()` is true throughout `seconds`."""
    __tracebackhide__ = True
    start = now()
    while condition():
        if now() - start >= seconds:
            return
        time.sleep(2 * STEP)
    raise AssertionError(f"no longer true after {now() - start:.2f} s: {what}")


@contextlib.contextmanager
def in_background(work):
    """Runs `work(over)` on a thread. It returns once the event `over` is set."""
    over = threading.Event()
    thread = threading.Thread(target=work, args=(over,))
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def typical_period(events):
    """The median time from one `t` to the next, over runs of four. A busy machine's pauses
    do not move it."""
    times = [event.t for event in events]
    return statistics.median((last - first) / 4 for first, last in zip(times, times[4:]))
