"""Loopback ports."""

import socket

HOST = "127.0.0.1"


class Port:
    """A free port that stays reserved while its server is down, so no other test can get it."""

    def __init__(self):
        self._holder = socket.socket()
        self._holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._holder.bind((HOST, 0))
        self.number = self._holder.getsockname()[1]

    def close(self):
        self._holder.close()


def accepts_connections(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
