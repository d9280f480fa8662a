"""Raw bytes to and from a simulated device, for testing the simulator itself."""

import os
import select
import socket

from .port import HOST
from .waiting import TIMEOUT, now


class Cable:
    """Takes and returns bytes as hex, such as "01 03"."""

    def __init__(self, device):
        self.fd = (os.open(device.path, os.O_RDWR | os.O_NOCTTY) if device.path
                   else socket.create_connection((HOST, device.port)).detach())

    def close(self):
        os.close(self.fd)

    def send(self, *frames):
        os.write(self.fd, bytes.fromhex("".join(frames)))

    def receive(self, size):
        data, deadline = b"", now() + TIMEOUT
        while len(data) < size:
            assert self.is_readable(max(0, deadline - now())), f"got only {data.hex(' ')}"
            data += (more := os.read(self.fd, size - len(data)))
            assert more, "hung up"
        return data.hex(" ").upper()

    def exchange(self, request, reply):
        self.send(request)
        assert self.receive(len(bytes.fromhex(reply))) == reply

    def is_readable(self, within=0.1):
        return bool(select.select([self.fd], [], [], within)[0])
