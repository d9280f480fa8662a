"""Child processes that are watched while they run and never outlive the demo."""

import ctypes
import json
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

PATIENCE_S = 10.0
POLL_S = 0.02
LOG_LINES = 30
PR_SET_PDEATHSIG = 1
T = TypeVar("T")


class Failure(Exception):
    """The demo cannot go on; the text says why."""


class Interrupted(Exception):
    """A signal asked the demo to end."""


def _prepare_child() -> None:
    # The kernel ends the child even if the demo is killed outright.
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())


class Child:
    def __init__(self, command: Sequence[str], stem: Path) -> None:
        self.name = Path(command[0]).name
        self.log_path = stem.with_suffix(".log")
        self._output_path = stem.with_suffix(".out")
        self._output_read = 0
        try:
            with self._output_path.open("wb") as output, self.log_path.open("wb") as log:
                # Its own session keeps Ctrl-C from it, so that the demo decides the order.
                self.process = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=output, stderr=log,
                    start_new_session=True, preexec_fn=_prepare_child)
        except OSError as error:
            raise Failure(f"cannot start {command[0]}: {error.strerror}") from error

    @property
    def ended(self) -> bool:
        return self.process.poll() is not None

    def new_messages(self) -> list[dict[str, Any]]:
        """The JSON lines printed since the last call."""
        with self._output_path.open("rb") as output:
            output.seek(self._output_read)
            lines = [line for line in output if line.endswith(b"\n")]
        self._output_read += sum(map(len, lines))
        try:
            return [json.loads(line) for line in lines]
        except ValueError as error:
            raise Failure(f"{self.name} printed something other than JSON: {error}") from error

    def log_tail(self) -> str:
        lines = self.log_path.read_text(errors="replace").splitlines()[-LOG_LINES:]
        return "\n".join(f"  {line}" for line in lines) or "  (empty)"

    def obituary(self) -> str:
        status = self.process.returncode
        end = f"exited with status {status}" if status >= 0 else f"died of signal {-status}"
        return f"{self.name} {end}. Its log:\n{self.log_tail()}"

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(PATIENCE_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


class Children:
    """Takes signals only while waiting, so none can cut a start or the clean-up short."""

    def __init__(self) -> None:
        self._all: list[Child] = []
        self._services: list[Child] = []
        self._signals = {signal.SIGCHLD, signal.SIGINT, signal.SIGTERM}
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            self._signals.add(signal.SIGHUP)
        signal.pthread_sigmask(signal.SIG_BLOCK, self._signals)

    def start(self, command: Sequence[str], stem: Path) -> Child:
        self._all.append(Child(command, stem))
        return self._all[-1]

    def start_service(self, command: Sequence[str], stem: Path) -> Child:
        """Starts a child whose end is a failure."""
        self._services.append(self.start(command, stem))
        return self._services[-1]

    def stop_all(self) -> None:
        for child in reversed(self._all):
            child.stop()

    def pause(self, seconds: float) -> None:
        received = signal.sigtimedwait(self._signals, seconds)
        if received and received.si_signo in self._signals - {signal.SIGCHLD}:
            raise Interrupted
        for service in self._services:
            if service.ended:
                raise Failure(service.obituary())

    def wait_for(self, what: str, probe: Callable[[], T | None]) -> T:
        """Returns the first true result of the probe."""
        deadline = time.monotonic() + PATIENCE_S
        while not (result := probe()):
            if time.monotonic() > deadline:
                raise Failure(f"expected {what}, and gave up after {PATIENCE_S:g} s")
            self.pause(POLL_S)
        return result
