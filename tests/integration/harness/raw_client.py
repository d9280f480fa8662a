"""An MQTT 5 sender that takes packets ready made: fast, and with no scruples about them."""

import itertools
import socket
import ssl

from .port import HOST
from .secure_brokers import password_of
from .waiting import TIMEOUT, in_background, now

RESPONSE_TOPIC, CORRELATION_DATA, USER_PROPERTY = b"\x08", b"\x09", b"\x26"
PING, PONG = b"\xc0\0", b"\xd0\0"


def string(text):
    data = text if isinstance(text, bytes) else text.encode()
    return len(data).to_bytes(2, "big") + data


def with_length(body):
    length, digits = len(body), b""
    while length > 127:
        length, digit = divmod(length, 128)
        digits += bytes([digit | 128])
    return digits + bytes([length]) + body


def publish_packet(topic, payload, qos=0, retain=False, properties=b""):
    payload = payload if isinstance(payload, bytes) else payload.encode()
    body = string(topic) + b"\0\1" * qos + with_length(properties) + payload
    return bytes([0x30 | qos << 1 | retain]) + with_length(body)


class RawClient:
    def __init__(self, port, authority=None, user=None):
        self.sent = 0
        self._socket = socket.create_connection((HOST, port), TIMEOUT)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if authority:
            context = ssl.create_default_context(cafile=authority.path)
            self._socket = context.wrap_socket(self._socket, server_hostname=HOST)
        flags, login = (0xC2, string(user) + string(password_of(user))) if user else (0x02, b"")
        self.send(b"\x10" + with_length(
            string("MQTT") + bytes([5, flags, 0, 0, 0]) + string("") + login))
        assert self._socket.recv(4096)[3] == 0, "the broker refused the login"

    def send(self, packets):
        self._socket.sendall(packets)

    def wait_taken(self):
        """Returns once the broker has handled all that was sent."""
        self.send(PING)
        answers = b""
        while not answers.endswith(PONG):
            answers = answers[-1:] + self._socket.recv(65536)

    def close(self):
        self._socket.close()

    def flooding(self, packet_of, per_second):
        """Sends `packet_of(n)` for n = 0, 1, ..., at up to that rate.

        It leaves the broker idle half of the time: one that shares a busy machine, and gets no
        processor time to spare, fails all its clients whatever the gateway does.
        """
        numbers = itertools.count()
        batch = max(1, per_second // 100)

        def flood(over):
            due = now()
            while not over.wait(due - now()):
                began = now()
                for _ in range(batch):
                    self.send(packet_of(next(numbers)))
                self.wait_taken()
                self.sent += batch
                due = began + max(batch / per_second, 2 * (now() - began))

        return in_background(flood)
