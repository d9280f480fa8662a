"""A link to the broker that loses or changes chosen MQTT messages."""

import contextlib
import json
import select
import socket
import threading

from harness.port import HOST
from harness.waiting import STEP

PUBLISH = 3


def read_length(data, at):
    """A variable-length integer and where it ends, or None if it is incomplete."""
    length = 0
    for count, byte in enumerate(data[at:at + 4]):
        length |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return length, at + count + 1
    return None


def write_length(length):
    rest, digit = divmod(length, 0x80)
    return bytes([digit | 0x80]) + write_length(rest) if rest else bytes([digit])


class LossyLink(threading.Thread):
    """For one MQTT 5 client. `rule(topic, body)` sees each message in both directions, with the
    topic relative to its vehicle, and returns the body to pass on or None to lose it."""

    def __init__(self, rig, rule):
        super().__init__()
        self.port = rig.port()
        self.offered = []  # The topic and body of all that the rule has seen.
        self._broker_port = rig.broker.port
        self._rule = rule
        self._ended = False
        self._listener = socket.create_server((HOST, self.port))
        rig.adopt(self).start()

    def close(self):
        self._ended = True
        self._listener.shutdown(socket.SHUT_RDWR)
        self.join()
        self._listener.close()

    def bodies(self, topic):
        return [body for each, body in self.offered if each == topic]

    def run(self):
        with contextlib.suppress(OSError), self._listener.accept()[0] as near:
            with socket.create_connection((HOST, self._broker_port)) as far:
                self._carry({near: far, far: near})

    def _carry(self, peers):
        buffers = dict.fromkeys(peers, b"")
        for end in peers:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while not self._ended:
            for end in select.select(list(peers), [], [], STEP)[0]:
                if not (data := end.recv(65536)):
                    return
                data = buffers[end] + data
                while (header := read_length(data, 1)) and len(data) >= sum(header):
                    peers[end].sendall(self._pass(data[0], data[header[1]:sum(header)]))
                    data = data[sum(header):]
                buffers[end] = data

    def _pass(self, kind, content):
        if kind >> 4 == PUBLISH:
            topic_end = 2 + int.from_bytes(content[:2], "big")
            start = sum(read_length(content, topic_end + (2 if kind & 0x06 else 0)))
            topic = content[2:topic_end].decode().split("/", 2)[2]
            self.offered.append((topic, json.loads(content[start:])))
            if (body := self._rule(*self.offered[-1])) is None:
                return b""
            content = content[:start] + json.dumps(body).encode()
        return bytes([kind]) + write_length(len(content)) + content


def losing(topic, count=float("inf"), condition=lambda _: True):
    """A rule that loses the first `count` messages on `topic` that meet `condition`."""
    lost = []

    def rule(each, body):
        if each != topic or len(lost) >= count or not condition(body):
            return body
        lost.append(body)
        return None
    return rule


def as_released(_topic, body):
    """A rule that hides what release 0.1 did not have."""
    return {key: value for key, value in body.items() if key not in ("stop", "saved")}
