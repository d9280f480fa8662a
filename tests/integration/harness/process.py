"""Child processes whose health is part of every test."""

import os
import re
import signal
import subprocess
import time
from pathlib import Path

from .waiting import TIMEOUT, wait_for

CRASH_REPORT = re.compile(r"\w+Sanitizer|runtime error:|Traceback \(most recent call last\)")
# A test run that is killed must not leave its children behind.
DIE_WITH_PARENT = ["setpriv", "--pdeathsig", "KILL"]


def run(*command, env=None, **options):
    """Runs a program to its end. A crash fails the test; the exit status is for the caller."""
    result = subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, timeout=TIMEOUT,
        env={**os.environ, **(env or {})}, **{"input": "", **options})
    assert result.returncode >= 0 and not CRASH_REPORT.search(result.stderr), result.stderr
    return result


def _threads(pid):
    """A line for each thread: its name and state, who traces it, and where it sleeps."""
    return "\n".join(
        " ".join([*re.findall(r"^(?:Name|State|TracerPid):.*", (task / "status").read_text(), re.M),
                  (task / "wchan").read_text()])
        for task in Path("/proc", str(pid), "task").iterdir())


class Process:
    """A program that runs until told otherwise, and may be started again. Output goes to `log`."""

    def __init__(self, command, log_path, env=None):
        self.command = [str(word) for word in command]
        self.env = env or {}
        self.log_path = log_path
        self._child = None
        self._frozen = False
        log_path.touch()

    @property
    def pid(self):
        return self._child.pid

    @property
    def log(self):
        """So far. The daemon's lags behind what it does, so wait for a line with `wait_log`."""
        return self.log_path.read_text(errors="backslashreplace")

    def launch(self):
        assert self._child is None, "already started"
        with self.log_path.open("ab") as log:
            self._child = subprocess.Popen(
                DIE_WITH_PARENT + self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                env={**os.environ, **self.env}, cwd=self.log_path.parent)

    def check_running(self):
        status = self._child.poll()
        assert status is None, f"{self.command[0]} exited with {status}:\n{self.log[-4000:]}"

    def wait_until(self, condition, what):
        """Like `wait_for`, but fails at once if the process ends."""
        return wait_for(lambda: self.check_running() or condition(), what)

    def wait_log(self, text, count=1):
        """Waits until `text` has been logged `count` times, and returns how often it was."""
        __tracebackhide__ = True
        self.wait_until(lambda: self.log.count(text) >= count, f'"{text}" in the log')
        return self.log.count(text)

    def wait_exit(self):
        """Returns the exit status of a process that is expected to end."""
        child, self._child = self._child, None
        try:
            return child.wait(TIMEOUT)
        except subprocess.TimeoutExpired:
            raise AssertionError(f"{self.command[0]} did not end:\n{_threads(child.pid)}") from None
        finally:
            child.kill()
            child.wait()

    def end(self, how=signal.SIGTERM):
        """Sends a signal and returns the exit status."""
        self.check_running()
        self._child.send_signal(how)
        # LeakSanitizer stops the threads at exit, and waits for ever if a SIGCONT undoes that.
        if self._frozen:
            self.thaw()
        return self.wait_exit()

    def stop(self):
        status = self.end()
        assert status == 0, f"{self.command[0]} exited with {status}:\n{self.log[-4000:]}"

    def kill(self):
        self.end(signal.SIGKILL)

    def freeze(self):
        self._child.send_signal(signal.SIGSTOP)
        self._frozen = True

    def thaw(self):
        self._child.send_signal(signal.SIGCONT)
        self._frozen = False

    def close(self):
        if self._child:
            self.stop()
        assert not CRASH_REPORT.search(self.log), self.log[-8000:]

    def resident_kib(self):
        # Unlike the counter in `status`, this one is exact.
        return int(re.search(r"^Rss:\s+(\d+)", self._proc("smaps_rollup").read_text(), re.M)[1])

    def peak_resident_kib(self):
        return int(re.search(r"^VmHWM:\s+(\d+)", self._proc("status").read_text(), re.M)[1])

    def descriptors(self):
        return len(list(self._proc("fd").iterdir()))

    def cpu_seconds(self):
        # The encoding of clock_getcpuclockid(), which Python does not wrap.
        return time.clock_gettime(~self.pid << 3 | 2)

    def wakeups(self):
        statuses = "".join(path.read_text() for path in self._proc("task").glob("*/status"))
        return sum(map(int, re.findall(r"^voluntary_ctxt_switches:\s+(\d+)", statuses, re.M)))

    def _proc(self, name):
        return Path("/proc", str(self.pid), name)
