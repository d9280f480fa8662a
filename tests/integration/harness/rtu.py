"""pymodbus with its RTU framer: over TCP, or at the far end of a pty that can misbehave."""

import contextlib
import os
import select
import socket
import threading
import time
import tty

from pymodbus.framer.rtu_framer import ModbusRtuFramer
from pymodbus.utilities import computeCRC

from .config import PATIENT_TIMEOUT_MS, merged
from .modbus_server import ModbusServer
from .port import HOST

BAUD = 115200


def framed(message):
    return bytes(message) + computeCRC(bytes(message)).to_bytes(2, "big")


def rtu_bus(path, *devices, **keys):
    return merged({"name": "line", "type": "modbus-rtu", "path": str(path), "baud": BAUD,
                   "timeout_ms": PATIENT_TIMEOUT_MS, "devices": list(devices)}, keys)


def converter_bus(port, *devices, **keys):
    return merged({"name": "line", "type": "modbus-rtu-tcp", "host": HOST, "port": port,
                   "timeout_ms": PATIENT_TIMEOUT_MS, "devices": list(devices)}, keys)


class RtuServer(ModbusServer):
    async def _listen(self):
        await super()._listen()
        self._server.framer = ModbusRtuFramer
        self._server.ignore_missing_slaves = True


def start_server(rig, units=(1,), **tables):
    server = rig.adopt(RtuServer(rig.port(), tables, units))
    server.start()
    return server


class PtyCable:
    """Joins a pty, which the link `path` leads to, with a server.

    `tamper(request, reply)` returns what to deliver instead of a reply: bytes, and pauses in
    seconds. `echo(request)` does the same for what comes back before the server is asked.
    """

    def __init__(self, path, server):
        self.path = path
        self.tamper = lambda request, reply: [reply]
        self.echo = lambda request: []
        self.exchanges = []  # Each request with the server's reply.
        self._server = server
        self._thread = None
        self.plug()

    def plug(self):
        master, self.port = os.openpty()
        tty.setraw(self.port)
        self.path.symlink_to(os.ttyname(self.port))
        self._socket = socket.create_connection((HOST, self._server.port))
        self._thread = threading.Thread(target=self._carry, args=[master])
        self._thread.start()

    def unplug(self):
        self.path.unlink()
        self._socket.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._thread = None
        self._socket.close()
        os.close(self.port)

    def close(self):
        if self._thread:
            self.unplug()

    def _carry(self, master):
        request = b""
        with open(master, "r+b", buffering=0) as host, contextlib.suppress(ConnectionError):
            while True:
                if host in select.select([host, self._socket], [], [])[0]:
                    request = host.read(256)
                    _deliver(host, self.echo(request))
                    self._socket.sendall(request)
                elif reply := self._socket.recv(256):
                    self.exchanges.append((request, reply))
                    _deliver(host, self.tamper(request, reply))
                else:
                    return


def _deliver(host, pieces):
    for piece in pieces:
        if isinstance(piece, bytes):
            host.write(piece)
        else:
            time.sleep(piece)


def start_cable(rig, server):
    return rig.adopt(PtyCable(rig.directory / f"tty{server.port}", server))
