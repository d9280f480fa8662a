"""A pty behind a symbolic link, which behaves like a USB serial adapter."""

import asyncio
import contextlib
import fcntl
import os
import struct
import termios
import tty
from collections.abc import Callable
from typing import Any

from .checks import BOOLEAN, Unavailable
from .journal import Journal
from .port import Port
from .settings import Setting

MAX_STALLED_BYTES = 65536
# Unlike tcgetattr(), this reports any baud rate. Its number is that of x86, Arm and RISC-V.
TCGETS2, TERMIOS2 = 0x802C542A, struct.Struct("40xI")


class PtyPort(Port):
    def __init__(self, path: str, baud: int | None) -> None:
        self._path = os.path.abspath(path)
        self._baud = baud
        self._ends: tuple[int, int] | None = None
        self._backlog: bytearray | None = None  # while stalled

    def open(self, on_data: Callable[[bytes], None], journal: Journal) -> None:
        super().open(on_data, journal)
        self._plug_in()

    def endpoint(self) -> dict[str, Any]:
        return {"path": self._path}

    def settings(self) -> dict[str, Setting]:
        return {"unplugged": Setting(BOOLEAN, self._unplug),
                "stalled": Setting(BOOLEAN, self._stall)}

    def state(self) -> dict[str, Any]:
        return {"held_bytes": len(self._backlog or b"")}

    def send(self, data: bytes) -> None:
        if self._ends and self._host_speed_fits(self._ends[0]):
            with contextlib.suppress(BlockingIOError):
                os.write(self._ends[0], data)

    def close(self) -> None:
        if not self._ends:
            return
        master, slave = self._ends
        with contextlib.suppress(OSError):
            if os.readlink(self._path) == os.ttyname(slave):
                os.unlink(self._path)
        asyncio.get_running_loop().remove_reader(master)
        os.close(master)
        os.close(slave)
        self._ends = None
        if self._backlog:
            self._backlog.clear()

    def _unplug(self, unplugged: bool) -> None:
        if unplugged:
            self.close()
        elif not self._ends:
            self._plug_in()

    def _plug_in(self) -> None:
        try:
            # Holding the slave open too keeps the master from reporting a hang-up between hosts.
            master, slave = self._ends = os.openpty()
            _configure(master, slave)
            if os.path.islink(self._path) and os.readlink(self._path).startswith("/dev/pts/"):
                os.unlink(self._path)
            os.symlink(os.ttyname(slave), self._path)
        except OSError as error:
            self.close()
            raise Unavailable(f"cannot link {self._path} to a pty: {error.strerror}") from error
        self.connection += 1
        asyncio.get_running_loop().add_reader(master, self._on_readable, master)

    def _stall(self, stalled: bool) -> None:
        if stalled:
            self._backlog = self._backlog or bytearray()
            return
        backlog, self._backlog = self._backlog, None
        if backlog:
            self._on_data(bytes(backlog))

    def _on_readable(self, master: int) -> None:
        try:
            packet = os.read(master, 4096)
        except BlockingIOError:
            return
        status, data = packet[0], packet[1:]
        if self._backlog and status & termios.TIOCPKT_FLUSHWRITE:
            self._backlog.clear()
        if not data:
            return
        if not self._host_speed_fits(master):
            self._journal.add("garbage", data=data[:256].hex())
        elif self._backlog is None:
            self._on_data(data)
        else:
            self._backlog += data[:MAX_STALLED_BYTES - len(self._backlog)]

    def _host_speed_fits(self, master: int) -> bool:
        if self._baud is None:
            return True
        try:
            speed, = TERMIOS2.unpack(fcntl.ioctl(master, TCGETS2, bytes(TERMIOS2.size)))
        except OSError:
            return True
        return speed in (0, self._baud)


def _configure(master: int, slave: int) -> None:
    os.set_blocking(master, False)
    tty.setraw(slave)
    attributes = termios.tcgetattr(slave)
    attributes[4:6] = termios.B0, termios.B0  # until a host chooses a speed
    termios.tcsetattr(slave, termios.TCSANOW, attributes)
    # Packet mode tells when the host flushes its output.
    fcntl.ioctl(master, termios.TIOCPKT, struct.pack("i", 1))
