"""What a service manager and an administrator do to a running daemon."""

import contextlib
import ctypes
import json
import os
import socket
import threading
import uuid
from pathlib import Path

from .config import merged
from .waiting import now, wait_for

PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT = 17, 0x4206, 0x4207
ANY_THREAD = 0x40000000  # __WALL


def edit(path, **changes):
    path.write_text(json.dumps(merged(json.loads(path.read_text()), changes)))


def threads(pid):
    """Thread ids by name."""
    return {(task / "comm").read_text().strip(): int(task.name)
            for task in Path("/proc", str(pid), "task").iterdir()}


def priorities(pid):
    """Of the threads that have real-time priority, by name."""
    return {name: os.sched_getparam(thread).sched_priority for name, thread in threads(pid).items()
            if os.sched_getparam(thread).sched_priority}


def _ptrace(request, thread):
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.ptrace(request, thread, None, None) < 0:
        raise OSError(ctypes.get_errno(), "ptrace")


def hang(thread):
    """Halts one thread while the others run on, until `release`, or its death and `reap`."""
    _ptrace(PTRACE_SEIZE, thread)
    _ptrace(PTRACE_INTERRUPT, thread)
    os.waitpid(thread, ANY_THREAD)


def release(thread):
    _ptrace(PTRACE_DETACH, thread)


def reap(thread):
    """Its parent learns of the process's death only after this."""
    wait_for(lambda: os.waitpid(thread, ANY_THREAD | os.WNOHANG)[0], "the hung thread's death")


class Manager:
    """Hears a daemon's notifications, as systemd would."""

    def __init__(self, watchdog_ms):
        name = f"gatewayd-test-{uuid.uuid4()}"
        self.env = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": str(1000 * watchdog_ms)}
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(f"\0{name}")
        self._heard = []
        self._reading = threading.Lock()
        self._thread = threading.Thread(target=self._listen)
        self._thread.start()

    def _listen(self):
        while datagram := self._socket.recv(4096):
            with self._reading:
                self._heard += [(now(), *line.split("=", 1))
                                for line in datagram.decode().split("\n")]

    def close(self):
        self._socket.shutdown(socket.SHUT_RD)
        self._thread.join()
        self._socket.close()

    def values(self, name, after=0):
        return [value for t, key, value in self._heard if key == name and t > after]

    def wait_status(self, text):
        __tracebackhide__ = True
        return wait_for(lambda: next((status for status in self.values("STATUS")[-1:]
                                      if text in status), None), f"a status with {text}")

    def wait_fed(self, count=3):
        __tracebackhide__ = True
        start = now()
        wait_for(lambda: len(self.values("WATCHDOG", start)) >= count, "the watchdog to be fed")

    @contextlib.contextmanager
    def busy(self):
        """Reads nothing, with its queue full."""
        with self._reading, contextlib.ExitStack() as senders:
            for _ in range(int(Path("/proc/sys/net/unix/max_dgram_qlen").read_text()) // 100 + 3):
                sender = senders.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
                with contextlib.suppress(BlockingIOError):
                    for _ in range(100):
                        sender.sendto(b"FILL=1", socket.MSG_DONTWAIT, self._socket.getsockname())
            yield
